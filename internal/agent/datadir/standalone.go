package datadir

import "os"

// WriteNodesConf replaces nodes.conf, for a standalone server, which does not write one. The folder is synced too, so
// that no power cut undoes a takeover.
func (d Dir) WriteNodesConf(content string) error {
	if err := d.write(nodesFile, []byte(content)); err != nil {
		return err
	}
	folder, err := os.Open(string(d))
	if err != nil {
		return err
	}
	_ = folder.Sync() // some file systems cannot sync a folder
	return folder.Close()
}

// CurrentEpoch returns the one in nodes.conf, or zero if that is missing or damaged.
func (d Dir) CurrentEpoch() uint64 {
	current, _ := d.readNodesConf(nodesFile) // a file that cannot be read has no epoch
	if current == nil {
		return 0
	}
	return current.currentEpoch()
}

package datadir

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// varsLine matches the line with which every complete nodes.conf ends, and captures the current epoch.
var varsLine = regexp.MustCompile(`\nvars currentEpoch (\d+) lastVoteEpoch \d+\n+$`)

// nodesConf is a complete, undamaged nodes.conf.
type nodesConf struct {
	content []byte
	table   redisadmin.Table
}

// readNodesConf reads nodes.conf or its backup. It returns nil, and no error, for a file that is missing or damaged.
func (d Dir) readNodesConf(name string) (*nodesConf, error) {
	content, err := os.ReadFile(d.path(name))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	table, err := redisadmin.ParseTable(string(content))
	isIntact := err == nil && varsLine.Match(content) && !bytes.Contains(content, []byte{0})
	if !isIntact {
		return nil, nil
	}
	return &nodesConf{content: content, table: table}, nil
}

// currentEpoch returns the cluster epoch that the file records. A node never lowers it.
func (c *nodesConf) currentEpoch() uint64 {
	digits := varsLine.FindSubmatch(c.content)[1]
	epoch, _ := strconv.ParseUint(string(digits), 10, 64) // a number that is too large gives the largest epoch
	return epoch
}

// mayBeOlderThan reports whether nodes.conf may be older than its backup.
//
// A takeover need not raise the epoch. So at equal epochs, a backup in which the node has slots wins over a file in
// which it is a replica. That is the safe choice: a primary is held back until its replicas have been asked, whereas
// two nodes that replicate each other can hang a server.
func (c *nodesConf) mayBeOlderThan(backup *nodesConf) bool {
	epoch, backupEpoch := c.currentEpoch(), backup.currentEpoch()
	if epoch != backupEpoch {
		return epoch < backupEpoch
	}
	return !c.table.Self.IsPrimary() && !backup.table.Self.Slots.IsEmpty()
}

// RecoverNodeTable returns the node table that the server would start with, or nil if it would start as a new node. If
// nodes.conf is missing, damaged or older than its backup, the backup replaces it.
func (d Dir) RecoverNodeTable() (*redisadmin.Table, error) {
	current, err := d.readNodesConf(nodesFile)
	if err != nil {
		return nil, err
	}
	backup, backupErr := d.readNodesConf(nodesBackup) // the error matters only if the backup is needed
	why := nodesFile + " is damaged"
	if current != nil {
		if backup == nil || !current.mayBeOlderThan(backup) {
			return &current.table, nil
		}
		why = nodesFile + " is older than its backup"
	}
	if err := d.setAside(asideRecord{Why: why}, os.Rename, nodesFile); err != nil {
		return nil, err
	}
	if backup == nil {
		return nil, backupErr
	}
	return &backup.table, d.write(nodesFile, backup.content)
}

// nodesConfEqualsBackup reports whether both files have the same content.
func (d Dir) nodesConfEqualsBackup() bool {
	// A file that cannot be read counts as empty.
	current, _ := os.ReadFile(d.path(nodesFile))
	backup, _ := os.ReadFile(d.path(nodesBackup))
	return bytes.Equal(current, backup)
}

// backUpNodesConf keeps a copy of nodes.conf, if that file is intact and has changed.
func (d Dir) backUpNodesConf() error {
	if d.nodesConfEqualsBackup() {
		return nil
	}
	current, err := d.readNodesConf(nodesFile)
	if current == nil {
		return err
	}
	return d.write(nodesBackup, current.content)
}

// SetAsideNodesConf sets aside a nodes.conf that the server refused to read, and also its backup if that is the same.
func (d Dir) SetAsideNodesConf() error {
	record := asideRecord{Why: "the server cannot read " + nodesFile}
	if d.nodesConfEqualsBackup() {
		return d.setAside(record, os.Rename, nodesBackup, nodesFile)
	}
	return d.setAside(record, os.Rename, nodesFile)
}

// Demote rewrites nodes.conf so that the server starts as a replica of a node in its table. Otherwise it would be a
// second primary, and take writes, until it learned of its successor through gossip.
func (d Dir) Demote(successor agentapi.Primary) error {
	current, err := d.readNodesConf(nodesFile)
	if current == nil {
		return errors.Join(fmt.Errorf("%s is missing or damaged", nodesFile), err)
	}
	if err := d.write(nodesFile, current.demotedContent(successor)); err != nil {
		return err
	}
	return d.backUpNodesConf()
}

// The indexes of the fields in a node's line of nodes.conf.
const (
	idField        = 0
	addressField   = 1
	flagsField     = 2
	primaryField   = 3
	epochField     = 6
	firstSlotField = 8
)

// demotedContent returns a nodes.conf in which the successor has this node's slots and replicas, and this node is
// one of its replicas.
func (c *nodesConf) demotedContent(successor agentapi.Primary) []byte {
	self := c.table.Self
	var demoted bytes.Buffer
	for line := range strings.Lines(string(c.content)) {
		fields := strings.Fields(line)
		switch {
		case len(fields) < firstSlotField: // the line does not describe a node
		case redisadmin.NodeID(fields[idField]) == self.ID:
			fields[flagsField] = "myself,slave"
			fields[primaryField] = string(successor.ID)
			fields = fields[:firstSlotField]
		case redisadmin.NodeID(fields[idField]) == successor.ID:
			fields[flagsField] = "master"
			fields[primaryField] = "-"
			fields[epochField] = strconv.FormatUint(successor.Epoch, 10)
			slotRanges := strings.FieldsFuncSeq(self.Slots.String(), func(r rune) bool { return r == ',' })
			fields = slices.AppendSeq(fields, slotRanges)
		case redisadmin.NodeID(fields[primaryField]) == self.ID:
			fields[primaryField] = string(successor.ID)
		}
		demoted.WriteString(strings.Join(fields, " ") + "\n")
	}
	return demoted.Bytes()
}

package datadir

import (
	"bytes"
	"regexp"
	"strings"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// CorrectNodesConf undoes what some engines write to nodes.conf and then misread. Call it before each start.
func (d Dir) CorrectNodesConf(engine redisadmin.Engine) error {
	current, err := d.readNodesConf(nodesFile)
	if current == nil {
		return err
	}
	var lines [][]string
	for line := range strings.Lines(string(current.content)) {
		lines = append(lines, strings.Fields(line))
	}
	nodes := map[string][]string{}
	for _, fields := range lines {
		if len(fields) >= firstSlotField {
			nodes[fields[idField]] = fields
		}
	}
	if self := nodes[string(current.table.Self.ID)]; self != nil && engine.LoadsPrimarysEpoch() {
		clearReplicaEpoch(self)
	}
	alignShardIDs(nodes)

	var corrected bytes.Buffer
	for _, fields := range lines {
		corrected.WriteString(strings.Join(fields, " ") + "\n")
	}
	if bytes.Equal(corrected.Bytes(), current.content) {
		return nil
	}
	// A backup of the same file stays the same, so that both are set aside if the server refuses it.
	isBackedUp := d.nodesConfEqualsBackup()
	if err := d.write(nodesFile, corrected.Bytes()); err != nil || !isBackedUp {
		return err
	}
	return d.backUpNodesConf()
}

// clearReplicaEpoch gives a replica the config epoch zero, as later engines do when they read the file.
func clearReplicaEpoch(fields []string) {
	if fields[primaryField] != "-" {
		fields[epochField] = "0"
	}
}

var shardIDField = regexp.MustCompile(`,shard-id=\w+`)

// alignShardIDs gives each replica the shard ID of its primary. The two differ until gossip has caught up with a new
// replica, and many versions from 7.2 on refuse such a file as corrupt. The nodes are the fields of each line, by ID.
func alignShardIDs(nodes map[string][]string) {
	for _, fields := range nodes {
		// A table that is out of date may have a replica of a replica, or even a circle of them.
		top := fields
		for steps := 0; nodes[top[primaryField]] != nil && steps < len(nodes); steps++ {
			top = nodes[top[primaryField]]
		}
		if id := shardIDField.FindString(top[addressField]); id != "" {
			fields[addressField] = shardIDField.ReplaceAllLiteralString(fields[addressField], id)
		}
	}
}

package datadir

import (
	"os"
	"testing"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

func TestNodesConfIsCorrected(t *testing.T) {
	const (
		primary = "b i:1@2,,tls-port=0,shard-id=s master - 0 0 4 connected 0-9\n"
		vars    = "vars currentEpoch 4 lastVoteEpoch 0\n"
	)
	for name, tt := range map[string]struct{ version, given, want string }{
		"a replica of Redis 6.2 forgets its primary's epoch": {
			"6.2.6", "a h:1@2 myself,slave b 0 0 4 connected\n", "a h:1@2 myself,slave b 0 0 0 connected\n",
		},
		"a primary keeps its own": {
			"6.2.6", "a h:1@2 myself,master - 0 0 3 connected\n", "a h:1@2 myself,master - 0 0 3 connected\n",
		},
		"replicas get their primary's shard ID": {
			"7.2.4",
			"a h:1@2,,shard-id=x myself,slave c 0 0 4 connected\nc j:1@2,j,shard-id=y,n=1 slave b 0 0 4 connected\n",
			"a h:1@2,,shard-id=s myself,slave c 0 0 4 connected\nc j:1@2,j,shard-id=s,n=1 slave b 0 0 4 connected\n",
		},
		"a replica of an unknown node keeps its own": {
			"7.2.4",
			"a h:1@2,,shard-id=x myself,slave z 0 0 4 connected\n",
			"a h:1@2,,shard-id=x myself,slave z 0 0 4 connected\n",
		},
	} {
		d := Dir(t.TempDir())
		must(t, d.write(nodesFile, []byte(tt.given+primary+vars)))
		must(t, d.CorrectNodesConf(redisadmin.ParseEngine(redisadmin.Redis, tt.version)))
		if got, _ := os.ReadFile(d.path(nodesFile)); string(got) != tt.want+primary+vars {
			t.Errorf("%s: the file is\n%s", name, got)
		}
	}
}

func TestCorrectedNodesConfThatIsRefusedDoesNotComeBack(t *testing.T) {
	const (
		replica = "a h:1@2 myself,slave b 0 0 4 connected\nvars currentEpoch 4 lastVoteEpoch 0\n"
		earlier = "a h:1@2 myself,slave c 0 0 3 connected\nvars currentEpoch 3 lastVoteEpoch 0\n"
	)
	for backup, comesBack := range map[string]bool{replica: false, earlier: true} {
		d := Dir(t.TempDir())
		must(t, d.write(nodesFile, []byte(replica)))
		must(t, d.write(nodesBackup, []byte(backup)))
		must(t, d.CorrectNodesConf(redisadmin.ParseEngine(redisadmin.Redis, "6.2.6")))
		must(t, d.SetAsideNodesConf())
		if table, err := d.RecoverNodeTable(); err != nil || (table != nil) != comesBack {
			t.Errorf("with the backup %q, the next start has %+v: %v", backup, table, err)
		}
	}
}

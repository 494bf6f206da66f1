package agent

import (
	"strconv"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// quorumAlias is the older name of min-replicas-to-write. Servers list both.
const quorumAlias = "min-slaves-to-write"

// quorumKeeper looks after min-replicas-to-write, so that no change to it makes a primary refuse writes.
type quorumKeeper struct {
	inForce int
	// sawLifted is whether the last check found it lifted for a handover.
	sawLifted bool
}

func quorumIn(config map[string]string) int {
	quorum, _ := strconv.Atoi(config[redisadmin.MinReplicasSetting]) // a server has accepted it
	return quorum
}

// adjust edits the wanted configuration, and reports whether a higher quorum waits for the replicas that it needs.
func (k *quorumKeeper) adjust(want, have map[string]string, node *redisadmin.Node, settingsAreNew bool) (awaitsReplicas bool) {
	wanted := quorumIn(want)
	awaitsReplicas = wanted > k.inForce && leads(&node.Table) && node.Info.Replication.OnlineReplicas < wanted
	if awaitsReplicas {
		want[redisadmin.MinReplicasSetting], want[quorumAlias] = strconv.Itoa(k.inForce), strconv.Itoa(k.inForce)
	}
	// A handover lifts it for a moment. What is still lifted at the next check was left behind.
	k.sawLifted = quorumIn(have) == 0 && k.inForce != 0 && !k.sawLifted && !settingsAreNew
	k.inForce = quorumIn(want)
	if k.sawLifted {
		delete(want, redisadmin.MinReplicasSetting)
		delete(want, quorumAlias)
	}
	return awaitsReplicas
}

package witness

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
)

// CheckWhole asks every node, and fails unless they are exactly one healthy cluster of that shape: all
// slots served and evenly split, none open, no failed node in any CLUSTER NODES, and every replica's link up.
func CheckWhole(ctx context.Context, nodes []*redis.Client, shards, replicas int) error {
	if len(nodes) != shards*(replicas+1) {
		return fmt.Errorf("there are %d nodes, want %d", len(nodes), shards*(replicas+1))
	}
	var agreed []string
	for _, node := range nodes {
		roles, err := checkNode(ctx, node, shards, replicas)
		if err != nil {
			return fmt.Errorf("%s: %w", node.Options().Addr, err)
		}
		if agreed != nil && !slices.Equal(agreed, roles) {
			return fmt.Errorf("tables differ: %q and %q", agreed, roles)
		}
		agreed = roles
	}
	return nil
}

// CheckStandalone fails unless the nodes have cluster mode off, and are one primary with that many linked replicas.
func CheckStandalone(ctx context.Context, nodes []*redis.Client, replicas int) error {
	roles := map[string]int{}
	histories := map[string]bool{}
	for _, node := range nodes {
		info := node.InfoMap(ctx)
		if err := info.Err(); err != nil {
			return fmt.Errorf("%s: %w", node.Options().Addr, err)
		}
		if info.Item("Cluster", "cluster_enabled") != "0" {
			return fmt.Errorf("%s is in cluster mode", node.Options().Addr)
		}
		roles[info.Item("Replication", "role")+" "+info.Item("Replication", "master_link_status")]++
		histories[info.Item("Replication", "master_replid")] = true
	}
	if len(nodes) != replicas+1 || roles["master "] != 1 || roles["slave up"] != replicas || len(histories) != 1 {
		return fmt.Errorf("not a primary with %d replicas: the roles are %v, in %d histories",
			replicas, roles, len(histories))
	}
	return nil
}

// noPrimary is what CLUSTER NODES has in place of a primary's ID for a node that is itself a primary.
const noPrimary = "-"

// checkNode checks one node's view of the cluster. It returns the ID, primary and slots of every node in that view.
func checkNode(ctx context.Context, node *redis.Client, shards, replicas int) (roles []string, err error) {
	pipe := node.Pipeline()
	state := pipe.ClusterInfo(ctx)
	info := pipe.Info(ctx, "replication")
	table := pipe.ClusterNodes(ctx)
	if _, err := pipe.Exec(ctx); err != nil {
		return nil, err
	}
	if !strings.Contains(state.Val(), "cluster_state:ok") || !strings.Contains(state.Val(), "cluster_slots_ok:16384") {
		return nil, fmt.Errorf("not serving: %.100q", state.Val())
	}
	if strings.Contains(info.Val(), "master_link_status:down") {
		return nil, fmt.Errorf("not linked: %.100q", info.Val())
	}
	nodesByPrimary := map[string]int{}
	for line := range strings.Lines(table.Val()) {
		fields := strings.Fields(line)
		flags := fields[2]
		if strings.Contains(flags, "handshake") {
			continue
		}
		hasOpenSlot := strings.Contains(line, "[")
		if strings.Contains(flags, "fail") || strings.Contains(flags, "noaddr") || hasOpenSlot {
			return nil, fmt.Errorf("unhealthy entry: %s", line)
		}
		id, primary, slotRanges := fields[0], fields[3], fields[8:]
		slots := countSlots(slotRanges)
		if primary == noPrimary && !isEvenShare(slots, shards) {
			return nil, fmt.Errorf("%d slots are not an even share: %s", slots, line)
		}
		nodesByPrimary[primary]++
		roles = append(roles, fmt.Sprint(id, primary, slotRanges))
	}
	for primary, n := range nodesByPrimary {
		want := replicas
		if primary == noPrimary {
			want = shards
		}
		if n != want || len(roles) != shards*(replicas+1) {
			return nil, fmt.Errorf("not %d shards with %d replicas:\n%s", shards, replicas, table.Val())
		}
	}
	slices.Sort(roles)
	return roles, nil
}

// isEvenShare reports whether a number of slots is one shard's share of all slots, rounded down or up.
func isEvenShare(slots, shards int) bool {
	return slots == 16384/shards || slots == (16384+shards-1)/shards
}

// countSlots counts the slots in entries such as "7" and "0-5460".
func countSlots(ranges []string) (n int) {
	for _, r := range ranges {
		n++
		if from, to, isRange := strings.Cut(r, "-"); isRange {
			// The server writes only numbers here.
			first, _ := strconv.Atoi(from)
			last, _ := strconv.Atoi(to)
			n += last - first
		}
	}
	return n
}

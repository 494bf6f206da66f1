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
// slots served and evenly split, none open, no ghost in any table, and every replica linked.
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

func checkNode(ctx context.Context, node *redis.Client, shards, replicas int) (roles []string, err error) {
	pipe := node.Pipeline()
	state, info, table := pipe.ClusterInfo(ctx), pipe.Info(ctx, "replication"), pipe.ClusterNodes(ctx)
	if _, err := pipe.Exec(ctx); err != nil {
		return nil, err
	}
	if !strings.Contains(state.Val(), "cluster_state:ok") || !strings.Contains(state.Val(), "cluster_slots_ok:16384") {
		return nil, fmt.Errorf("not serving: %.100q", state.Val())
	}
	if strings.Contains(info.Val(), "master_link_status:down") {
		return nil, fmt.Errorf("not linked: %.100q", info.Val())
	}
	followers := map[string]int{}
	for line := range strings.Lines(table.Val()) {
		f := strings.Fields(line)
		if strings.Contains(f[2], "handshake") {
			continue
		}
		if strings.Contains(f[2], "fail") || strings.Contains(f[2], "noaddr") || strings.Contains(line, "[") {
			return nil, fmt.Errorf("unhealthy entry: %s", line)
		}
		if n := countSlots(f[8:]); f[3] == "-" && n != 16384/shards && n != (16384+shards-1)/shards {
			return nil, fmt.Errorf("%d slots are not an even share: %s", n, line)
		}
		followers[f[3]]++
		roles = append(roles, fmt.Sprint(f[0], f[3], f[8:]))
	}
	for primary, n := range followers {
		if primary == "-" && n != shards || primary != "-" && n != replicas || len(roles) != shards*(replicas+1) {
			return nil, fmt.Errorf("not %d shards with %d replicas:\n%s", shards, replicas, table.Val())
		}
	}
	slices.Sort(roles)
	return roles, nil
}

func countSlots(ranges []string) (n int) {
	for _, r := range ranges {
		from, to, isRange := strings.Cut(r, "-")
		first, _ := strconv.Atoi(from)
		last, _ := strconv.Atoi(to)
		if n++; isRange {
			n += last - first
		}
	}
	return n
}

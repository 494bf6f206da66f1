package plugin

import (
	"context"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/api/equality"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentclient"
	"github.com/slotkeeper/slotkeeper/internal/login"
	"github.com/slotkeeper/slotkeeper/internal/redisconf"
	"github.com/slotkeeper/slotkeeper/resp"
)

// comparePods records which pods would be started, removed and restarted.
func (v *preview) comparePods(look inspection, clusterName string, restartsAll bool) {
	for _, shard := range look.Seen.Shards {
		wantedSize := look.Goal.Replicas + 1
		if shard.Index >= look.Goal.Shards {
			wantedSize = 0
		}
		for ordinal := range max(wantedSize, shard.Size) {
			pod := resources.PodName(clusterName, shard.Index, ordinal)
			switch {
			case ordinal >= shard.Size:
				v.Starts = append(v.Starts, pod)
			case ordinal >= wantedSize:
				v.Removes = append(v.Removes, pod)
			case restartsAll || shard.Members[ordinal].WhyOutdated() != "":
				v.Restarts = append(v.Restarts, pod)
			}
		}
	}
}

// comparedElsewhere are the fields of the spec whose effect shows in other lines of a preview.
var comparedElsewhere = []string{
	"shards", "replicasPerShard", "image", "modules", "resources", "metrics", "userIDs", "podTemplate", "config",
	"restore",
}

// compareSpecs records the changes to all other fields. They take effect with no restart.
func (v *preview) compareSpecs(live, wanted v1.RedisClusterSpec) {
	same := equality.Semantic.DeepEqual
	for field, value := range reflect.ValueOf(wanted).Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name == "-" || slices.Contains(comparedElsewhere, name) {
			continue
		}
		if !same(value.Interface(), reflect.ValueOf(live).FieldByIndex(field.Index).Interface()) {
			v.Changes = append(v.Changes, name)
		}
	}
	slices.Sort(v.Changes)
	if !same(live.Restore, wanted.Restore) {
		v.Notes = append(v.Notes, "restore changes, which matters only until the cluster first takes writes")
	}
}

// compareSlots records which slots would move, and whether the operator would refuse to move them.
func (v *preview) compareSlots(look inspection, live, wanted v1.RedisClusterSpec) {
	planned, known := plan.PreviewMoves(look.Goal, look.Seen)
	if !known {
		v.Notes = append(v.Notes, "which slots would move is not known, because some have no owner that answers")
	}
	for _, m := range planned.Moves {
		v.Moves = append(v.Moves, move{From: m.Source.Name, To: m.Target.Name, Slots: m.Slots, Keys: m.EstimatedKeys()})
	}
	if planned.RollRefusal != "" {
		v.Refusals = append(v.Refusals, planned.RollRefusal)
	}
	if planned.Refusal == "" {
		return
	}
	// The refusal rests on the maxmemory that the servers have now, which the manifest may change.
	same := equality.Semantic.DeepEqual
	if same(live.Resources, wanted.Resources) && same(live.Config, wanted.Config) {
		v.Refusals = append(v.Refusals, planned.Refusal)
	} else {
		v.Notes = append(v.Notes, "unless this also raises maxmemory enough, "+planned.Refusal)
	}
}

// compareConfig records the Redis settings that change, and reports whether any of them takes a restart to apply.
func (v *preview) compareConfig(
	ctx context.Context, dial agentclient.Dialer, look inspection, live, wanted *v1.RedisCluster,
) (needsRestart bool) {
	before, _ := resources.BaseSettings(live) // an invalid live config must not block the preview of its correction
	after, err := resources.BaseSettings(wanted)
	if err != nil {
		return false // an invalid config is among the refusals already
	}
	if len(look.Next.View.Nodes) == 0 {
		return false
	}
	node := look.Next.View.Nodes[0]
	admin := login.Admin(*look.Settings, dial)
	defer admin.Close()
	server := admin.Pool(node.Addr)
	for _, name := range slices.Sorted(maps.Keys(before.Config.With(after.Config))) {
		if before.Config[name].Equal(after.Config[name]) {
			continue
		}
		isImmutable, isUnknown := probeSetting(ctx, server, name)
		switch {
		case name == redisconf.Modules || isImmutable:
			needsRestart = true
			v.Notes = append(v.Notes, "config "+name+" cannot change while a server runs")
		case isUnknown && after.Config[name] != nil:
			const format = "%s has no setting %s: it is rejected unless a new image or module brings it"
			v.Notes = append(v.Notes, fmt.Sprintf(format, node.Info.Engine, name))
		default:
			v.Changes = append(v.Changes, "config "+name)
		}
	}
	return needsRestart
}

// probeSetting asks a server about a setting, without changing it. It sends a CONFIG SET that names the setting
// twice. A server always refuses that, but for an immutable setting it gives that as the reason.
func probeSetting(ctx context.Context, server *resp.Pool, name string) (isImmutable, isUnknown bool) {
	answer, err := server.Do(ctx, "CONFIG", "GET", name)
	nameAndValue, _ := answer.Strings() // a reply of another shape counts as empty
	if len(nameAndValue) == 2 {
		value := nameAndValue[1]
		_, err = server.Do(ctx, "CONFIG", "SET", name, value, name, value)
	}
	return redisconf.IsImmutable(err), err == nil && len(nameAndValue) == 0
}

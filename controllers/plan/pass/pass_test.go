package pass

import (
	"io"
	"reflect"
	"slices"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/pki"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

var (
	now     = time.Unix(1_000_000, 0)
	options = Options{Generator: fixedGenerator{}}
)

// fixedGenerator gives the same password each time, so that decisions can be compared.
type fixedGenerator struct{ pki.Random }

func (fixedGenerator) Password() string { return "generated" }

func newCluster() *v1.RedisCluster {
	return &v1.RedisCluster{
		ObjectMeta: metav1.ObjectMeta{Namespace: "shop", Name: "cache", UID: "1"},
		Spec: v1.RedisClusterSpec{
			Shards:           1,
			ReplicasPerShard: new(int32(0)),
			Auth:             v1.Auth{RotationOverlap: &metav1.Duration{}},
		},
	}
}

// started returns a cluster as it is after its first pass, with a pod that does not answer yet.
func started() (*v1.RedisCluster, Observation, History) {
	rc := newCluster()
	member := &plan.Member{Name: "cache-0-0", Volume: plan.Bound, Pod: &plan.Pod{}}
	shard := &plan.Shard{Exists: true, Size: 1, Members: []*plan.Member{member}}
	seen := Observation{Nodes: plan.Observation{Now: now, Shards: []*plan.Shard{shard}}}
	seen.Objects.Pods = map[Place]*corev1.Pod{{}: {}}
	seen.Objects.ClientServices = map[string]*corev1.Service{rc.Name: resources.ClientServices(rc)[0]}
	first := Decide(rc, seen, History{}, options).Setup.Secrets
	seen.Settings.Stored.Value = first.Settings
	seen.Settings.Published.Value = first.Access.Access
	return rc, seen, History{AppliedRevision: first.Settings.Revision}
}

func TestSameObservationGivesTheSameDecisions(t *testing.T) {
	rc, seen, history := started()
	rc.Spec.Expose = &v1.Expose{Type: v1.ExposeNodePort}
	before := rc.DeepCopy()
	if !reflect.DeepEqual(Decide(rc, seen, history, options), Decide(rc, seen, history, options)) {
		t.Error("the decisions differ")
	}
	if !reflect.DeepEqual(before, rc) {
		t.Error("deciding changed the cluster")
	}
}

func TestPassWritesNothingWhenItMayNot(t *testing.T) {
	for name, edit := range map[string]func(*v1.RedisCluster, *Observation){
		"the cluster is paused": func(rc *v1.RedisCluster, _ *Observation) { rc.Spec.Paused = true },
		"its settings cannot be read": func(_ *v1.RedisCluster, seen *Observation) {
			seen.Settings.Stored.Err = io.EOF
		},
	} {
		rc, seen, history := started()
		edit(rc, &seen)
		if d := Decide(rc, seen, history, options); d.Setup != nil || d.Proceed {
			t.Errorf("%s: %+v", name, d)
		}
	}
}

func TestStepsGoByTheSettingsThatWillBeStored(t *testing.T) {
	for _, refused := range []bool{false, true} {
		rc, seen, history := started()
		rc.Spec.Auth.NoPassword = true
		history.SetupIsBlocked = refused
		d := Decide(rc, seen, history, options)
		goesByStored := d.Goal.SettingsRevision == seen.Settings.Stored.Value.Revision
		publishes := d.Upkeep.Access != nil
		if goesByStored != refused || publishes == refused {
			t.Errorf("refused: %t, goes by the stored settings: %t, publishes: %t", refused, goesByStored, publishes)
		}
	}
}

func TestPassDescribesWhatItChanges(t *testing.T) {
	hasService := func(rc *v1.RedisCluster, seen *Observation) {
		seen.Objects.PodServices = map[Place]*corev1.Service{{}: resources.PodService(rc, 0, 0)}
	}
	for name, tt := range map[string]struct {
		edit func(*v1.RedisCluster, *Observation)
		want []string
	}{
		"nothing has changed": {func(*v1.RedisCluster, *Observation) {}, nil},
		"it is exposed": {
			func(rc *v1.RedisCluster, _ *Observation) { rc.Spec.Expose = &v1.Expose{Type: v1.ExposeNodePort} },
			[]string{
				"serve cache through a Service of type NodePort",
				"serve cache-0-0 through a Service of type NodePort",
				"waiting for the nodes to learn each other's addresses for clients",
			},
		},
		"it is no longer exposed": {hasService, []string{"remove Service cache-0-0"}},
		"a node may still send clients to the Service": {
			func(rc *v1.RedisCluster, seen *Observation) {
				hasService(rc, seen)
				seen.Settings.Stored.Value.Revision = "on its way"
			},
			nil,
		},
		"its NetworkPolicy is not wanted": {
			func(rc *v1.RedisCluster, seen *Observation) {
				seen.Objects.NetworkPolicy = &networkingv1.NetworkPolicy{ObjectMeta: rc.ObjectMeta}
			},
			[]string{"remove NetworkPolicy cache"},
		},
		"it gets a NetworkPolicy": {
			func(rc *v1.RedisCluster, _ *Observation) { rc.Spec.NetworkPolicy = &v1.NetworkPolicy{} },
			[]string{"create NetworkPolicy cache"},
		},
		"it gets a replica": {
			func(rc *v1.RedisCluster, _ *Observation) { rc.Spec.ReplicasPerShard = new(int32(1)) },
			[]string{"run shard 0 with 2 pods"},
		},
		"a restore is added too late": {
			func(rc *v1.RedisCluster, _ *Observation) { rc.Spec.Restore = &v1.Restore{} },
			[]string{"nothing is restored: the cluster has data of its own"},
		},
		"a backup runs": {
			func(rc *v1.RedisCluster, seen *Observation) {
				rc.Status.Backup = "b"
				running := v1.RedisBackupStatus{State: v1.BackupRunning}
				seen.Objects.Backups = []v1.RedisBackup{{ObjectMeta: metav1.ObjectMeta{Name: "b"}, Status: running}}
			},
			[]string{"restart no pod and move no slot until backup b has ended"},
		},
	} {
		rc, seen, history := started()
		tt.edit(rc, &seen)
		d := Decide(rc, seen, history, options)
		if got := d.Describe(rc, seen); !slices.Equal(got, tt.want) {
			t.Errorf("%s: got %q, want %q", name, got, tt.want)
		}
	}
}

func TestClusterIsNotReadyBeforeItsServicesHaveTheirType(t *testing.T) {
	rc := newCluster()
	rc.Spec.Expose = &v1.Expose{Type: v1.ExposeLoadBalancer}
	objects := Objects{PodServices: map[Place]*corev1.Service{{}: resources.PodService(rc, 0, 0)}}
	exposed := []*plan.Member{{}}
	if _, waits := wantedServices(rc, exposed, objects); waits != nil {
		t.Errorf("with nothing to change, the waits are %v", waits)
	}
	rc.Spec.Expose.Type = v1.ExposeNodePort
	if _, waits := wantedServices(rc, exposed, objects); len(waits) != 1 {
		t.Errorf("with the type to change, the waits are %v", waits)
	}
}

func TestClusterIsFormedOnceAndAgainAfterATotalLoss(t *testing.T) {
	earlier := new(metav1.Unix(1, 0))
	later := new(metav1.NewTime(now))
	assigned := []plan.Step{{Action: redisadmin.Assign{}}}
	for name, tt := range map[string]struct {
		before *metav1.Time
		served int
		done   []plan.Step
		want   *metav1.Time
	}{
		"its slots have just been assigned": {done: assigned},
		"it serves for the first time":      {served: redisadmin.SlotCount, want: later},
		"it goes on serving":                {before: earlier, served: redisadmin.SlotCount, want: earlier},
		"some slots are refilled":           {before: earlier, served: 1, done: assigned, want: earlier},
		"no node answers":                   {before: earlier, want: earlier},
		"all slots are refilled":            {before: earlier, done: assigned, want: later},
	} {
		d := Decisions{FormedAt: tt.before}
		d.Nodes.Summary = plan.Summary{Claimed: tt.served, Served: tt.served}
		if got := d.FormedAtAfter(v1.RedisClusterStatus{FormedAt: tt.before}, tt.done, now); !got.Equal(tt.want) {
			t.Errorf("%s: got %v, want %v", name, got, tt.want)
		}
	}
}

func TestOnlyANewClusterWaitsForAWholeSetup(t *testing.T) {
	troubled := Decisions{Problems: []error{io.EOF}}
	if !new(Decisions).MayCreateShards(false) || new(Decisions).MayCreateShards(true) {
		t.Error("a new cluster does not go by its setup")
	}
	if troubled.MayCreateShards(false) {
		t.Error("a new cluster starts despite a problem")
	}
	troubled.FormedAt = new(metav1.NewTime(now))
	if !troubled.MayCreateShards(true) {
		t.Error("a cluster that has served cannot get a StatefulSet back")
	}
}

func TestInvariant2TheAutoscalerNeverGetsEveryCopy(t *testing.T) {
	inSync := []*plan.Member{{}}
	for name, tt := range map[string]struct {
		replicas int32
		shard    plan.ShardSummary
		want     bool
	}{
		"a replica is in sync":         {1, plan.ShardSummary{Replicas: inSync}, true},
		"none is":                      {1, plan.ShardSummary{}, false},
		"it is being removed":          {0, plan.ShardSummary{Replicas: inSync}, false},
		"the budget lets every pod go": {2, plan.ShardSummary{Replicas: inSync, Drainable: true}, false},
	} {
		rc := newCluster()
		rc.Spec.ReplicasPerShard = &tt.replicas
		if got := outlastsEvictions(rc, tt.shard); got != tt.want {
			t.Errorf("%s: the data may be evicted: %t", name, got)
		}
	}
}

package agent

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/redisconf"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

const (
	driftInterval = 5 * time.Second
	nodeTimeout   = "cluster-node-timeout"
	// A new node that learns of slots waits for one node timeout, up to 5 s, before it serves. So it
	// has a short one until then, or until an answer is slow enough for that to matter.
	newbornTimeout = 1500 * time.Millisecond
)

// tuner makes one server follow the settings, from its start to its end.
type tuner struct {
	agent    *agent
	engine   engine
	settings agentapi.Settings
	verdict  verdict
	users    userKeeper
	// atStart is the verdict that the server started with.
	atStart                    verdict
	newborn, certificateLoaded bool
	// awaitsCount is whether replicas are kept out until the keys that the server loads have been counted.
	awaitsCount bool
	quorum      quorumKeeper

	checkedAt, patientSince, leavingAOFSince time.Time
}

// startupConfig returns the whole configuration for a server that starts with the given table.
func (t *tuner) startupConfig(ctx context.Context, table *redisadmin.Table) (redisconf.Config, error) {
	if _, err := t.refresh(ctx); err != nil {
		return nil, err
	}
	t.atStart = t.verdict
	t.quorum.inForce = quorumIn(t.verdict.values)
	config := defaults(t.settings.Persistence, t.agent.MemoryLimit).With(t.verdict.accepted).With(t.fixed()).With(t.placement())
	if t.newborn = table == nil; t.newborn {
		config[nodeTimeout] = word(strconv.FormatInt(newbornTimeout.Milliseconds(), 10))
	}
	hasRole := table != nil && (!table.Self.Slots.IsEmpty() || table.Self.PrimaryID != "" || len(table.Replicas()) > 0)
	t.awaitsCount = leads(table) // invariant 3: a sync would replace their copies with one that may lack keys
	config["user"] = t.users.lines(hasRole && !t.awaitsCount)
	return config, nil
}

// refresh takes up new settings, if there are any.
func (t *tuner) refresh(ctx context.Context) (changed bool, err error) {
	settings, err := agentapi.ReadSettings()
	if err != nil || settings.Revision == t.settings.Revision {
		return false, err
	}
	bench, earlier := bench{t.engine, agentapi.RunDir}, t.agent.dir.Accepted()
	verdict, err := bench.judge(ctx, trialBase(settings, t.agent.MemoryLimit, agentapi.MountDir), settings.Config, earlier.Config)
	if err == nil {
		err = bench.judgeUsers(ctx, &verdict, settings.Users, earlier.Rules)
	}
	if err != nil {
		return false, err
	}
	warn("record the accepted settings", t.agent.dir.Accept(verdict.record()))
	if len(settings.Announce.Endpoints) > 0 && !t.engine.AtLeast(7, 0) {
		verdict.rejected = append(verdict.rejected, "expose: it needs Redis 7.0 or later, or Valkey")
	}
	// Before the port is announced, as replicas then dial it.
	if err := t.agent.relay.open(ctx, settings.Announce.Of(t.agent.PodName).Port); err != nil {
		return false, err
	}
	t.users.want(verdict.users, settings, t.agent.Shard, t.agent.password)
	t.certificateLoaded = t.settings.Revision == ""
	t.settings, t.verdict = settings, verdict
	return true, nil
}

// tune applies new settings at once, and corrects drift from time to time.
func (t *tuner) tune(ctx context.Context, node *redisadmin.Node) error {
	changed, err := t.refresh(ctx)
	if err != nil {
		return err
	}
	if t.newborn && (node.Serving || slices.ContainsFunc(node.Others, isSlowToAnswer)) {
		t.newborn, changed = false, true
	}
	if !changed && time.Since(t.checkedAt) < driftInterval && !t.isNew() {
		return nil
	}
	t.checkedAt = time.Now()
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	return t.agent.local.Pool(agentapi.Socket).With(ctx, func(conn *resp.Conn) error {
		applied := agentapi.Applied{Revision: t.settings.Revision, Rejected: slices.Clone(t.verdict.rejected)}
		if err := errors.Join(t.loadCertificate(ctx, conn), t.users.apply(ctx, conn), t.applyConfig(ctx, conn, node, &applied)); err != nil {
			return err
		}
		done, err := t.switchPersistence(ctx, conn, node.Info)
		if done {
			t.agent.update(func(s *state) { s.Applied = applied })
		}
		return err
	})
}

// isNew reports whether the settings have yet to be applied in full.
func (t *tuner) isNew() bool { return t.agent.snapshot().Applied.Revision != t.settings.Revision }

// syncDelay returns how long a write to the append-only file may take to reach the disk.
func (t *tuner) syncDelay() time.Duration {
	if t.verdict.values["appendfsync"] == "no" || t.verdict.values["no-appendfsync-on-rewrite"] == "yes" {
		return 40 * time.Second // the kernel's own 30 s, and its writing
	}
	return 4 * time.Second
}

// isSlowToAnswer reports whether a newborn node is on its way to suspecting another. Enough such reports
// would mark a healthy primary as failed.
func isSlowToAnswer(e redisadmin.Entry) bool {
	return e.AwaitsPong() && time.Since(time.UnixMilli(e.PingedAt)) > newbornTimeout/5
}

// unmanaged matches the settings that differ between the real server and a scratch one by nature,
// or that the agent keeps by other means.
var unmanaged = regexp.MustCompile(`^(port|bind|unixsocket|dir|pidfile|databases|appendonly|requirepass|(replica|slave)of|primary(auth|user)|cluster-(enabled|port)|tls-(port|cluster|replication|.*-file))$`)

func (t *tuner) applyConfig(ctx context.Context, conn *resp.Conn, node *redisadmin.Node, applied *agentapi.Applied) error {
	want := maps.Clone(t.verdict.values)
	maps.DeleteFunc(want, func(name, _ string) bool { return unmanaged.MatchString(name) })
	for name, value := range t.fixed() {
		want[name] = value[0][0]
	}
	have, err := readConfig(ctx, conn, t.verdict.accepted.Names())
	if err != nil {
		return err
	}
	if t.newborn || t.isPatient(have[nodeTimeout]) {
		delete(want, nodeTimeout)
	}
	applied.AwaitsReplicas = t.quorum.adjust(want, have, node, t.isNew())
	if !t.atStart.accepted[redisconf.Modules].Equal(t.verdict.accepted[redisconf.Modules]) {
		applied.NeedRestart = []string{redisconf.Modules}
	}
	for _, name := range slices.Sorted(maps.Keys(want)) {
		if current, exists := have[name]; !exists || current == want[name] {
			continue
		}
		switch _, err := conn.Do(ctx, "CONFIG", "SET", name, want[name]); {
		case err == nil:
			slog.Info("Changed a setting", "name", name)
		case resp.ErrorCode(err) != "ERR":
			return err
		case redisconf.IsImmutable(err):
			if want[name] != t.atStart.values[name] { // or a restart would change nothing, for ever
				applied.NeedRestart = append(applied.NeedRestart, name)
			}
		default:
			applied.Rejected = append(applied.Rejected, fmt.Sprintf("config %s: %s", name, err))
		}
	}
	return nil
}

// loadCertificate has the server read its files again, which setting the same path does.
func (t *tuner) loadCertificate(ctx context.Context, conn *resp.Conn) error {
	if t.settings.TLS == nil || t.certificateLoaded {
		return nil
	}
	if _, err := conn.Do(ctx, "CONFIG", "SET", "tls-cert-file", mounted(agentapi.CertFile)); err != nil {
		return fmt.Errorf("load the certificate: %w", err)
	}
	t.certificateLoaded = true
	return nil
}

// isPatient reports whether the timeout has been raised for a large key that may still be moving.
func (t *tuner) isPatient(timeout string) bool {
	if timeout != strconv.FormatInt(redisadmin.PatientNodeTimeout.Milliseconds(), 10) {
		t.patientSince = time.Time{}
		return false
	}
	if t.patientSince.IsZero() {
		t.patientSince = time.Now()
	}
	return time.Since(t.patientSince) < redisadmin.PatientNodeTimeout
}

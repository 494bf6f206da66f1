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

	"github.com/slotkeeper/slotkeeper/internal/agent/datadir"
	"github.com/slotkeeper/slotkeeper/internal/agent/startup"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/login"
	"github.com/slotkeeper/slotkeeper/internal/redisconf"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

const (
	// driftInterval is how often the server's configuration is compared with the settings.
	driftInterval = 5 * time.Second
	// newNodeTimeout is the cluster-node-timeout that a new node starts with. A node that learns of slots waits for one
	// such timeout, up to 5 s, before it serves. So it has a short one until then, or until a peer answers slowly.
	newNodeTimeout = 1500 * time.Millisecond
)

// configurator makes one server follow the settings, from its start to its end.
type configurator struct {
	pod           Options
	dir           datadir.Dir
	local         localClient
	shared        *sharedState
	relay         *relay
	agentPassword string
	launcher      launcher

	// settings are the latest that were read, and trial is what a scratch server made of them.
	settings agentapi.Settings
	trial    trialResult
	// trialAtStart is for the settings that the server started with.
	trialAtStart trialResult

	users       aclUsers
	minReplicas minReplicasGuard
	persistence persistenceSwitch

	// isNewNode is whether the server still runs with newNodeTimeout.
	isNewNode bool
	// replicasAwaitLoadCheck is whether replicas are kept out until the keys that the server loads have been counted.
	replicasAwaitLoadCheck bool
	// memoryLimit is the one that the settings were tried with, or zero.
	memoryLimit int64
	// certificateIsLoaded is whether the server has read its certificate since the settings last changed.
	certificateIsLoaded bool
	// checkedAt is when the server's configuration was last compared with the settings.
	checkedAt time.Time
	// timeoutRaisedAt is when cluster-node-timeout was first seen raised for a migration, or zero while it is not.
	timeoutRaisedAt time.Time
}

// startupConfig returns the whole configuration for a server that starts with a node table, or with nil as a new node.
func (c *configurator) startupConfig(ctx context.Context, table *redisadmin.Table) (redisconf.Config, error) {
	if _, err := c.refreshSettings(ctx, memoryLimit(cgroup, c.pod.MemoryLimit)); err != nil {
		return nil, err
	}
	c.trialAtStart = c.trial
	c.minReplicas.inForce = minReplicasIn(c.trial.values)
	config := defaultConfig(c.settings.Persistence, c.memoryLimit).
		With(c.trial.accepted).
		With(fixedConfig(c.settings, c.pod, c.launcher.Engine)).
		With(portsAndFilesConfig(c.settings, c.dir, c.launcher.Engine))
	c.isNewNode = table == nil
	if c.isNewNode {
		config[redisconf.NodeTimeout] = word(inMilliseconds(newNodeTimeout))
	}
	// Invariant 3: a full sync would replace the replicas' copies with one that may lack keys.
	c.replicasAwaitLoadCheck = startup.Leads(table)
	admitsReplicas := hasRole(table) && !c.replicasAwaitLoadCheck
	config["user"] = c.users.directives(admitsReplicas)
	return config, nil
}

// hasRole reports whether a node owns slots, is a replica or has replicas. The table may be nil.
func hasRole(table *redisadmin.Table) bool {
	if table == nil {
		return false
	}
	return !table.Self.Slots.IsEmpty() || table.Self.PrimaryID != "" || len(table.Replicas()) > 0
}

// refreshSettings reads the settings. If they or the memory limit are new, it tries them on a scratch server and takes
// them up.
func (c *configurator) refreshSettings(ctx context.Context, limit int64) (changed bool, err error) {
	settings, err := login.ReadSettings()
	if err != nil || (settings.Revision == c.settings.Revision && limit == c.memoryLimit) {
		return false, err
	}
	scratch := scratchServers{launcher: c.launcher, folder: agentapi.RunDir}
	earlier := c.dir.Accepted()
	base := trialBaseConfig(settings, limit, agentapi.MountDir)
	wanted, refusals := keepDatabases(settings.Config, earlier, c.pod.Standalone)
	trial, err := scratch.tryConfig(ctx, base, wanted, earlier.Config)
	if err != nil {
		return false, err
	}
	trial.rejected = append(trial.rejected, refusals...)
	if err := scratch.tryUsers(ctx, &trial, settings.Users, earlier.Rules); err != nil {
		return false, err
	}
	warn("record the accepted settings", c.dir.RecordAccepted(trial.record()))
	if err := c.launcher.modulesErr; err != nil {
		trial.rejected = append(trial.rejected, "modules: "+err.Error())
	}
	// The port must be open before it is announced, because replicas in cluster mode then dial it.
	if !c.pod.Standalone {
		if err := c.relay.open(ctx, settings.Announce.Of(c.pod.PodName).Port); err != nil {
			return false, err
		}
	}
	isBeforeStart := c.settings.Revision == ""
	c.certificateIsLoaded = isBeforeStart // a server reads its certificate as it starts
	c.settings = settings
	c.memoryLimit = limit
	c.trial = trial
	c.setUsers()
	c.takeUpOpening()
	return true, nil
}

func (c *configurator) setUsers() {
	c.users.setWanted(usersFor(c.launcher.Engine, c.trial.users), c.settings, c.pod.Shard, c.agentPassword)
}

// apply gives the server new settings at once, and corrects drift every driftInterval.
func (c *configurator) apply(ctx context.Context, node *redisadmin.Node) error {
	limit := limitToFollow(c.memoryLimit, memoryLimit(cgroup, c.pod.MemoryLimit), node.Info.Memory.Used)
	changed, err := c.refreshSettings(ctx, limit)
	if err != nil {
		return err
	}
	changed = c.takeUpOpening() || changed
	if c.isNewNode && (node.Serving || slices.ContainsFunc(node.Others, isSlowToAnswer)) {
		c.isNewNode = false
		changed = true
	}
	if !changed && time.Since(c.checkedAt) < driftInterval && !c.hasUnappliedSettings() {
		return nil
	}
	c.checkedAt = time.Now()
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	return c.local.pool().With(ctx, func(conn *resp.Conn) error { return c.applyAll(ctx, conn, node) })
}

// applyAll brings the certificate, the users, the configuration and the persistence mode into line with the settings.
// It publishes the revision once all of them are.
func (c *configurator) applyAll(ctx context.Context, conn *resp.Conn, node *redisadmin.Node) error {
	applied := agentapi.Applied{Revision: c.settings.Revision, Rejected: slices.Clone(c.trial.rejected)}
	certificateErr := c.loadCertificate(ctx, conn)
	usersErr := c.users.apply(ctx, conn)
	c.shared.update(func(s *state) { s.admitsWrites = usersErr == nil && !c.settings.Restoring })
	configErr := c.applyConfig(ctx, conn, node, &applied)
	if err := errors.Join(certificateErr, usersErr, configErr); err != nil {
		return err
	}
	done, err := c.persistence.step(ctx, conn, c.dir, c.settings.Persistence, node.Info)
	if done {
		c.shared.update(func(s *state) { s.Applied = applied })
	}
	return err
}

// hasUnappliedSettings reports whether the latest settings have yet to be applied in full.
func (c *configurator) hasUnappliedSettings() bool {
	return c.shared.snapshot().Applied.Revision != c.settings.Revision
}

// fsyncDelay returns how long a write to the AOF may take to reach the disk.
func (c *configurator) fsyncDelay() time.Duration {
	if c.trial.values["appendfsync"] == "no" || c.trial.values["no-appendfsync-on-rewrite"] == "yes" {
		return 40 * time.Second // the kernel waits for up to 30 s, and then has to write
	}
	return 4 * time.Second
}

// isSlowToAnswer reports whether a new node, with its short timeout, is on its way to suspecting a peer. Enough such
// suspicions would mark a healthy primary as failed.
func isSlowToAnswer(peer redisadmin.Entry) bool {
	return peer.Silence(time.Now()) > newNodeTimeout/5
}

// unmanaged matches the settings that differ between the real server and a scratch one by nature,
// or that the agent keeps by other means.
var unmanaged = regexp.MustCompile(`^(port|bind|unixsocket|dir|pidfile|databases|appendonly|requirepass|` +
	`(replica|slave)of|primary(auth|user)|cluster-(enabled|port)|tls-(port|cluster|replication|.*-file))$`)

// wantedValues returns what CONFIG GET should give for each setting that applyConfig manages.
func (c *configurator) wantedValues() map[string]string {
	want := maps.Clone(c.trial.values)
	maps.DeleteFunc(want, func(name, _ string) bool { return unmanaged.MatchString(name) })
	if c.pod.Standalone {
		want[redisconf.Databases] = c.trial.values[redisconf.Databases]
	}
	for name, value := range fixedConfig(c.settings, c.pod, c.launcher.Engine) {
		want[name] = value[0][0] // each is a single word
	}
	return want
}

// applyConfig sets each setting that differs from what is wanted. It notes in applied what could not be set.
func (c *configurator) applyConfig(
	ctx context.Context, conn *resp.Conn, node *redisadmin.Node, applied *agentapi.Applied,
) error {
	want := c.wantedValues()
	have, err := readConfig(ctx, conn, c.trial.accepted.Names())
	if err != nil {
		return err
	}
	if !c.isNewNode {
		c.noteNodeTimeout(have[redisconf.NodeTimeout])
	}
	if c.isNewNode || c.isTimeoutRaisedForMigration() {
		delete(want, redisconf.NodeTimeout)
	}
	applied.AwaitsReplicas = c.minReplicas.adjust(want, have, node, c.hasUnappliedSettings())
	if !c.trialAtStart.accepted[redisconf.Modules].Equal(c.trial.accepted[redisconf.Modules]) {
		applied.NeedRestart = []string{redisconf.Modules}
	}
	for _, name := range slices.Sorted(maps.Keys(want)) {
		if current, exists := have[name]; !exists || current == want[name] {
			continue
		}
		_, err := conn.Do(ctx, "CONFIG", "SET", name, want[name])
		switch {
		case err == nil:
			slog.Info("Changed a setting", "name", name)
		case resp.ErrorCode(err) != "ERR":
			return err
		case redisconf.IsImmutable(err):
			// If the server was started with this very value, a restart would not help, and would be asked for again.
			if want[name] != c.trialAtStart.values[name] {
				applied.NeedRestart = append(applied.NeedRestart, name)
			}
		default:
			applied.Rejected = append(applied.Rejected, fmt.Sprintf("config %s: %s", name, err))
		}
	}
	return nil
}

// loadCertificate has the server read its TLS files again. Setting the path that it already has does that.
func (c *configurator) loadCertificate(ctx context.Context, conn *resp.Conn) error {
	if c.settings.TLS == nil || c.certificateIsLoaded {
		return nil
	}
	if _, err := conn.Do(ctx, "CONFIG", "SET", "tls-cert-file", mountedPath(agentapi.CertFile)); err != nil {
		return fmt.Errorf("load the certificate: %w", err)
	}
	c.certificateIsLoaded = true
	return nil
}

// noteNodeTimeout keeps timeoutRaisedAt current, given the server's cluster-node-timeout.
func (c *configurator) noteNodeTimeout(timeout string) {
	switch {
	case timeout != inMilliseconds(redisadmin.PatientNodeTimeout):
		c.timeoutRaisedAt = time.Time{}
	case c.timeoutRaisedAt.IsZero():
		c.timeoutRaisedAt = time.Now()
	}
}

// isTimeoutRaisedForMigration reports whether cluster-node-timeout was raised for a large key that may still be moving.
func (c *configurator) isTimeoutRaisedForMigration() bool {
	return !c.timeoutRaisedAt.IsZero() && time.Since(c.timeoutRaisedAt) < redisadmin.PatientNodeTimeout
}

func inMilliseconds(d time.Duration) string { return strconv.FormatInt(d.Milliseconds(), 10) }

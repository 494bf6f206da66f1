// Package observe reads a cluster's objects, Secrets, agents and servers into one value. It writes nothing.
package observe

import (
	"context"
	"fmt"
	"net"
	"sync"
	"time"

	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/plan/pass"
	"github.com/slotkeeper/slotkeeper/internal/agentclient"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// Observer looks at one cluster, again and again. What it keeps between looks only saves work.
type Observer struct {
	reader      kube.Reader
	connections connections
	template    templateCache
	warnings    warningCache
	user        userCache
	userSecrets userSecretCache
	lookups     hostLookups
	strayChecks strayKeyChecks
	// wasHeldUp is whether some answers were old by the end of the last look.
	wasHeldUp bool
	// missingSince holds, for each member with no pod, when that was first seen.
	missingSince map[string]time.Time
}

// New returns an Observer for the operator.
func New(reader kube.Reader) *Observer {
	return &Observer{reader: reader, lookups: hostLookups{resolver: net.DefaultResolver}}
}

// NewRemote returns an Observer for a program that has no cache, and that reaches pods through dial.
func NewRemote(live client.Reader, dial agentclient.Dialer) *Observer {
	return &Observer{reader: kube.UncachedReader(live), connections: connections{dial: dial}}
}

// Observe fails only if the cluster's objects cannot be listed. Whatever else cannot be read says so in the result.
// The connections to the cluster stay open until Disconnect.
func (o *Observer) Observe(ctx context.Context, rc *v1.RedisCluster) (pass.Observation, error) {
	seen, err := o.look(ctx, rc)
	if err == nil && o.wasHeldUp { // the next look is spared the searches that this one has waited for
		return o.look(ctx, rc)
	}
	return seen, err
}

func (o *Observer) look(ctx context.Context, rc *v1.RedisCluster) (pass.Observation, error) {
	objects, err := listObjects(ctx, o.reader, rc)
	if err != nil {
		return pass.Observation{}, fmt.Errorf("list the cluster's objects: %w", err)
	}
	restoring, err := readRestore(ctx, o.reader, rc, objects)
	if err != nil {
		return pass.Observation{}, fmt.Errorf("list the cluster's objects: %w", err)
	}
	o.warnings.beginPass()
	secrets := o.readSecrets(ctx, rc)
	stored := secrets.Stored.Value
	if rc.Status.Restore == nil && stored != nil && stored.Following { // it may have no volumes to say so
		restoring.WasFollowing = true
	}
	secrets.Addresses = o.readAddresses(ctx, rc, objects, stored)
	template := o.template.of(rc)
	shards := layOutShards(rc, objects, template.revision)
	assignment := o.user.read(ctx, o.reader, rc.Namespace, lacksPod(objects, shards))

	// The nodes come last, so that what they say is fresh when it is acted on.
	o.connections.connect(stored, objects, shards)
	o.askWorker(ctx, rc, stored, &restoring)
	o.askMembers(ctx, rc, objects, shards, template.revision)
	o.findObstacles(ctx, objects, shards)
	return pass.Observation{
		Nodes:       plan.Observation{Now: time.Now(), KnownLoss: knownLoss(rc.Status), Shards: shards},
		Objects:     objects,
		Settings:    secrets,
		Restore:     restoring,
		Assignment:  assignment,
		Image:       template.image,
		MemoryLimit: template.memoryLimit,
		TemplateErr: template.err,
	}, nil
}

// Admin returns the connections through which the servers were last observed.
func (o *Observer) Admin() *redisadmin.Admin { return o.connections.admin }

// ForgetSecrets has the next look read the users' Secrets again. It may be called at any time, from any goroutine.
func (o *Observer) ForgetSecrets() { o.userSecrets.isStale.Store(true) }

// Rest closes the connections that are not worth their memory between two looks that are minutes apart. One to each
// server stays, because a server takes no new one at maxclients.
func (o *Observer) Rest() { o.connections.closeSpare() }

// Disconnect closes the connections. The next look makes new ones.
func (o *Observer) Disconnect() { o.connections.close() }

// askMembers fills in what Kubernetes, the agent and the server say of each member, for all members at once.
func (o *Observer) askMembers(
	ctx context.Context, rc *v1.RedisCluster, objects pass.Objects, shards []*plan.Shard, wantedRevision string,
) {
	asker := newAsker(rc, o.connections, &o.strayChecks)
	var running sync.WaitGroup
	for _, s := range shards {
		for _, m := range s.Members {
			running.Go(func() {
				pod := objects.Pods[pass.PlaceOf(m)]
				if pod != nil {
					m.Pod = describePod(pod, time.Now())
					m.Pod.Outdated = isOutdated(pod, m.Pod, objects.StatefulSets[m.Shard], wantedRevision)
					m.Pod.Zone = zoneOf(ctx, o.reader, pod)
				}
				m.Volume = volumeState(ctx, o.reader, objects.Claims[pass.PlaceOf(m)], m.Pod)
				asker.ask(ctx, m, pod)
			})
		}
	}
	running.Wait()
	o.wasHeldUp = asker.wasHeldUp.Load()
}

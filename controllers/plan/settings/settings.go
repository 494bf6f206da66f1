// Package settings decides what the agents apply next: the servers' configuration, the users and their passwords, the
// certificate, and the addresses that nodes announce to clients. It does no I/O.
package settings

import (
	"slices"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/digest"
	"github.com/slotkeeper/slotkeeper/internal/pki"
)

// Secret is what came of reading a Secret.
type Secret[T any] struct {
	// Value is the zero value if the Secret is missing or could not be read.
	Value  T
	Exists bool
	Err    error
}

// Observation is the Secrets and Services that the settings follow from.
type Observation struct {
	// Stored is in the agents' Secret. Its value is also nil if that is damaged.
	Stored Secret[*agentapi.Settings]
	// Published is in the clients' Secret, unless that Secret is the user's own.
	Published Secret[resources.Access]
	// CA is read for a cluster whose certificates the operator issues, and Certificate for one that is given its own.
	CA          Secret[pki.Pair]
	Certificate Secret[agentapi.TLS]
	// Passwords has each one that the spec names.
	Passwords map[v1.SecretKey]Secret[string]
	// Addresses has the outside address of each Service, by the Service's name.
	Addresses map[string]Address
}

// Generator makes new secrets. It is a parameter so that the same input always gives the same decision.
type Generator interface {
	Password() string
	Certificate(ca pki.Pair, name string, hosts []string, now time.Time) (pki.Pair, error)
}

// Input is all that the settings depend on.
type Input struct {
	Observation
	Cluster *v1.RedisCluster
	// Applied is whether every node was last seen with the stored settings.
	Applied bool
	// Exposed names the pods that should have an outside address.
	Exposed []string
	// Restoring is whether clients have to be refused until a restore has ended.
	Restoring bool
	// Following is whether they may read meanwhile.
	Following bool
	// HasRedis6 is whether any node may run Redis 6.2.
	HasRedis6 bool
	// ClusterDomain ends the full name of every Service.
	ClusterDomain string
	// ArbiterService is the host and port at which agents reach the arbiter, or empty.
	ArbiterService string
	Now            time.Time
	Generator      Generator
}

// Decision is what to write to a cluster's Secrets.
type Decision struct {
	// Settings is nil for a new cluster of which some part cannot be worked out yet.
	Settings *agentapi.Settings
	// Access is for the clients' Secret. It is nil if there is nothing to write there.
	Access *Access
	CA     CAStep
	// DueAt is when the end of an overlap changes the settings again, or zero.
	DueAt time.Time
	// Problems are why parts of the settings stay as they were, and Waits what the next change waits for.
	Problems []error
	Waits    []plan.Finding
}

// Decide returns the next settings. A part that cannot be worked out stays as it was, so that one mistake holds up no
// other change. A new cluster starts only with all of them.
func Decide(in Input) Decision {
	var d Decision
	before := in.storedOrNew()
	next, err := resources.BaseSettings(in.Cluster)
	if err != nil {
		d.addProblem(plan.Refuse(plan.InvalidSpec, err))
		next = before
	}
	next.Passwords = before.Passwords

	password, passwordErr := defaultPassword(in)
	d.addProblem(passwordErr)

	outside := outsideAddresses(in, before.Announce)
	tls, tlsErr := decideTLS(in, outside.hosts)
	d.addProblem(tlsErr)
	d.CA = tls.ca
	next.TLS = tls.settings

	users, usersErr := decideUsers(in, password, before.Users)
	d.addProblem(usersErr)
	next.Users = users

	if next.TLS != nil && IssuesCertificates(in.Cluster) {
		withholdUncertified(outside.endpoints, before.Announce.Endpoints, next.TLS)
	}
	announce, announceWaits := decideAnnounce(in, outside.endpoints, next.TLS, before.Announce)
	next.Announce = announce
	d.Waits = slices.Concat(outside.waits, tls.waits, announceWaits)

	next.Lease.Arbiter = ""
	if in.ArbiterService != "" {
		next.Lease.Arbiter = "http://" + in.ArbiterService + agentapi.ArbiterPath(in.Cluster.Namespace, in.Cluster.Name)
	}

	next.HasRedis6 = in.HasRedis6
	next.Restoring = in.Restoring
	next.Following = in.Following
	// A replica that falls behind must not fail the restore, which waits for them all at its end.
	if next.Restoring && !next.Following {
		next.Config = next.Config.WithoutMinReplicas()
	}

	isComplete := len(d.Problems) == 0 && tls.decided
	if in.isNew() && !isComplete {
		return d
	}
	// The random passwords in the settings keep the digest from giving the users' passwords away.
	next.Revision = ""
	next.Revision = digest.Of(next)
	d.Settings = &next
	d.DueAt = overlapEnd(next, tls.isRotatingCA, in.Cluster.Spec.Auth.RotationOverlap.Duration)
	d.Access = decideAccess(in, password, passwordErr, tls)
	return d
}

func (d *Decision) addProblem(err error) {
	if err != nil {
		d.Problems = append(d.Problems, err)
	}
}

func (in Input) isNew() bool { return in.Stored.Value == nil }

// storedOrNew gives new passwords to a cluster with no settings. If its Secret was damaged, the agents take them up.
func (in Input) storedOrNew() agentapi.Settings {
	if !in.isNew() {
		return *in.Stored.Value
	}
	return agentapi.Settings{Passwords: agentapi.Passwords{
		Operator:    in.Generator.Password(),
		Replication: in.Generator.Password(),
		Migration:   in.Generator.Password(),
		Metrics:     in.Generator.Password(),
	}}
}

func waitFor(message string) plan.Finding {
	return plan.Finding{Reason: plan.Configuring, Message: message}
}

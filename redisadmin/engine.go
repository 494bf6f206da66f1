package redisadmin

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/slotkeeper/slotkeeper/resp"
)

// Product is Redis or Valkey.
type Product string

// The products.
const (
	Redis  Product = "redis"
	Valkey Product = "valkey"
)

// Engine is a product and its version.
type Engine struct {
	Product             Product
	Major, Minor, Patch int
}

// ParseEngine reads a version such as "8.0.2". Parts that are missing or not numbers are zero.
func ParseEngine(product Product, version string) Engine {
	e := Engine{Product: product}
	version, _, _ = strings.Cut(version, "-")
	for _, part := range []*int{&e.Major, &e.Minor, &e.Patch} {
		var number string
		number, version, _ = strings.Cut(version, ".")
		*part, _ = strconv.Atoi(number) // a missing or malformed part stays zero
	}
	return e
}

func (e Engine) String() string { return string(e.Product) + "-" + e.Version() }

// Version returns the version alone, such as "8.0.2".
func (e Engine) Version() string { return fmt.Sprintf("%d.%d.%d", e.Major, e.Minor, e.Patch) }

// AtLeast reports whether the version is major.minor or later, whatever the product. Valkey's versions continue from
// Redis 7.2, so a test for 7.2 or earlier means the same for both products.
func (e Engine) AtLeast(major, minor int) bool {
	if e.Major != major {
		return e.Major > major
	}
	return e.Minor >= minor
}

// SameFormat reports whether each engine is sure to read the other's RDB files and DUMP payloads.
func (e Engine) SameFormat(other Engine) bool {
	return e.Product == other.Product && e.Major == other.Major && e.Minor == other.Minor
}

// replicatesSetSlot reports whether CLUSTER SETSLOT is sent on to replicas and waits for them. Such a command cannot
// run inside MULTI.
func (e Engine) replicatesSetSlot() bool { return e.Product == Valkey && e.AtLeast(8, 0) }

// replicatesTakeover reports whether CLUSTER FAILOVER TAKEOVER is sent on to replicas if it ends an atomic import. It
// deletes the imported keys, and so counts as a write. A replica that receives it crashes.
func (e Engine) replicatesTakeover() bool { return e.hasValkeyMigration() }

// hasValkeyMigration reports whether the engine has atomic migration by CLUSTER MIGRATESLOTS.
func (e Engine) hasValkeyMigration() bool { return e.Product == Valkey && e.AtLeast(9, 0) }

// garblesThreadedExports reports whether, with io-threads, the source of an atomic migration can send clients' writes
// in the middle of its snapshot, which fails the job.
func (e Engine) garblesThreadedExports() bool {
	return e.hasValkeyMigration() && (e.isBefore(9, 0, 6) || (e.AtLeast(9, 1) && e.isBefore(9, 1, 2)))
}

// strandsPipelines reports whether a client that pipelines its writes can be left without replies when an atomic
// migration ends. It then times out, and may send writes again that have been carried out.
func (e Engine) strandsPipelines() bool { return e.hasValkeyMigration() && e.isBefore(9, 1, 2) }

// hasRedisMigration reports whether the engine has atomic migration by CLUSTER MIGRATION.
func (e Engine) hasRedisMigration() bool { return e.Product == Redis && e.AtLeast(8, 4) }

// hidesStrays reports whether commands pass over the keys of slots that a node neither owns nor is importing.
func (e Engine) hidesStrays() bool { return e.hasRedisMigration() }

// importsAsUser reports whether the source of an atomic migration logs in to its target as an ACL user. Redis nodes use
// a secret that they share over the cluster bus.
func (e Engine) importsAsUser() bool { return e.Product == Valkey }

// KnowsHostnames reports whether a node can announce a host name. Redis 6.2 cannot, and it drops every message on the
// cluster bus that has a host name or another extension.
func (e Engine) KnowsHostnames() bool { return e.AtLeast(7, 0) }

// stepsDownByShardID reports whether a primary that loses its slots becomes a replica only of a node with its shard ID.
func (e Engine) stepsDownByShardID() bool { return e.Product == Valkey && e.AtLeast(8, 0) }

// LoadsPrimarysEpoch reports whether a replica that starts takes the config epoch of its primary for its own, as
// nodes.conf shows it. If that is the highest epoch, a takeover does not raise it, and the old primary stays one.
func (e Engine) LoadsPrimarysEpoch() bool { return e.isBefore(7, 0, 1) }

// Check fails for a version that is too old to be managed.
func (e Engine) Check() error {
	if e.isBefore(6, 2, 2) { // which brought cluster-allow-replica-migration
		return errors.New("that version is too old. Use Redis 6.2.2 or later, or Valkey")
	}
	return nil
}

// CheckBesideRedis6 fails for a version that cannot be in one cluster with Redis 6.2, because it adds its shard ID to
// every message on the cluster bus. Later patches do that only for nodes that understand it.
func (e Engine) CheckBesideRedis6() error {
	var firstThatWorks string
	switch {
	case e.Product != Redis:
		return nil
	case e.AtLeast(7, 2) && e.isBefore(7, 2, 7):
		firstThatWorks = "7.2.7"
	case e.AtLeast(7, 4) && e.isBefore(7, 4, 2):
		firstThatWorks = "7.4.2"
	default:
		return nil
	}
	return fmt.Errorf("that version cannot join nodes of Redis 6.2, which drop its messages on the cluster bus. "+
		"Use Redis %s or a later patch, or upgrade to 7.0 first", firstThatWorks)
}

func (e Engine) isBefore(major, minor, patch int) bool {
	return slices.Compare([]int{e.Major, e.Minor, e.Patch}, []int{major, minor, patch}) < 0
}

// AskForOwnFormat returns what to send before PSYNC, so that the snapshot comes in the engine's own RDB format. Unless
// it is given a version, Valkey sends an old one, which cannot hold every key.
func (e Engine) AskForOwnFormat() []resp.Command {
	if e.Product != Valkey {
		return nil
	}
	return []resp.Command{{"REPLCONF", "version", e.Version()}}
}

// Package redisconf turns settings as people write them into lines that Redis reads.
package redisconf

import (
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Config holds settings by lower-case name.
type Config map[string]Value

// Value holds the words of each line of a setting.
type Value [][]string

// Word returns the value of a setting that takes one word.
func Word(word string) Value { return Value{{word}} }

// Equal reports whether both values give the same lines.
func (v Value) Equal(other Value) bool { return slices.EqualFunc(v, other, slices.Equal) }

// Modules is the setting that loads modules. Only a restart applies it.
const Modules = "loadmodule"

// With returns the settings of both configs. Where both have a setting, that of overrides wins.
func (c Config) With(overrides Config) Config {
	merged := make(Config, len(c)+len(overrides))
	maps.Copy(merged, c)
	maps.Copy(merged, overrides)
	return merged
}

// Names returns the names of the settings in the order in which they are rendered. That is alphabetical, except that
// modules come first, as they bring settings of their own.
func (c Config) Names() []string {
	names := slices.Sorted(maps.Keys(c))
	if i := slices.Index(names, Modules); i > 0 {
		names = slices.Delete(names, i, i+1)
		names = slices.Insert(names, 0, Modules)
	}
	return names
}

var immutableError = regexp.MustCompile(`can't set (immutable|protected) config|Unsupported CONFIG parameter`)

// IsImmutable reports whether CONFIG SET was refused because only a restart applies the setting.
func IsImmutable(err error) bool { return err != nil && immutableError.MatchString(err.Error()) }

// minReplicasNames are the setting that makes a primary refuse writes while it has too few replicas, and its old name.
var minReplicasNames = []string{"min-replicas-to-write", "min-slaves-to-write"}

// MinReplicas returns how many replicas a primary needs to take writes.
func (c Config) MinReplicas() int {
	for _, name := range []string{"min-replicas-max-lag", "min-slaves-max-lag"} {
		if c[name].Equal(Word("0")) { // a lag of zero switches the check off
			return 0
		}
	}
	count := 0
	for _, name := range minReplicasNames { // they are in the order of redis.conf, where the last one wins
		if word := c[name].onlyWord(); word != "" {
			count, _ = strconv.Atoi(word) // the server rejects anything but a number
		}
	}
	return max(count, 0)
}

// onlyWord returns "" unless the value is one word.
func (v Value) onlyWord() string {
	if len(v) != 1 || len(v[0]) != 1 {
		return ""
	}
	return v[0][0]
}

// NodeTimeout is the setting that says how long a node may be silent before it counts as failed.
const NodeTimeout = "cluster-node-timeout"

// NodeTimeout returns the value of that setting, or the servers' default in place of one that they would reject.
func (c Config) NodeTimeout() time.Duration {
	return c.duration(NodeTimeout, time.Millisecond, 15*time.Second)
}

// IdleTimeout returns after how long the servers close a connection that is not used, or zero if they never do.
func (c Config) IdleTimeout() time.Duration { return c.duration("timeout", time.Second, 0) }

func (c Config) duration(setting string, unit, byDefault time.Duration) time.Duration {
	if count, err := strconv.ParseUint(c[setting].onlyWord(), 10, 40); err == nil {
		return min(time.Duration(count), math.MaxInt64/unit) * unit
	}
	return byDefault
}

// Databases is the setting that says how many databases a standalone server has.
const Databases = "databases"

// Databases returns the value of that setting, or the servers' default in place of one that they would reject.
func (c Config) Databases() int {
	if count, err := strconv.ParseUint(c[Databases].onlyWord(), 10, 31); err == nil && count > 0 {
		return int(count)
	}
	return 16
}

// NoFailover is the setting that keeps a replica from standing for election.
const NoFailover = "cluster-replica-no-failover"

// TurnsElectionsOff reports whether NoFailover is on, under either of its names.
func (c Config) TurnsElectionsOff() (off bool) {
	for _, name := range []string{NoFailover, "cluster-slave-no-failover"} { // the last in redis.conf wins
		if word := c[name].onlyWord(); word != "" {
			off = strings.EqualFold(word, "yes")
		}
	}
	return off
}

// WithoutMinReplicas returns the settings of a primary that takes writes with any number of replicas.
func (c Config) WithoutMinReplicas() Config {
	rest := maps.Clone(c)
	maps.DeleteFunc(rest, func(name string, _ Value) bool { return slices.Contains(minReplicasNames, name) })
	return rest
}

package agent

import (
	"fmt"
	"maps"
	"path/filepath"
	"strconv"
	"strings"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/agent/datadir"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/redisconf"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// word returns the value of a directive that has one argument.
var word = redisconf.Word

func yesNo(yes bool) string {
	if yes {
		return "yes"
	}
	return "no"
}

// defaultConfig returns the settings in which we depart from the engine, and that users may override.
func defaultConfig(mode v1.PersistenceMode, memoryLimit int64) redisconf.Config {
	config := aclDefaults().With(redisconf.Config{
		"save": word(""),
		// One shard's trouble should not stop the others.
		"cluster-require-full-coverage": word("no"),
		// Redis 6.2 would write dump.rdb for every full sync and every backup.
		"repl-diskless-sync":       word("yes"),
		"repl-diskless-sync-delay": word("0"),
		// The server would cut the AOF itself, even at a damaged length in its middle. The agent keeps the rest.
		"aof-load-truncated": word("no"),
	})
	if mode == v1.PersistenceRDB {
		config["save"] = redisconf.Value{{"3600", "1"}, {"300", "100"}, {"60", "10000"}}
	}
	if memoryLimit > 0 {
		config["maxmemory"] = word(strconv.FormatInt(redisconf.SafeMaxmemory(memoryLimit), 10))
	}
	return config
}

// fixedConfig returns the settings that the operator owns, and that the agent keeps as they are.
func fixedConfig(settings agentapi.Settings, pod Options, engine redisadmin.Engine) redisconf.Config {
	config := redisconf.Config{
		"protected-mode":       word("no"),
		"aof-use-rdb-preamble": word(yesNo(settings.Persistence != v1.PersistenceAOF)),
		// Left to themselves, replicas would wander between shards.
		"cluster-allow-replica-migration": word("no"),
		"cluster-announce-ip":             word(pod.PodIP),
		"masteruser":                      word(agentapi.ReplicationUser(pod.Shard)),
		"masterauth":                      word(settings.Passwords.Replication),
	}
	announcePortSetting := "cluster-announce-port"
	if settings.TLS != nil {
		config["tls-auth-clients"] = word(yesNo(settings.TLS.RequireClientCertificates))
		announcePortSetting = "cluster-announce-tls-port"
	}
	if pod.Standalone {
		isForCluster := func(name string, _ redisconf.Value) bool { return strings.HasPrefix(name, "cluster-") }
		maps.DeleteFunc(config, isForCluster)
	}
	if pod.Standalone || !engine.KnowsHostnames() {
		return config
	}
	// Only clients use a host name, so the cluster bus and replication stay on the pods' own addresses.
	endpoint := settings.Announce.Of(pod.PodName)
	endpointType := "ip"
	if settings.Announce.InUse {
		endpointType = "hostname"
	}
	return config.With(redisconf.Config{
		"cluster-announce-hostname":       word(endpoint.Host),
		announcePortSetting:               word(strconv.Itoa(endpoint.Port)),
		"cluster-preferred-endpoint-type": word(endpointType),
	})
}

// portsAndFilesConfig returns the settings that say where the server listens and keeps its files.
func portsAndFilesConfig(settings agentapi.Settings, dir datadir.Dir, engine redisadmin.Engine) redisconf.Config {
	port := word(strconv.Itoa(agentapi.RedisPort))
	config := redisconf.Config{
		"port":            port,
		"unixsocket":      word(agentapi.Socket),
		"dir":             word(string(dir)),
		"cluster-enabled": word("yes"),
		"appendonly":      word(yesNo(startsWithAOF(dir, settings.Persistence))),
	}
	if settings.TLS != nil {
		config = config.With(tlsConfig(agentapi.MountDir)).With(redisconf.Config{
			"port":        word("0"),
			"tls-port":    port,
			"tls-cluster": word("yes"),
		})
	}
	if engine.AtLeast(7, 0) {
		config["cluster-port"] = word(strconv.Itoa(settings.BusPort))
	}
	return config
}

// startsWithAOF returns the value of appendonly at a start. With that on, a server ignores an RDB file even if there is
// no AOF. So it starts from the files that it has, and is switched to the wanted mode once it runs.
func startsWithAOF(dir datadir.Dir, mode v1.PersistenceMode) bool {
	if dir.AOFPath() != "" {
		return true
	}
	return !dir.HasRDB() && usesAOF(mode)
}

// tlsConfig returns the settings that turn TLS on with the certificates in a folder, and open no port.
func tlsConfig(folder string) redisconf.Config {
	return redisconf.Config{
		"tls-replication":  word("yes"),
		"tls-cert-file":    word(filepath.Join(folder, agentapi.CertFile)),
		"tls-key-file":     word(filepath.Join(folder, agentapi.KeyFile)),
		"tls-ca-cert-file": word(filepath.Join(folder, agentapi.CAFile)),
	}
}

// trialBaseConfig returns what the user's settings are tried on top of. It turns TLS on if the cluster uses it, because
// only then does a server check its TLS settings.
func trialBaseConfig(settings agentapi.Settings, memoryLimit int64, certificateFolder string) redisconf.Config {
	base := defaultConfig(settings.Persistence, memoryLimit)
	if settings.TLS != nil {
		return base.With(tlsConfig(certificateFolder))
	}
	return base
}

func usesAOF(mode v1.PersistenceMode) bool {
	return mode == v1.PersistenceHybrid || mode == v1.PersistenceAOF
}

// keepDatabases guards invariant 2. It returns the user's settings with no fewer databases than the volume has had,
// because a server that loads an AOF runs the commands for a database that it lacks on another.
func keepDatabases(wanted redisconf.Config, earlier datadir.Accepted, isStandalone bool) (redisconf.Config, []string) {
	had := earlier.Config.Databases()
	isNewVolume := len(earlier.Rules) == 0
	if !isStandalone || isNewVolume || wanted.Databases() >= had {
		return wanted, nil
	}
	refusal := fmt.Sprintf("config databases: it cannot be lowered from %d, as the files may have keys in each", had)
	return wanted.With(redisconf.Config{redisconf.Databases: word(strconv.Itoa(had))}), []string{refusal}
}

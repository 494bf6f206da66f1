package resources

import (
	"encoding/json"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/redisconf"
)

// userConfig returns spec.config without the settings that the operator owns. Those may stand there, as they do when
// a chart's values are pasted, as long as they ask for nothing else than what the servers get anyway.
//
// The API server refuses the settings that can never agree. It cannot judge these, because it does not see values.
func userConfig(spec v1.RedisClusterSpec) (redisconf.Config, error) {
	written := make(map[string]json.RawMessage, len(spec.Config))
	for name, value := range spec.Config {
		written[name] = value.Raw
	}
	config, err := redisconf.Parse(written)
	if err != nil {
		return nil, err
	}
	owned := ownedSettings(spec)
	for _, name := range config.Names() {
		setting, isOwned := owned[name]
		if !isOwned {
			continue
		}
		if value := config[name][0][0]; !setting.agrees(value) { // each of them takes one value
			return nil, fmt.Errorf("%s cannot be %q, because %s", name, value, setting.because)
		}
		delete(config, name)
	}
	return config, nil
}

// ownedSetting is one that the operator chooses.
type ownedSetting struct {
	// agrees reports whether a value is the operator's choice, or makes no difference.
	agrees func(value string) bool
	// because says why another value is refused, and what to do.
	because string
}

func ownedSettings(spec v1.RedisClusterSpec) map[string]ownedSetting {
	mode := spec.Persistence.Mode
	usesAOF := mode == v1.PersistenceHybrid || mode == v1.PersistenceAOF
	hasTLS := spec.TLS != nil
	port := strconv.Itoa(agentapi.RedisPort)

	const fixedFiles = "the operator names the files on the volume: remove it, and use spec.persistence"
	const fixedPort = "servers listen on port 6379, with TLS if spec.tls is set: remove it, and use spec.expose"
	const followsClusterMode = "it follows from spec.clusterMode: remove it"
	const followsTLS = "it follows from spec.tls: remove it"
	const followsExpose = "it follows from spec.expose and spec.tls: remove it"
	const runByAgent = "the agent runs the server, and writes its log to the container's: remove it"
	const failovers = "the operator's failovers rely on it: remove it"
	followsMode := fmt.Sprintf("spec.persistence.mode is %s: remove it, and set that field", mode)

	owned := map[string]ownedSetting{
		"appendonly":           {isSwitch(usesAOF), followsMode},
		"aof-use-rdb-preamble": ignored,
		"dir":                  {isPath("."), fixedFiles},
		"dbfilename":           {isPath("dump.rdb"), fixedFiles},
		"appendfilename":       {isPath("appendonly.aof"), fixedFiles},
		"appenddirname":        {isPath("appendonlydir"), fixedFiles},
		"cluster-config-file":  {isPath("nodes.conf"), fixedFiles},

		"port":             {oneOf(port), fixedPort},
		"tls-port":         {oneOf("0"), followsTLS},
		"tls-cluster":      {isSwitch(hasTLS), followsTLS},
		"tls-replication":  {isSwitch(hasTLS), followsTLS},
		"tls-auth-clients": ignored,
		"protected-mode":   ignored, // it applies only to a server with no password
		"bind":             {bindsEverywhere, "nodes reach each other over the pod network: use spec.networkPolicy"},
		"cluster-port":     {oneOf("0", "16379"), "each cluster has a bus port of its own: remove it"},

		"cluster-preferred-endpoint-type": {oneOf("ip"), followsExpose},
		"cluster-enabled":                 {isSwitch(!spec.IsStandalone()), followsClusterMode},
		"cluster-allow-replica-migration": {isSwitch(false), "replicas keep their shard: use spec.replicasPerShard"},
		"cluster-replica-validity-factor": {oneOf("10"), failovers},
		"cluster-slave-validity-factor":   {oneOf("10"), failovers},
		"cluster-databases":               {oneOf("1"), "resharding and backups cover only database 0: remove it"},
		redisconf.Databases:               ignored, // a cluster has only database 0, whatever this says

		"daemonize":           {isSwitch(false), runByAgent},
		"supervised":          {oneOf("no", "auto"), runByAgent},
		"logfile":             {oneOf("", "/dev/stdout"), runByAgent},
		"shutdown-on-sigterm": {oneOf("default"), runByAgent},
		"pidfile":             ignored,
	}
	if spec.IsStandalone() {
		delete(owned, redisconf.Databases)
		readOnly := ownedSetting{isSwitch(true), "a replica would take writes, and then lose them: remove it"}
		owned["replica-read-only"], owned["slave-read-only"] = readOnly, readOnly
	}
	if usesAOF {
		owned["aof-use-rdb-preamble"] = ownedSetting{isSwitch(mode == v1.PersistenceHybrid), followsMode}
	}
	if hasTLS {
		const because = "it follows from spec.tls.requireClientCertificates: remove it, and set that field"
		owned["tls-auth-clients"] = ownedSetting{isSwitch(spec.TLS.RequireClientCertificates), because}
		owned["port"] = ownedSetting{oneOf("0", port), fixedPort}
		owned["tls-port"] = ownedSetting{oneOf(port), fixedPort}
	}
	if hasTLS || spec.Expose != nil {
		owned["cluster-preferred-endpoint-type"] = ownedSetting{oneOf("hostname"), followsExpose}
	}
	if spec.Auth.NoPassword {
		const because = "with spec.auth.noPassword it would shut out every client: remove one of the two"
		owned["protected-mode"] = ownedSetting{isSwitch(false), because}
	}
	return owned
}

// ignored is a setting that makes no difference, whatever its value.
var ignored = ownedSetting{agrees: func(string) bool { return true }}

func oneOf(values ...string) func(string) bool {
	return func(value string) bool { return slices.Contains(values, strings.ToLower(unquoted(value))) }
}

func isSwitch(on bool) func(string) bool {
	if on {
		return oneOf("yes")
	}
	return oneOf("no")
}

// isPath accepts any spelling of a path in the data folder.
func isPath(relative string) func(string) bool {
	return func(value string) bool {
		cleaned := path.Clean(unquoted(value))
		return cleaned == relative || cleaned == path.Join(agentapi.DataDir, relative)
	}
}

// bindsEverywhere reports whether a list of addresses has a wildcard. A leading "-" marks an address as optional.
func bindsEverywhere(addresses string) bool {
	return slices.ContainsFunc(strings.Fields(addresses), func(address string) bool {
		return oneOf("*", "0.0.0.0", "::", "::*")(strings.TrimPrefix(address, "-"))
	})
}

// unquoted drops the quotes that a value brings from a redis.conf.
func unquoted(value string) string { return strings.Trim(value, `"`) }

package resources

import (
	"slices"
	"strings"
	"testing"
)

func TestPastedSettingsThatAgreeAreDropped(t *testing.T) {
	for _, spec := range []string{
		`persistence: {mode: Hybrid}, config: {hz: 5, appendonly: "yes", cluster-enabled: yes, dir: /data, port: 6379,
			protected-mode: "no", databases: 16, daemonize: "no", cluster-config-file: /data/nodes.conf}`,
		`persistence: {mode: Hybrid}, config: {hz: 5, AppendOnly: "YES", aof-use-rdb-preamble: yes, dir: ./,
			appendfilename: '"appendonly.aof"', appenddirname: appendonlydir, dbfilename: dump.rdb, logfile: '""',
			cluster-config-file: nodes.conf, pidfile: /run/redis.pid, supervised: auto, protected-mode: yes,
			bind: "* -::*", tls-port: 0, tls-cluster: no, tls-auth-clients: yes, cluster-replica-validity-factor: 10}`,
		`persistence: {mode: RDB}, config: {hz: 5, appendonly: no, aof-use-rdb-preamble: no, bind: "0.0.0.0 ::"}`,
		`persistence: {mode: AOF}, config: {hz: 5, appendonly: yes, aof-use-rdb-preamble: no, dir: /data/}`,
		`tls: {}, config: {hz: 5, port: 0, tls-port: "6379", tls-cluster: yes, tls-replication: yes,
			tls-auth-clients: no}`,
		`auth: {noPassword: true}, config: {hz: 5, protected-mode: no, cluster-preferred-endpoint-type: ip}`,
	} {
		config, err := userConfig(cluster(t, spec).Spec)
		if err != nil || !slices.Equal(config.Names(), []string{"hz"}) {
			t.Errorf("%s: the agents get %v: %v", spec, config, err)
		}
	}
}

func TestConflictsNameOneKeyAndTheField(t *testing.T) {
	for spec, want := range map[string]struct{ key, field string }{
		`persistence: {mode: Hybrid}, config: {dir: /data, appendonly: no}`: {"appendonly", "spec.persistence.mode"},
		`persistence: {mode: None}, config: {appendonly: yes}`:              {"appendonly", "spec.persistence.mode"},
		`persistence: {mode: AOF}, config: {aof-use-rdb-preamble: yes}`:     {"aof-use-rdb-preamble", "mode is AOF"},
		`config: {dir: /bitnami/redis/data, port: 6379}`:                    {"dir", "spec.persistence"},
		`config: {dbfilename: ../dump.rdb}`:                                 {"dbfilename", "spec.persistence"},
		`config: {port: 7000, databases: 16}`:                               {"port", "spec.expose"},
		`config: {port: 0}`:                                                 {"port", "spec.tls"},
		`config: {tls-port: 6379}`:                                          {"tls-port", "spec.tls"},
		`config: {bind: "127.0.0.1 -::1"}`:                                  {"bind", "spec.networkPolicy"},
		`config: {cluster-enabled: no}`:                                     {"cluster-enabled", "spec.clusterMode"},
		`tls: {}, config: {tls-auth-clients: yes}`:                          {"tls-auth-clients", "requireClient"},
		`tls: {}, config: {tls-replication: no}`:                            {"tls-replication", "spec.tls"},
		`auth: {noPassword: true}, config: {protected-mode: yes}`:           {"protected-mode", "spec.auth"},
		`config: {logfile: /var/log/redis.log}`:                             {"logfile", "remove it"},
	} {
		_, err := userConfig(cluster(t, spec).Spec)
		if err == nil || !strings.HasPrefix(err.Error(), want.key+" cannot be") ||
			!strings.Contains(err.Error(), want.field) {
			t.Errorf("%s: %v, want %+v", spec, err, want)
		}
	}
}

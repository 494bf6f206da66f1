package redisadmin

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Info is what administration needs of a node's INFO.
type Info struct {
	Engine Engine
	// RunID changes each time the server starts.
	RunID     string
	Loading   bool
	Clustered bool
	// Keys counts all databases, and OtherDatabases names those but the first that have any.
	Keys           int64
	OtherDatabases []string
	// Expiring is at least the number of keys that can expire, also by losing their last field.
	Expiring int64
	// Evicted is the number of keys that were dropped for want of memory.
	Evicted     int64
	Libraries   int64
	Memory      Memory
	Replication Replication
	AOF         AOF
	// Saving is whether a snapshot is being written.
	Saving bool
	// SaveFailed is whether the last one could not be.
	SaveFailed bool
}

// LastingKeys counts the keys that stay until a command removes them.
func (i Info) LastingKeys() int64 { return i.Keys - i.Expiring }

// Memory is a node's memory, in bytes.
type Memory struct {
	// Used is what counts against Max. Data is the part of it that keys take.
	Used, Data int64
	// Max is zero where there is no limit.
	Max    int64
	Policy string
}

// Replication is a node's place in its shard's stream of writes.
type Replication struct {
	IsReplica bool
	// History names the stream, and PreviousHistory the one that it continues after a failover.
	History, PreviousHistory string
	Offset                   int64
	// Followers is the hosts of the replicas that are connected to it, snapshots included.
	Followers []string
	// OnlineReplicas counts those of them that are past their sync.
	OnlineReplicas int
	// NeedsReplicas is whether min-replicas-to-write is in force, and GoodReplicas how many count toward it.
	NeedsReplicas bool
	GoodReplicas  int
	// The rest describes a replica's link.
	PrimaryHost string
	PrimaryPort int
	LinkUp      bool
	// Idle is the time since anything arrived on a link that is up.
	Idle time.Duration
	// WasLinked is whether a link that is down has been up since the server started, DownFor ago.
	WasLinked bool
	DownFor   time.Duration
}

// AOF is the state of the append-only file.
type AOF struct {
	Enabled bool
	// Rewriting is also true while a rewrite is scheduled.
	Rewriting bool
	Failing   bool
	// Size counts the bytes that the server holds back while the disk is busy, too.
	Size int64
	// Buffered is those bytes alone.
	Buffered int64
	// CountsBase is whether Size includes the base file. The empty one of a new server is left out.
	CountsBase bool
}

// Fields are the "name:value" lines of INFO or CLUSTER INFO.
type Fields map[string]string

// ParseFields reads INFO or CLUSTER INFO.
func ParseFields(text string) Fields {
	fields := make(Fields, strings.Count(text, "\n"))
	for line := range strings.Lines(text) {
		if name, value, found := strings.Cut(strings.TrimRight(line, "\r\n"), ":"); found {
			fields[name] = value
		}
	}
	return fields
}

// Int returns a number, or zero for a field that this version lacks.
func (f Fields) Int(name string) int64 {
	n, _ := strconv.ParseInt(f[name], 10, 64)
	return n
}

// ParseInfo reads the default sections of INFO.
func ParseInfo(text string) (Info, error) {
	f := ParseFields(text)
	if f["redis_version"] == "" || f["role"] == "" {
		return Info{}, errors.New("INFO lacks redis_version or role")
	}
	info := Info{
		Engine:      ParseEngine(Redis, f["redis_version"]),
		RunID:       f["run_id"],
		Loading:     f.Int("loading") != 0 || f.Int("async_loading") != 0,
		Saving:      f.Int("rdb_bgsave_in_progress") != 0,
		SaveFailed:  f["rdb_last_bgsave_status"] == "err",
		Clustered:   f.Int("cluster_enabled") != 0,
		Evicted:     f.Int("evicted_keys"),
		Libraries:   f.Int("number_of_libraries"),
		Memory:      f.memory(),
		Replication: f.replication(),
		AOF: AOF{
			Enabled:    f.Int("aof_enabled") != 0,
			Rewriting:  f.Int("aof_rewrite_in_progress") != 0 || f.Int("aof_rewrite_scheduled") != 0,
			Failing:    f["aof_last_bgrewrite_status"] == "err" || f["aof_last_write_status"] == "err",
			Size:       f.Int("aof_current_size") + f.Int("aof_buffer_length"),
			Buffered:   f.Int("aof_buffer_length"),
			CountsBase: f.Int("aof_base_size") != 0,
		},
	}
	info.Keys, info.Expiring, info.OtherDatabases = f.keys()
	// Valkey's redis_version is a constant.
	if version, isValkey := f["valkey_version"]; isValkey {
		info.Engine = ParseEngine(Valkey, version)
	}
	return info, nil
}

func (f Fields) keys() (total, expiring int64, otherDatabases []string) {
	for name, value := range f {
		if !strings.HasPrefix(name, "db") || !strings.HasPrefix(value, "keys=") {
			continue
		}
		counts := ParseFields(strings.NewReplacer("=", ":", ",", "\n").Replace(value))
		total += counts.Int("keys")
		expiring += min(counts.Int("expires")+counts.Int("subexpiry")+counts.Int("keys_with_volatile_items"), counts.Int("keys"))
		if name != "db0" {
			otherDatabases = append(otherDatabases, name)
		}
	}
	slices.Sort(otherDatabases)
	return total, expiring, otherDatabases
}

func (f Fields) memory() Memory {
	used := f.Int("used_memory") - f.Int("mem_not_counted_for_evict")
	overhead := f.Int("used_memory_startup") + f.Int("mem_replication_backlog") + f.Int("mem_clients_normal") + f.Int("mem_cluster_links")
	return Memory{Used: used, Data: max(used-overhead, 0), Max: f.Int("maxmemory"), Policy: f["maxmemory_policy"]}
}

func (f Fields) replication() Replication {
	r := Replication{
		IsReplica:   f["role"] != "master",
		History:     f["master_replid"],
		Offset:      f.Int("master_repl_offset"),
		PrimaryHost: f["master_host"],
		PrimaryPort: int(f.Int("master_port")),
		LinkUp:      f["master_link_status"] == "up",
		Idle:        time.Duration(max(f.Int("master_last_io_seconds_ago"), 0)) * time.Second,
	}
	r.NeedsReplicas = f["min_slaves_good_slaves"] != ""
	r.GoodReplicas = int(f.Int("min_slaves_good_slaves"))
	for i := 0; f["slave"+strconv.Itoa(i)] != ""; i++ {
		host, _, _ := strings.Cut(strings.TrimPrefix(f["slave"+strconv.Itoa(i)], "ip="), ",")
		r.Followers = append(r.Followers, host)
		if strings.Contains(f["slave"+strconv.Itoa(i)], ",state=online") {
			r.OnlineReplicas++
		}
	}
	if seconds, down := f["master_link_down_since_seconds"]; down && seconds != "-1" {
		r.WasLinked, r.DownFor = true, time.Duration(f.Int("master_link_down_since_seconds"))*time.Second
	}
	if previous := f["master_replid2"]; strings.Trim(previous, "0") != "" {
		r.PreviousHistory = previous
	}
	return r
}

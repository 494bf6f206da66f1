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
	// Time is the server's wall clock.
	Time time.Time
	// RunID changes each time the server starts.
	RunID     string
	Loading   bool
	Clustered bool
	// Keys counts the keys in all databases.
	Keys int64
	// OtherDatabases names the databases other than db0 that have keys.
	OtherDatabases []string
	// Expiring is an upper bound on the number of keys that can expire, including hashes whose fields can.
	Expiring int64
	// Evicted is the number of keys that were evicted because of maxmemory.
	Evicted int64
	// Libraries is the number of function libraries.
	Libraries int64
	// FreeConnections is how many more the server takes before it reaches maxclients.
	FreeConnections int64
	Memory          Memory
	Replication     Replication
	AOF             AOF
	// Saving is whether an RDB snapshot is being written.
	Saving bool
	// SaveFailed is whether the last RDB snapshot failed.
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

// Replication is a node's replication state.
type Replication struct {
	IsReplica bool
	// History is the replication ID. PreviousHistory is the one from before a failover, or "" if there is none.
	History, PreviousHistory string
	// Offset is the replication offset. ForkedAt is the one at which History took over from PreviousHistory.
	Offset, ForkedAt int64
	// Followers holds the hosts of the connected replicas, including clients that only fetch a snapshot.
	Followers []string
	// OnlineReplicas counts the connected replicas that have finished their sync.
	OnlineReplicas int
	// NeedsReplicas is whether min-replicas-to-write is in force.
	NeedsReplicas bool
	// GoodReplicas is how many replicas count toward min-replicas-to-write.
	GoodReplicas int

	// The remaining fields describe a replica's link to its primary.

	PrimaryHost string
	PrimaryPort int
	LinkUp      bool
	// Idle is the time since anything arrived on a link that is up.
	Idle time.Duration
	// WasLinked is whether a link that is down has been up at some time since the server started.
	WasLinked bool
	// DownFor is how long ago the link went down, if WasLinked is true.
	DownFor time.Duration
}

// AOF is the state of the append-only file.
type AOF struct {
	Enabled bool
	// Rewriting is also true while a rewrite is scheduled.
	Rewriting bool
	Failing   bool
	// Size is the size of the AOF, including the bytes that the server buffers while the disk is busy.
	Size int64
	// Buffered is the number of bytes that are in the AOF buffer and not yet written.
	Buffered int64
	// CountsBase is whether Size includes the base file. A new server leaves its empty base file out.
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
	n, _ := strconv.ParseInt(f[name], 10, 64) // a missing field parses as zero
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
	info.FreeConnections = max(f.Int("maxclients")-f.Int("connected_clients")-f.Int("cluster_connections"), 0)
	if microseconds := f.Int("server_time_usec"); microseconds != 0 {
		info.Time = time.UnixMicro(microseconds)
	}
	info.Keys, info.Expiring, info.OtherDatabases = f.keys()
	// Valkey reports a fixed redis_version, whatever its own version is.
	if version, isValkey := f["valkey_version"]; isValkey {
		info.Engine = ParseEngine(Valkey, version)
	}
	return info, nil
}

// keys sums the lines of the keyspace section, such as "db0:keys=5,expires=2,avg_ttl=9".
func (f Fields) keys() (total, expiring int64, otherDatabases []string) {
	for name, value := range f {
		if !strings.HasPrefix(name, "db") || !strings.HasPrefix(value, "keys=") {
			continue
		}
		counts := ParseFields(strings.NewReplacer("=", ":", ",", "\n").Replace(value))
		total += counts.Int("keys")
		// Redis counts hashes with expiring fields as subexpiry, and Valkey as keys_with_volatile_items.
		// Such a hash may be counted in expires too.
		canExpire := counts.Int("expires") + counts.Int("subexpiry") + counts.Int("keys_with_volatile_items")
		expiring += min(canExpire, counts.Int("keys"))
		if name != "db0" {
			otherDatabases = append(otherDatabases, name)
		}
	}
	slices.Sort(otherDatabases)
	return total, expiring, otherDatabases
}

func (f Fields) memory() Memory {
	used := f.Int("used_memory") - f.Int("mem_not_counted_for_evict")
	overhead := f.Int("used_memory_startup") +
		f.Int("mem_replication_backlog") +
		f.Int("mem_clients_normal") +
		f.Int("mem_cluster_links")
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
	for i := 0; ; i++ {
		replica := f["slave"+strconv.Itoa(i)] // such as "ip=10.0.0.1,port=6379,state=online"
		if replica == "" {
			break
		}
		host, _, _ := strings.Cut(strings.TrimPrefix(replica, "ip="), ",")
		r.Followers = append(r.Followers, host)
		if strings.Contains(replica, ",state=online") {
			r.OnlineReplicas++
		}
	}
	if seconds, down := f["master_link_down_since_seconds"]; down && seconds != "-1" {
		r.WasLinked = true
		r.DownFor = time.Duration(f.Int("master_link_down_since_seconds")) * time.Second
	}
	if previous := f["master_replid2"]; strings.Trim(previous, "0") != "" {
		r.PreviousHistory = previous
		r.ForkedAt = f.Int("second_repl_offset") - 1 // that is the offset of the next byte
	}
	return r
}

package redisadmin

import (
	"fmt"
	"reflect"
	"testing"
	"time"
)

var tableLines = map[string]Entry{
	// Redis 6.2
	"a 10.0.0.1:6379@16379 myself,master - 0 1 7 connected 0-99 101": {
		ID: "a", IP: "10.0.0.1", Port: 6379, BusPort: 16379,
		Flags: FlagMyself | FlagPrimary,
		Epoch: 7, HeardAt: 1, Connected: true,
		Slots: mustSlots("0-99,101"),
	},
	// Redis 7.0, with a hostname
	"a fd00::1:6379@16379,a.example myself,slave,fail? b 5 1 7 disconnected": {
		ID: "a", IP: "fd00::1", Port: 6379, BusPort: 16379, Hostname: "a.example",
		Flags:     FlagMyself | FlagReplica | FlagSuspected,
		PrimaryID: "b", Epoch: 7, PingedAt: 5, HeardAt: 1,
	},
	// nodes.conf of Redis 7.2 and later, and of Valkey
	"a :6379@16379,,tls-port=0,shard-id=ff,client-ipv4=1.2.3.4 myself,master,nofailover - 0 0 0 connected\n" +
		"vars currentEpoch 0 lastVoteEpoch 0\n": {
		ID: "a", Port: 6379, BusPort: 16379, Flags: FlagMyself | FlagPrimary, Connected: true,
	},
	"a :0@0 myself,master,fail,noaddr - 0 0 18446744073709551615 disconnected": {
		ID: "a", Flags: FlagMyself | FlagPrimary | FlagFailed | FlagNoAddress, Epoch: 1<<64 - 1,
	},
}

func TestParseTableOfEveryVersion(t *testing.T) {
	for text, want := range tableLines {
		if table, err := ParseTable(text); err != nil || !reflect.DeepEqual(table.Self, want) {
			t.Errorf("%q = %+v, %v", text, table.Self, err)
		}
	}
}

func TestParseTableReadsOpenSlotsAndDropsHandshakes(t *testing.T) {
	table, err := ParseTable("c h:1@2 slave a 0 0 1 connected\n" +
		"x h:1@2 handshake - 0 0 0 disconnected\n" +
		"a h:1@2 myself,master - 0 0 1 connected 0-9 [1->-b] [2->-b] [50-<-b]\n" +
		"b h:1@2 master - 0 0 2 connected 50\n")
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprint(table.Migrating, table.Importing, table.AssignedSlots())
	if want := "map[b:1-2] map[b:50] 0-9,50"; got != want {
		t.Errorf("migrating, importing and assigned slots are %s, want %s", got, want)
	}
	if len(table.Others) != 2 || table.Others[0].ID != "b" {
		t.Errorf("the other nodes are %+v, want b and c", table.Others)
	}
	if replicas := table.Replicas(); replicas[0].ID != "c" {
		t.Errorf("the replicas are %+v, want c", replicas)
	}
}

func TestParseTableRejectsDamage(t *testing.T) {
	for _, text := range []string{
		"",
		"a h:1@2 myself,master - 0 0",
		"a h myself - 0 0 1 connected",
		"a h:1@2 myself - 0 0 x connected",
		"a h:1@2 myself - 0 0 1 connected 99999",
		"a h:1@2 master - 0 0 1 connected",
	} {
		if _, err := ParseTable(text); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

var infos = []struct {
	text string
	want Info
}{
	{
		text: "redis_version:7.0.15\nrole:master\nmin_slaves_good_slaves:0\n" +
			"db0:keys=5,expires=2,avg_ttl=9\naof_buffer_length:7\n",
		want: Info{
			Engine:      Engine{Redis, 7, 0, 15},
			Keys:        5,
			Expiring:    2,
			Replication: Replication{NeedsReplicas: true},
			AOF:         AOF{Size: 7, Buffered: 7},
		},
	},
	{
		text: "# Server\r\nredis_version:6.2.16\r\nrole:master\r\n" +
			"master_replid:aa\r\nmaster_replid2:0000\r\nmaster_repl_offset:9\r\ndb0:keys=3,expires=0\r\n" +
			"slave0:ip=10.0.0.1,port=6379,state=online\r\nslave1:ip=fd00::2,port=6379,state=wait_bgsave\r\n",
		want: Info{
			Engine: Engine{Redis, 6, 2, 16},
			Keys:   3,
			Replication: Replication{
				History:        "aa",
				Offset:         9,
				Followers:      []string{"10.0.0.1", "fd00::2"},
				OnlineReplicas: 1,
			},
		},
	},
	{
		text: "redis_version:8.4.1\nrole:slave\nmaster_host:fd00::1\n" +
			"master_link_status:down\nmaster_link_down_since_seconds:4\nmaster_replid2:bb\nloading:1\n" +
			"second_repl_offset:8\n",
		want: Info{
			Engine:  Engine{Redis, 8, 4, 1},
			Loading: true,
			Replication: Replication{
				IsReplica:       true,
				PrimaryHost:     "fd00::1",
				PreviousHistory: "bb",
				ForkedAt:        7,
				WasLinked:       true,
				DownFor:         4 * time.Second,
			},
		},
	},
	{
		text: "redis_version:7.2.4\nvalkey_version:9.1.0-rc1\nrole:slave\nmaster_link_down_since_seconds:-1\n" +
			"db0:keys=1,expires=0\ndb3:keys=2,expires=0\n" +
			"used_memory:100\nmem_not_counted_for_evict:10\nused_memory_startup:30\nmaxmemory:200\n" +
			"aof_enabled:1\naof_rewrite_scheduled:1\nmaxclients:30\nconnected_clients:4\ncluster_connections:6\n",
		want: Info{
			FreeConnections: 20,
			Engine:          Engine{Valkey, 9, 1, 0},
			Keys:            3,
			OtherDatabases:  []string{"db3"},
			Replication:     Replication{IsReplica: true},
			Memory:          Memory{Used: 90, Data: 60, Max: 200},
			AOF:             AOF{Enabled: true, Rewriting: true},
		},
	},
}

func TestParseInfoOfEveryVersion(t *testing.T) {
	for _, tt := range infos {
		if got, err := ParseInfo(tt.text); err != nil || !reflect.DeepEqual(got, tt.want) {
			t.Errorf("%q = %+v, %v", tt.text, got, err)
		}
	}
}

func TestKeysThatMayExpireAreNotLasting(t *testing.T) {
	for counts, want := range map[string]int64{
		"keys=9,expires=0":                            9,
		"keys=9,expires=2":                            7,
		"keys=9,expires=2,avg_ttl=5,subexpiry=3":      4, // a hash is deleted when its last field expires
		"keys=9,expires=2,keys_with_volatile_items=3": 4,
		"keys=9,expires=9,subexpiry=9":                0,
	} {
		info, err := ParseInfo("redis_version:8.0.2\nrole:master\ndb0:" + counts)
		if err != nil || info.LastingKeys() != want {
			t.Errorf("%s: %d keys last, want %d; %v", counts, info.LastingKeys(), want, err)
		}
	}
}

func TestRedisJobStates(t *testing.T) {
	for _, tt := range []struct {
		record Fields
		want   JobState
	}{
		{Fields{"operation": "import", "state": "completed", "retries": "2"}, JobDone},
		{Fields{"operation": "import", "state": "canceled"}, JobFailed},
		{Fields{"operation": "import", "state": "failed"}, JobRetrying},
		{Fields{"operation": "import", "state": "connecting", "retries": "1"}, JobRetrying},
		{Fields{"operation": "migrate", "state": "failed"}, JobLingering},
		{Fields{"operation": "import", "state": "not-yet-invented"}, JobRunning},
	} {
		tt.record["slots"] = "0-9 20-29"
		job, err := redisDialect{}.parse(tt.record)
		if err != nil || job.State != tt.want || job.Slots.Len() != 20 {
			t.Errorf("%v = %+v, %v", tt.record, job, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for text := range tableLines {
		f.Add(text)
	}
	for _, tt := range infos {
		f.Add(tt.text)
	}
	f.Add("state:failed\noperation:import\nslots:0-5\nslot_ranges:0-5 9-9\n")
	f.Fuzz(func(t *testing.T, text string) {
		// Errors are expected. The parsers must not panic, and the slots that they return must be valid.
		_, _ = ParseInfo(text)
		table, _ := ParseTable(text)
		slots, _ := ParseSlots(text)
		for _, d := range []dialect{valkeyDialect{}, redisDialect{}} {
			job, _ := d.parse(ParseFields(text))
			slots = slots.Union(job.Slots)
		}
		all := slots.Union(table.AssignedSlots()).Union(table.OpenSlots())
		inRange := all.Without(AllSlots()).IsEmpty()
		if !inRange || !mustSlots(all.String()).Equal(all) {
			t.Errorf("slots %s are not valid", all)
		}
	})
}

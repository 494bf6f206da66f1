package follow

import (
	"context"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

const (
	// queryTimeout bounds a question about a server, and readTimeout one about its keys, which may be large.
	queryTimeout = 5 * time.Second
	readTimeout  = 2 * time.Minute
)

// server is a node of the source or of the target. Any database may be selected on it.
type server interface {
	Pipeline(ctx context.Context, commands ...resp.Command) ([]resp.Value, error)
}

// ask sends commands that are answered quickly. Any error reply is an error.
func ask(ctx context.Context, s server, database uint64, commands ...resp.Command) ([]resp.Value, error) {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	replies, err := s.Pipeline(ctx, append([]resp.Command{selectCommand(database)}, commands...)...)
	if err == nil {
		err = resp.FirstError(replies)
	}
	if err != nil {
		return nil, err
	}
	return replies[1:], nil
}

func selectCommand(database uint64) resp.Command {
	return resp.Command{"SELECT", strconv.FormatUint(database, 10)}
}

// state is what a server says of itself.
type state struct {
	redisadmin.Info
	fields redisadmin.Fields
	// table has every slot if the server is not in cluster mode.
	table redisadmin.Table
}

func readState(ctx context.Context, s server) (state, error) {
	text, err := askText(ctx, s, "INFO")
	if err != nil {
		return state{}, err
	}
	info, err := redisadmin.ParseInfo(text)
	if err != nil {
		return state{}, err
	}
	now := state{Info: info, fields: redisadmin.ParseFields(text)}
	if !info.Clustered {
		now.table.Self = redisadmin.Entry{ID: redisadmin.NodeID(info.RunID), Slots: redisadmin.AllSlots()}
		return now, nil
	}
	if text, err = askText(ctx, s, "CLUSTER", "NODES"); err != nil {
		return state{}, err
	}
	now.table, err = redisadmin.ParseTable(text)
	return now, err
}

func askText(ctx context.Context, s server, command ...string) (string, error) {
	replies, err := ask(ctx, s, 0, command)
	if err != nil {
		return "", err
	}
	return replies[0].Text()
}

// settledSlots returns the slots whose keys are all on this server. Those of a slot that is moving are on two, whose
// streams have no order between them.
func (s state) settledSlots() redisadmin.SlotSet {
	return s.table.Self.Slots.Without(s.table.OpenSlots())
}

func (s state) databases() []uint64 { return failure.DatabasesOf(s.Info) }

func (s state) backlog() backlog {
	r := s.Replication
	if s.fields.Int("repl_backlog_active") == 0 {
		return backlog{history: r.History, previous: r.PreviousHistory, last: -1}
	}
	return backlog{
		history:  r.History,
		previous: r.PreviousHistory,
		forkedAt: r.ForkedAt,
		first:    s.fields.Int("repl_backlog_first_byte_offset") - 1, // that is the offset of the next byte
		last:     r.Offset,
	}
}

// expiringFields matches what Redis and Valkey say of a database whose hashes have fields with expiry times.
var expiringFields = regexp.MustCompile(`(subexpiry|keys_with_volatile_items)=[1-9]`)

func (s state) hasExpiringFields() bool {
	return slices.ContainsFunc(s.databases(), func(number uint64) bool {
		return expiringFields.MatchString(s.fields[fmt.Sprint("db", number)])
	})
}

var replicaLine = regexp.MustCompile(`^ip=([^,]+),port=([1-9]\d*),`)

// replicaAddresses returns where the replicas of a standalone primary say that they listen.
func (s state) replicaAddresses() (addresses []string) {
	for i := range s.fields.Int("connected_slaves") {
		if found := replicaLine.FindStringSubmatch(s.fields[fmt.Sprint("slave", i)]); found != nil {
			addresses = append(addresses, net.JoinHostPort(found[1], found[2]))
		}
	}
	return addresses
}

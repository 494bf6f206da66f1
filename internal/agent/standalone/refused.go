package standalone

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// refusedWrites ends the connections on which a replica has answered READONLY. A load balancer or a Node can lag so far
// behind the Service that a client lands on a replica, and many clients would stay there for good.
type refusedWrites struct {
	// count is the server's count of such replies at the last check.
	count int
	// droppedAllAt is when every client last had to go, because those that write could not be told from the rest.
	droppedAllAt time.Time
}

// dropAllInterval keeps one client that goes on writing from disturbing the readers all the time.
const dropAllInterval = 30 * time.Second

func (w *refusedWrites) check(ctx context.Context, server *resp.Pool, isReplica bool) error {
	info, err := text(server.Do(ctx, "INFO", "errorstats"))
	if err != nil {
		return err
	}
	before := w.count
	stat := redisadmin.ParseFields(info)["errorstat_READONLY"]
	w.count, _ = strconv.Atoi(strings.TrimPrefix(stat, "count=")) // the line is missing until there has been one
	if w.count <= before || !isReplica {
		return nil
	}
	reply, err := server.Do(ctx, "ACL", "CAT", "write")
	if err != nil {
		return err
	}
	writes, _ := reply.Strings() // a reply of another shape names none
	clients, err := text(server.Do(ctx, "CLIENT", "LIST", "TYPE", "normal"))
	if err != nil {
		return err
	}
	var commands []resp.Command
	for _, id := range writers(clients, writes) {
		commands = append(commands, resp.Command{"CLIENT", "KILL", "ID", id})
	}
	if len(commands) == 0 && time.Since(w.droppedAllAt) > dropAllInterval {
		w.droppedAllAt = time.Now()
		return dropClients(ctx, server)
	}
	_, err = server.Pipeline(ctx, commands...)
	return err
}

// mayWrite are the commands that can be refused for a write inside them.
var mayWrite = []string{"eval", "evalsha", "fcall", "exec"}

// writers returns the IDs of those in a CLIENT LIST whose last command is one of writes, or may have written.
func writers(clientList string, writes []string) (ids []string) {
	for line := range strings.Lines(clientList) {
		client := map[string]string{}
		for field := range strings.FieldsSeq(line) {
			name, value, _ := strings.Cut(field, "=")
			client[name] = value
		}
		if slices.Contains(writes, client["cmd"]) || slices.Contains(mayWrite, client["cmd"]) {
			ids = append(ids, client["id"])
		}
	}
	return ids
}

func text(reply resp.Value, err error) (string, error) {
	if err != nil {
		return "", err
	}
	return reply.Text()
}

//go:build fleet

package fleet

import (
	"bufio"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// unreadInfo brings a reply to INFO to the length of a real one, which the operator parses whole.
var unreadInfo = func() (text string) {
	for i := range 200 {
		text += fmt.Sprintf("some_other_field_%d:12345\r\n", i)
	}
	return text
}()

// serveRESP answers one connection as a member's server.
func (w *world) serveRESP(conn net.Conn) {
	defer conn.Close()
	m := w.memberAt(conn.LocalAddr())
	out := bufio.NewWriterSize(conn, 1024)
	in := bufio.NewReaderSize(flushBeforeRead{Conn: conn, out: out}, 16<<10)
	requests := resp.NewReader(in, resp.Limits{})
	for {
		if answerCount(in, out) {
			continue
		}
		request, err := requests.Read()
		if err != nil {
			return
		}
		command, _ := request.Strings() // the operator sends nothing else
		reply, isUp := m.answer(command)
		if !isUp {
			return
		}
		if reply == "" {
			w.noteError(fmt.Errorf("%s got %q, which is not simulated", m.pod, command))
			return
		}
		_, _ = out.WriteString(reply) // the next read reports a failure
	}
}

// answerCount reports whether it has answered a count of keys. Those come by the thousand, and parsing them would take
// the cores from the operator.
func answerCount(in *bufio.Reader, out *bufio.Writer) bool {
	const start = "*3\r\n$7\r\nCLUSTER\r\n$15\r\nCOUNTKEYSINSLOT\r\n"
	if next, _ := in.Peek(min(in.Buffered(), len(start))); string(next) != start {
		return false
	}
	_, _ = in.Discard(len(start)) // the next read reports any failure here
	_, _ = in.ReadSlice('\n')
	_, _ = in.ReadSlice('\n')
	_, _ = out.WriteString(":0\r\n")
	return true
}

// flushBeforeRead sends the replies to a pipeline together, as a server does.
type flushBeforeRead struct {
	net.Conn
	out *bufio.Writer
}

func (c flushBeforeRead) Read(p []byte) (int, error) {
	if err := c.out.Flush(); err != nil {
		return 0, err
	}
	return c.Conn.Read(p)
}

// answer returns "" for a command that is not simulated.
func (m *member) answer(command []string) (reply string, isUp bool) {
	name := strings.Join(command[:min(len(command), 2)], " ")
	if name == "CLUSTER FAILOVER" {
		m.change(m.promote)
		return "+OK\r\n", true
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	bulk := func(text string) string { return fmt.Sprintf("$%d\r\n%s\r\n", len(text), text) }
	switch name {
	case "CLUSTER COUNTKEYSINSLOT":
		reply = ":0\r\n"
	case "INFO":
		reply = bulk(m.info())
	case "CLUSTER INFO":
		reply = bulk("cluster_state:ok\r\ncluster_current_epoch:9999\r\n")
	case "CLUSTER NODES":
		reply = bulk(m.table())
	case "CLUSTER MYID":
		reply = bulk(string(m.id))
	case "CLUSTER FORGET": // of a member whose pod the operator has yet to see, which a real table would not list
		reply = "+OK\r\n"
	case "FUNCTION LIST":
		reply = "*0\r\n"
	default:
		if command[0] == "AUTH" {
			reply = "+OK\r\n"
		}
	}
	return reply, !m.isLost
}

func (m *member) info() string {
	replication := "role:master\r\n"
	switch {
	case m.isPrimary && !m.sibling().isLost:
		replication += fmt.Sprintf("slave0:ip=%s,port=6379,state=online\r\n", m.sibling().ip)
	case m.primary().isLost:
		replication = "role:slave\r\nmaster_link_status:down\r\nmaster_link_down_since_seconds:0\r\n"
	case !m.isPrimary:
		replication = "role:slave\r\nmaster_link_status:up\r\n"
	}
	if !m.isPrimary {
		replication += fmt.Sprintf("master_host:%s\r\nmaster_port:6379\r\n", m.primary().ip)
	}
	const format = "redis_version:8.0.2\r\nrun_id:%s\r\nserver_time_usec:%d\r\ncluster_enabled:1\r\n" +
		"master_replid:%s\r\nmaster_repl_offset:1\r\ndb0:keys=%d,expires=0\r\n"
	general := fmt.Sprintf(format, m.podUID, time.Now().UnixMicro(), m.primary().id, keysPerShard)
	return general + replication + unreadInfo
}

func (m *member) table() string {
	var text strings.Builder
	for _, other := range m.members {
		flags, primary, link, slots := "slave", string(other.primary().id), "connected", ""
		if other.isPrimary {
			const count = redisadmin.SlotCount
			flags, primary = "master", "-"
			slots = fmt.Sprintf(" %d-%d", other.shard*count/shards, (other.shard+1)*count/shards-1)
		}
		if other == m {
			flags = "myself," + flags
		}
		if other.isLost {
			link = "disconnected"
		}
		fmt.Fprintf(&text, "%s %s:6379@16379 %s %s 0 0 %d %s%s\n",
			other.id, other.ip, flags, primary, other.primary().epoch, link, slots)
	}
	return text.String()
}

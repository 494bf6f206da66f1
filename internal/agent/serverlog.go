package agent

import (
	"bufio"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/engine"
	"github.com/slotkeeper/slotkeeper/internal/words"
)

// These patterns match what the engines write in their logs.
var (
	anyLine = regexp.MustCompile(`\S`)

	newerFormat = anyOf(
		`Can't handle RDB format version`,
		`Unknown command .* reading the append only file`,
		engine.DataNeedsAModule,
	)
	wrongSignature = regexp.MustCompile(`Wrong signature trying to load DB`)
	moduleFailure  = regexp.MustCompile(engine.ModuleFailed)
	tlsFailure     = anyOf(`Invalid tls-protocols`, `Failed to configure cipher`)

	diskFailure = anyOf(
		`No space left on device`,
		`Read-only file system`,
		`Disk quota exceeded`,
		`Input/output error`,
		`Error moving temp DB file`,
		`Failed opening the temp RDB file`,
		`Error writing to the AOF file`,
		`Replica was unable to write command to disk`,
	)
	// syncFailure matches why a replica cannot load what its primary sends.
	syncFailure = anyOf(newerFormat.String(), wrongSignature.String(), `No space left on device`)
	// linkFailure matches why a replica has no link to its primary.
	linkFailure = anyOf(
		`Error condition on socket for SYNC`,
		`Unable to AUTH to`,
		`Unexpected reply to PSYNC`,
		`Timeout (connecting|receiving bulk data)`,
		`timeout: no data nor PING`,
		`Failed trying to load the`,
		`I/O error trying to sync`,
		`Opening the temp file needed`,
		`is currently unable to PSYNC`,
	)
	// droppedReplica matches why a primary has given up on a replica.
	droppedReplica = anyOf(
		`flags=S .*overcoming of output buffer limits`,
		`Disconnecting timedout replica`,
		`Can't save in background`,
		`BGSAVE for replication failed`,
	)

	damagedNodesConf = regexp.MustCompile(`corrupted cluster config file`)
	damagedData      = anyOf(
		`Bad file format reading the append only`,
		`Unexpected end of file reading the append only`,
		`Invalid AOF manifest`,
		`FATAL AOF MANIFEST`,
		`append log file .* doesn't exist`,
		`is not the last file`,
		`Short read or OOM loading DB`,
		`Wrong RDB checksum`,
		`Internal error in RDB reading`,
		`Unexpected EOF reading RDB`,
	)
	aofFileName = regexp.MustCompile(`appendonly\.aof[\w.]*\w`)

	// slowScript captures how many milliseconds a script has run, and its name.
	slowScript = regexp.MustCompile(
		`low script detected: still in execution after (\d+) milliseconds.* Script \w+ is: (\w+)`)
)

func anyOf(patterns ...string) *regexp.Regexp { return regexp.MustCompile(strings.Join(patterns, "|")) }

// missingModule matches a server's words about the data or the command of a module that is not loaded. By convention,
// only such a command has a dot in its name.
var missingModule = anyOf(
	engine.DataNeedsAModule,
	`Unknown command '\w+\.\w+'`,
	`'[-+]\w+\.\w+': Unknown command`,
)

// withModuleAdvice adds how to load a module to a server's message, if that is about a module which is missing.
func withModuleAdvice(message string) string {
	if missingModule.MatchString(message) {
		return message + ". To load the module, " + words.HowToLoadModules
	}
	return message
}

// script is a script or function that has run for longer than busy-reply-threshold.
type script struct {
	name    string
	beganAt time.Time
}

// logTail remembers the last lines of a server's log, and a summary of all of it.
type logTail struct {
	mu    sync.Mutex
	lines []string
	seen  logSummary
}

// logSummary holds the facts from a log that must outlast its last lines.
type logSummary struct {
	lastLineAt time.Time
	fullSyncs  int
	lastScript script
	// diskError is the last line that blames the disk. A crash report would push it out of the last lines.
	diskError string
}

// follow reads a server's log to its end, and passes it on to output.
func (t *logTail) follow(log io.Reader, output io.Writer) {
	in := bufio.NewReader(log)
	for {
		line, err := in.ReadString('\n')
		// Invariant 8: a server that rejects a line of its configuration repeats it, password and all.
		if !strings.HasPrefix(line, ">>> ") {
			_, _ = io.WriteString(output, line) // the log must be read on, or the server would block
			t.add(engine.LogMessage(line), time.Now())
		}
		if err != nil {
			return
		}
	}
}

func (t *logTail) add(line string, now time.Time) {
	const kept = 60
	t.mu.Lock()
	defer t.mu.Unlock()
	t.lines = append(t.lines[max(len(t.lines)-kept, 0):], line)
	t.seen.lastLineAt = now
	if strings.HasPrefix(line, "Full resync from") {
		t.seen.fullSyncs++
	}
	if diskFailure.MatchString(line) {
		t.seen.diskError = line
	}
	if match := slowScript.FindStringSubmatch(line); match != nil {
		milliseconds, _ := strconv.ParseInt(match[1], 10, 64) // the pattern admits only digits
		ranFor := time.Duration(milliseconds) * time.Millisecond
		t.seen.lastScript = script{name: match[2], beganAt: now.Add(-ranFor)}
	}
}

// find returns the latest line that matches, or "".
func (t *logTail) find(pattern *regexp.Regexp) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, line := range slices.Backward(t.lines) {
		if pattern.MatchString(line) {
			return line
		}
	}
	return ""
}

func (t *logTail) summary() logSummary {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.seen
}

// clientDetails is what the server says of a client after its address, in a line about a link that it closed.
var clientDetails = regexp.MustCompile(` laddr=.* (scheduled to be )?closed( ASAP)?`)

// lastDroppedReplica returns the latest line about a replica that the server gave up on, or "". It leaves out the
// connection's figures, which differ at each attempt.
func (t *logTail) lastDroppedReplica() string {
	return clientDetails.ReplaceAllString(t.find(droppedReplica), " closed")
}

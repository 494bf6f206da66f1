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
)

// What the engines write in their logs.
var (
	linePrefix  = regexp.MustCompile(`^\d+:[MSCX] \d+ \w+ \d+ [\d:.]+ . `)
	anyLine     = regexp.MustCompile(`\S`)
	newerFormat = regexp.MustCompile(`Can't handle RDB format version|Unknown command .* reading the append only file|` +
		`contains (AUX )?module data`)
	wrongSignature = regexp.MustCompile(`Wrong signature trying to load DB`)
	moduleFailure  = regexp.MustCompile(`Module .* (failed to load|initialization failed)`)
	tlsFailure     = regexp.MustCompile(`Invalid tls-protocols|Failed to configure cipher`)
	diskFailure    = regexp.MustCompile(`No space left on device|Read-only file system|Disk quota exceeded|Input/output error|` +
		`Error moving temp DB file|Failed opening the temp RDB file|Error writing to the AOF file|Replica was unable to write command to disk`)
	syncFailure = regexp.MustCompile(newerFormat.String() + `|` + wrongSignature.String() + `|No space left on device`)
	linkFailure = regexp.MustCompile(`Error condition on socket for SYNC|Unable to AUTH to|Unexpected reply to PSYNC|` +
		`Timeout (connecting|receiving bulk data)|timeout: no data nor PING|Failed trying to load the|I/O error trying to sync|` +
		`Opening the temp file needed|is currently unable to PSYNC`)
	droppedReplica = regexp.MustCompile(`flags=S .*overcoming of output buffer limits|Disconnecting timedout replica|` +
		`Can't save in background|BGSAVE for replication failed`)
	damagedNodes = regexp.MustCompile(`corrupted cluster config file`)
	damagedData  = regexp.MustCompile(`Bad file format reading the append only|Unexpected end of file reading the append only|` +
		`Invalid AOF manifest|FATAL AOF MANIFEST|append log file .* doesn't exist|is not the last file|` +
		`Short read or OOM loading DB|Wrong RDB checksum|Internal error in RDB reading|Unexpected EOF reading RDB`)
	aofFileInLog = regexp.MustCompile(`appendonly\.aof[\w.]*\w`)
	slowScript   = regexp.MustCompile(`low script detected: still in execution after (\d+) milliseconds.* Script \w+ is: (\w+)`)
)

// script is one that has run for longer than busy-reply-threshold.
type script struct {
	name    string
	beganAt time.Time
}

// logTail remembers the last lines of a server's log, and what must outlast them.
type logTail struct {
	mu         sync.Mutex
	lines      []string
	fullSyncs  int
	lastScript script
	// diskError is the last line that blames the disk. A crash report pushes it out of the lines.
	diskError string
}

func (t *logTail) follow(log io.Reader, output io.Writer) {
	for in := bufio.NewReader(log); ; {
		line, err := in.ReadString('\n')
		// Invariant 8: a server that rejects a line of its configuration repeats it, password and all.
		if !strings.HasPrefix(line, ">>> ") {
			_, _ = io.WriteString(output, line)
			t.add(linePrefix.ReplaceAllString(strings.TrimSpace(line), ""), time.Now())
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
	if strings.HasPrefix(line, "Full resync from") {
		t.fullSyncs++
	}
	if diskFailure.MatchString(line) {
		t.diskError = line
	}
	if words := slowScript.FindStringSubmatch(line); words != nil {
		milliseconds, _ := strconv.ParseInt(words[1], 10, 64)
		t.lastScript = script{words[2], now.Add(-time.Duration(milliseconds) * time.Millisecond)}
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

// highlights is what a logTail keeps beyond its lines.
type highlights struct {
	fullSyncs  int
	lastScript script
	diskError  string
}

func (t *logTail) highlights() highlights {
	t.mu.Lock()
	defer t.mu.Unlock()
	return highlights{t.fullSyncs, t.lastScript, t.diskError}
}

// clientDetails is what the server says of a client after its address, in a line about a link that it closed.
var clientDetails = regexp.MustCompile(` laddr=.* (scheduled to be )?closed( ASAP)?`)

// lastDroppedReplica leaves out the figures, which differ at each attempt.
func (t *logTail) lastDroppedReplica() string {
	return clientDetails.ReplaceAllString(t.find(droppedReplica), " closed")
}

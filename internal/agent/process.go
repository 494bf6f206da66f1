package agent

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/redisconf"
)

// process is a running server.
type process struct {
	cmd *exec.Cmd
	log logTail
	// ended is closed once the server and its children are gone, and all its output has been read.
	ended     chan struct{}
	startedAt time.Time
	// oomKills is the container's count as it started.
	oomKills string
}

// start runs a server. The configuration goes through standard input, because it holds a password.
func (e engine) start(config redisconf.Config, output io.Writer) (*process, error) {
	logs, logWriter, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer logWriter.Close()
	p := &process{cmd: exec.Command(e.path, "-"), ended: make(chan struct{})} //nolint:noctx // it must outlive a cancelled context, to stop in order
	p.startedAt, p.oomKills = time.Now(), oomKills()
	p.cmd.Stdin, p.cmd.Stdout, p.cmd.Stderr = strings.NewReader(config.Render()), logWriter, logWriter
	startInOwnGroup(p.cmd)
	if err := p.cmd.Start(); err != nil {
		_ = logs.Close()
		return nil, fmt.Errorf("start the server: %w", err)
	}
	var reading sync.WaitGroup
	reading.Go(func() {
		defer logs.Close()
		p.log.follow(logs, output)
	})
	go func() {
		_ = p.cmd.Wait() // failure reports the outcome
		// A child that is saving holds the server's connections open, and hides its end from the replicas.
		endGroup(p.cmd.Process.Pid)
		reading.Wait()
		close(p.ended)
	}()
	return p, nil
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill()
	<-p.ended
}

// failure says why a server that has ended did so.
func (p *process) failure() error {
	switch exited, diskError := p.cmd.ProcessState.Exited(), p.log.highlights().diskError; {
	case !exited && oomKills() != p.oomKills:
		return errOutOfMemory
	case diskError != "":
		return fmt.Errorf("the server ended by %s, after: %s", p.cmd.ProcessState, diskError)
	case !exited:
		return fmt.Errorf("the server ended by %s", p.cmd.ProcessState)
	default:
		return fmt.Errorf("the server ended: %s", p.lastWords())
	}
}

func (p *process) lastWords() string {
	for _, telling := range []*regexp.Regexp{newerFormat, wrongSignature, moduleFailure, tlsFailure, damagedData, anyLine} {
		if line := p.log.find(telling); line != "" {
			return line
		}
	}
	return p.cmd.ProcessState.String()
}

func (p *process) hasEnded() bool {
	select {
	case <-p.ended:
		return true
	default:
		return false
	}
}

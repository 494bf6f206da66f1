package agent

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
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
	// oomKillsAtStart is the container's count of OOM kills when the server started.
	oomKillsAtStart string
}

// start runs a server.
func (l launcher) start(config redisconf.Config, output io.Writer) (*process, error) {
	logs, logWriter, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer logWriter.Close()
	cmd := l.Command(l.modules.AddTo(config))
	cmd.Stdout = logWriter
	cmd.Stderr = logWriter
	p := &process{cmd: cmd, ended: make(chan struct{}), startedAt: time.Now(), oomKillsAtStart: oomKills()}
	groupEnded, err := startGroup(cmd)
	if err != nil {
		_ = logs.Close() // nothing was written to it
		return nil, fmt.Errorf("start the server: %w", err)
	}
	var reading sync.WaitGroup
	reading.Go(func() {
		defer logs.Close()
		p.log.follow(logs, output)
	})
	go func() {
		<-groupEnded
		reading.Wait()
		close(p.ended)
	}()
	return p, nil
}

// kill ends the server without letting it save, and waits until it is gone.
func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it may have ended already
	<-p.ended
}

// failure says why a server that has ended did so.
func (p *process) failure() error {
	endedBySignal := !p.cmd.ProcessState.Exited()
	diskError := p.log.summary().diskError
	switch {
	case endedBySignal && oomKills() != p.oomKillsAtStart:
		return errOutOfMemory
	case diskError != "":
		return fmt.Errorf("the server ended by %s, after: %s", p.cmd.ProcessState, diskError)
	case endedBySignal:
		return fmt.Errorf("the server ended by %s", p.cmd.ProcessState)
	default:
		return fmt.Errorf("the server ended: %s", p.exitReason())
	}
}

// exitReason returns the line of the log that best explains why the server ended or, without one, its exit status.
func (p *process) exitReason() string {
	bestFirst := []*regexp.Regexp{newerFormat, wrongSignature, moduleFailure, tlsFailure, damagedData, anyLine}
	for _, pattern := range bestFirst {
		if line := p.log.find(pattern); line != "" {
			return withModuleAdvice(line)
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

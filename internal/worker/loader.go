package worker

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/engine"
	"github.com/slotkeeper/slotkeeper/internal/redisconf"
	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// A loader is a server with no network, which runs in the Job's pod to read one RDB file. These are the names of that
// file and of the loader's socket.
const (
	loaderFile   = "dump.rdb"
	loaderSocket = "s"
)

// loaderDatabases lets a loader read a file with more databases than the cluster, so that the error can name them.
const loaderDatabases = 1024

// withLoader has a server load the file in a folder, calls use with a connection and its INFO, and kills it.
func (w *Worker) withLoader(ctx context.Context, folder string, use func(*resp.Conn, redisadmin.Info) error) error {
	program, err := engine.Find(ctx)
	if err != nil {
		return err
	}
	if !program.AtLeast(7, 0) { // it has no type that package rdb lacks, nor the commands to give out all of a key
		err := fmt.Errorf("%s cannot read it: use an image as new as the source's", program.Engine)
		return failure.WithReason(workerapi.FormatTooNew, err)
	}
	var log bytes.Buffer
	cmd := program.Command(w.loaderConfig(folder))
	cmd.Stdout = &log
	cmd.Stderr = &log
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("start a server: %w", err)
	}
	running, markEnded := context.WithCancel(ctx)
	ended := make(chan struct{})
	go func() {
		_ = cmd.Wait() // its log says more
		markEnded()
		close(ended)
	}()

	conn, info, err := awaitLoader(running, filepath.Join(folder, loaderSocket))
	if err == nil {
		err = errors.Join(use(conn, info), conn.Close())
	}
	endedByItself := running.Err() != nil && ctx.Err() == nil
	_ = cmd.Process.Kill() // it may have ended already
	<-ended
	if err != nil && endedByItself {
		return loadFailure(program.Engine, log.String(), cmd.ProcessState.String())
	}
	return err
}

// loaderConfig returns the configuration of a loader, which has the cluster's modules.
func (w *Worker) loaderConfig(folder string) redisconf.Config {
	config := redisconf.Config{
		"port":                  redisconf.Word("0"),
		"unixsocket":            redisconf.Word(filepath.Join(folder, loaderSocket)),
		"dir":                   redisconf.Word(folder),
		"dbfilename":            redisconf.Word(loaderFile),
		"save":                  redisconf.Word(""),
		"sanitize-dump-payload": redisconf.Word("yes"),
		redisconf.Databases:     redisconf.Word(strconv.FormatUint(max(w.databases().Count, loaderDatabases), 10)),
		redisconf.Modules:       w.Settings.Config[redisconf.Modules],
	}
	if !w.BundledModules {
		return config
	}
	modules, _ := engine.BundledModules() // the cluster reports an image that has none, and starts no restore
	return modules.AddTo(config)
}

// awaitLoader connects to a loader once it has read its file.
func awaitLoader(ctx context.Context, socket string) (conn *resp.Conn, info redisadmin.Info, err error) {
	options := resp.Options{
		Limits: resp.Limits{MaxLength: math.MaxInt},
		Dial: func(ctx context.Context, path string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "unix", path)
		},
	}
	err = wait.Until(ctx, 20*time.Millisecond, func() (bool, error) {
		if conn == nil {
			conn, _ = resp.Dial(ctx, socket, options) // until the server listens, there is none
			return false, nil
		}
		reply, err := conn.Do(ctx, "INFO")
		if err != nil { // the server is ending, and its log will say why
			conn = nil
			return false, nil //nolint:nilerr // see above
		}
		text, _ := reply.Text() // a reply that is no text is parsed as an empty one
		info, err = redisadmin.ParseInfo(text)
		return !info.Loading, err
	})
	if err != nil && conn != nil {
		_ = conn.Close() // the first error is the one to report
	}
	return conn, info, err
}

// loadComplaints match the lines in which a server says why it cannot load a file, the most telling first.
var loadComplaints = []struct {
	line   *regexp.Regexp
	reason workerapi.Reason
	advice string
}{
	{
		regexp.MustCompile(`.*` + engine.ModuleFailed + `.*`),
		workerapi.ModuleMissing, ". Give the Job the module's file, in restore.podTemplate",
	},
	{
		regexp.MustCompile(`.*` + engine.DataNeedsAModule + `.*`),
		workerapi.ModuleMissing, ". To load the module, " + words.HowToLoadModules,
	},
	{
		regexp.MustCompile(`.*(RDB format version|Wrong signature|(Unknown|foreign|encoding|Invalid object) type).*`),
		workerapi.FormatTooNew, ". Use an image as new as the source's",
	},
	{
		regexp.MustCompile(`.*(Internal error in RDB reading|Wrong RDB checksum|Short read|Error loading).*`),
		workerapi.BackupDamaged, "",
	},
}

// loadFailure explains why a loader has ended, from its log or else from its exit status.
func loadFailure(version redisadmin.Engine, log, exitStatus string) error {
	for _, complaint := range loadComplaints {
		if line := complaint.line.FindString(log); line != "" {
			line = strings.TrimSuffix(engine.LogMessage(line), ".")
			err := fmt.Errorf("%s cannot read it: %s%s", version, line, complaint.advice)
			return failure.WithReason(complaint.reason, err)
		}
	}
	return fmt.Errorf("the server that read it in the Job's pod ended by %s. It needs memory for a whole shard: "+
		"see restore.podTemplate", exitStatus)
}

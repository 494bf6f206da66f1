// Package engine finds the server program of the image that it runs in, and the modules that the image ships.
package engine

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"strings"

	"github.com/slotkeeper/slotkeeper/internal/redisconf"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// Program is the server program of the image.
type Program struct {
	redisadmin.Engine
	path string
}

var versionPattern = regexp.MustCompile(`\bv=(\S+)`)

// Find looks for the server program on the PATH, and asks it for its version.
func Find(ctx context.Context) (Program, error) {
	// Valkey comes first, because its images also have a redis-server that is the same program.
	for _, product := range []redisadmin.Product{redisadmin.Valkey, redisadmin.Redis} {
		path, err := exec.LookPath(string(product) + "-server")
		if err != nil {
			continue
		}
		output, err := exec.CommandContext(ctx, path, "--version").CombinedOutput()
		version := versionPattern.FindSubmatch(output)
		if version == nil {
			return Program{}, errors.Join(fmt.Errorf("%s --version printed %q", path, output), err)
		}
		return Program{Engine: redisadmin.ParseEngine(product, string(version[1])), path: path}, nil
	}
	return Program{}, errors.New("the image has neither redis-server nor valkey-server on its PATH")
}

// Command returns the command that runs a server. The configuration goes through standard input, because it may hold a
// password.
func (p Program) Command(config redisconf.Config) *exec.Cmd {
	cmd := exec.Command(p.path, "-") //nolint:noctx // it must outlive a cancelled context, to stop in order
	cmd.Stdin = strings.NewReader(config.Render())
	return cmd
}

var logPrefix = regexp.MustCompile(`^\d+:[MSCX] \d+ \w+ \d+ [\d:.]+ . `)

// LogMessage returns a line of a server's log without its process ID, time and level.
func LogMessage(line string) string { return logPrefix.ReplaceAllString(strings.TrimSpace(line), "") }

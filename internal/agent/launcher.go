package agent

import (
	"context"
	"errors"
	"fmt"

	"github.com/slotkeeper/slotkeeper/internal/agent/datadir"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/engine"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// launcher starts the servers of a pod, each with the pod's bundled modules.
type launcher struct {
	engine.Program
	modules engine.Modules
	// modulesErr is why there are no modules, though the spec asks for them.
	modulesErr error
}

// newLauncher finds the image's server and, if they are wanted, its modules.
func newLauncher(ctx context.Context, pod Options, settings agentapi.Settings, dir datadir.Dir) (launcher, error) {
	program, err := engine.Find(ctx)
	if err != nil {
		return launcher{}, err
	}
	if err := checkVersion(program.Engine, settings, dir); err != nil {
		return launcher{}, fmt.Errorf("the image has %s: %w", program.Engine, err)
	}
	l := launcher{Program: program}
	if pod.BundledModules {
		l.modules, l.modulesErr = engine.BundledModules()
	}
	return l, nil
}

// checkVersion fails for a server that could not join the cluster, or could not read the volume.
func checkVersion(version redisadmin.Engine, settings agentapi.Settings, dir datadir.Dir) error {
	if err := version.Check(); err != nil {
		return err
	}
	if !version.AtLeast(7, 0) && dir.HasManifest() { // it would start empty beside the files
		return errors.New("that version cannot read the append-only files of Redis 7.0 and later")
	}
	if settings.HasRedis6 {
		return version.CheckBesideRedis6()
	}
	return nil
}

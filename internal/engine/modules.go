package engine

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/slotkeeper/slotkeeper/internal/redisconf"
)

// bundleFolders are where the entry points of the images redis:8 and valkey/valkey-bundle look for modules.
var bundleFolders = []string{"/usr/local/lib/redis/modules", "/usr/lib/valkey"}

// These are regular expressions for what a server logs about a module: that it does not load, and that it is missing.
const (
	ModuleFailed     = `Module .* (failed to load|initialization failed)`
	DataNeedsAModule = `contains (AUX )?module data`
)

// Modules are the paths of module files.
type Modules []string

// BundledModules returns the modules that the image ships. It fails if there are none.
func BundledModules() (Modules, error) { return modulesIn(bundleFolders) }

func modulesIn(folders []string) (found Modules, err error) {
	for _, folder := range folders {
		paths, _ := filepath.Glob(filepath.Join(folder, "*.so")) // only a malformed pattern is an error
		for _, path := range paths {
			if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
				found = append(found, path)
			}
		}
	}
	if len(found) == 0 {
		return nil, fmt.Errorf("the image has none in %s: use redis:8 or valkey/valkey-bundle, or remove spec.modules",
			strings.Join(folders, " or "))
	}
	return found, nil
}

// AddTo returns a configuration that loads the modules too. It leaves out a file of a name that the configuration
// loads already, which may be with arguments, because a server does not start with one module twice.
func (m Modules) AddTo(config redisconf.Config) redisconf.Config {
	own := config[redisconf.Modules]
	var lines redisconf.Value
	for _, path := range m {
		loadsIt := func(line []string) bool { return filepath.Base(line[0]) == filepath.Base(path) }
		if !slices.ContainsFunc(own, loadsIt) {
			lines = append(lines, []string{path})
		}
	}
	if len(lines) == 0 {
		return config
	}
	return config.With(redisconf.Config{redisconf.Modules: append(lines, own...)})
}

package worker

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// databases says which databases a cluster has.
type databases struct {
	isStandalone bool
	count        uint64
}

func (w *Worker) databases() databases {
	if !w.Settings.Standalone {
		return databases{count: 1}
	}
	return databases{isStandalone: true, count: uint64(w.Settings.Config.Databases())}
}

// check fails if a source has keys in a database that the cluster lacks.
func (d databases) check(source string, numbers ...uint64) error {
	var missing []string
	for _, number := range numbers {
		if number >= d.count {
			missing = append(missing, fmt.Sprint("db", number))
		}
	}
	if len(missing) == 0 {
		return nil
	}
	advice := "a cluster has only database 0: move them there, delete them, or use clusterMode: Disabled"
	if d.isStandalone {
		advice = fmt.Sprintf("the last database here is db%d: raise databases in config", d.count-1)
	}
	err := fmt.Errorf("%s has keys in %s, and %s", source, strings.Join(missing, ", "), advice)
	return withReason(workerapi.OtherDatabases, err)
}

// databasesOf returns the numbers of the databases in which a server may have keys.
func databasesOf(info redisadmin.Info) []uint64 {
	numbers := []uint64{0}
	for _, name := range info.OtherDatabases {
		number, _ := strconv.ParseUint(strings.TrimPrefix(name, "db"), 10, 64) // servers write only numbers there
		numbers = append(numbers, number)
	}
	return numbers
}

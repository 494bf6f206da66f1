package failure

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// Databases says which databases a cluster has.
type Databases struct {
	IsStandalone bool
	Count        uint64
}

// Check fails if a source has keys in a database that the cluster lacks.
func (d Databases) Check(source string, numbers ...uint64) error {
	var missing []string
	for _, number := range numbers {
		if number >= d.Count {
			missing = append(missing, fmt.Sprint("db", number))
		}
	}
	if len(missing) == 0 {
		return nil
	}
	advice := "a cluster has only database 0: move them there, delete them, or use clusterMode: Disabled"
	if d.IsStandalone {
		advice = fmt.Sprintf("the last database here is db%d: raise databases in config", d.Count-1)
	}
	err := fmt.Errorf("%s has keys in %s, and %s", source, strings.Join(missing, ", "), advice)
	return WithReason(workerapi.OtherDatabases, err)
}

// DatabasesOf returns the numbers of the databases in which a server may have keys.
func DatabasesOf(info redisadmin.Info) []uint64 {
	numbers := []uint64{0}
	for _, name := range info.OtherDatabases {
		number, _ := strconv.ParseUint(strings.TrimPrefix(name, "db"), 10, 64) // servers write only numbers there
		numbers = append(numbers, number)
	}
	return numbers
}

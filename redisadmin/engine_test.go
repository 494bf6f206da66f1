package redisadmin

import (
	"fmt"
	"strings"
	"testing"
)

func TestVersionsThatAreRefused(t *testing.T) {
	for _, tt := range []struct {
		product Product
		version string
		// always and besideRedis6 are parts of the errors, or "<nil>".
		always, besideRedis6 string
	}{
		{Redis, "5.0.14", "6.2.2 or later", "<nil>"},
		{Redis, "6.2.1", "6.2.2 or later", "<nil>"},
		{Redis, "6.2.2", "<nil>", "<nil>"},
		{Redis, "7.0.0", "<nil>", "<nil>"},
		{Redis, "7.2.0", "<nil>", "7.2.7"},
		{Redis, "7.2.6", "<nil>", "7.2.7"},
		{Redis, "7.2.7", "<nil>", "<nil>"},
		{Redis, "7.4.1", "<nil>", "7.4.2"},
		{Redis, "7.4.2", "<nil>", "<nil>"},
		{Redis, "8.0.0", "<nil>", "<nil>"},
		{Valkey, "7.2.5", "<nil>", "<nil>"},
	} {
		e := ParseEngine(tt.product, tt.version)
		always, beside := fmt.Sprint(e.Check()), fmt.Sprint(e.CheckBesideRedis6())
		if !strings.Contains(always, tt.always) || !strings.Contains(beside, tt.besideRedis6) {
			t.Errorf("%s: %s; beside Redis 6.2: %s", e, always, beside)
		}
	}
}

func TestValkeyVersionsWhoseAtomicMigrationIsAvoided(t *testing.T) {
	for version, want := range map[string]struct{ withThreads, always bool }{
		"9.0.3": {true, true}, "9.0.6": {false, true}, "9.1.1": {true, true}, "9.1.2": {}, "9.2.0": {},
	} {
		e := ParseEngine(Valkey, version)
		if e.garblesThreadedExports() != want.withThreads || e.strandsPipelines() != want.always {
			t.Errorf("%s: with io-threads %t, always %t", e, e.garblesThreadedExports(), e.strandsPipelines())
		}
	}
}

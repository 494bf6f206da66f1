package failure

import (
	"fmt"
	"strings"

	"github.com/slotkeeper/slotkeeper/internal/rdb"
	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// These functions explain why the target of a restore refuses what it is sent.

// OfFormat is the error for an RDB version that an engine does not read.
func OfFormat(engine redisadmin.Engine, version int) error {
	// The two products have the versions up to 11 in common.
	const lastSharedVersion, firstValkeyVersion = 11, 80
	remedy := "an image as new as the source's"
	switch {
	case engine.Product == redisadmin.Redis && version >= firstValkeyVersion:
		remedy = "an image of Valkey"
	case engine.Product == redisadmin.Valkey && version > lastSharedVersion && version < firstValkeyVersion:
		remedy = "an image of Redis"
	}
	err := fmt.Errorf("it has RDB version %d, and %s cannot read it: use %s", version, engine, remedy)
	return WithReason(workerapi.FormatTooNew, err)
}

// modulesByType names the modules that register some well-known types.
var modulesByType = map[string]string{
	"ReJSON-RL": "JSON", "TSDB-TYPE": "time series", "vectorset": "vector set", "bloomfltr": "Bloom",
	"MBbloom--": "Bloom", "MBbloomCF": "Bloom", "CMSk-TYPE": "Bloom", "TopK-TYPE": "Bloom", "TDIS-TYPE": "Bloom",
}

// OfValue is the error for a key whose value the server refuses, which it does without saying why.
func OfValue(engine redisadmin.Engine, key, payload string) error {
	moduleType := rdb.ModuleType(payload)
	if moduleType == "" {
		err := fmt.Errorf("%s finds the value of key %.80q malformed. It has RDB type %d", engine, key, payload[0])
		return WithReason(workerapi.BackupDamaged, err)
	}
	module := "the module with the type " + moduleType
	if name, isKnown := modulesByType[moduleType]; isKnown {
		module = fmt.Sprintf("the %s module (type %s)", name, moduleType)
	}
	err := fmt.Errorf("key %.80q needs %s, in a version as new as the source's: %s",
		key, module, words.HowToLoadModules)
	return WithReason(workerapi.ModuleMissing, err)
}

// OfWrite explains an error from writing to a primary, and gives it a reason.
func OfWrite(primary *redisadmin.Node, err error) error {
	switch {
	case resp.ErrorCode(err) == "OOM" || strings.Contains(err.Error(), "-OOM "): // as a script has it on Redis 6.2
		return OfMemory(primary)
	case strings.Contains(err.Error(), "payload version") || strings.Contains(err.Error(), "unknown command"):
		return WithReason(workerapi.FormatTooNew, err)
	default:
		err = fmt.Errorf("write to the primary of %s: %w", words.Slots(primary.Self.Slots), err)
		return WithReason(workerapi.TargetFailed, err)
	}
}

package worker

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"path"
	"regexp"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	// formatVersion rises only when an earlier release could not restore the backup.
	formatVersion = 1

	manifestFile     = "manifest.json"
	maxManifestBytes = 16 << 20
)

var shardFilePattern = regexp.MustCompile(`^shard-[0-9]+\.rdb$`)

// manifest describes a backup. It is written last, so a folder without one holds no backup.
type manifest struct {
	FormatVersion int         `json:"formatVersion"`
	Cluster       string      `json:"cluster"`
	TakenAt       time.Time   `json:"takenAt"`
	Shards        []shardFile `json:"shards"`
}

// shardFile describes the RDB file of one shard.
type shardFile struct {
	File       string             `json:"file"`
	Slots      redisadmin.SlotSet `json:"slots"`
	Engine     string             `json:"engine"`
	RDBVersion int                `json:"rdbVersion"`
	Keys       int64              `json:"keys"`
	Bytes      int64              `json:"bytes"`
	SHA256     string             `json:"sha256"`
}

// result returns the time and the totals of the backup.
func (m manifest) result() workerapi.Result {
	result := workerapi.Result{TakenAt: m.TakenAt}
	for _, s := range m.Shards {
		result.Keys += s.Keys
		result.Bytes += s.Bytes
	}
	return result
}

// open opens the file in a backup's folder. If a manifest lists the file and it is missing, the backup is damaged.
func (s shardFile) open(ctx context.Context, from store, folder string) (io.ReadCloser, error) {
	file, err := from.open(ctx, path.Join(folder, s.File))
	isFromManifest := s.SHA256 != "" // a lone RDB file has no known hash
	if failure.ReasonOf(err) == workerapi.BackupNotFound && isFromManifest {
		err = fmt.Errorf("the shard with %s is missing: %w", words.Slots(s.Slots), err)
		return nil, failure.OverrideReason(workerapi.BackupDamaged, err)
	}
	return file, err
}

func writeManifest(ctx context.Context, to store, folder string, m manifest) error {
	return to.put(ctx, path.Join(folder, manifestFile), func(file io.Writer) error {
		encoder := json.NewEncoder(file)
		encoder.SetIndent("", "  ")
		return encoder.Encode(m)
	})
}

func readManifest(ctx context.Context, from store, folder string) (manifest, error) {
	name := path.Join(folder, manifestFile)
	file, err := from.open(ctx, name)
	if err != nil {
		return manifest{}, fmt.Errorf("read %s, without which a backup is not complete: %w", name, err)
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxManifestBytes))
	if err != nil {
		return manifest{}, fmt.Errorf("read %s: %w", name, err)
	}
	return parseManifest(text)
}

func parseManifest(text []byte) (manifest, error) {
	var m manifest
	decodeErr := json.Unmarshal(text, &m)
	// The version is looked at before the error, because a later format may give the other fields other types.
	if m.FormatVersion > formatVersion {
		err := fmt.Errorf("the backup has format version %d, and this operator reads up to %d: upgrade it",
			m.FormatVersion, formatVersion)
		return m, failure.WithReason(workerapi.FormatTooNew, err)
	}
	if decodeErr != nil {
		return m, damagedManifest(decodeErr)
	}
	if err := m.validate(); err != nil {
		return m, damagedManifest(err)
	}
	return m, nil
}

func damagedManifest(cause error) error {
	return failure.WithReason(workerapi.BackupDamaged, fmt.Errorf("%s: %w", manifestFile, cause))
}

// validate checks that every slot is in exactly one shard, and that no file name leads out of the backup's folder.
func (m manifest) validate() error {
	var covered redisadmin.SlotSet
	for _, s := range m.Shards {
		if twice := covered.Intersect(s.Slots); !twice.IsEmpty() {
			return fmt.Errorf("two shards have %s", words.Slots(twice))
		}
		if !shardFilePattern.MatchString(s.File) {
			return fmt.Errorf("%q is not the name of a shard's file", s.File)
		}
		covered = covered.Union(s.Slots)
	}
	if missing := redisadmin.AllSlots().Without(covered); !missing.IsEmpty() {
		return fmt.Errorf("no shard has %s", words.Slots(missing))
	}
	return nil
}

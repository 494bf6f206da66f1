package datadir

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/words"
)

// minKeyBytes is the least number of bytes that a command needs in the AOF to add or remove one key.
const minKeyBytes = int64(len("$0\r\n\r\n"))

// Expectation is what a server must load from the files, unless something has been lost.
type Expectation struct {
	// Keys is how many keys the files were known to hold.
	Keys int64
	// removableKeys is how many of those keys later commands may have removed.
	removableKeys int64
	// damage names the files that lack something that they had, and missingBytes is how much they lack.
	damage       string
	missingBytes int64
	// rdbKeys is how many keys are in an RDB file that the server does not load, because there is an AOF.
	rdbKeys int64
	// lacksBase is whether the AOF's base is gone or cut. Even a small RDB file may have the old keys that it held.
	lacksBase bool
}

// Check compares the number of keys that a server has loaded with the expectation. It returns nil if the server has
// all that it should.
func (e Expectation) Check(loaded int64, now time.Time) *agentapi.Shortfall {
	if loaded >= e.Keys-e.removableKeys && e.damage == "" {
		return nil
	}
	shortfall := &agentapi.Shortfall{Had: e.Keys, Damage: e.damage, MissingBytes: e.missingBytes, FoundAt: now}
	rdbHasMoreKeys := e.rdbKeys > loaded
	rdbMayHaveKeysOfBase := e.lacksBase && e.rdbKeys > 0
	if loaded < e.Keys && (rdbHasMoreKeys || rdbMayHaveKeysOfBase) {
		shortfall.Elsewhere = fmt.Sprintf("%s is older, but has %s", snapshotFile, words.Count(e.rdbKeys, "key"))
	}
	return shortfall
}

// expectationFrom compares the files with an earlier sample, which may be nil.
func (d Dir) expectationFrom(sample *keySample) Expectation {
	files := d.listedFiles()
	switch {
	case sample == nil:
		return Expectation{}
	case len(sample.Files) > 0:
		return d.expectationOfAOF(*sample, files)
	case len(files) > 0: // the sample is of an RDB file, which no longer counts now that there is an AOF
		return Expectation{}
	default:
		return d.expectationOfRDB(*sample)
	}
}

// expectationOfRDB checks that the RDB file is still there, and is no older than the one that was sampled.
func (d Dir) expectationOfRDB(sample keySample) Expectation {
	if !d.HasRDB() {
		return Expectation{Keys: sample.Keys, damage: snapshotFile + " is gone"}
	}
	current, readable := d.sampleRDB()
	if readable && current.At.Before(sample.At) {
		damage := fmt.Sprintf("%s is of %s, but one of %s had replaced it",
			snapshotFile, current.At.UTC().Format(time.RFC3339), sample.At.UTC().Format(time.RFC3339))
		return Expectation{Keys: sample.Keys, damage: damage}
	}
	return Expectation{}
}

// expectationOfAOF compares the current AOF files with those that were sampled.
func (d Dir) expectationOfAOF(sample keySample, files aofFiles) Expectation {
	rewritten := files.baseSequence() > sample.Files.baseSequence()
	single := d.singleRewriteSince(sample)
	if (rewritten && !files.has(sample.Files.last().Name)) || single == surelyRewritten {
		return Expectation{} // the rewrite has replaced every file of the sample
	}
	if single == maybeRewritten { // its size says nothing, but its keys can still be counted
		return Expectation{Keys: sample.Keys, removableKeys: d.removableKeys(sample, files)}
	}
	damage, missingBytes := d.findAOFDamage(sample.Files, files, rewritten)
	first := sample.Files[0]
	expected := Expectation{
		Keys:          sample.Keys,
		removableKeys: d.removableKeys(sample, files),
		damage:        strings.Join(damage, ", and "),
		missingBytes:  missingBytes,
		lacksBase:     first.Base && len(damage) > 0 && strings.HasPrefix(damage[0], first.Name),
	}
	if inRDB, readable := d.sampleRDB(); readable && len(files) > 0 {
		expected.rdbKeys = inRDB.Keys
	}
	return expected
}

// findAOFDamage describes each sampled file that is now gone or shorter, and adds up the bytes that are missing.
func (d Dir) findAOFDamage(sampled, current aofFiles, rewritten bool) (damage []string, missingBytes int64) {
	for _, file := range sampled {
		size, _ := d.stat(file.Name)
		if !current.has(file.Name) {
			if !rewritten && file.Size != 0 {
				damage = append(damage, file.Name+" is gone")
				missingBytes += file.Size
			}
			continue
		}
		if size < file.Size {
			damage = append(damage, fmt.Sprintf("%s has %d of its %s", file.Name, size, words.Count(file.Size, "byte")))
			missingBytes += file.Size - size
		}
	}
	return damage, missingBytes
}

// removableKeys returns the most keys that can have been removed by the commands written since the sample.
func (d Dir) removableKeys(sample keySample, files aofFiles) int64 {
	removable := sample.Buffered / minKeyBytes
	for _, file := range files.increments() {
		sampledSize := sample.Files.sizeOf(file.Name)
		appended := file.Size - sampledSize
		if appended <= 0 {
			continue
		}
		removable += appended / minKeyBytes
		if d.mayRemoveAllKeys(file.Name, sampledSize) {
			removable = sample.Keys
		}
	}
	return removable
}

// mayRemoveAllKeys reports whether an AOF file may have, past an offset, a command that removes keys without naming
// them.
func (d Dir) mayRemoveAllKeys(name string, offset int64) bool {
	file, err := os.Open(d.path(name))
	if err != nil {
		return true
	}
	defer file.Close()
	text, complete := readTail(file, offset)
	text = bytes.ToLower(text)
	return !complete || bytes.Contains(text, []byte("flush")) || bytes.Contains(text, []byte("trimslots"))
}

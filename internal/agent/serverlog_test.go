package agent

import (
	"io"
	"strings"
	"testing"
)

const serverLog = "7:S 01 Jan 2026 10:00:00.000 * Full resync from master: 8f3a:14\n" +
	"7:S 01 Jan 2026 10:00:01.000 # Error writing to the AOF file: No space left on device\n" +
	"7:M 01 Jan 2026 10:00:02.000 # Client id=9 addr=10.0.0.2:4000 laddr=10.0.0.1:6379 fd=8 flags=S omem=99 " +
	"scheduled to be closed ASAP for overcoming of output buffer limits.\n" +
	"7:M 01 Jan 2026 10:00:03.000 # Slow script detected: still in execution after 5000 milliseconds. " +
	"You can try killing the script using the SCRIPT KILL command. Script name is: 694a5fe1.\n"

func TestLogKeepsWhatExplainsAFault(t *testing.T) {
	var log logTail
	log.follow(strings.NewReader(serverLog), io.Discard)
	const want = "Client id=9 addr=10.0.0.2:4000 closed for overcoming of output buffer limits."
	if got := log.lastDroppedReplica(); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	log.follow(strings.NewReader(strings.Repeat("a line of a crash report\n", 200)), io.Discard)
	const diskError = "Error writing to the AOF file: No space left on device"
	got := log.summary()
	if got.fullSyncs != 1 || got.lastScript.name != "694a5fe1" || got.diskError != diskError {
		t.Errorf("got %+v", got)
	}
}

func FuzzServerLog(f *testing.F) {
	f.Add(serverLog + ">>> 'requirepass secret'\n")
	f.Fuzz(func(t *testing.T, text string) {
		var log logTail
		var passedOn strings.Builder
		log.follow(strings.NewReader(text), &passedOn)
		if output := "\n" + passedOn.String(); strings.Contains(output, "\n>>> ") {
			t.Errorf("a line of the configuration was passed on: %q", output)
		}
	})
}

func TestMessageAboutAMissingModuleSaysHowToLoadIt(t *testing.T) {
	for message, isAboutModule := range map[string]bool{
		"The RDB file contains module data I can't load: no matching module type 'ReJSON-RL'":    true,
		"The RDB file contains AUX module data I can't load: no matching module 'scdtype00'":     true,
		"Unknown command 'JSON.SET' reading the append only file appendonly.aof.1.incr.aof":      true,
		"Unknown command 'HPEXPIREAT' reading the append only file appendonly.aof.1.incr.aof":    false,
		"ERR Error in ACL SETUSER modifier '+json.get': Unknown command or category name in ACL": true,
		"ERR Error in ACL SETUSER modifier '+gte': Unknown command or category name in ACL":      false,
	} {
		if got := withModuleAdvice(message); strings.Contains(got, "spec.modules") != isAboutModule {
			t.Errorf("got %s", got)
		}
	}
}

package plan

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestTimetableGivesTheRunThatIsDue(t *testing.T) {
	at := func(text string) time.Time {
		parsed, _ := time.Parse("2006-01-02 15:04", text)
		return parsed
	}
	for _, tt := range []struct{ schedule, zone, last, now, want string }{
		{"30 3 * * *", "Europe/Berlin", "2030-01-01 02:30", "2030-01-02 02:29", "none"},
		{"30 3 * * *", "Europe/Berlin", "2030-01-01 02:30", "2030-01-02 02:30", "2030-01-02 02:30"},
		{"30 3 * * *", "Europe/Berlin", "2030-01-01 02:30", "2030-07-02 12:00", "2030-07-02 01:30"},
		{"* * * * *", "UTC", "2029-12-01 00:00", "2030-01-01 00:00", "2030-01-01 00:00"},
		{"@yearly", "Asia/Kolkata", "2028-06-01 00:00", "2030-06-01 00:00", "2029-12-31 18:30"},
		{"@every 6h", "UTC", "2030-01-01 00:00", "2030-01-01 06:01", "2030-01-01 06:00"},
	} {
		timetable, err := ParseTimetable(tt.schedule, tt.zone)
		if err != nil {
			t.Fatal(err)
		}
		if got := timetable.Due(at(tt.last), at(tt.now)); !got.Equal(at(tt.want)) {
			t.Errorf("%+v: got %s", tt, got.UTC())
		}
	}
	for given, want := range map[[2]string]string{{"61 * * * *", "UTC"}: "above maximum", {"0 0 30 2 *", "UTC"}: "never comes", {"@daily", "Berlin"}: "timeZone", {"TZ=UTC", "UTC"}: "timeZone"} {
		if _, err := ParseTimetable(given[0], given[1]); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", given, err, want)
		}
	}
}

func TestRetentionKeepsTheNewestGoodBackups(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		keep := rapid.IntRange(1, 4).Draw(t, "keep")
		var runs []Run
		var good []string
		for i, state := range rapid.SliceOf(rapid.IntRange(0, 2)).Draw(t, "states") {
			if runs = append(runs, Run{fmt.Sprint(i), time.Unix(int64(i), 0), state == 1, state == 2, ""}); state == 1 {
				good = append(good, fmt.Sprint(i))
			}
		}
		expired := Expired(runs, keep)
		for _, run := range runs {
			if kept := slices.Contains(good[max(len(good)-keep, 0):], run.Name) || !run.Complete; !run.Failed && kept == slices.Contains(expired, run.Name) {
				t.Errorf("%+v, with %v expired", run, expired)
			}
		}
	})
}

func TestRetentionKeepsEachClustersLastData(t *testing.T) {
	var runs []Run
	for i, cluster := range []string{"old", "old", "new", "new", "", ""} {
		runs = append(runs, Run{Name: fmt.Sprint(i), Due: time.Unix(int64(i), 0), Complete: true, DataOf: cluster})
	}
	if expired := fmt.Sprint(Expired(runs, 1)); expired != "[4 2 0]" {
		t.Errorf("%s expired", expired)
	}
}

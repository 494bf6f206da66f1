package plan

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // the image has no files but the binary

	"github.com/robfig/cron/v3"
)

// keptFailures is how many failed backups stay for people to look at, until a later one is complete.
const keptFailures = 3

// Timetable is a cron schedule in a time zone.
type Timetable struct {
	schedule cron.Schedule
	zone     *time.Location
}

// ParseTimetable reads a schedule's fields.
func ParseTimetable(schedule, zone string) (t Timetable, err error) {
	if t.zone, err = time.LoadLocation(zone); err != nil {
		return t, fmt.Errorf("timeZone: %w: write one such as Europe/Berlin", err)
	}
	if strings.Contains(schedule, "=") {
		return t, errors.New("schedule: set the zone in timeZone")
	}
	if t.schedule, err = cron.ParseStandard(schedule); err != nil {
		return t, fmt.Errorf("schedule: %w", err)
	}
	if t.Next(time.Unix(0, 0)).IsZero() {
		return t, fmt.Errorf("schedule: %q never comes", schedule)
	}
	return t, nil
}

// Next returns the first run after a time.
func (t Timetable) Next(after time.Time) time.Time { return t.schedule.Next(after.In(t.zone)) }

// Due returns the latest run after last and up to now, or the zero time. Runs that were missed make one.
func (t Timetable) Due(last, now time.Time) (due time.Time) {
	for next := t.Next(last); !next.After(now) && !next.IsZero(); next = t.Next(next) {
		due = next
	}
	return due
}

// Run is one of a schedule's backups.
type Run struct {
	Name             string
	Due              time.Time
	Complete, Failed bool
	// DataOf tells clusters apart, also those of one name. It is empty for a run that holds no key.
	DataOf string
}

// Expired returns the names of the runs to discard. It always leaves each cluster its latest one with
// data, so that backups of a cluster that was emptied or made anew cannot push out the last good one.
func Expired(runs []Run, keep int) (names []string) {
	complete, failed, saved := 0, 0, map[string]bool{"": true}
	for _, run := range slices.SortedFunc(slices.Values(runs), func(a, b Run) int { return b.Due.Compare(a.Due) }) {
		expired := false
		if run.Complete {
			complete++
			expired, saved[run.DataOf] = complete > max(keep, 1) && saved[run.DataOf], true
		} else if run.Failed {
			failed++
			expired = complete > 0 || failed > keptFailures
		}
		if expired {
			names = append(names, run.Name)
		}
	}
	return names
}

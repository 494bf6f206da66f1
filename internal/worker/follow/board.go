package follow

import (
	"log/slog"
	"maps"
	"slices"
	"sync"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// board collects what the parts of a Follower have to report.
type board struct {
	mu     sync.Mutex
	report workerapi.Report
	// problems has the last error of each part that is failing.
	problems map[string]error
	// consent is what the user has last consented to.
	consent string
}

func (b *board) update(edit func(*workerapi.Report)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	edit(&b.report)
}

// setProblem records that a part is failing or, with nil, that it no longer is.
func (b *board) setProblem(part string, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if err == nil {
		delete(b.problems, part)
		return
	}
	if last := b.problems[part]; last == nil || last.Error() != err.Error() {
		slog.Warn("Cannot follow", "error", err)
	}
	if b.problems == nil {
		b.problems = map[string]error{}
	}
	b.problems[part] = err
}

func (b *board) clearProblems() {
	b.mu.Lock()
	defer b.mu.Unlock()
	clear(b.problems)
}

func (b *board) noteSkipped(what string) {
	b.update(func(r *workerapi.Report) { r.Skipped = workerapi.WithNotes(r.Skipped, what) })
}

func (b *board) noteCrossSlot(name string) {
	b.update(func(r *workerapi.Report) {
		r.CrossSlotCommands = workerapi.WithNotes(r.CrossSlotCommands, words.Shorten(name, 40))
	})
}

func (b *board) noteRecopy(slots redisadmin.SlotSet, why string) {
	message := words.Shorten(words.Slots(slots), 200) + " had to be copied again: " + why
	slog.Info("Copying again", "slots", slots.Len(), "cause", why)
	b.update(func(r *workerapi.Report) { r.LastRecopy = &v1.Recopy{At: metav1.Now(), Message: message} })
}

func (b *board) giveConsent(consent string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.consent = consent
}

// hasConsent reports whether the user has given a consent. If not, the report asks for it.
func (b *board) hasConsent(consent string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.report.Consent = consent
	return b.consent == consent
}

// read returns the report, with the problem that is least likely to pass by itself.
func (b *board) read() workerapi.Report {
	b.mu.Lock()
	defer b.mu.Unlock()
	report := b.report
	for _, part := range slices.Sorted(maps.Keys(b.problems)) {
		reason := failure.ReasonOf(b.problems[part])
		if report.Reason == "" || (report.Reason.MayPass() && !reason.MayPass()) {
			report.Reason, report.Message = reason, words.Shorten(b.problems[part].Error(), 600)
		}
	}
	if report.Reason != workerapi.SourceEmptied {
		report.Consent = ""
	}
	return report
}

package gpsdo

import (
	"strings"
	"time"
	"unicode"

	"github.com/utdoa/utdoa/hal"
)

// A recovery passes through several reasons, and a fault may alternate between two. So
// within one state a reason is logged only once it has lasted, and only now and then.
const reasonLasts, reasonsApart = 5 * time.Second, 30 * time.Second

// news picks the statuses that are worth a line in the log.
type news struct {
	state          hal.ClockState
	logged, latest string // reasons, without the figures that move
	loggedAt       time.Time
	latestFrom     time.Time
}

// note reports whether a status is to be logged.
func (n *news) note(status hal.ClockStatus, now time.Time) bool {
	reason := strings.Join(strings.FieldsFunc(status.Reason, unicode.IsDigit), "")
	if reason != n.latest {
		n.latest, n.latestFrom = reason, now
	}
	due := now.Sub(n.latestFrom) >= reasonLasts && now.Sub(n.loggedAt) >= reasonsApart
	if status.State == n.state && (reason == n.logged || !due) {
		return false
	}
	n.state, n.logged, n.loggedAt = status.State, reason, now
	return true
}

package gpsdo

import (
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal/internal/receiver"
)

// maxUnwatched is the longest that a locked oscillator is taken to stay so with no process watching.
// Assumed: it covers a host's restart, and is too short for an oven to cool and a fix to come back.
const maxUnwatched = time.Minute

// warmUp stands in for the lock report of a GPSDO that tells only of its fix. Such a unit
// has a fix within a minute of power, while its oven and its loop take many.
type warmUp struct {
	needed      time.Duration // zero if a lock pin tells
	from        time.Time     // the first fix since the oscillator was last cold or far off; zero before it
	disciplined bool          // the receiver reports the lock itself
	dark        bool          // it gave neither pulses nor messages, and has had no fix since
	restarted   bool          // it has been seen to need a warm-up, whatever its uptime
	lockedAt    unit.GPSTime  // when an earlier process last saw it locked; zero once the receiver has spoken
}

func (w *warmUp) over(now time.Time) bool {
	return w.needed == 0 || w.disciplined || !w.from.IsZero() && now.Sub(w.from) >= w.needed
}

func (w *warmUp) restart() { w.from, w.restarted, w.lockedAt = time.Time{}, true, 0 }

func (w *warmUp) onDark() { w.dark = true }

// onNoFix tells a power cut from a pulled cable: after that, the fix is there at once.
func (w *warmUp) onNoFix() {
	if w.lockedAt = 0; w.dark {
		w.from = time.Time{}
	}
}

func (w *warmUp) onSecond(s *receiver.Second, now time.Time) {
	w.disciplined = s.Disciplined
	switch {
	case s.Disciplined && s.Grade >= receiver.Lost:
		w.restart() // in case the reports stop
	case s.Grade >= receiver.Lost || s.Grade == receiver.Doubted:
		w.onNoFix()
	case s.Usable():
		w.onFix(s.SinceFix, now)
		w.inherit(s.GPS, now)
	}
}

// inherit spares the wait if the receiver's first word is a fix, soon after the earlier process's lock.
// It goes by the receiver's time, as the host's may not be set.
func (w *warmUp) inherit(second unit.GPSTime, now time.Time) {
	if w.lockedAt != 0 && second.Sub(w.lockedAt).Abs() <= maxUnwatched {
		w.from = now.Add(-w.needed)
	}
	w.lockedAt = 0
}

// onFix goes by the receiver's own account of its first fix, if it gives one and nothing later is known.
func (w *warmUp) onFix(sinceFirst time.Duration, now time.Time) {
	if w.dark = false; w.from.IsZero() {
		w.from = now
	}
	if first := now.Add(-sinceFirst); !w.restarted && first.Before(w.from) { // its uptime wraps after 49 days
		w.from = first
	}
}

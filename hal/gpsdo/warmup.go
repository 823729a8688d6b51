package gpsdo

import (
	"time"

	"github.com/utdoa/utdoa/hal/internal/receiver"
)

// warmUp stands in for the lock report of a GPSDO that tells only of its fix. Such a unit
// has a fix within a minute of power, while its oven and its loop take many.
type warmUp struct {
	needed      time.Duration // zero if a lock pin tells
	from        time.Time     // the first fix since the oscillator was last cold or far off; zero before it
	disciplined bool          // the receiver reports the lock itself
	dark        bool          // it gave neither pulses nor messages, and has had no fix since
	restarted   bool          // it has been seen to need a warm-up, whatever its uptime
}

func (w *warmUp) over(now time.Time) bool {
	return w.needed == 0 || w.disciplined || !w.from.IsZero() && now.Sub(w.from) >= w.needed
}

func (w *warmUp) restart() { w.from, w.restarted = time.Time{}, true }

func (w *warmUp) onDark() { w.dark = true }

// onNoFix tells a power cut from a pulled cable: after that, the fix is there at once.
func (w *warmUp) onNoFix() {
	if w.dark {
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
	}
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

// Package receiver decodes what a GNSS receiver says of the time, in any mix of
// NMEA 0183, u-blox UBX and Trimble TSIP. It does no I/O and reads no clock.
package receiver

import (
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
)

// Second is all that a receiver has said so far about one second.
type Second struct {
	Label
	Verdict

	Heard     bool      // a message has followed the pulse; otherwise it is only announced
	Arrived   time.Time // when the first such message came; zero if that says nothing of the pulse
	Announced time.Time // when UBX-TIM-TP foretold the pulse, if it did

	AccuracyNS     float64 // the receiver's own estimate; zero if it gives none
	QuantisationPS *int32  // of the receiver's raw pulse, from UBX-TIM-TP

	Disciplined bool          // the verdict covers an oscillator's lock, not only the fix
	OffsetNS    float64       // of its pulse from GNSS time, as last measured; zero if it does not say
	SinceFix    time.Duration // since the receiver's first fix after it started; zero if it does not say
}

// Label names a whole second on both time scales.
type Label struct {
	UTC       time.Time
	Leap      bool // this is the leap second that follows UTC
	GPS       unit.GPSTime
	Exact     bool // the receiver gave GPS time, so it rests on no leap-second count
	Rollovers int  // times 1024 weeks added to the receiver's date
}

// String gives the second as UTC in RFC 3339.
func (l Label) String() string {
	if l.Leap {
		return l.UTC.Format("2006-01-02T15:04:") + "60Z"
	}
	return l.UTC.Format(time.RFC3339)
}

func (l Label) same(m Label) bool {
	if l.Exact && m.Exact {
		return l.GPS == m.GPS
	}
	return l.UTC.Equal(m.UTC) && l.Leap == m.Leap
}

// Verdict says whether the receiver's pulse follows GNSS time, or why not.
type Verdict struct {
	Grade  Grade
	Reason string
}

// Grade ranks evidence: of two messages about one second, the higher grade stands.
type Grade uint8

// The grades. Doubted and Presumed come from messages that name no second.
const (
	Unstated Grade = iota
	Doubted
	Presumed
	Tracking
	Lost   // the oscillator runs, but not on GNSS time
	Misled // it is steered, but perhaps to a wrong time, so it does not hold over
	Broken // the hardware is at fault
)

// Usable reports whether the receiver vouches for the second.
func (v Verdict) Usable() bool { return v.Grade == Presumed || v.Grade == Tracking }

func (v Verdict) with(w Verdict) Verdict {
	if w.Grade > v.Grade {
		return w
	}
	return v
}

func lost(reason string) Verdict { return Verdict{Lost, reason} }

var (
	unstated = Verdict{Unstated, "no message gives the state of the fix"}
	doubted  = Verdict{Doubted, "no fix"}
	presumed = Verdict{Grade: Presumed}
	tracking = Verdict{Grade: Tracking}

	noFix         = lost("no fix")
	noSatellites  = lost("no usable satellites")
	deadReckoning = lost("dead reckoning")
	timeNotSet    = lost("the receiver does not know the time")
	warmingUp     = lost("the oscillator is warming up")
	pullingIn     = lost("the oscillator is still locking")
	coasting      = lost("the oscillator is running free")
	pulseUnlocked = lost("the pulse is not locked to GNSS time")

	simulated = Verdict{Misled, "the receiver is in a test or simulation mode"}
	surveying = Verdict{Misled, "the receiver is still surveying its antenna's position"}
	misplaced = Verdict{Misled, "the stored antenna position is doubtful"}
	spoofed   = Verdict{Misled, "the receiver suspects spoofing"}
)

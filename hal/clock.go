package hal

import (
	"context"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
)

// Clock is the time source that disciplines a board's radios.
// It is safe for concurrent use.
type Clock interface {
	// Status tells how far the radios' stamps can be trusted now.
	Status() ClockStatus
}

// Pulses is a clock that can name the edges of its pulse per second (PPS), so
// that a radio wired to the same pulse can be set to GPS time.
type Pulses interface {
	Clock

	// NextPulse waits for the next edge and returns, soon after it, the whole
	// GPS second that it marks. The error says why that second is not certain.
	NextPulse(ctx context.Context) (unit.GPSTime, error)
}

// OnBoardClock is a GPSDO inside a radio. Given one as RadioConfig.Pulses, the driver passes on
// what the device reports, for as long as that is open. Neither method waits.
type OnBoardClock interface {
	Pulses

	// Pulse takes the time of an edge, by the host's clock.
	Pulse(at time.Time)

	// Report takes an NMEA sentence that has just come.
	Report(sentence string)
}

// ClockStatus is a clock's opinion of itself.
type ClockStatus struct {
	State   ClockState
	Now     unit.GPSTime // coarse: good for naming a frame, not for timing a sample
	SigmaNS float64      // standard deviation of the stamps' error
	Reason  string       // why the clock is in this state, in a few words for an operator
}

// ClockState is the stage of a clock's discipline.
type ClockState uint8

// The states of a clock.
const (
	Acquiring ClockState = iota // no time yet
	Locked                      // following GNSS
	Holdover                    // coasting, with growing uncertainty
	Failed
)

// Usable reports whether stamps made in this state may go into a fix.
func (s ClockState) Usable() bool { return s == Locked || s == Holdover }

func (s ClockState) String() string {
	switch s {
	case Acquiring:
		return "acquiring"
	case Locked:
		return "locked"
	case Holdover:
		return "holdover"
	default:
		return "failed"
	}
}

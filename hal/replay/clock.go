package replay

import (
	"math"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
)

// Clock returns the clock that stamped the recording, with the given standard
// deviation and that of the stamps' rounding. It is locked if the recording is
// timed, and otherwise acquiring.
// It runs from the start to the end: in real time if paced, else as samples are read.
func (r *Radio) Clock(sigmaNS float64) hal.Clock {
	return clock{r, math.Hypot(sigmaNS, r.info.RoundingNS)}
}

type clock struct {
	radio   *Radio
	sigmaNS float64
}

func (c clock) Status() hal.ClockStatus {
	r := c.radio
	status := hal.ClockStatus{State: hal.Acquiring, Now: unit.GPSTime(r.next.Load()), SigmaNS: c.sigmaNS}
	if r.info.Timed {
		status.State = hal.Locked
	}
	if r.timer != nil {
		status.Now = min(r.info.Start.Add(time.Since(r.opened)), r.End())
	}
	return status
}

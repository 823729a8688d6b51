package pde

import (
	"cmp"
	"errors"
	"math"

	"github.com/utdoa/utdoa/rpp"
)

// errForeign marks the refusal of an emitter that is not where, or when, the cell's caller must be.
var errForeign = errors.New("another cell's caller")

// foreign reports whether the emitter has been shown not to be the caller.
func (e *emitter) foreign() bool {
	return e.sendsWhenIdle() || e.outcome != nil && errors.Is(e.outcome.Err, errForeign)
}

// likelier orders emitters by their claim to be the caller.
func likelier(a, b *emitter) int {
	class := func(e *emitter) int {
		switch {
		case e.foreign():
			return 2
		case !e.established():
			return 1
		}
		return 0
	}
	return cmp.Or(cmp.Compare(class(a), class(b)), cmp.Compare(b.claim, a.claim), cmp.Compare(b.read, a.read))
}

// identify returns the emitter that answers the request, and the error if it gives no fix.
// The emitters must be ranked, and there must be one with an outcome.
func (c *call) identify() (*emitter, error) {
	var caller, foreigner *emitter
	for _, e := range c.emitters {
		switch {
		case e.outcome == nil:
		case e.foreign():
			foreigner = cmp.Or(foreigner, e)
		case caller == nil:
			caller = e
		case e.outcome.Err != nil:
		case caller.outcome.Err != nil:
			// Too few sites hear the likelier one. The other must be nearly as likely, and beyond doubt.
			if 2*e.claim > caller.claim && e.outcome.suspicion < 1 {
				caller = e
			}
		case !e.distinct(caller) && samePlace(&e.outcome.Result, &caller.outcome.Result):
			// One caller was taken for two, as after the loss of its reference LMUs.
			if 2*e.claim > caller.claim && e.outcome.Ellipse.SemiMajor < caller.outcome.Ellipse.SemiMajor {
				caller = e
			}
		case 2*e.claim > caller.claim && e.outcome.suspicion < caller.outcome.suspicion+4:
			if e.outcome.suspicion+4 < caller.outcome.suspicion {
				caller = e
				continue
			}
			return caller, failed(rpp.DiagnosticInconsistentData,
				"two callers in different places send on the channel with its training sequence, and either could be the cell's")
		}
	}
	if caller == nil || foreigner != nil && caller.bursts < minBursts {
		caller = foreigner
	}
	if caller.sendsWhenIdle() {
		return caller, c.wrongFrames(caller)
	}
	return caller, caller.outcome.Err
}

// samePlace reports whether two fixes may be of one caller, who may have moved between them.
func samePlace(a, b *Result) bool {
	const travel = 150 // m: a fast car, in the longest call
	return math.Hypot(a.Point.Offset(b.Point)) < travel+2*math.Hypot(a.Ellipse.SemiMajor, b.Ellipse.SemiMajor)
}

// wrongFrames refuses an emitter that sends in the idle frames. The next timeslot's caller is
// silent in the SACCH frames instead (TS 45.002 clause 7), and another cell's need not be.
func (c *call) wrongFrames(e *emitter) error {
	if e.sacch == 0 && !errors.Is(e.outcome.Err, errForeign) {
		return failed(rpp.DiagnosticInconsistentData, "the caller that was heard sends in the channel's idle frames and not in its "+
			"SACCH frames, so it is another timeslot's: the cell's frame timing in %s is wrong", c.network.Path)
	}
	return failed(rpp.DiagnosticInconsistentData, "only %w was heard: it sends in the channel's idle frames", errForeign)
}

package pde

import (
	"math"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/mlat"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/rpp"
)

const (
	// The cell's own caller reaches it within a symbol of its time (TS 45.010 5.3 and 6.4).
	usualLatenessNS = gsm.SymbolNS

	// Assumed: how the chance falls away beyond that.
	latenessSigmaNS = 0.35 * gsm.SymbolNS

	// With a shared delay, the limit is that and this: timingSlackNS without its room for multipath,
	// which makes the direct path early and never late.
	latestNS = 1.75 * gsm.SymbolNS

	// An emitter is refused from this suspicion on. Fitted to simulated callers two cells away, in towns.
	maxSuspicion = 4.5
)

// rightCaller refuses a transmitter that does not behave as the requested cell's caller must.
func (s *solution) rightCaller(fix *mlat.Fix) error {
	// A transmitter far outside the ring is dragged towards it and gets a large ellipse, which must not excuse it.
	excuse := min(2*fix.Ellipse.SemiMajor, advanceEdge)
	distance, lateNS := fix.Point.Distance(s.cell.Antenna), s.lateness(fix)
	slack := 2*advanceEdge + excuse
	offTime := math.Abs(lateNS-s.sharedDelay(fix)) > timingSlackNS+excuse/unit.LightSpeed
	tooLate := lateNS > max(s.sharedDelayLimit()+latestNS, timingSlackNS)+excuse/unit.LightSpeed
	s.suspicion = s.suspect(fix)
	switch {
	case distance > s.ring.Outer+slack:
		return failed(rpp.DiagnosticInconsistentData,
			"only %w was heard: its bursts come from beyond the range that the timing advance gives", errForeign)
	case s.advanceExcess(fix) > slack && lateNS-s.sharedDelay(fix) < timingSlackNS:
		return failed(rpp.DiagnosticInconsistentData, "the bursts that were heard come from %.1f km nearer the cell than the timing advance "+
			"gives: it is wrong, or a repeater with a long delay is not in the settings", (s.advanceRange()-distance)/1000)
	case offTime || tooLate:
		cause := "they are %w's"
		if distance < s.ring.Outer && s.advanceExcess(fix) < 0 && s.established() == 1 {
			cause = "they come from the right range, so the cell's frame timing is wrong, unless they are %w's"
		}
		return failed(rpp.DiagnosticInconsistentData,
			"the bursts that were heard reach the cell %+.1f us off their time: "+cause, lateNS/1000, errForeign)
	case s.suspicion > maxSuspicion:
		return failed(rpp.DiagnosticInconsistentData,
			"the bursts that were heard are likely %w's, by their range, their timing and their levels together", errForeign)
	}
	return nil
}

// suspect weighs the signs of another cell's caller that are each too weak to refuse a fix,
// as a sum of squared z-scores.
func (s *solution) suspect(fix *mlat.Fix) float64 {
	const (
		handoverMargin = 300.0 // m by which another mast must be nearer, for the caller to be its
		handoverSigma  = 400.0 // m
		rangeSigma     = 150.0 // m, of the timing advance beyond its rounding
		vague          = 200.0 // m: an ellipse that can no longer confirm the range
	)
	distance, size := fix.Point.Distance(s.cell.Antenna), fix.Ellipse.SemiMajor
	nearest := s.nearestMast(fix)
	sum := beyond(distance-s.exactRing().Outer, math.Hypot(rangeSigma, size/1.5))
	sum += min(beyond(s.lateness(fix)-s.sharedDelay(fix)-usualLatenessNS/2, latenessSigmaNS), 4)
	if distance-nearest+size < handoverMargin {
		return 0.7 * sum // it could only be the caller of a cell without an LMU
	}
	sum += min(beyond(size, vague), 2.4)

	// The timing advance follows the signal's whole way to the cell, with its detours.
	if home := s.cellSite(); home != nil {
		flight := (home.PeakNS - fix.SentNS) * unit.LightSpeed
		sum += min(beyond(flight-max(distance, s.exactRing().Outer), rangeSigma), 2)
	}
	sum += s.suspectLevels(distance-nearest > handoverMargin)

	// Where the range or the level cannot be checked, a nearer mast is itself a sign.
	if !s.hasAdvance() || s.cellSite() == nil {
		sum += min(beyond(distance-nearest-handoverMargin, handoverSigma), 3)
	}
	return sum
}

// suspectLevels weighs by how much another site hears the emitter better than the cell's does.
// One fade can take 20 dB from that, so the level says more where there have been several.
func (s *solution) suspectLevels(nearerAnotherMast bool) float64 {
	const hysteresis = 6.0 // dB, by which a network lets another cell be better before a handover
	shortfall := s.cellShortfall()
	if s.conditions.Looks < 3 || !nearerAnotherMast {
		return min(beyond(shortfall-hysteresis, 5), 2)
	}
	// A far cell keeps a caller by hearing it best. Within the hysteresis that must not refuse a fix alone.
	within := min(beyond(shortfall, 3), 2.6)
	return within + beyond(shortfall-hysteresis, 3.5)
}

// beyond is the squared z-score of an excess, if there is one.
func beyond(excess, sigma float64) float64 { return math.Pow(max(excess, 0)/sigma, 2) }

func (c *call) hasAdvance() bool {
	return c.request.TimingAdvance.Present && c.request.TimingAdvance.Value <= maxTimingAdvance
}

// lateness is how many nanoseconds after their time a fix's bursts reach the cell.
func (s *solution) lateness(fix *mlat.Fix) float64 {
	return fix.SentNS + fix.Point.Distance(s.cell.Antenna)/unit.LightSpeed
}

// exactRing takes the timing advance at its word: multipath never makes it too small.
func (c *call) exactRing() mlat.Ring {
	exact := c.ring
	exact.Outer, exact.Edge = exact.Outer-(advanceLong-0.5)*gsm.TimingAdvanceM, advanceEdge/3
	return exact
}

// advanceRange is the caller's distance from the cell by its timing advance, if the request has one.
func (c *call) advanceRange() float64 { return c.ring.Outer - advanceLong*gsm.TimingAdvanceM }

// advanceExcess is how many metres a fix lies inside the least range that the timing advance allows.
func (c *call) advanceExcess(fix *mlat.Fix) float64 {
	return c.ring.Inner - fix.Point.Distance(c.cell.Antenna)
}

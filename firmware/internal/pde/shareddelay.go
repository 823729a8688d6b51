package pde

import (
	"github.com/utdoa/utdoa/dsp/mlat"
	"github.com/utdoa/utdoa/dsp/unit"
)

// A delay that all sites share, and that the settings omit, moves no hyperbola. But against a cell's
// frame_time it makes the caller look late, as another cell's caller does. Geometry tells them apart:
// that caller is on time at its own mast, and so is late at ours by the difference of the two ranges.

// maxSharedDelayNS is the most that is allowed for. Assumed: it is about what a radio's filters add.
const maxSharedDelayNS = 10_000.0

// sharedDelayLimit is zero where the frame timing is heard, since the same delay is then in both.
func (c *call) sharedDelayLimit() float64 {
	if c.cell.Timing == nil {
		return 0
	}
	return maxSharedDelayNS
}

// sharedDelay is how many nanoseconds of a fix's lateness are put down to the sites: those that
// no other mast's timing advance would explain.
func (s *solution) sharedDelay(fix *mlat.Fix) float64 {
	late, distance := s.lateness(fix), fix.Point.Distance(s.cell.Antenna)
	if !s.plainlyTheCells(distance) {
		late -= (distance - s.nearestMast(fix)) / unit.LightSpeed
	}
	return min(max(late, 0), s.sharedDelayLimit())
}

// plainlyTheCells reports whether both the range and the levels show an emitter to be the cell's caller.
func (s *solution) plainlyTheCells(distance float64) bool {
	inRing := s.hasAdvance() && distance >= s.ring.Inner && distance <= s.ring.Outer
	return inRing && s.cellSite() != nil && s.cellShortfall() == 0
}

// nearestMast is a fix's distance from the cell, or from a tasked site if that is less.
func (s *solution) nearestMast(fix *mlat.Fix) float64 {
	nearest := fix.Point.Distance(s.cell.Antenna)
	for _, site := range s.sites {
		nearest = min(nearest, fix.Point.Distance(site.Antenna))
	}
	return nearest
}

// onTimeAtCell reports whether the cell's own site has the bursts no earlier and no later than so
// many nanoseconds, but for a shared delay.
func (c *call) onTimeAtCell(home *Site, earlyNS, lateNS float64) bool {
	return home.PeakNS >= -earlyNS && home.PeakNS <= lateNS+c.sharedDelayLimit()
}

// sharedDelayAtCell is sharedDelay for an emitter that may be behind a repeater, so that only the
// cell's own site has it on time. Without a fix, nothing shows that it is not another mast's.
func (s *solution) sharedDelayAtCell(fix *mlat.Fix, fixed bool) float64 {
	home := s.cellSite()
	switch {
	case !fixed:
		return 0
	case home == nil:
		return s.sharedDelay(fix)
	}
	explained := (fix.Point.Distance(s.cell.Antenna) - s.nearestMast(fix)) / unit.LightSpeed
	return min(max(home.PeakNS-explained, 0), s.sharedDelayLimit())
}

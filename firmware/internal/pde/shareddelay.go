package pde

import (
	"slices"
	"sync"

	"github.com/utdoa/utdoa/dsp/mlat"
	"github.com/utdoa/utdoa/dsp/unit"
)

// A delay that all sites share, and that the settings omit, moves no hyperbola. But against a cell's
// frame_time it makes the caller look late, as another cell's caller does. Geometry tells them apart:
// that caller is on time at its own mast, and so is late at ours by the difference of the two ranges.

const (
	// maxSharedDelayNS is the most that is allowed for. Assumed: it is about what a radio's filters add.
	maxSharedDelayNS = 10_000.0

	// A PDE knows the delay from so many fixes on, as the median of the latest. Assumed: a caller's own
	// timing is within 2 us, so the median is within about 0.6 us.
	leastDelayFixes, mostDelayFixes = 9, 31
)

// latenesses are those of a PDE's latest fixes, in nanoseconds.
type latenesses struct {
	mu     sync.Mutex
	latest []float64
}

func (l *latenesses) add(ns float64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.latest) == mostDelayFixes {
		l.latest = slices.Delete(l.latest, 0, 1)
	}
	l.latest = append(l.latest, ns)
}

// sharedDelay returns what the fixes show of it, if they are enough.
func (l *latenesses) sharedDelay() (ns float64, known bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.latest) < leastDelayFixes {
		return 0, false
	}
	return min(max(middle(l.latest), 0), maxSharedDelayNS), true
}

// delayBound is what a call allows for: a delay of ns if that is known, and else any up to it.
type delayBound struct {
	ns    float64
	known bool
}

func (c *call) boundSharedDelay() delayBound {
	if c.cell.Timing == nil { // the frame timing is heard, so the same delay is in both
		return delayBound{known: true}
	}
	if ns, known := c.latenesses.sharedDelay(); known {
		return delayBound{ns, true}
	}
	return delayBound{ns: maxSharedDelayNS}
}

// learnSharedDelay takes in how late a call's fix was, unless a repeater may have made it so.
func (c *call) learnSharedDelay(result *Result) {
	if result.Err == nil && c.cell.Timing != nil && c.caller.outcome.straight {
		c.latenesses.add(c.caller.outcome.lateNS)
	}
}

// sharedDelay is how many nanoseconds of a fix's lateness are put down to the sites. Unless that is
// known, it is those that no other mast's timing advance would explain.
func (s *solution) sharedDelay(fix *mlat.Fix) float64 {
	if s.shared.known {
		return s.shared.ns
	}
	late := s.lateness(fix)
	if !s.plainlyTheCells(fix.Point.Distance(s.cell.Antenna)) {
		late = s.unexplained(late, fix)
	}
	return min(max(late, 0), s.shared.ns)
}

// unexplained is the part of a lateness that another mast's timing advance would not give. It is
// all of it if the bursts are later than even a caller's with no advance.
func (s *solution) unexplained(lateNS float64, fix *mlat.Fix) float64 {
	if lateNS > fix.Point.Distance(s.cell.Antenna)/unit.LightSpeed+usualLatenessNS/2 {
		return lateNS
	}
	return lateNS - s.foreignLateness(fix)
}

// foreignLateness is the most nanoseconds by which another cell's caller at a fix would be late.
// Without a timing advance nothing else checks the range, so a mast without a site is allowed for too.
func (s *solution) foreignLateness(fix *mlat.Fix) float64 {
	const usualCellRange = 1500.0 // m; assumed
	nearest := s.nearestMast(fix)
	if !s.hasAdvance() {
		nearest = min(nearest, usualCellRange)
	}
	return (fix.Point.Distance(s.cell.Antenna) - nearest) / unit.LightSpeed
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
	return home.PeakNS >= -earlyNS && home.PeakNS <= lateNS+c.shared.ns
}

// sharedDelayAtCell is sharedDelay for an emitter that may be behind a repeater, so that only the
// cell's own site has it on time. Without a fix, nothing shows that it is not another mast's.
func (s *solution) sharedDelayAtCell(fix *mlat.Fix, fixed bool) float64 {
	home := s.cellSite()
	switch {
	case s.shared.known:
		return s.shared.ns
	case !fixed:
		return 0
	case home == nil:
		return s.sharedDelay(fix)
	}
	return min(max(s.unexplained(home.PeakNS, fix), 0), s.shared.ns)
}

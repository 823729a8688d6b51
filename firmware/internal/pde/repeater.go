package pde

import (
	"fmt"
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/mlat"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/rpp"
)

// A repeater delays a caller, which adds to the timing advance, and beams it at the donor
// cell. Other sites get what leaks from the repeater, from the handset, or from both.

// All of these are assumed.
const (
	// The cell's site hears a caller this much louder than the others' levels predict
	// only through a repeater, or by a clear path where theirs are all blocked.
	beamedDB = 20.0

	// The scatter of such an excess. With no other sign it must be this much higher, and a listed
	// repeater, being likelier, needs this much less.
	shadowingDB = 6.0

	// The delays that an unlisted repeater may have, and how far its callers are from it.
	usualDelayNS, longestDelayNS = 5000.0, 10_000.0
	usualReach                   = 400.0 // m
)

// signs is what speaks of a repeater.
type signs struct {
	text string // empty if nothing does
	sure bool   // a direct fix would be in the wrong place
}

// behindListedRepeater reports whether one of the cell's repeaters explains the call better
// than the direct fix, if there is one, and sets the area that holds its callers.
func (s *solution) behindListedRepeater(fix *mlat.Fix, fixed bool, found signs) bool {
	sound := fixed && found.text == "" && s.rightCaller(fix) == nil
	var areas []circle
	for _, r := range s.repeaters[s.cell] {
		if !s.advanceFits(r) || !s.timesFit(r) || fixed && !couldBeBehind(r, fix, sound) {
			continue
		}
		excess, known := s.donorExcess(r.Antenna), s.cellSite() != nil
		var likely bool
		switch {
		case !fixed && fix.Sites == nil: // too few sites hear it, as they might a caller anywhere at that range
			likely = s.leastDonorExcess() > beamedDB
		case !sound:
			likely = found.sure || !known || excess > beamedDB-2*shadowingDB
		default:
			onTheSpot := atAntenna(r, fix) && fix.Ellipse.SemiMajor < r.ReachM/4
			likely = onTheSpot || !known && !checked(fix) || excess > beamedDB
		}
		if likely {
			areas = append(areas, circle{r.Antenna, r.ReachM})
		}
	}
	if len(areas) == 0 {
		return false
	}
	if sound && fix.Ellipse.SemiMajor < maxSemiMajor/2 {
		areas = append(areas, circle{fix.Point, fix.Ellipse.SemiMajor})
	}
	area := areas[0]
	for _, other := range areas[1:] {
		area = area.join(other)
	}
	area.centre.Height = s.problem.Height
	s.Point, s.Ellipse = area.centre, geo.Ellipse{SemiMajor: area.radius, SemiMinor: area.radius}
	return true
}

// couldBeBehind reports whether a direct fix lies where a caller behind the repeater would put it.
// Sites that hear the handset place it within reach, and the delay at the others drags an unchecked fix.
func couldBeBehind(r *config.Repeater, fix *mlat.Fix, sound bool) bool {
	if sound && checked(fix) {
		return atAntenna(r, fix)
	}
	room := r.ReachM + 3*fix.Ellipse.SemiMajor
	if !checked(fix) {
		room += r.DelayNS * unit.LightSpeed
	}
	return math.Hypot(fix.Point.Offset(r.Antenna)) < room
}

// atAntenna reports whether a fix may be of the repeater itself, as it is if no site hears the handset.
func atAntenna(r *config.Repeater, fix *mlat.Fix) bool {
	const surveyError = 30 // m
	return math.Hypot(fix.Point.Offset(r.Antenna)) < surveyError+2*fix.Ellipse.SemiMajor
}

// repeaterArea completes the result of a caller behind a listed repeater.
func (s *solution) repeaterArea() error {
	if s.Ellipse.SemiMajor > maxSemiMajor {
		return failed(rpp.DiagnosticInsufficientData, "the caller is behind a repeater, anywhere along %.1f km", s.Ellipse.SemiMajor/500)
	}
	s.Repeater = true
	for i := range s.Sites {
		s.Sites[i].Note = "the caller is behind a repeater, so its time gives no hyperbola"
	}
	return nil
}

// checked reports whether a fix is sharp, and has sites to spare that agree with it: two, or one if it is sharper still.
func checked(fix *mlat.Fix) bool {
	agreeing := 0
	for _, verdict := range fix.Sites {
		if !verdict.Dropped {
			agreeing++
		}
	}
	if agreeing == 4 && len(fix.Sites) == 4 {
		return fix.Ellipse.SemiMajor < 0.75*vagueSemiMajor
	}
	return agreeing >= 5 && fix.Ellipse.SemiMajor < 1.5*vagueSemiMajor
}

// advanceFits reports whether a repeater's callers can have the request's timing advance.
func (s *solution) advanceFits(r *config.Repeater) bool {
	nearest := r.Antenna.Distance(s.cell.Antenna) + r.DelayNS*unit.LightSpeed
	return s.ring.Inner <= nearest+r.ReachM && nearest <= s.ring.Outer
}

// timesFit reports whether the bursts reach the cell on time through a repeater, and each
// other site through it or straight from a handset within its reach.
func (s *solution) timesFit(r *config.Repeater) bool {
	const multipathNS = 2000.0
	leftNS := func(site *Site) float64 { return site.PeakNS - site.Antenna.Distance(r.Antenna)/unit.LightSpeed }
	sentNS := s.sharedDelayLimit()/2 - s.cell.Antenna.Distance(r.Antenna)/unit.LightSpeed
	room := s.sharedDelayLimit()/2 + timingSlackNS
	if home := s.cellSite(); home != nil {
		if !s.onTimeAtCell(home, timingSlackNS, 1.25*usualLatenessNS) {
			return false
		}
		sentNS, room = leftNS(home), 0
	}
	var heard, misfits int
	for i := range s.Sites {
		if !s.proved[i] {
			continue
		}
		heard++
		late := leftNS(&s.Sites[i]) - sentNS
		if late > room+multipathNS || late < -room-multipathNS-r.DelayNS-2*r.ReachM/unit.LightSpeed {
			misfits++
		}
	}
	return heard > 0 && misfits <= heard/5
}

// repeaterSigns weighs the timing advance, the levels and the times. A loud donor alone is
// little against sites that check one another, since a clear path is as loud.
func (s *solution) repeaterSigns(fix *mlat.Fix, fixed bool) signs {
	home := s.cellSite()
	if s.hasAdvance() && s.ring.Inner == 0 || home != nil && !s.onTimeAtCell(home, timingSlackNS, timingSlackNS) {
		return signs{}
	}
	excess := s.leastDonorExcess()
	if fixed {
		excess = s.donorExcess(fix.Point)
	}
	beamed := excess > beamedDB
	loud := fmt.Sprintf("the cell's site hears the caller %.0f dB louder than the others' levels predict", excess)
	if !fixed {
		if beamed {
			return signs{loud + ", and the sites' times fit no one place", true}
		}
		return signs{}
	}
	nearer := s.advanceRange() - fix.Point.Distance(s.cell.Antenna)
	short := s.advanceExcess(fix)
	if home != nil { // the cell times the middle of the multipath
		short -= min(max(home.PeakNS-home.DirectNS, 0), home.SpreadNS) * unit.LightSpeed
	}
	switch {
	case s.hasAdvance() && nearer > longestDelayNS*unit.LightSpeed:
		return signs{}
	case short > advanceEdge || short > 0 && beamed:
		return signs{fmt.Sprintf("the caller is %.1f km nearer the cell than the timing advance gives", nearer/1000), true}
	case beamed && s.lateAtCell(fix):
		return signs{loud + ", and later than their times do", true}
	case beamed && !checked(fix) && s.couldHideRepeater(fix, excess):
		return signs{loud + ", and their times are too vague to check", excess > beamedDB+3*shadowingDB}
	case !s.hasAdvance() && s.conditions.Open && excess > beamedDB-shadowingDB/2:
		return signs{loud + ", and the request has no timing advance to check the range by", false}
	}
	return signs{}
}

// couldHideRepeater reports whether a loud donor counts against an unchecked fix. A street that runs
// towards the mast is as loud, but the handset and its repeater together leave the fix far vaguer.
func (s *solution) couldHideRepeater(fix *mlat.Fix, excessDB float64) bool {
	noStreets := s.conditions.Open || !s.inTown()
	if noStreets && excessDB > beamedDB+shadowingDB {
		return true
	}
	return !s.conditions.Open && fix.Ellipse.SemiMajor > usualReach
}

// lateAtCell reports whether the cell's site is later than the others, and yet the one that has the
// bursts on time. If the others have, its clock is wrong.
func (s *solution) lateAtCell(fix *mlat.Fix) bool {
	home := s.cellSite()
	verdict := fix.Sites[slices.IndexFunc(s.Sites, func(site Site) bool { return site.ID == home.ID })]
	return verdict.Dropped && verdict.ResidualNS > 0 && home.PeakNS < usualLatenessNS &&
		s.lateness(fix) < -usualLatenessNS/4
}

// behindUnlistedRepeater widens the fix to what is known if a repeater lies somewhere between.
func (s *solution) behindUnlistedRepeater(fix *mlat.Fix, fixed bool, found signs) error {
	// Another cell's caller with a clear path to the cell is as loud there, but late.
	sharedNS := s.sharedDelayAtCell(fix, fixed)
	if home := s.cellSite(); home != nil && home.PeakNS-sharedNS > usualLatenessNS {
		return failed(rpp.DiagnosticInconsistentData, "the bursts that were heard reach the cell %+.1f us late, and far louder than "+
			"any other site: they are likely %w's", home.PeakNS/1000, errForeign)
	}
	if fixed && !found.sure {
		if err := s.rightCaller(fix); err != nil {
			return err
		}
	}
	if !fixed || !checked(fix) {
		through, err := s.solveThroughRepeater()
		if err != nil {
			return failed(rpp.DiagnosticInconsistentData, "a repeater that is not in the settings is likely: %s", found.text)
		}
		if !found.sure {
			through = s.stayAndCover(fix, &through)
		}
		*fix = through
	}
	// The signal left on time for its way through the repeater, so straight on it would be early.
	lateNS := s.lateness(fix)
	if lateNS-sharedNS > timingSlackNS || lateNS < -timingSlackNS-longestDelayNS {
		return failed(rpp.DiagnosticInconsistentData, "only %w was heard: its bursts reach the cell %+.1f us off their time", errForeign, lateNS/1000)
	}
	fix.Ellipse.SemiMajor = math.Hypot(fix.Ellipse.SemiMajor, usualReach)
	fix.Ellipse.SemiMinor = math.Hypot(fix.Ellipse.SemiMinor, usualReach)
	if fix.Ellipse.SemiMajor > maxSemiMajor {
		return failed(rpp.DiagnosticInsufficientData, "a repeater that is not in the settings is likely, and leaves the caller anywhere along %.1f km: %s",
			fix.Ellipse.SemiMajor/500, found.text)
	}
	s.accept(fix)
	s.Relayed = true
	for i := range s.Sites {
		if s.Sites[i].Note != "" {
			s.Sites[i].Note = fmt.Sprintf("its time is %+.0f ns from what the other sites agree on, as a repeater's would be", s.Sites[i].ResidualNS)
		}
	}
	s.Warning = "the ellipse is widened, since a repeater is likely: " + found.text + ". If the cell has one, add a [[repeater]] to the settings"
	return nil
}

// stayAndCover returns the direct fix, with a circle that also reaches the fix through a repeater.
func (s *solution) stayAndCover(direct, through *mlat.Fix) mlat.Fix {
	fix := *direct
	if refined, err := s.refine(); err == nil {
		fix = refined
	}
	radius := math.Hypot(math.Hypot(fix.Point.Offset(through.Point)), through.Ellipse.SemiMajor)
	radius = max(radius, fix.Ellipse.SemiMajor)
	fix.Ellipse = geo.Ellipse{SemiMajor: radius, SemiMinor: radius}
	return fix
}

// solveThroughRepeater takes the cell's site to hear the repeater, and each other site anything
// from the handset to the repeater.
func (s *solution) solveThroughRepeater() (mlat.Fix, error) {
	p, home := s.emptyProblem(), s.cellSite()
	for i := range s.Sites {
		site := &s.Sites[i]
		delay := usualDelayNS / 2
		if site == home {
			delay = usualDelayNS
		}
		p.Arrivals = append(p.Arrivals, mlat.Arrival{Site: site.Antenna, Time: mlat.Gaussian(site.PeakNS-delay, usualDelayNS/2.5)})
	}
	ring := &p.Rings[0]
	ring.Inner = max(ring.Inner-1.5*usualDelayNS*unit.LightSpeed, 0)
	ring.Outer = max(ring.Outer-0.75*usualDelayNS*unit.LightSpeed, ring.Inner)
	return s.engine.Solve(&p)
}

// circle is an area on the ground.
type circle struct {
	centre geo.Point
	radius float64 // m
}

// join returns the least circle that holds two.
func (a circle) join(b circle) circle {
	east, north := a.centre.Offset(b.centre)
	apart := math.Hypot(east, north)
	switch {
	case apart+b.radius <= a.radius:
		return a
	case apart+a.radius <= b.radius:
		return b
	}
	radius := (apart + a.radius + b.radius) / 2
	share := (radius - a.radius) / apart
	return circle{a.centre.Move(share*east, share*north), radius}
}

package calibration

import "math"

// All are assumed.
const (
	// An offset is determined by this many calls if it is this sure, or this many deviations from zero.
	minCalls     = 3
	determinedNS = 20
	determinedZ  = 5

	// What lasts of a site's error in line of sight: its survey, its antenna's pattern, its clock's wander.
	lastingNS = 3
	// Where many calls show multipath, those that show none may be NLOS all the same.
	hiddenNLOSNS = 60
)

// Offset is what is known of a site's unstated delay, against the mean of its neighbours'.
type Offset struct {
	ID       string
	OffsetNS float64 // to be added to its cable delay
	SigmaNS  float64
	Calls    int // that it rests on
	Misfits  int // further calls, whose TOA was left out

	Undetermined string // why it must not be applied; empty if it may be
}

// excessNS is how much more the site's TOAs scatter than they state. NLOS delays have
// a mean as large as their scatter, so some of that may be a bias.
func (s *sums) excessNS() float64 { return s.noiseNS() * math.Sqrt(1-1/square(s.Scale)) }

// noiseNS is the typical standard deviation of the site's TOAs, or zero if there are none.
func (s *sums) noiseNS() float64 {
	if s.Stated == 0 {
		return 0
	}
	return s.Scale * math.Sqrt(s.Calls/s.Stated)
}

// floorNS is the error of the line-of-sight calls that does not average away.
func (s *site) floorNS() float64 {
	const biasShare = 0.5 // of the excess scatter; assumed
	nlosNS := hiddenNLOSNS * square(s.multipathShare) * min(s.sums[lineOfSight].Calls, 1)
	return math.Sqrt(square(lastingNS) + square(nlosNS) + square(biasShare*s.sums[lineOfSight].excessNS()))
}

func (s *site) offset() Offset {
	o := Offset{ID: s.id, OffsetNS: s.offsetNS(), Calls: int(math.Round(s.calls()))}
	o.Misfits = int(math.Round(s.misfits()))
	o.SigmaNS = math.Hypot(s.sigmaNS, s.floorNS())
	sure := o.SigmaNS <= determinedNS
	// A street can delay one site's every call by far more than is usual.
	significant := math.Abs(o.OffsetNS) >= determinedZ*o.SigmaNS && s.multipathShare < townShare
	if o.Calls < minCalls || !sure && !significant || s.mostlyMisfits() {
		o.Undetermined = s.obstacle()
	}
	return o
}

func (s *site) mostlyMisfits() bool { return s.misfits() > s.calls() }

// obstacle names what keeps an offset from being determined.
func (s *site) obstacle() string {
	const poorGeometry = 6 // the deviation, over what it would be if the other sites' offsets were known
	switch {
	case s.mostlyMisfits():
		return "its times fit too few of the calls: check its clock and position"
	case s.calls() < minCalls:
		return "too few calls"
	case s.multipathShare >= townShare:
		return "its calls have multipath, whose bias cannot be told from a cable's"
	case s.floorNS() > s.sigmaNS:
		return "its times scatter more than they state, and may be biased as much"
	case s.sigmaNS*math.Sqrt(s.sums[lineOfSight].row[s]) > poorGeometry:
		return "the calls come from too few places, and a shift of place looks like offsets"
	default:
		return "too few calls"
	}
}

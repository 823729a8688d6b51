package sim

import (
	"math"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
)

// RepeaterUse is where the caller is in relation to a repeater of its cell.
type RepeaterUse string

// The uses. The zero RepeaterUse is NoRepeater.
const (
	NoRepeater RepeaterUse = "none"
	Behind     RepeaterUse = "behind" // the cell hears the caller through it
	Beside     RepeaterUse = "beside" // the cell hears the caller directly, and a faint copy through it
)

func (u RepeaterUse) on() bool { return u == Behind || u == Beside }

// Assumed.
const (
	repeaterHeightM  = 15
	repeaterReachM   = 300
	directLeakChance = 0.5 // that a caller behind a repeater is also heard directly
)

// Assumed.
var (
	behindM     = Between(30, 250)  // from the caller to the repeater
	besideM     = Between(100, 750) // likewise
	sidelobeDB  = Between(18, 32)   // of the donor antenna, under its beam
	weakerWayDB = Between(20, 35)   // at the cell: the direct leak under the repeated signal, or the reverse
)

// repeater amplifies the cell's carriers, and beams the uplink at the cell.
type repeater struct {
	place   geo.Point
	delayNS float64 // each way
}

// addRepeater puts a repeater near a caller, and adds the way through it to each link.
func (s *scene) addRepeater(c *caller) {
	d := newDice(s.seed, "repeater")
	distanceM, repeatedDB, leaks := d.in(behindM), d.in(weakerWayDB), d.Float64() < directLeakChance
	if s.Repeater == Beside {
		distanceM, repeatedDB, leaks = d.in(besideM), -repeatedDB, true
	}
	s.repeater = &repeater{
		place:   s.place(s.callerSpot+scale(d.phasor(), distanceM/s.SpacingM), repeaterHeightM),
		delayNS: math.Round(d.in(s.RepeaterDelayNS)),
	}
	place := s.repeater.place
	beamDB := c.links[s.serving].levelDB + repeatedDB + pathLossDB(place.Distance(s.sites[s.serving].place))
	for i, site := range s.sites {
		l, onwardM := &c.links[i], place.Distance(site.place)
		levelDB := beamDB - pathLossDB(onwardM)
		if i != s.serving {
			levelDB -= d.in(sidelobeDB)
		}
		if !leaks {
			l.paths = nil
		}
		wayNS := (c.place.Distance(place)+onwardM)/unit.LightSpeed + s.repeater.delayNS
		repeated := tracedPath(d, toward(c.place, place), wayNS-l.flightNS, 1)
		repeated.source = repeated.via
		l.join(repeated, levelDB)
		l.blocked = l.blocked || s.Repeater == Behind
	}
}

// join adds a path that arrives at the given level, on the scale of the link's own.
func (l *link) join(p path, levelDB float64) {
	p.power = fromDB(levelDB - l.levelDB)
	total := p.power
	for _, old := range l.paths {
		total += old.power
	}
	l.paths = normalise(append(l.paths, p))
	l.levelDB += 10 * math.Log10(total)
}

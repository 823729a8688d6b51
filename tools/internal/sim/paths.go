package sim

import (
	"math"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
)

// link is the way from one transmitter to one site, or to one of its antennas.
type link struct {
	site     vector  // from the transmitter
	flightNS float64 // along the straight line
	levelDB  float64 // mean Es/N0
	paths    []path  // their powers add up to 1
	blocked  bool
}

// path is what arrives with one delay: one ray if it is steady, many if it fades.
type path struct {
	excessNS, power float64
	rays            []ray // their powers add up to 1; a traced path has none

	// via is where the path goes from the handset: the site, a scatterer, or an image of either
	// in a wall. The range to it sets the delay as the caller moves, and a traced path's phase.
	via   vector
	phase float64 // of a traced path, at the start

	source vector // where its last leg starts, which sets its angle of arrival; zero is the handset
}

// tracedPath returns a single ray whose Doppler shift follows from geometry.
func tracedPath(d dice, via vector, excessNS, power float64) path {
	return path{excessNS: excessNS, power: power, via: via, phase: d.angle()}
}

// along returns the gain, its slope and the excess delay at an instant of a caller's track.
// The excess is over the straight line from the track's start.
func (p *path) along(course track, atNS float64, carrier unit.Hertz) (gain, slope complex128, excessNS float64) {
	var laterNS, rate float64
	if course != 0 {
		laterNS, rate = course.recession(p.via, atNS)
	}
	if p.rays != nil {
		gain, slope = p.gain(atNS)
	} else {
		gain = scale(tablePhasor(p.phase-radiansPerNS(carrier)*laterNS), math.Sqrt(p.power))
		slope = gain * complex(0, -radiansPerNS(carrier)*rate)
	}
	return gain, slope, p.excessNS + laterNS
}

type ray struct {
	amplitude, phase float64
	doppler          float64 // rad/ns
}

// gain returns the path's complex gain at an instant, and its change per nanosecond.
func (p *path) gain(atNS float64) (gain, slope complex128) {
	for _, r := range p.rays {
		sin, cos := math.Sincos(r.phase + r.doppler*atNS)
		gain += complex(r.amplitude*cos, r.amplitude*sin)
		slope += complex(-r.amplitude*r.doppler*sin, r.amplitude*r.doppler*cos)
	}
	return scale(gain, math.Sqrt(p.power)), scale(slope, math.Sqrt(p.power))
}

// excess returns the mean, the standard deviation and the greatest of the paths' excess delays.
func (l *link) excess() (meanNS, spreadNS, longestNS float64) {
	square := 0.0
	for _, p := range l.paths {
		meanNS += p.power * p.excessNS
		square += p.power * p.excessNS * p.excessNS
		longestNS = max(longestNS, p.excessNS)
	}
	return meanNS, math.Sqrt(max(square-meanNS*meanNS, 0)), longestNS
}

// firstExcessNS is the excess delay of the earliest path that carries any power.
func (l *link) firstExcessNS() float64 {
	first := math.Inf(1)
	for _, p := range l.paths {
		if p.power > 0 {
			first = min(first, p.excessNS)
		}
	}
	return first
}

// peak is an amplitude that the link seldom exceeds, for a symbol rate's worth of unit noise.
func (l *link) peak() float64 {
	if len(l.paths) > 1 {
		return 2.7 * math.Sqrt(fromDB(l.levelDB))
	}
	return math.Sqrt(fromDB(l.levelDB))
}

// tapSet is a model of TS 45.005 annex C.3.
type tapSet struct {
	delaysUS, powersDB []float64
	direct             float64 // the first tap's steady share
}

var tapSets = map[Profile][]tapSet{
	RuralArea: {
		{[]float64{0, .1, .2, .3, .4, .5}, []float64{0, -4, -8, -12, -16, -20}, 0.83},
		{[]float64{0, .2, .4, .6}, []float64{0, -2, -10, -20}, 0.87},
	},
	TypicalUrban: {
		{[]float64{0, .2, .5, 1.6, 2.3, 5}, []float64{-3, 0, -2, -6, -8, -10}, 0},
		{[]float64{0, .2, .6, 1.6, 2.4, 5}, []float64{-3, 0, -2, -6, -8, -10}, 0},
		{[]float64{0, .1, .3, .5, .8, 1.1, 1.3, 1.7, 2.3, 3.1, 3.2, 5}, []float64{-4, -3, 0, -2.6, -3, -5, -7, -5, -6.5, -8.6, -11, -10}, 0},
		{[]float64{0, .2, .4, .6, .8, 1.2, 1.4, 1.8, 2.4, 3, 3.2, 5}, []float64{-4, -3, 0, -2, -3, -5, -7, -5, -6, -9, -11, -10}, 0},
	},
	HillyTerrain: {
		{[]float64{0, .1, .3, .5, 15, 17.2}, []float64{0, -1.5, -4.5, -7.5, -8, -17.7}, 0},
		{[]float64{0, .2, .4, .6, 15, 17.2}, []float64{0, -2, -4, -7, -6, -12}, 0},
		{[]float64{0, .1, .3, .5, .7, 1, 1.3, 15, 15.2, 15.7, 17.2, 20}, []float64{-10, -8, -6, -4, 0, 0, -4, -8, -9, -10, -12, -14}, 0},
		{[]float64{0, .2, .4, .6, .8, 2, 2.4, 15, 15.2, 15.8, 17.2, 20}, []float64{-10, -8, -6, -4, 0, 0, -4, -8, -9, -10, -12, -14}, 0},
	},
}

// scatterer draws the paths from one moving handset.
type scatterer struct {
	dice
	doppler float64 // the greatest, rad/ns
}

// steady returns a path of one ray; approach is the cosine of its angle to the handset's course.
func (s scatterer) steady(power, approach float64) path {
	return path{power: power, rays: []ray{{1, s.angle(), s.doppler * approach}}}
}

// fading returns a Rayleigh path with the classical Doppler spectrum: one ray from each sector of a ring.
func (s scatterer) fading(excessNS, power float64) path {
	const sectors = 16
	rays := make([]ray, sectors)
	for i := range rays {
		rays[i] = ray{1 / math.Sqrt(sectors), s.angle(), s.doppler * math.Cos((s.angle()+2*math.Pi*float64(i))/sectors)}
	}
	return path{excessNS: excessNS, power: power, rays: rays}
}

// exponential follows Greenstein's model: the decay time grows with the root of
// the distance, and is log-normal with 4 dB.
func (s scatterer) exponential(medianNS, distanceM float64) []path {
	decay := min(medianNS*math.Sqrt(distanceM/1000)*fromDB(4*s.normal()), 10*gsm.SymbolNS)
	paths := []path{s.fading(0, 1)}
	for range 11 {
		decays := s.between(0, 4)
		paths = append(paths, s.fading(decays*decay, math.Exp(-decays)))
	}
	return normalise(paths)
}

func (s scatterer) tapped(set tapSet) []path {
	var paths []path
	for i, delay := range set.delaysUS {
		paths = append(paths, s.fading(delay*1000, fromDB(set.powersDB[i])))
	}
	if set.direct > 0 {
		paths = append(paths, s.steady(paths[0].power*set.direct, 0.7))
		paths[0].power *= 1 - set.direct
	}
	return normalise(paths)
}

// block sends the echoes the long way round, and leaves little or nothing of the first path.
func (s scatterer) block(paths []path) []path {
	detour, left := s.between(200, 800), float64(s.IntN(2))*fromDB(-s.between(10, 25))
	for i := range paths {
		if p := &paths[i]; p.excessNS == 0 {
			p.power *= left
		} else {
			p.excessNS += detour
		}
	}
	return normalise(paths)
}

func normalise(paths []path) []path {
	total := 0.0
	for _, p := range paths {
		total += p.power
	}
	for i := range paths {
		paths[i].power /= total
	}
	return paths
}

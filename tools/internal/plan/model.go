package plan

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
)

// Terrain is what the surroundings do to a signal.
type Terrain struct {
	Name   string
	LossDB float64 // over the first kilometre, at 900 MHz
	EchoNS float64 // the timing error that echoes leave at one antenna, rms
}

// Terrains have Hata's loss for a 30 m mast, and timing errors that are assumed.
var Terrains = []Terrain{{"open", 103, 0}, {"suburban", 116, 100}, {"urban", 126, 130}}

const (
	// Share is that of the calls which the accuracy holds for, as in 47 CFR 9.10(i).
	Share = 0.8

	maxTasked = 16
	maxRangeM = 35000

	lossExponent, shadowingDB = 3.5, 6.0
	nearM                     = 200 // loss stops falling under a mast's beam

	// Es/N0 without path loss: a 2 W handset, 5 dB of antenna gain less body
	// loss, and a noise figure of 5 dB over a symbol rate of 54.3 dBHz.
	budgetDB = 33 + 5 - (-174 + 54.3 + 5)

	// Es/N0 at the best site: what power control aims for, and the least that gives the bits.
	controlledDB, demodulatedDB = 25, 6

	weakestDB = -20 // Es/N0 at which a site still finds the bursts

	symbols     = 100 * 148 // of 480 ms of a full-rate channel
	bandwidthHz = 53e3      // of GMSK, rms

	usualClockSigmaNS = 10
	draws             = 32 // of shadowing
)

// sharedMultipath is the share of the multipath error's variance that a site's antennas have in
// common: the NLOS excess delay. The rest is from fading, which is independent. Assumed.
const sharedMultipath = 0.5

// multipathNS is the rms timing error of a site with so many diversity antennas.
func (t Terrain) multipathNS(antennas int) float64 {
	return t.EchoNS * math.Sqrt(sharedMultipath+(1-sharedMultipath)/float64(antennas))
}

func ratio(db float64) float64 { return math.Pow(10, db/10) }

// mast is a site on the map's plane.
type mast struct {
	east, north float64
	floor       float64        // the variance of its time at any signal level, in m²
	combining   float64        // the gain in Es/N0 of maximal-ratio combining: its number of antennas
	shadows     [draws]float64 // the same all over the map, which keeps it smooth
}

// newShadows shuffles the quantiles of the shadowing, so that few draws do.
func newShadows(dice *rand.Rand) (shadows [draws]float64) {
	for i, k := range dice.Perm(draws) {
		shadows[i] = ratio(shadowingDB * distuv.UnitNormal.Quantile((float64(k)+0.5)/draws))
	}
	return shadows
}

// link is a mast as a caller sees it.
type link struct {
	*mast
	distance, east, north float64 // the last two make a unit vector
	level                 float64 // Es/N0 at one antenna, at full power and without shadowing
}

// model predicts the accuracy at one place after another.
type model struct {
	masts  []mast
	lossDB float64
	links  []link
}

// accuracy returns the radius in metres that holds the Share of calls from a
// place. It is infinite if too many have no fix.
func (m *model) accuracy(east, north float64) float64 {
	m.task(east, north)
	var spreads []geo.Covariance
	for draw := range draws {
		if c, ok := m.bound(draw); ok {
			spreads = append(spreads, c)
		}
	}
	return radius(spreads, Share*draws)
}

// task keeps links to the nearest masts.
func (m *model) task(east, north float64) {
	m.links = m.links[:0]
	for i := range m.masts {
		e, n := m.masts[i].east-east, m.masts[i].north-north
		distance := math.Sqrt(e*e + n*n + 1)
		if distance > maxRangeM || len(m.links) == maxTasked && distance > m.links[maxTasked-1].distance {
			continue
		}
		at := len(m.links)
		for at > 0 && m.links[at-1].distance > distance {
			at--
		}
		m.links = slices.Insert(m.links, at, link{mast: &m.masts[i], distance: distance, east: e / distance, north: n / distance})
		m.links = m.links[:min(len(m.links), maxTasked)]
	}
	for i := range m.links {
		l := &m.links[i]
		l.level = ratio(budgetDB - m.lossDB - 10*lossExponent*math.Log10(max(l.distance, nearM)/1000))
	}
}

var controlled, demodulated, weakest = ratio(controlledDB), ratio(demodulatedDB), ratio(weakestDB)

// bound returns the Cramér-Rao bound for one draw of the shadowing, if there is a fix.
func (m *model) bound(draw int) (geo.Covariance, bool) {
	const (
		metresPerRadian = unit.LightSpeed * 1e9 / (2 * math.Pi * bandwidthHz)
		noise           = metresPerRadian * metresPerRadian / (2 * symbols) // m² at an Es/N0 of 0 dB
	)
	loudest := 0.0 // at one antenna, which is what power control goes by
	best := 0.0    // after combining
	for _, l := range m.links {
		loudest = max(loudest, l.level*l.shadows[draw])
		best = max(best, l.level*l.shadows[draw]*l.combining)
	}
	var directions, places scatter
	heard := 0
	for _, l := range m.links {
		if level := l.level * l.shadows[draw] * l.combining * min(1, controlled/loudest); level >= weakest {
			weight := 1 / (l.floor + noise/level)
			directions.add(weight, l.east, l.north)
			places.add(weight, l.east*l.distance, l.north*l.distance)
			heard++
		}
	}
	// Sites that keep to a line, within their timing errors, cannot tell its two sides apart.
	_, across := principal(places.aboutMean())
	information := directions.aboutMean() // the mean goes to the unknown time of sending
	determinant := information.EastEast*information.NorthNorth - information.EastNorth*information.EastNorth
	return geo.Covariance{
		EastEast: information.NorthNorth / determinant, EastNorth: -information.EastNorth / determinant, NorthNorth: information.EastEast / determinant,
	}, heard >= 3 && best >= demodulated && across > 4 && determinant > 0
}

// scatter holds weighted sums of vectors and of their products.
type scatter struct{ total, e, n, ee, en, nn float64 }

func (s *scatter) add(weight, e, n float64) {
	*s = scatter{s.total + weight, s.e + weight*e, s.n + weight*n, s.ee + weight*e*e, s.en + weight*e*n, s.nn + weight*n*n}
}

func (s *scatter) aboutMean() geo.Covariance {
	return geo.Covariance{EastEast: s.ee - s.e*s.e/s.total, EastNorth: s.en - s.e*s.n/s.total, NorthNorth: s.nn - s.n*s.n/s.total}
}

// principal returns the variances along the major and the minor axis.
func principal(c geo.Covariance) (major, minor float64) {
	mean, excess := (c.EastEast+c.NorthNorth)/2, math.Hypot((c.EastEast-c.NorthNorth)/2, c.EastNorth)
	return mean + excess, mean - excess
}

// radius returns the one within which some Gaussian errors' chances add up to a total.
func radius(spreads []geo.Covariance, total float64) float64 {
	const angles, least, most = 4, 0.1, 1e5
	var sharpness []float64 // along each angle the squared error is exponential
	for _, c := range spreads {
		major, minor := principal(c)
		for k := range angles {
			sharpness = append(sharpness, 1/(major+minor+(major-minor)*math.Cos(math.Pi*(float64(k)+0.5)/angles)))
		}
	}
	low, high := least, most
	for range 13 {
		r, held := math.Sqrt(low*high), 0.0
		for _, s := range sharpness {
			held += 1 - math.Exp(-r*r*s)
		}
		if held >= total*angles {
			high = r
		} else {
			low = r
		}
	}
	if high == most {
		return math.Inf(1)
	}
	return math.Sqrt(low * high)
}

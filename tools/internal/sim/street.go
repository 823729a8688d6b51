package sim

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/utdoa/utdoa/dsp/unit"
)

// All of the street's figures are assumed, not fitted to measurements.
const (
	tallBuildings   = 10
	sightM          = 40  // a site this far away has line of sight; beyond, the chance falls as 1/distance
	sightGainDB     = 8   // of a site with line of sight, over the path loss law
	sightRicianDB   = 9   // its direct ray over all others
	roofMeanDB      = -9  // the over-roof path over all others, at an NLOS site
	roofSigmaDB     = 8   // over the sites' bearings
	roofLostDB      = -12 // under this, the over-roof path is missing altogether
	scattererDB     = 6   // rms, of a scatterer's strength over the sites' bearings
	scattererRangeM = 150 // beyond this, a scatterer's power falls with the square of its range
	shadowM         = 120 // the median excess path under which the buildings towards a site hide a scatterer
	shadowDB        = 4   // rms of that length over the sites' bearings, which is log-normal
	hiddenDB        = 30  // the loss of a hidden scatterer
	wallLossDB      = 4   // of a reflection
	faintestRayDB   = -25 // rays this far under the sum are left out
)

// Assumed.
var (
	wallM     = Between(4, 16)   // from the caller to either wall
	roofM     = Between(10, 25)  // above the handset
	crossingM = Between(25, 140) // to the next crossing, either way
	buildingM = Between(60, 500) // to a tall building
)

// street is a caller's surroundings. All sites see the same walls and scatterers, so sites in
// similar directions have similar NLOS excess delays.
type street struct {
	dice
	along         complex128 // a unit vector
	leftM, rightM float64    // to the walls
	roofM         float64
	roofLoss      pattern
	shadow        pattern
	scatterers    []scatterPoint
}

// scatterPoint is a corner or a tall building, which passes the signal on to the sites.
type scatterPoint struct {
	at       vector
	strength pattern
}

// pattern is a standard normal variable that changes smoothly with bearing. It holds the first
// harmonics, so that its correlation is a half at about 25 degrees.
type pattern [4]complex128

func drawPattern(d dice) (p pattern) {
	for i := range p {
		p[i] = complex(d.normal(), d.normal())
	}
	return p
}

func (p *pattern) at(bearing float64) (value float64) {
	for i, weight := range p {
		value += real(weight * phasor(float64(i+1)*bearing))
	}
	return value / math.Sqrt(float64(len(p)))
}

// drawStreet lays a street along a caller's heading.
func drawStreet(d dice, along complex128) *street {
	s := &street{dice: d, along: along, leftM: d.in(wallM), rightM: d.in(wallM), roofM: d.in(roofM)}
	s.roofLoss, s.shadow = drawPattern(d), drawPattern(d)
	for _, corner := range []complex128{complex(d.in(crossingM), s.leftM), complex(-d.in(crossingM), -s.rightM)} {
		s.scatterers = append(s.scatterers, scatterPoint{level(corner*along, 0), drawPattern(d)})
	}
	for range tallBuildings {
		at := level(scale(d.phasor(), d.in(buildingM)), s.roofM)
		s.scatterers = append(s.scatterers, scatterPoint{at, drawPattern(d)})
	}
	return s
}

// image mirrors a source in the wall that faces it.
func (s *street) image(source vector) vector {
	local, wall := source.ground()/s.along, s.leftM
	if imag(local) > 0 {
		wall = -s.rightM
	}
	return level(complex(real(local), 2*wall-imag(local))*s.along, source.up)
}

// pair returns the ray to a point and the one that reaches it off a wall. They share the power,
// and fade against each other as the caller moves. excessM is that of the first.
func (s *street) pair(point vector, excessM, power float64) []path {
	image, share := s.image(point), 1/(1+fromDB(-wallLossDB))
	return []path{
		tracedPath(s.dice, point, excessM/unit.LightSpeed, power*share),
		tracedPath(s.dice, image, (excessM+image.length()-point.length())/unit.LightSpeed, power*(1-share)),
	}
}

// roofDetourM is the excess length of the path that bends over the roof's edge towards a site.
func (s *street) roofDetourM(site vector) float64 {
	local, wall := site.ground()/s.along, s.rightM
	if imag(local) > 0 {
		wall = s.leftM
	}
	share := min(wall/math.Abs(imag(local)), 1) // of the way to the site, where it meets the wall
	edge := level(scale(site.ground(), share), max(s.roofM, share*site.up))
	return edge.length() + site.minus(edge).length() - site.length()
}

// trace fills in a link's multipath.
func (s *street) trace(l *link, site vector) {
	bearing := cmplx.Phase(site.ground())
	hiddenM := shadowM * fromDB(shadowDB*s.shadow.at(bearing))
	var paths []path
	for _, point := range s.scatterers {
		rangeM, onwardM := point.at.length(), site.minus(point.at).length()
		strengthDB := scattererDB*point.strength.at(bearing) - 20*math.Log10(max(rangeM/scattererRangeM, 1))
		excessM := rangeM + onwardM - site.length()
		if excessM < hiddenM {
			strengthDB -= hiddenDB
		}
		for _, p := range s.pair(point.at, excessM, fromDB(strengthDB)) {
			p.source = point.at
			paths = append(paths, p)
		}
	}
	paths = normalise(paths)

	roofDB := roofMeanDB + roofSigmaDB*s.roofLoss.at(bearing)
	switch {
	case s.Float64() < sightM/site.length():
		paths = append(paths, s.pair(site, 0, fromDB(sightRicianDB))...)
		l.levelDB += sightGainDB
	case roofDB > roofLostDB:
		paths = append(paths, s.pair(site, s.roofDetourM(site), fromDB(roofDB))...)
		l.blocked = roofDB < 0
	default:
		l.blocked = true
	}
	faint := func(p path) bool { return p.power < fromDB(faintestRayDB) }
	l.paths = normalise(slices.DeleteFunc(normalise(paths), faint))
}

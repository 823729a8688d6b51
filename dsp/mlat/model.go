package mlat

import (
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
)

const (
	maxRegimes  = 16
	earthRadius = 6371000.0 // m

	// Any site may have a wrong clock or position. Its error is then a Cauchy variable.
	faultShare, faultScale = 0.005, 500.0 // m

	// Sites this close share their echoes, and count as one.
	sameMast = 30.0 // m

	// Three sites fit any times, so nothing checks them. Each is then given this error besides.
	uncheckedSigma = 30.0 // m
)

// state is east, north and height, and the time of sending; all in metres.
type state [4]float64

// model is a problem in metres about an origin.
type model struct {
	origin      geo.Point
	frame       geo.Frame
	curveEast   float64 // 1/m
	curveNorth  float64
	sites       []site
	rings       []ring
	middle      geo.Vector // of the sites
	extent      float64    // their mean square distance from it
	places      int        // sites in different places
	heightSigma float64
	surface     bool
	levels      []float64 // dB, of each site; or none
	errorModel
}

type site struct {
	at          geo.Vector // east, north and up
	mean, sigma float64    // of its time
	share       float64    // of its place, which other sites may have too
	modes       [len(Times{})]mode
	used        int
	biased      [maxBiases]mode // under each bias that adds an error
	faultScale  float64
}

// mode lies about its site's mean.
type mode struct{ offset, sharpness, height float64 }

func newMode(weight, offset, sigma float64) mode {
	return mode{offset, 1 / sigma, weight / (sigma * math.Sqrt2 * math.SqrtPi)}
}

func (m *mode) density(residual float64) float64 {
	return m.height * bell((residual+m.offset)*m.sharpness)
}

type ring struct{ east, north, inner, outer, edge float64 }

func (m *model) set(p *Problem, origin geo.Point, unchecked float64) {
	origin.Height = p.Height
	*m = model{
		origin: origin, frame: origin.Frame(), sites: m.sites[:0], rings: m.rings[:0],
		heightSigma: max(p.HeightSigma, 0.01), surface: p.Surface, levels: p.LevelsDB, errorModel: m.errorModel,
	}
	m.curveEast, m.curveNorth = origin.Curvature()
	m.setErrors(p)
	for i := range p.Arrivals {
		at := m.local(p.Arrivals[i].Site)
		if !slices.ContainsFunc(m.sites, func(s site) bool { return together(s.at, at) }) {
			m.places++
		}
		m.sites = append(m.sites, site{at: at})
		m.middle = m.middle.AddScaled(1/float64(len(p.Arrivals)), at)
	}
	for i := range m.sites {
		company, extra := 0.0, 0.0
		for j := range m.sites {
			if together(m.sites[i].at, m.sites[j].at) {
				company++
			}
		}
		if m.places == 3 {
			extra = unchecked
		}
		m.sites[i].setTime(p.Arrivals[i].Time, math.Sqrt(company), extra)
		m.sites[i].setBiases(m.biases, math.Sqrt(company))
		m.sites[i].share = 1 / company
		offset := m.sites[i].at.Sub(m.middle)
		m.extent += offset.Dot(offset) / float64(len(m.sites))
	}
	m.discountCompany(len(m.sites) - m.places)
	for _, r := range p.Rings {
		at := m.local(r.Centre)
		m.rings = append(m.rings, ring{at.X, at.Y, r.Inner, r.Outer, max(r.Edge, 1)})
	}
}

func together(a, b geo.Vector) bool { return math.Hypot(a.X-b.X, a.Y-b.Y) < sameMast }

func (s *site) setTime(times Times, widen, extra float64) {
	total := 0.0
	for i := range times {
		t := &times[i]
		t.MeanNS, t.SigmaNS = t.MeanNS*unit.LightSpeed, widen*math.Hypot(t.SigmaNS*unit.LightSpeed, extra)
		total += t.Weight
	}
	s.mean, s.sigma = times.Moments()
	s.faultScale = max(faultScale, 10*s.sigma)
	for _, t := range times {
		if t.Weight > 1e-3*total && t.SigmaNS > 0 {
			s.modes[s.used] = newMode(t.Weight/total, t.MeanNS-s.mean, t.SigmaNS)
			s.used++
		}
	}
}

func (m *model) local(p geo.Point) geo.Vector {
	d := p.Vector().Sub(m.frame.Origin)
	return geo.Vector{X: d.Dot(m.frame.East), Y: d.Dot(m.frame.North), Z: d.Dot(m.frame.Up)}
}

// place puts a state on the curved ground.
func (m *model) place(x *state) geo.Vector {
	drop := (x[0]*x[0]*m.curveEast + x[1]*x[1]*m.curveNorth) / 2
	return geo.Vector{X: x[0], Y: x[1], Z: x[2]*(1+drop/earthRadius) - drop*(1+drop/(2*earthRadius))}
}

func (m *model) point(x *state) geo.Point {
	at, f := m.place(x), &m.frame
	return f.Origin.AddScaled(at.X, f.East).AddScaled(at.Y, f.North).AddScaled(at.Z, f.Up).Point()
}

// distance is how far the signal travels.
func (m *model) distance(from geo.Vector, s *site) float64 {
	chord := from.Sub(s.at).Norm()
	if m.surface {
		return 2 * earthRadius * math.Asin(min(chord/(2*earthRadius), 1))
	}
	return chord
}

// sendings sets each site's opinion of when the signal left, if it left from x.
func (m *model) sendings(dst []float64, x *state) {
	from := m.place(x)
	for i := range m.sites {
		dst[i] = m.sites[i].mean - m.distance(from, &m.sites[i])
	}
}

// outside is how many edges a state lies outside a ring, and how that grows east and north.
func (r *ring) outside(x *state) (edges, east, north float64) {
	east, north = x[0]-r.east, x[1]-r.north
	distance := math.Sqrt(east*east+north*north) + 1e-9
	edges = (distance - max(r.inner, min(distance, r.outer))) / r.edge
	return edges, east / distance / r.edge, north / distance / r.edge
}

// nearness is the prior of a place, besides the rings: an emitter is likelier near the
// sites that hear it. It falls as the cube of the distance, as fast as the area that
// fits a set of times grows, so a far solution does not win by its vagueness alone.
func (m *model) nearness(x *state) float64 {
	east, north := x[0]-m.middle.X, x[1]-m.middle.Y
	q := 1 + (east*east+north*north)/(4*m.extent)
	return 1 / (q * math.Sqrt(q))
}

// levelMisfit is the chi-squared of the sites' levels, for an emitter of unknown power.
func (m *model) levelMisfit(sendings []float64) float64 {
	// Assumed. The scatter allows for shadowing and for the sites' antennas.
	const lossDB, nearField, scatterDB = 35, 100, 10 // a decade; m; rms
	var sum, squares float64
	for i, level := range m.levels {
		sent := level + lossDB*math.Log10(max(m.sites[i].mean-sendings[i], nearField))
		sum, squares = sum+sent, squares+sent*sent
	}
	return (squares - sum*sum/float64(max(len(m.levels), 1))) / (scatterDB * scatterDB)
}

// logPosterior is that of a state, given its sendings. It also sets doubts, if asked.
func (m *model) logPosterior(x *state, sendings []float64, doubts []doubt) float64 {
	cost := x[2] * x[2] / (m.heightSigma * m.heightSigma)
	for i := range m.rings {
		edges, _, _ := m.rings[i].outside(x)
		cost += edges * edges
	}
	cost += m.levelMisfit(sendings)
	return math.Log(m.likelihood(sendings, x[3], doubts)*m.nearness(x)) - cost/2
}

// sound is the density of a residual if the site is as it says.
func (s *site) sound(residual float64) (density float64) {
	for i := range s.used {
		density += s.modes[i].density(residual)
	}
	return density
}

// near returns the blend of the modes that would explain a residual.
func (s *site) near(residual float64) (v view) {
	total := 0.0
	for _, m := range s.modes[:s.used] {
		chance := m.density(residual)
		weight := chance * m.sharpness * m.sharpness
		v, total = view{v.offset + weight*m.offset, v.weight + weight}, total+chance
	}
	if !(v.weight > 0) {
		return view{weight: 1 / (s.sigma * s.sigma)}
	}
	return view{v.offset / v.weight, v.weight / total}
}

func (s *site) faulty(residual float64) float64 {
	return faultShare / math.Pi * s.faultScale / (s.faultScale*s.faultScale + residual*residual)
}

// bell is exp(-z²/2), to 1% within three standard deviations, at a fifth of the cost.
func bell(z float64) float64 {
	x := z * z / 64
	y := 1 / (1 + x*(1+x/2))
	y *= y
	y *= y
	y *= y
	y *= y
	return y * y
}

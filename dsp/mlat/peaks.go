package mlat

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/utdoa/utdoa/dsp/internal/linalg"
)

const (
	maxSteps   = 30
	ringStarts = 6
	maxPeaks   = 12
	negligible = 9 // how far below the best a peak's log-mass is ignored
)

// view is a Gaussian that stands in for a site's time.
type view struct {
	offset float64 // from the site's mean
	weight float64 // 1/sigma²
}

// peak is a least-squares solution for some of the sites, with its spread.
type peak struct {
	at      state
	views   []view     // of each site
	widened float64    // the factor by which its spread exceeds theirs
	loose   bool       // its views include a bias
	omitted uint64     // a bit for each site
	factor  [9]float64 // Cholesky's, of the information on the three coordinates
	weight  float64    // the information on the time of sending
	misfit  float64    // chi-squared
	logMass float64    // about how much of the posterior lies here
}

// sent is the time of sending that the peak's sites agree on.
func (p *peak) sent(sendings []float64) float64 {
	var sum, total float64
	for i, v := range p.views {
		if p.omitted>>i&1 == 0 {
			sum, total = sum+v.weight*(sendings[i]+v.offset), total+v.weight
		}
	}
	return sum / total
}

// linearise completes a peak for its place, and returns the Gauss-Newton step from there.
func (m *model) linearise(p *peak) (step [3]float64) {
	var normal [9]float64
	var slopes [3]float64
	var sent float64
	add := func(weight, residual float64, slope [3]float64) {
		p.misfit += weight * residual * residual
		for i, x := range slope {
			step[i] += weight * residual * x
			for j := range i + 1 {
				normal[3*i+j] += weight * x * slope[j]
			}
		}
	}
	p.weight, p.misfit = 0, 0
	from := m.place(&p.at)
	for i := range m.sites {
		if s := &m.sites[i]; p.omitted>>i&1 == 0 {
			d, distance := from.Sub(s.at), m.distance(from, s)+1e-6
			slope := [3]float64{(d.X - d.Z*from.X*m.curveEast) / distance, (d.Y - d.Z*from.Y*m.curveNorth) / distance, d.Z / distance}
			weight, residual := p.views[i].weight, s.mean+p.views[i].offset-distance-p.at[3]
			add(weight, residual, slope)
			p.weight, sent = p.weight+weight, sent+weight*residual
			for k, x := range slope {
				slopes[k] += weight * x
			}
		}
	}
	// The time of sending is eliminated: the means of the residuals and slopes go.
	add(-1/p.weight, sent, slopes)
	p.at[3] += sent / p.weight
	add(1/(m.heightSigma*m.heightSigma), -p.at[2], [3]float64{2: 1})
	for i := range m.rings {
		r := &m.rings[i]
		if edges, east, north := r.outside(&p.at); edges != 0 {
			add(1, -edges, [3]float64{east, north})
		}
		// Where the sites say nothing, the ring still does.
		normal[0] += 1 / ((r.outer + r.edge) * (r.outer + r.edge))
		normal[4] += 1 / ((r.outer + r.edge) * (r.outer + r.edge))
	}
	if p.factor = normal; !linalg.Cholesky(p.factor[:], 3) {
		p.factor, p.misfit = [9]float64{0: 1, 4: 1, 8: 1}, math.Inf(1)
		return [3]float64{}
	}
	linalg.Solve(step[:], p.factor[:])
	return step
}

// descend moves a peak to the nearest least misfit.
func (m *model) descend(p *peak) {
	step := m.linearise(p)
	for range maxSteps {
		next := *p
		for k, x := range step {
			next.at[k] += x
		}
		if onward := m.linearise(&next); next.misfit <= p.misfit {
			gain := p.misfit - next.misfit
			if *p, step = next, onward; gain < 1e-3 {
				return
			}
		} else if next.misfit < p.misfit+1e-3 {
			return
		} else {
			step = [3]float64{step[0] / 3, step[1] / 3, step[2] / 3}
		}
	}
}

// widen spreads a peak by a factor.
func (p *peak) widen(by float64) {
	p.weight, p.widened = p.weight/(by*by), by
	for i := range p.factor {
		if i%4 == 0 {
			p.factor[i] *= by
		} else {
			p.factor[i] /= by
		}
	}
}

// whiten returns the squared distance of x from the peak, in standard deviations of place.
func (p *peak) whiten(x *state) float64 {
	e, n, u, f := x[0]-p.at[0], x[1]-p.at[1], x[2]-p.at[2], &p.factor
	a, b, c := e/f[0]+n*f[3]+u*f[6], n/f[4]+u*f[7], u/f[8]
	return a*a + b*b + c*c
}

// findPeaks searches from several starts with all sites, and then without the
// sites that fit worst, one more at a time.
func (s *Solver) findPeaks(hint *state) {
	s.peaks = s.peaks[:0]
	r := &s.rings[0]
	first := 0
	s.views = s.views[:0]
	for i := range s.sites {
		s.views = append(s.views, view{weight: 1 / (s.sites[i].sigma * s.sites[i].sigma)})
		if s.sites[i].mean < s.sites[first].mean {
			first = i
		}
	}
	s.starts = append(s.starts[:0], *hint, state{s.sites[first].at.X + 1, s.sites[first].at.Y + 1})
	for k := range ringStarts {
		sin, cos := math.Sincos(2 * math.Pi * (float64(k) + 0.3) / ringStarts)
		radius := (r.inner + r.outer) / 2
		s.starts = append(s.starts, state{r.east + radius*sin, r.north + radius*cos})
	}
	s.omitSuspects(s.try(0, s.starts))
	s.tryLoose()
	slices.SortFunc(s.peaks, func(a, b peak) int { return cmp.Compare(b.logMass, a.logMass) })
	kept := s.peaks[:0]
	for _, p := range s.peaks {
		covered := func(q peak) bool {
			early := p.at[3] - q.at[3]
			area := p.factor[0] * p.factor[4] / (q.factor[0] * q.factor[4])
			return q.whiten(&p.at) < 2 && early*early*q.weight < 16 && area < 3 && area > 1.0/3
		}
		if len(kept) < maxPeaks && p.logMass > s.peaks[0].logMass-negligible && !slices.ContainsFunc(kept, covered) {
			kept = append(kept, p)
		}
	}
	s.peaks = kept
}

// tryLoose adds the peaks that all the sites have if each errs by more than it states.
// Their weights are then more alike, which moves a peak as well as widening it.
func (s *Solver) tryLoose() {
	if len(s.peaks) == 0 {
		return
	}
	best := slices.MaxFunc(s.peaks, func(a, b peak) int { return cmp.Compare(a.logMass, b.logMass) })
	for k := range s.environments {
		b := s.usualBias(&s.environments[k])
		if b.sigma == 0 || s.environments[k].weight == 0 {
			continue
		}
		first := len(s.views)
		for i := range s.sites {
			s.views = append(s.views, view{offset: -b.mean, weight: 1 / (s.sites[i].sigma*s.sites[i].sigma + b.sigma*b.sigma)})
		}
		p := peak{at: best.at, views: s.views[first:], widened: 1, loose: true}
		if s.descend(&p); p.misfit < math.Inf(1) {
			s.sendings(s.opinions[:], &p.at)
			p.logMass = s.logPosterior(&p.at, s.opinions[:], s.doubts[:0])
			p.logMass += math.Log(s.chances[k] / p.density())
			s.peaks = append(s.peaks, p)
		}
	}
}

// omitSuspects tries the sites without one, then two, and so on, until the rest agree.
// Two wrong sites can hide each other, so it follows several of the best choices.
func (s *Solver) omitSuspects(whole peak) {
	s.choices = append(s.choices[:0], whole)
	for spare := s.places - 3; spare > 0 && 2*bits.OnesCount64(s.choices[0].omitted) < len(s.sites)-2; spare-- {
		// With sites to spare, one that is wrong cannot throw the rest far.
		starts, parents := s.starts, len(s.choices)
		if spare > 2 {
			starts = starts[:2]
		}
		for _, parent := range s.choices[:parents] {
			starts[0] = parent.at
			for i := range s.sites {
				omitted := parent.omitted | 1<<i
				if !slices.ContainsFunc(s.choices, func(p peak) bool { return p.omitted == omitted }) {
					s.choices = append(s.choices, s.try(omitted, starts))
				}
			}
		}
		before := s.choices[0].misfit
		s.choices = slices.Delete(s.choices, 0, parents)
		slices.SortFunc(s.choices, func(a, b peak) int { return cmp.Compare(a.misfit, b.misfit) })
		switch misfit := s.choices[0].misfit; {
		case misfit > 4*float64(spare):
			s.choices = s.choices[:min(len(s.choices), MaxSites/len(s.sites))]
		case misfit < before-6:
			s.choices = s.choices[:1]
		default:
			return
		}
	}
}

// try adds the peaks that some of the sites have, and returns the one that fits best.
func (s *Solver) try(omitted uint64, starts []state) peak {
	best, before := peak{omitted: omitted, misfit: math.Inf(1)}, len(s.peaks)
	spare := float64(len(s.sites) - bits.OnesCount64(omitted) - 3)
	for _, start := range starts {
		p := peak{at: start, views: s.views[:len(s.sites)], omitted: omitted}
		s.descend(&p)
		if !(p.misfit < math.Inf(1)) || slices.ContainsFunc(s.peaks[before:], func(q peak) bool { return q.whiten(&p.at) < 1 }) {
			continue
		}
		if p.misfit < best.misfit {
			best = p
		}
		p.widen(max(0.8, math.Sqrt(min((p.misfit+2)/(spare+2), s.widest*s.widest))))
		s.sendings(s.opinions[:], &p.at)
		doubts, share := s.doubts[:len(s.sites)], 1.0
		p.logMass = s.logPosterior(&p.at, s.opinions[:], doubts)
		for i, d := range doubts {
			if omitted>>i&1 == 1 {
				share *= d.fault + d.detour // the rest belongs to a peak that has this site
			}
		}
		p.logMass += math.Log(share / p.density())
		s.peaks = append(s.peaks, p)
	}
	return best
}

// density is in proportion to the height of a bell of the peak's spread.
func (p *peak) density() float64 {
	return math.Sqrt(p.weight) / (p.factor[0] * p.factor[4] * p.factor[8])
}

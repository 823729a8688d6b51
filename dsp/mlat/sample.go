package mlat

import (
	"math"
	"sync"

	"github.com/utdoa/utdoa/dsp/internal/linalg"
)

const (
	fewSamples, manySamples = 384, 2048
	enoughSamples           = 150 // effective ones
	maxRounds               = 3
	followers               = 10 // peaks added to follow a curve
	mostPeaks               = maxPeaks + maxRounds*followers
)

// sample is a state, with its share of the posterior.
type sample struct {
	at     state
	weight float64
	source int     // the peak that it was drawn from
	reach  float64 // its distance from the fix, in the ellipse's own measure
}

// deviates follow Student's t in four dimensions with four degrees of freedom,
// whose tails outlast any sound site's. They are evenly spread, in opposite pairs.
var deviates = sync.OnceValue(func() *[manySamples]state {
	var points [manySamples]state
	for i := 0; i < len(points); i += 2 {
		halton := func(base int) (u float64) {
			for n, place := i/2+1, 1.0; n > 0; n /= base {
				place /= float64(base)
				u += place * float64(n%base)
			}
			return u
		}
		// The squared radius over 4 is b/(1-b), for b from the beta distribution (2, 2).
		b := 0.5 + math.Sin(math.Asin(2*halton(2)-1)/3)
		radius, split := 2*math.Sqrt(b/(1-b)), halton(5)
		sin1, cos1 := math.Sincos(math.Pi * halton(3))
		sin2, cos2 := math.Sincos(2 * math.Pi * halton(7))
		a, c := radius*math.Sqrt(split), radius*math.Sqrt(1-split)
		points[i] = state{a * cos1, a * sin1, c * cos2, c * sin2}
		points[i+1] = state{-a * cos1, -a * sin1, -c * cos2, -c * sin2}
	}
	return &points
})

// explore weighs samples from around the peaks against the posterior. Where too
// few count, it adds peaks at those that do, and draws again.
func (s *Solver) explore() bool {
	count := fewSamples
	for round := 1; ; round++ {
		effective := s.draw(count)
		if !(effective > 0) {
			return false
		}
		if effective >= enoughSamples {
			return true
		}
		if round == maxRounds {
			s.truncate()
			return true
		}
		s.follow()
		count = manySamples * round / (maxRounds - 1)
	}
}

// draw makes about count weighted samples, and returns their effective number.
func (s *Solver) draw(count int) float64 {
	var shares [mostPeaks]float64
	total := 0.0
	for k := range s.peaks {
		shares[k] = math.Exp((s.peaks[k].logMass - s.peaks[0].logMass) / 2) // lesser peaks get more than their due
		total += shares[k]
	}
	var heights [len(shares)]float64
	for k := range s.peaks {
		shares[k] = 2 * math.Ceil(shares[k]/total*float64(count)/2-0.01)
		heights[k] = shares[k] * s.peaks[k].density()
	}
	s.samples = s.samples[:0]
	highest, opinions := math.Inf(-1), s.opinions[:]
	for k := range s.peaks {
		p := &s.peaks[k]
		for _, x := range deviates()[:int(shares[k])] {
			linalg.Backward(x[:3], p.factor[:])
			x[0], x[1], x[2] = x[0]+p.at[0], x[1]+p.at[1], x[2]+p.at[2]
			s.sendings(opinions, &x)
			x[3] = p.sent(opinions) + x[3]/math.Sqrt(p.weight)
			proposal := 0.0
			for j := range s.peaks {
				q := &s.peaks[j]
				early := x[3] - q.sent(opinions)
				base := 1 + (q.whiten(&x)+early*early*q.weight)/4
				proposal += heights[j] / (base * base * base * base)
			}
			logWeight := s.logPosterior(&x, opinions, nil) - math.Log(proposal)
			if logWeight > math.Inf(-1) {
				highest = max(highest, logWeight)
				s.samples = append(s.samples, sample{at: x, weight: logWeight, source: k})
			}
		}
	}
	var sum, squares float64
	for i := range s.samples {
		w := &s.samples[i].weight
		*w = math.Exp(*w - highest)
		sum, squares = sum+*w, squares+*w**w
	}
	for i := range s.samples {
		s.samples[i].weight /= sum
	}
	s.evidence = highest + math.Log(sum)
	return sum * sum / squares
}

// truncate caps the weights at the root of their number times their mean (Ionides), so that
// no lucky sample passes for the whole posterior. It errs towards a wider ellipse.
func (s *Solver) truncate() {
	for range 3 { // the mean falls with each cut
		limit, total := 1/math.Sqrt(float64(len(s.samples))), 0.0
		for i := range s.samples {
			w := &s.samples[i].weight
			*w = min(*w, limit)
			total += *w
		}
		for i := range s.samples {
			s.samples[i].weight /= total
		}
	}
}

// follow adds peaks at samples drawn by weight, each with the spread that the sites give there.
func (s *Solver) follow() {
	logMass, passed, due := s.peaks[0].logMass-1, 0.0, 0.5/followers
	for i := range s.samples {
		x := &s.samples[i]
		if passed += x.weight; passed < due {
			continue
		}
		due += math.Floor((passed-due)*followers+1) / followers
		source, first := &s.peaks[x.source], len(s.views)
		s.sendings(s.opinions[:], &x.at)
		for k := range s.sites {
			v := s.sites[k].near((s.opinions[k] - x.at[3]) / source.widened)
			if source.loose { // each site is taken to be as late as it is at this sample
				v = view{offset: x.at[3] - s.opinions[k], weight: source.views[k].weight}
			}
			s.views = append(s.views, v)
		}
		p := peak{at: x.at, views: s.views[first:], omitted: source.omitted, loose: source.loose, logMass: logMass}
		s.linearise(&p)
		p.widen(source.widened)
		s.peaks = append(s.peaks, p)
	}
}

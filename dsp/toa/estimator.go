package toa

import (
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/mlat"
)

const (
	quickStride = 3    // rungs between the fits that look for echoes at all
	surelyOpen  = 0.9  // the chance of open ground from which they are enough
	oddSite     = 1e-4 // likelihood of a site that nothing explains, lest it veto a terrain

	// The error that a profile's true shape adds at one site, over its spread. A steady path makes it larger.
	unlikeDoubt, alikeDoubt = 0.085, 0.09

	alikeKneeNS = 900 // the spread at which alikeDoubt is halved: long profiles show their shape

	alikeRatio = 1.6 // of two mean delays that still count as alike
)

// Arrival is when a caller's bursts reached a site, in nanoseconds after the first lag.
type Arrival struct {
	Direct   mlat.Times // along the direct path
	PeakNS   float64    // the correlation peak, which echoes delay
	SpreadNS float64    // rms of the echoes' delays
	SNR      float64    // Es/N0, as a power ratio; interference counts as noise
}

// Conditions is what all the sites together tell of a call.
type Conditions struct {
	Open  bool    // there are no echoes to speak of
	Mixed float64 // the chance that some sites have a steady direct path, and some none
	Looks float64 // how many independent states of the echoes' fading were seen

	// Synthesised is how many sites were timed over the whole band that the caller hops in.
	Synthesised int
}

// Estimator finds the direct path. It owns scratch memory: use one per worker.
// The zero value is ready.
type Estimator struct {
	// InTown says that the sites stand so close that there must be streets between them.
	InTown bool

	sites    []site
	doppler  doppler
	spreads  [2]spreadPrior // for unlike and alike terrains
	evidence []float64      // of each site, under one terrain
	sums     [][]chances    // for each site: its direct fit, then its others

	synthesiser synthesiser
}

// chances sums a fit's chances over the terrains.
type chances struct {
	moments         // in unlike terrains, with the true spread over the shown
	alike   float64 // in the others
}

// moments are weighted sums of a value and its square.
type moments struct{ weight, mean, square float64 }

// Estimate sets dst[i] from summaries[i], which must all be of one call and have
// bursts in them.
func (e *Estimator) Estimate(dst []Arrival, summaries []*Summary) Conditions {
	e.sites = slices.Grow(e.sites[:0], len(summaries))[:len(summaries)]
	e.sums = slices.Grow(e.sums[:0], len(summaries))[:len(summaries)]
	e.evidence = slices.Grow(e.evidence[:0], len(summaries))[:len(summaries)]
	for i, summary := range summaries {
		e.sites[i].reset(summary)
	}
	markLoudest(e.sites)
	e.doppler.pool(e.sites)
	findFilters(e.sites, e.doppler.looks)
	e.spreads[0].set(unlikeSigma, e.doppler.looks)
	e.spreads[1].set(alikeSigma, e.doppler.looks)
	for i := range e.sites {
		s := &e.sites[i]
		s.prepare(&e.doppler)
		s.fitDirect()
		s.climb(0, quickStride/2, quickStride, e.doppler.looks)
		s.normalise(quickStride)
	}
	open, mixed := e.weigh(terrains[:2], true)
	if open < surelyOpen {
		for i := range e.sites {
			e.fitAll(&e.sites[i])
		}
		open, mixed = e.weigh(terrains, false)
	}
	commonExcessNS := e.commonExcess()
	for i := range e.sites {
		dst[i] = e.sites[i].arrival(e.sums[i], commonExcessNS)
	}
	conditions := Conditions{Open: open > 0.5, Mixed: mixed, Looks: e.doppler.looks}
	conditions.Synthesised = e.synthesiser.refine(dst[:len(summaries)], summaries, conditions.Open)
	if !conditions.Open && conditions.Synthesised == 0 {
		joinRays(dst, summaries, conditions.Looks)
	}
	return conditions
}

func (e *Estimator) fitAll(s *site) {
	from := s.likeliestRung()
	s.fits = s.fits[:0]
	for i := range shapes {
		s.climb(i, from, 1, e.doppler.looks)
		s.climb(i, from-1, -1, e.doppler.looks)
	}
	s.normalise(1)
}

// weigh sums each fit's chance over the terrains and their median spreads, and
// returns the chances of the first terrain and of the mixed ones.
// With oneShape, that shape stands for all.
func (e *Estimator) weigh(terrains []terrain, oneShape bool) (first, mixed float64) {
	for i := range e.sites {
		n := 1 + len(e.sites[i].fits)
		e.sums[i] = slices.Grow(e.sums[i][:0], n)[:n]
		clear(e.sums[i])
	}
	total := 0.0
	for index, t := range terrains {
		if t.streets && !e.InTown {
			continue
		}
		if oneShape {
			t.loudest.shapes[0], t.others.shapes[0] = 1, 1
		}
		for median, prior := range medianPrior {
			spreads := e.spreadsIn(&t, median)
			chance := t.prior * prior
			for i := range e.sites {
				s, echoing := &e.sites[i], 0.0
				mix := t.mixOf(s)
				for k := range s.fits {
					f := &s.fits[k]
					echoing += mix.shapes[f.shape] * spreads.of(f).weight * f.likelihood
				}
				e.evidence[i] = mix.direct*s.direct.likelihood + (1-mix.direct)*echoing
				chance *= e.evidence[i] + oddSite
			}
			if total += chance; index == 0 {
				first += chance
			} else if t.mixed {
				mixed += chance
			}
			if chance < 1e-6*total {
				continue
			}
			usual := spreadAt(median) * t.meanDelay
			for i := range e.sites {
				s, sums, share := &e.sites[i], e.sums[i], chance/(e.evidence[i]+oddSite)
				mix := t.mixOf(s)
				sums[0].weight += share * mix.direct * s.direct.likelihood
				for k := range s.fits {
					f, sum := &s.fits[k], &sums[1+k]
					spread := spreads.of(f)
					weight := share * (1 - mix.direct) * mix.shapes[f.shape] * spread.weight * f.likelihood
					if t.alike && f.excessNS < alikeRatio*usual && usual < alikeRatio*f.excessNS {
						sum.alike += weight
					} else {
						sum.add(moments{weight, weight * spread.mean, weight * spread.square})
					}
				}
			}
		}
	}
	return first / total, mixed / total
}

// spreadChances are those of each rung, for a fading first path and for a steady one.
type spreadChances struct{ fading, steady []spreadChance }

func (e *Estimator) spreadsIn(t *terrain, median int) spreadChances {
	fading := e.spreads[0][rungs-median:]
	if t.alike {
		fading = e.spreads[1][rungs-median:]
	}
	if t.streets {
		return spreadChances{fading, e.spreads[0][rungs-steadyRung:]}
	}
	return spreadChances{fading, fading}
}

func (c *spreadChances) of(f *fit) *spreadChance {
	if shapes[f.shape].steady > 0 {
		return &c.steady[f.rung]
	}
	return &c.fading[f.rung]
}

// commonExcess is the echoes' mean delay, if they are alike at all sites.
// An error in it is then common to the sites, and so none to the fix.
func (e *Estimator) commonExcess() float64 {
	excess := moments{weight: math.SmallestNonzeroFloat64}
	for i := range e.sites {
		for k, f := range e.sites[i].fits {
			weight := e.sums[i][1+k].alike / f.variance
			excess.add(moments{weight: weight, mean: weight * f.excessNS})
		}
	}
	return excess.mean / excess.weight
}

func (m *moments) add(more moments) {
	m.weight, m.mean, m.square = m.weight+more.weight, m.mean+more.mean, m.square+more.square
}

// mode turns the moments of a delay after originNS into a share of a total weight, unless that is negligible.
func (m *moments) mode(originNS, total float64) mlat.Mode {
	if !(m.weight > 1e-3*total) {
		return mlat.Mode{}
	}
	mean := m.mean / m.weight
	return mlat.Mode{Weight: m.weight / total, MeanNS: originNS + mean, SigmaNS: math.Sqrt(m.square/m.weight - mean*mean)}
}

// modeShares cuts the fits with echoes, in order of spread, into a few modes.
var modeShares = [...]float64{0.25, 0.65, 0.92, math.Inf(1)}

// arrival reduces the weighted fits to a few Gaussian modes.
func (s *site) arrival(sums []chances, commonExcessNS float64) Arrival {
	a := Arrival{PeakNS: s.centreNS + s.peakNS, SNR: s.snr() / (rows / 2)}
	var byRung [rungs]moments // of the first path's delay after the peak
	echoing := 0.0
	for k, sum := range sums[1:] {
		f := &s.fits[k]
		spread := spreadAt(f.rung)
		mean, excess, doubt := f.meanNS-s.peakNS, f.excessNS, spread*unlikeDoubt*(1+shapes[f.shape].steady)
		byRung[f.rung].add(moments{
			sum.weight, sum.weight*mean - sum.mean*excess,
			sum.weight*(mean*mean+f.variance) - 2*sum.mean*mean*excess + sum.square*(excess*excess+doubt*doubt),
		})
		mean, doubt = mean-commonExcessNS, spread*alikeDoubt/(1+spread/alikeKneeNS)
		byRung[f.rung].add(moments{sum.alike, sum.alike * mean, sum.alike * (mean*mean + f.variance + doubt*doubt)})
		echoing += sum.weight + sum.alike
		a.SpreadNS += (sum.mean + sum.alike) * spread
	}
	total := echoing + sums[0].weight
	a.SpreadNS /= total
	a.Direct[0] = mlat.Mode{Weight: sums[0].weight / total, MeanNS: s.centreNS + s.direct.meanNS, SigmaNS: math.Sqrt(s.direct.variance)}
	var modes [len(modeShares)]moments
	mode, passed := 0, 0.0
	for _, m := range byRung {
		for passed+m.weight/2 > modeShares[mode]*echoing {
			mode++
		}
		passed += m.weight
		modes[mode].add(m)
	}
	for i, m := range modes {
		a.Direct[1+i] = m.mode(a.PeakNS, total)
	}
	return a
}

package toa

import (
	"math"
	"math/cmplx"

	"github.com/utdoa/utdoa/dsp/vec"
)

// Across the hops a power delay profile is a first path and an exponential tail. The channel is then
// Gaussian, with the profile's Fourier transform for its covariance.

const (
	maxPairs = maxPoints * (maxPoints - 1) / 2

	// The first path is searched for from so long before the correlation peak to so long after it.
	beforePeakNS, afterPeakNS = 3500, 700
	maxSteps                  = 512
	stepsPerCycle             = 16 // of the band's width

	decays, leastDecayNS = 8, 20 // each twice the last
	profiles             = decays * len(firstShares)

	// The likelihood is Student's t with twice so many degrees of freedom, since neither the
	// channel's mean power nor the model is exact. Assumed.
	freedom = 4
)

// firstShares are the first path's shares of the power.
var firstShares = [...]float64{0.03, 0.3, 0.85}

// profile is a power delay profile, blurred by a normal error of its delay.
type profile struct{ firstShare, decayNS, blurNS float64 }

func decayAt(index int) float64 { return float64(leastDecayNS * (int(1) << (index % decays))) }

// correlation is between two frequencies so many radians a nanosecond apart.
func (p *profile) correlation(apart float64) complex128 {
	// A tenth of the tail is three times as long, as far reflectors make it. Assumed.
	lag := func(x float64) complex128 { return complex(1/(1+x*x), -x/(1+x*x)) }
	tail := scale(lag(apart*p.decayNS), 0.9) + scale(lag(3*apart*p.decayNS), 0.1)
	blur := apart * p.blurNS
	return scale(complex(p.firstShare, 0)+scale(tail, 1-p.firstShare), math.Exp(-blur*blur/2))
}

// band is the frequencies of a call's spectra, and the delays that are tried on them.
type band struct {
	points, pairs, steps int
	omega                [maxPoints]float64 // rad/ns
	stepNS               float64
	ramps                [maxSteps][maxPairs]complex64 // the phase that each delay puts between each pair
	correlations         [profiles][maxPairs]complex128
	covariance           hermitian
}

// eachPair visits the pairs of points in their order, the higher first.
func (b *band) eachPair(visit func(pair, high, low int)) {
	pair := 0
	for high := range b.points {
		for low := range high {
			visit(pair, high, low)
			pair++
		}
	}
}

func (b *band) set(reference *hopSeries) {
	b.points = 2 * reference.carriers
	b.pairs = b.points * (b.points - 1) / 2
	for k, hop := range reference.hops[:reference.carriers] {
		centre := 2 * math.Pi * 1e-9 * float64(hop.carrier-reference.hops[0].carrier)
		b.omega[2*k], b.omega[2*k+1] = centre-bandwidth, centre+bandwidth
	}
	cycleNS := 2 * math.Pi / (b.omega[b.points-1] - b.omega[0])
	b.stepNS = max(min(cycleNS/stepsPerCycle, leastDecayNS), (beforePeakNS+afterPeakNS)/(maxSteps-1.0))
	b.steps = int((beforePeakNS+afterPeakNS)/b.stepNS) + 1
	b.eachPair(func(pair, high, low int) {
		apart := b.omega[high] - b.omega[low]
		ramp, turn := cmplx.Rect(1, apart*b.delayAt(0)), cmplx.Rect(1, apart*b.stepNS)
		for step := range b.steps {
			b.ramps[step][pair] = complex64(ramp)
			ramp *= turn
		}
		for i := range b.correlations {
			// The blur keeps a lone path from falling between two steps.
			p := profile{firstShares[i/decays], decayAt(i), b.stepNS / 2}
			b.correlations[i][pair] = p.correlation(apart)
		}
	})
}

func (b *band) delayAt(step int) float64 { return float64(step)*b.stepNS - beforePeakNS }

// stepsFor returns those at which a profile's first path can lie, if its tail is to make the peak.
func (b *band) stepsFor(index int) (first, end int) {
	const slackNS = 400
	first = int((beforePeakNS - slackNS - 4*decayAt(index)) / b.stepNS)
	end = int((beforePeakNS + slackNS + decayAt(index)) / b.stepNS)
	return max(first, 0), min(end, b.steps)
}

// form is the quadratic form of a spectrum under a profile, as a function of the first path's delay.
type form struct {
	logDeterminant, diagonal float64
	terms                    [maxPairs]complex64
}

// setForm takes a profile by its correlation for each pair. Unless coherent, carriers fade apart.
func (b *band) setForm(f *form, s *spectrum, correlations *[maxPairs]complex128, coherent bool) {
	c := &b.covariance
	c.n = b.points
	for i := range b.points {
		c.factor[i][i] = complex(1+s.noise[i], 0)
	}
	b.eachPair(func(pair, high, low int) {
		if c.factor[high][low] = 0; coherent || high/2 == low/2 {
			c.factor[high][low] = correlations[pair]
		}
	})
	c.factorise() // the noise keeps it positive
	f.logDeterminant, f.diagonal = c.logDeterminant(), 0
	for low := range b.points {
		var column [maxTaps]complex128
		column[low] = 1
		c.divide(&column)
		f.diagonal += real(column[low]) * squared(s.values[low])
		for high := low + 1; high < b.points; high++ {
			f.terms[high*(high-1)/2+low] = complex64(cmplx.Conj(s.values[high]) * column[high] * s.values[low])
		}
	}
}

// misfit is the form's value for a first path at a step.
func (b *band) misfit(f *form, step int) float64 {
	return max(f.diagonal+2*float64(real(vec.Dot(f.terms[:], b.ramps[step][:b.pairs]))), 0)
}

func (b *band) logLikelihood(f *form, step int) float64 {
	return -f.logDeterminant - float64(b.points+freedom)*math.Log1p(b.misfit(f, step)/freedom)
}

package toa

import (
	"math"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/internal/linalg"
)

const (
	// The shapes are only so close to any real profile, so evidence beyond this many looks is discounted.
	trustedLooks = 25

	// hopeless is how far below the best a log-likelihood is not worth following.
	hopeless = 9

	bandwidth = 3.3e-4 // rad/ns: the rms of GMSK

	jitterNS = 22 // rms, of a burst's peak, from the handset's modulation error. Fitted to one recorded handset
)

// site fits delay profiles to one summary. Under a profile the channel's taps are
// Gaussian, and their covariance follows from the paths' delays and powers.
type site struct {
	*Summary
	noise  matrix // the summary's, and the handset's own
	peakNS float64
	total  matrix // the scatter of all bands
	echoes echoes
	top    vector  // the weights that read the correlation peak
	energy float64 // of the call, at the peak
	depth  float64 // see shape.depth

	loudest bool // of the call's sites

	response response // as measured
	filter   filter   // as believed

	looks   float64
	power   float64      // of one look, at the peak
	columns [taps]vector // their outer products add up to the looks' mean
	rank    int
	fixed   matrix // the part of the covariance that no profile changes

	direct fit // line of sight
	fits   []fit
}

// fit is how well a profile explains a site.
type fit struct {
	shape, rung   int
	logLikelihood float64
	likelihood    float64 // against the site's best
	meanNS        float64 // where the profile's mean delay lies
	variance      float64 // of meanNS
	excessNS      float64 // of meanNS, after the first path
}

func (s *site) reset(summary *Summary) {
	*s = site{Summary: summary, noise: summary.noise, fits: s.fits[:0]}
	total := &s.total
	for b, terms := range s.terms {
		if terms > 0 {
			total.addScaled(1, &s.scatter[b])
		}
	}
	s.peakNS = peak(total)
	s.top = paths().correlation(s.peakNS)
	noise, all := float64(s.Bursts)*s.noise.along(&s.top), total.along(&s.top)
	s.energy = max(all-noise, 0.05*noise)
	s.addJitter()
	if s.aligned {
		s.echoes = s.measureEchoes()
		s.depth = max(all-s.scatter[0].along(&s.top)-noise/2, 0) / s.energy
	}
}

// addJitter adds to the noise what a handset's modulation error does to each burst's peak.
// At a loud site that would pass for short, fast-fading multipath.
func (s *site) addJitter() {
	slope, early := paths().channel(s.peakNS+stepNS/2), paths().channel(s.peakNS-stepNS/2)
	gain := dot(&early, &s.top)
	for i := range slope {
		slope[i] = (slope[i] - early[i]) / gain * jitterNS / stepNS
	}
	s.noise.addOuter(s.energy/float64(s.Bursts), &slope)
}

// snr is that of a whole burst, as a power ratio.
func (s *site) snr() float64 {
	snr := s.energy / (float64(s.Bursts) * s.noise.along(&s.top))
	if s.aligned {
		return beforeAlignment(snr)
	}
	return snr
}

// showsFading reports whether the changes of the site's channel over time can be trusted.
func (s *site) showsFading() bool { return s.aligned && s.snr() > clearBurstSNR }

func markLoudest(sites []site) {
	loudest := 0
	for i := range sites {
		if sites[i].snr() > sites[loudest].snr() {
			loudest = i
		}
	}
	if len(sites) > 0 {
		sites[loudest].loudest = true
	}
}

// prepare reduces the summary to what the likelihood needs.
func (s *site) prepare(d *doppler) {
	var mean matrix
	looks, share := d.blend(&mean, s)
	s.looks, s.power = looks, share*s.energy
	s.rank = mean.split(&s.columns)
	s.fixed = d.noise(s)
	s.filter.addUncertainty(&s.fixed, s.power, s.passband)
}

// split finds columns whose outer products add up to m, and returns how many it took.
func (m matrix) split(columns *[taps]vector) (rank int) {
	whole := m
	for j := range taps {
		diagonal := j*(j+1)/2 + j
		if !(m[diagonal] > 1e-13*whole[diagonal]) {
			continue
		}
		column, root := &columns[rank], math.Sqrt(m[diagonal])
		*column = vector{}
		for i := j; i < taps; i++ {
			column[i] = m[i*(i+1)/2+j] / root
		}
		m.addOuter(-1, column)
		rank++
	}
	return rank
}

// logLikelihood is that of paths whose first lies at firstNS. Their power is scaled
// to what the peak shows, so that only the rest of the channel tells profiles apart.
func (s *site) logLikelihood(firstNS, spreadNS float64, delays, powers []float64) float64 {
	var profile matrix
	atPeak := 1e-3 // keeps a profile that misses the peak finite
	for i, delay := range delays {
		path := s.filter.path(firstNS + spreadNS*delay)
		gain := dot(&path, &s.top)
		atPeak += powers[i] * gain * gain
		profile.addOuter(powers[i], &path)
	}
	covariance := s.fixed
	covariance.addScaled(s.power/atPeak, &profile)
	var factor [taps * taps]float64
	if !covariance.factorise(&factor) {
		return -math.MaxFloat32
	}
	misfit := linalg.LogDet(factor[:], taps)
	for _, column := range s.columns[:s.rank] {
		linalg.Forward(column[:], factor[:])
		misfit += dot(&column, &column)
	}
	return -s.looks * misfit
}

// slide moves a profile to where it fits best, and integrates over its place.
func (s *site) slide(f *fit, spreadNS, meanDelay float64, delays, powers []float64) {
	at := func(meanNS float64) float64 {
		return s.logLikelihood(meanNS-spreadNS*meanDelay, spreadNS, delays, powers)
	}
	step := math.Sqrt(f.variance)
	var move, height, curvature float64
	for range 5 {
		move, height, curvature = vertex(at(f.meanNS-step), at(f.meanNS), at(f.meanNS+step))
		f.meanNS += step * max(-3, min(move, 3))
		f.variance = min(step*step/curvature, gmsk.SampleNS*gmsk.SampleNS)
		sigma := math.Sqrt(f.variance)
		if math.Abs(move) < 1 && step < 3*sigma {
			break
		}
		step = min(sigma, 3*step)
	}
	if math.Abs(move) > 1 {
		height = at(f.meanNS)
	}
	f.logLikelihood = height*min(1, trustedLooks/s.looks) + math.Log(f.variance)/2
}

func (s *site) fitDirect() {
	guess := s.noise.along(&s.top) / (2 * s.looks * s.power * bandwidth * bandwidth)
	s.direct = fit{meanNS: s.peakNS, variance: min(guess, gmsk.SampleNS*gmsk.SampleNS/16)}
	s.slide(&s.direct, 0, 0, []float64{0}, []float64{1})
}

// climb fits a shape on the ladder from a rung on, by stride, until it is hopeless.
func (s *site) climb(shapeIndex, rung, stride int, callLooks float64) {
	form := &shapes[shapeIndex]
	best, last := s.best(), math.Inf(-1)
	meanNS := s.direct.meanNS
	for ; rung >= 0 && rung < rungs; rung += stride {
		spread := spreadAt(rung)
		f := fit{shape: shapeIndex, rung: rung, meanNS: meanNS, excessNS: spread * form.mean, variance: s.direct.variance + spread*spread/(2*s.looks)}
		s.slide(&f, spread, form.mean, form.delays[:], form.powers[:])
		f.logLikelihood += s.depthEvidence(form, callLooks)
		if !s.aligned { // its bursts were counted as looks
			f.variance += spread * spread / (2 * callLooks)
		}
		s.fits = append(s.fits, f)
		if f.logLikelihood < min(last, best-hopeless) {
			return
		}
		best, last, meanNS = max(best, f.logLikelihood), f.logLikelihood, f.meanNS
	}
}

// depthEvidence tells a steady direct path from a fading one by how deep the fades are.
func (s *site) depthEvidence(form *shape, callLooks float64) float64 {
	// Depth is measured over time, so further antennas and carriers show no more of it.
	inTime := callLooks / float64(s.terms[0])
	if !s.showsFading() || inTime < 4 {
		return 0
	}
	miss := math.Log((s.depth+0.005)/(form.depth()*(1-1/inTime))) / (0.12 + 1.3/math.Sqrt(callLooks))
	return -min(miss*miss/2, 6)
}

func (s *site) best() float64 {
	best := s.direct.logLikelihood
	for i := range s.fits {
		best = max(best, s.fits[i].logLikelihood)
	}
	return best
}

// likeliestRung is where the best profile with echoes stands.
func (s *site) likeliestRung() (rung int) {
	best := math.Inf(-1)
	for _, f := range s.fits {
		if f.logLikelihood > best {
			best, rung = f.logLikelihood, f.rung
		}
	}
	return rung
}

// normalise sets the likelihoods. Each fit stands for so many rungs.
func (s *site) normalise(stride int) {
	best := s.best()
	s.direct.likelihood = math.Exp(s.direct.logLikelihood - best)
	for i := range s.fits {
		s.fits[i].likelihood = float64(stride) * math.Exp(s.fits[i].logLikelihood-best)
	}
}

package toa

import (
	"cmp"
	"iter"
	"math"
	"math/bits"
	"math/cmplx"
	"slices"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/dsp/vec"
)

const (
	// bands is the number of octaves of Doppler that MaxBursts can tell apart.
	bands = 10

	// From this signal-to-noise ratio of a burst its fades show, and from the next its phase across carriers. Assumed.
	clearBurstSNR, minHopSNR = 8, 2

	// A burst is left out if its noise exceeds the median this many times over,
	// both as it is and against its signal: its bits are wrong, or it is drowned.
	outlierRatio = 3

	// So is one with this many times the power that a fifth of the bursts exceed, which
	// Rayleigh fading gives once in ten million: it is another caller's, nearer this site.
	loudRatio = 10
)

// Summary is what a site has heard of a caller. It holds no pointers.
type Summary struct {
	Detected bool // the caller is there, but for a chance of FalseAlarm
	Faint    bool // it is not detected, but likely there: enough to refine a fix, not to make one
	Bursts   int  // that went into it, counted once for each antenna

	centreNS float64 // of the centre tap, after the first lag
	passband unit.Hertz
	noise    matrix // of one burst's taps

	// The bursts' channels, each turned to the same phase, go through a cosine
	// transform over time. Band 0 sums the outer products of the steady
	// terms, and band b those of terms 2^(b-1) to 2^b-1. Bursts that were not turned
	// all go into band 0.
	aligned bool
	terms   [bands]int
	scatter [bands]matrix

	hops [hopAntennas]hopSeries
	ray  ray // the earliest that a moving caller's beats show, after the centre tap
}

type summarySpace struct {
	kept    [maxTerms]*estimate
	sorted  [MaxBursts]float32
	series  [taps][MaxBursts]complex64
	cosines [4 * MaxBursts]float32
	basis   [MaxBursts]complex64
	beats   beatSpace
}

// Summarise describes all that l has heard so far.
func (l *Listener) Summarise(w *Workspace, dst *Summary) {
	*dst = Summary{centreNS: float64(l.centre) * gmsk.SampleNS, passband: l.passband}
	if len(l.estimates) == 0 {
		return
	}
	kept, nulled := l.keep(w)
	if len(kept) == 0 {
		return
	}
	dst.Bursts = len(kept)
	_, dst.Detected = l.firstPeak()
	dst.Faint = !dst.Detected && l.faint(l.centre)
	var total matrix
	for _, e := range kept {
		total.addChannel(float64(e.weight), &e.taps)
		for i, x := range e.noise {
			dst.noise[i] += float64(e.weight*x) / float64(len(kept))
		}
	}
	peakNS := peak(&total)
	weights := paths().correlation(peakNS)
	noise := dst.noise.along(&weights)
	snr := total.along(&weights)/(float64(len(kept))*noise) - 1
	if !nulled && snr > minHopSNR {
		dst.gatherHops(kept, peakNS)
	}
	slices.SortStableFunc(kept, byFading)
	if !nulled && snr > minBeatSNR {
		dst.ray = w.beats.firstRay(kept, &dst.noise, peakNS)
	}
	// A beam that follows an interferer would pass for fading. Weak bursts gain by being turned only if they add up.
	found := dst.Detected || dst.Faint
	dst.aligned = !nulled && (snr > clearBurstSNR || found && !fadesFast(kept, &weights, noise))
	if !dst.aligned {
		dst.terms[0], dst.scatter[0] = len(kept), total
		return
	}
	for series := range eachSeries(kept) {
		w.align(series, &weights, &dst.noise)
		w.transform(dst, len(series))
	}
}

// eachSeries yields the runs of estimates that are sorted byFading.
func eachSeries(estimates []*estimate) iter.Seq[[]*estimate] {
	return func(yield func([]*estimate) bool) {
		for len(estimates) > 0 {
			n := 1
			for n < len(estimates) && byFading(estimates[n], estimates[0]) == 0 {
				n++
			}
			if !yield(estimates[:n]) {
				return
			}
			estimates = estimates[n:]
		}
	}
}

// fadesFast reports whether the peaks' power changes from burst to burst more as Rayleigh fading makes
// it than as noise does. In units of the noise's, its variance is 2 SNR + 1, and fading adds the SNR's square.
func fadesFast(estimates []*estimate, weights *vector, noise float64) bool {
	var variance, ofNoise, ofFading float64
	for series := range eachSeries(estimates) {
		var last, sum float64
		for n, e := range series {
			power := squared(e.along(weights)) * float64(e.weight) / noise
			if n > 0 {
				variance += (power - last) * (power - last) / 2
			}
			last, sum = power, sum+power
		}
		snr, changes := max(sum/float64(len(series))-1, 0), float64(len(series)-1)
		ofNoise += changes * (2*snr + 1)
		ofFading += changes * snr * snr
	}
	chance := 2 * ofNoise / math.Sqrt(float64(len(estimates))) // about one standard error
	return variance > ofNoise+max(ofFading/3, chance)
}

// byFading orders estimates into series: each antenna fades in its own way on each carrier.
func byFading(a, b *estimate) int {
	return cmp.Or(cmp.Compare(a.antenna, b.antenna), cmp.Compare(a.carrier, b.carrier))
}

// Curve appends the mean correlation at each lag, where 1 is the level of noise.
func (l *Listener) Curve(dst []float32) []float32 {
	for _, sum := range l.sums[:l.lags] {
		dst = append(dst, sum/float32(max(l.searched, 1)))
	}
	return dst
}

// dropOutliers filters one antenna's estimates, in place.
func (w *summarySpace) dropOutliers(estimates []*estimate) []*estimate {
	quantile := func(share float32, measure func(*estimate) float32) float32 {
		values := w.sorted[:len(estimates)]
		for i, e := range estimates {
			values[i] = measure(e)
		}
		slices.Sort(values)
		return values[int(share*float32(len(values)))]
	}
	noise := func(e *estimate) float32 { return e.level }
	share := func(e *estimate) float32 { return e.level / (e.level + e.power) }
	maxNoise, maxShare := outlierRatio*quantile(0.5, noise), outlierRatio*quantile(0.5, share)
	maxPower := loudRatio * quantile(0.8, func(e *estimate) float32 { return e.power })
	return slices.DeleteFunc(estimates, func(e *estimate) bool {
		drowned := noise(e) > maxNoise && share(e) > maxShare/2
		return drowned || e.power > maxPower
	})
}

// align fills the series with channels whose correlation peaks are all real, since a handset
// starts each burst at a random phase. A burst whose peak is under the noise counts for less.
// Turning it by its own noise would add to the peak, by an amount that Stein's lemma gives.
func (w *summarySpace) align(estimates []*estimate, weights *vector, noise *matrix) {
	variance, withPeak := noise.along(weights), noise.times(weights)
	passed := math.SmallestNonzeroFloat32 // of the noise's power, over all bursts
	for n, e := range estimates {
		size := math.Sqrt(float64(e.weight))
		gain := scale(e.along(weights), size)
		inverse := 1 / math.Sqrt(squared(gain)+variance)
		share := squared(gain) * inverse * inverse
		turn, bias := scale(cmplx.Conj(gain), size*inverse), inverse*(1-share/2)
		for i, tap := range e.taps {
			w.series[i][n] = complex64(complex128(tap)*turn - complex(bias*withPeak[i], 0))
		}
		passed += share
	}
	restore := complex(float32(math.Sqrt(float64(len(estimates))/passed)), 0)
	for i := range w.series {
		for n := range estimates {
			w.series[i][n] *= restore
		}
	}
}

// beforeAlignment returns a burst's signal-to-noise ratio from what align has left of it, to about 1 dB.
func beforeAlignment(snr float64) float64 { return (snr + math.Sqrt(snr*snr+3*snr)) / 2 }

// along is the channel's gain through some weights.
func (e *estimate) along(weights *vector) (gain complex128) {
	for i, tap := range e.taps {
		gain += scale(complex128(tap), weights[i])
	}
	return gain
}

// direction is z at a size of one.
func direction(z complex128) complex128 {
	if size := math.Sqrt(squared(z)); size > 0 {
		return scale(z, 1/size)
	}
	return 1
}

func squared(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }

// transform adds the orthonormal cosine transform of n channels to the bands.
func (w *summarySpace) transform(dst *Summary, n int) {
	cosines := w.cosines[:4*n]
	for i := range 2*n + 1 {
		cosines[i] = float32(math.Sqrt(2/float64(n)) * math.Cos(math.Pi*float64(i)/float64(2*n)))
		cosines[(4*n-i)%(4*n)] = cosines[i]
	}
	basis := w.basis[:n]
	for k := range n {
		for i, at := 0, k; i < n; i++ {
			basis[i] = complex(cosines[at], 0)
			if at += 2 * k; at >= len(cosines) {
				at -= len(cosines)
			}
		}
		var term [taps]complex64
		for i := range term {
			term[i] = vec.Dot(w.series[i][:], basis)
			if k == 0 {
				term[i] *= math.Sqrt2 / 2
			}
		}
		band := bits.Len(uint(k))
		dst.terms[band]++
		dst.scatter[band].addChannel(1, &term)
	}
}

// addChannel adds k times the real part of a channel's outer product. A path's taps
// are real but for its gain, so the imaginary part tells nothing of delays.
func (m *matrix) addChannel(k float64, channel *[taps]complex64) {
	var re, im vector
	for i, tap := range channel {
		re[i], im[i] = float64(real(tap)), float64(imag(tap))
	}
	m.addOuter(k, &re)
	m.addOuter(k, &im)
}

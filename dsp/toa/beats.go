package toa

import (
	"math"
	"math/cmplx"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/vec"
)

// A moving caller's paths have different Doppler shifts, and so beat with one another. Where paths i and j
// beat, the power of the correlation peak has a spectral line a[i] conj(a[j]). The peak's slope, times the
// peak's conjugate, has that line times the delay of i. So their ratio times one path alone, however close
// the others lie, and the handset's phase cancels.

const (
	minBeatBursts = 48
	minBeatSNR    = 4         // of a burst
	beatBins      = MaxBursts // half a cycle over the call apart

	// These are fitted to rays traced in a street grid.
	lineOverNoise   = 12   // in power
	lineOverLoudest = 1e-3 // in power: the window leaks less
	clutterBins     = 12   // each side of a line
	leastRaySigmaNS = 15
)

// beatSpace is the scratch memory for finding rays.
type beatSpace struct {
	power, slope, mirrored [MaxBursts]complex64 // over time: windowed, and less their means
	phasors, steps         [MaxBursts]complex64
	bins                   [beatBins]beat
	lines                  [beatBins]ray
}

// beat is one bin of the spectra.
type beat struct {
	power float64 // the squared size of the power's

	// The slope's, at the positive and the negative frequency, turned back by the power's phase.
	// A single pair of paths leaves them real.
	slopes [2]complex128
}

// peakReader reads a channel's correlation peak in units of its noise, and the slope there in nanoseconds of that.
type peakReader struct {
	peakNS     float64
	top, slope vector
	slopeNoise float64
}

func newPeakReader(peakNS float64, noise *matrix) peakReader {
	r := peakReader{peakNS: peakNS, top: paths().correlation(peakNS)}
	slope, perNS := slopeWeights(peakNS)
	size := 1 / math.Sqrt(noise.along(&r.top))
	for i := range slope {
		r.top[i] *= size
		r.slope[i] = slope[i] * size / perNS
	}
	r.slopeNoise = noise.along(&r.slope)
	return r
}

// delayOf returns the delay after the centre tap of a path whose slope over its height is ratioNS.
// The ratio grows with the delay, but not quite in proportion.
func (r *peakReader) delayOf(ratioNS float64) float64 {
	const farthestNS, damping = 2 * gmsk.SampleNS, 0.7
	afterNS := max(-farthestNS, min(ratioNS, farthestNS))
	for range 4 {
		path := paths().channel(r.peakNS + afterNS)
		afterNS += damping * (ratioNS - dot(&r.slope, &path)/dot(&r.top, &path))
		afterNS = max(-farthestNS, min(afterNS, farthestNS))
	}
	return r.peakNS + afterNS
}

// firstRay returns the earliest path that the beats show, if any. The estimates are sorted byFading.
func (w *beatSpace) firstRay(estimates []*estimate, noise *matrix, peakNS float64) ray {
	reader := newPeakReader(peakNS, noise)
	var space [gmsk.MaxAntennas]ray
	rays := space[:0]
	for series := range eachSeries(estimates) {
		if len(series) < minBeatBursts || series[0].run == 0 || len(rays) == len(space) {
			continue
		}
		if r := w.seriesRay(series, &reader); r.found() {
			rays = append(rays, r)
		}
	}
	if len(rays) == 0 {
		return ray{}
	}
	first := earliestOf(rays)
	first.delayNS = reader.delayOf(first.delayNS)
	return first
}

func (w *beatSpace) seriesRay(series []*estimate, reader *peakReader) ray {
	frames := int(series[len(series)-1].frame-series[0].frame) + 1
	if frames < len(series) {
		return ray{}
	}
	centreNS, powerNoise, fades := w.sample(series, reader, frames)
	if !fades {
		return ray{}
	}
	bins := w.bins[:min(beatBins, frames)]
	w.transform(bins, len(series))
	first := w.readLines(bins, powerNoise, powerNoise*reader.slopeNoise/2)
	first.delayNS += centreNS
	return first
}

// sample fills the series over time, under a sine window. The slope is taken about the mean delay, centreNS.
// It returns the noise in a bin of the power's spectrum, and whether the power changes more than noise makes it.
func (w *beatSpace) sample(series []*estimate, reader *peakReader, frames int) (centreNS, noise float64, fades bool) {
	var powers moments
	var slopes complex128
	for n, e := range series {
		gain := e.along(&reader.top)
		power := float64(e.weight) * squared(gain)
		slope := scale(e.along(&reader.slope)*cmplx.Conj(gain), float64(e.weight))
		step := cmplx.Rect(1, math.Pi*(float64(e.frame-series[0].frame)+0.5)/float64(frames))
		window := imag(step)
		w.power[n], w.slope[n], w.steps[n] = complex(float32(power), 0), complex64(slope), complex64(step)
		powers.add(moments{window, window * power, window * power * power})
		slopes += scale(slope, window)
	}
	// The centre's imaginary part is a tilt of the passband, which all paths share.
	centre, mean := scale(slopes, 1/powers.mean), powers.mean/powers.weight
	for n := range series {
		power, window := float64(real(w.power[n])), float64(imag(w.steps[n]))
		w.power[n] = complex(float32((power-mean)*window), 0)
		w.slope[n] = complex64(scale(complex128(w.slope[n])-scale(centre, power), window))
		w.mirrored[n] = conj(w.slope[n])
		noise += mean * window * window
	}
	const margin = 1.3 // over twice the mean, which is the variance that noise gives
	return real(centre), noise, powers.square/powers.weight-mean*mean > margin*2*mean
}

// transform is a Fourier transform of n bursts, which need not be evenly spaced.
func (w *beatSpace) transform(bins []beat, n int) {
	phasors := w.phasors[:n]
	for i := range phasors {
		phasors[i] = 1
	}
	for k := range bins {
		power := complex128(vec.Dot(w.power[:], phasors))
		back := cmplx.Conj(direction(power))
		bins[k].power = squared(power)
		bins[k].slopes[0] = back * complex128(vec.Dot(w.slope[:], phasors))
		bins[k].slopes[1] = back * complex128(vec.Dot(w.mirrored[:], phasors))
		for i, p := range phasors {
			s := w.steps[i]
			phasors[i] = complex(real(p)*real(s)-imag(p)*imag(s), real(p)*imag(s)+imag(p)*real(s))
		}
	}
}

// readLines times the two paths of each spectral line, and returns the earliest.
func (w *beatSpace) readLines(bins []beat, powerNoise, slopeNoise float64) ray {
	least := lineOverNoise * powerNoise
	for k := range bins {
		least = max(least, lineOverLoudest*bins[k].power)
	}
	lines := w.lines[:0]
	var inPhase, quadrature float64
	apart := false // power control makes lines too, but all at the mean delay
	for k := 2; k < len(bins)-1; k++ {
		power := bins[k].power
		if power <= max(bins[k-1].power, bins[k+1].power, least) {
			continue
		}
		nearby := max(clutter(bins, k), slopeNoise)
		for _, slope := range bins[k].slopes {
			re, im := real(slope), imag(slope)
			delayNS := re / math.Sqrt(power)
			variance := 1.5*(0.7*nearby+0.3*im*im+slopeNoise) + delayNS*delayNS*powerNoise // fitted
			line := ray{delayNS: delayNS, sigmaNS: math.Hypot(math.Sqrt(variance/power), leastRaySigmaNS)}
			lines = append(lines, line)
			inPhase, quadrature = inPhase+re*re, quadrature+im*im
			apart = apart || math.Abs(delayNS) > 2*line.sigmaNS
		}
	}
	if !apart {
		return ray{}
	}
	first := earliestOf(lines)
	first.sparsity = (inPhase - quadrature) / (inPhase + quadrature)
	return first
}

// clutter is the mean square of the slopes' imaginary parts about a bin. Paths that Doppler does not tell
// apart cause those, and as much error in the real parts.
func clutter(bins []beat, k int) float64 {
	near := bins[max(k-clutterBins, 1):min(k+clutterBins+1, len(bins))]
	sum := 0.0
	for i := range near {
		for _, slope := range near[i].slopes {
			sum += imag(slope) * imag(slope)
		}
	}
	return sum / float64(2*len(near))
}

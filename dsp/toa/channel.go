package toa

import (
	"slices"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/dsp/vec"
)

const (
	// The fit uses the samples that the burst explains at every tap, in segments.
	segmentRows = 20
	segments    = 14
	rows        = segments * segmentRows
	firstRow    = 4 // the power ramp and the unknown bits around the burst lie outside

	trainingSample, trainingSamples = 2*61 + 2, 2*26 - 2 // where the waveform is the same in every burst

	minSegments = 6
	trimGain    = 1.15 // in information, for segments to be left out; chance rarely gives it
	maxTrims    = 2
	slopeShare  = 0.04 // of the residual, for a change of gain within the burst to be removed
)

// fitSpace fits y[n] as the sum over i of taps[i] * sent[n+i].
type fitSpace struct {
	waveform        gmsk.Waveform
	model, residual [rows]complex64
	heard           [rows]complex64
	whiteHeard      [rows]complex64
	whiteSent       [rows + maxTaps]complex64
	normalEquations
}

// findings are what other bursts have shown of a site's channel.
type findings struct {
	lateEchoes    bool
	otherTraining bool // a faint interferer sends the caller's training sequence
}

// estimate fits the channel of a burst that starts near x[0]. A plain fit comes
// first. What it leaves over shows whether to fit again without an end that a
// neighbour overlaps, without a drift, or with an interferer whitened.
func (w *fitSpace) estimate(dst *estimate, x []complex64, bits *gsm.Burst, passband unit.Hertz, known findings) bool {
	gmsk.Modulate(&w.waveform, bits)
	first, end := 0, rows
	if w.n = taps; known.lateEchoes {
		w.n, end = maxTaps, rows-segmentRows
	}
	sent, heard := w.waveform[firstRow:][:end+w.n-1], x[firstRow+w.n-1-lead:][:end]
	for trims := 0; ; trims++ {
		if !w.solve(heard[first:end], sent[first:], 0, 0) {
			return false
		}
		w.subtract(heard, sent)
		quietFirst, quietEnd := quietest(w.residual[:len(heard)])
		if trims == maxTrims || quietFirst == first && quietEnd == end {
			break
		}
		first, end = quietFirst, quietEnd
	}
	heard, sent = heard[first:end], sent[first:end+w.n-1]
	model, residual := w.model[first:end], w.residual[first:end]
	dst.power = real(vec.Dot(model, model)) / float32(len(model))
	drifted := removeDrift(residual, model, dst.power)
	if drifted {
		heard = w.heard[:len(heard)]
		for n := range heard {
			heard[n] = model[n] + residual[n]
		}
	}
	var filter whitener
	variance, coloured := filter.design(residual, passband)
	// An interferer may send the same training sequence, which would pass for an echo.
	skip := trainingSample - firstRow - first - (w.n - 1 - lead)
	resume := skip + trainingSamples
	weak := float64(dst.power) <= variance
	dst.otherTraining = weak && !coloured && w.trainingLeft(residual, sent, skip, resume, variance)
	switch {
	case coloured:
		heard, sent = filter.apply(w.whiteHeard[:], heard), filter.apply(w.whiteSent[:], sent)
		skip, resume = skip-whitenOrder/2, resume-whitenOrder/2
	case !weak || !dst.otherTraining && !known.otherTraining:
		skip, resume = 0, 0
	}
	again := drifted || coloured || resume > skip
	if !(variance > 0 && variance < 1e30) || again && !w.solve(heard, sent, skip, resume) {
		return false
	}
	variance *= float64(len(residual)) / float64(len(residual)-w.n)
	dst.taps, dst.level = [taps]complex64(w.gains[w.n-taps:]), float32(variance/w.energy)
	dst.coChannel = coChannel(residual)
	w.covariance(&dst.noise, variance)
	return true
}

// trainingLeft reports whether the residual follows the training, which lies in some rows. That
// shows an interferer too faint to colour the noise, but loud enough to pull a weak caller's peak.
func (w *fitSpace) trainingLeft(residual, sent []complex64, first, end int, variance float64) bool {
	const significant = 8 // times the variance: noise reaches it in one burst of five hundred
	if first < 0 || end > len(residual) {
		return false
	}
	var sums [maxTaps]complex64
	vec.Correlate(sums[:w.n], sent[first:], residual[first:end])
	limit := float32(significant * variance * float64(end-first))
	return slices.ContainsFunc(sums[:w.n], func(sum complex64) bool { return norm(sum) > limit })
}

// subtract sets the model and the residual for the whole burst.
func (w *fitSpace) subtract(heard, sent []complex64) {
	var template [maxTaps]complex64
	for i, gain := range w.gains[:w.n] {
		template[i] = conj(gain)
	}
	model, residual := w.model[:len(heard)], w.residual[:len(heard)]
	vec.Correlate(model, sent, template[:w.n])
	for n, y := range heard {
		residual[n] = y - model[n]
	}
}

// quietest returns the stretch of rows that tells most: its length over its mean residual.
func quietest(residual []complex64) (first, end int) {
	var before [segments + 1]float64
	count := len(residual) / segmentRows
	for i := range count {
		_, energy := vec.Moments(residual[i*segmentRows:][:segmentRows])
		before[i+1] = before[i] + float64(energy)
	}
	end = len(residual)
	best := trimGain * float64(count*count) / before[count]
	for a := 0; a+minSegments <= count; a++ {
		for b := a + minSegments; b <= count; b++ {
			if square, energy := float64((b-a)*(b-a)), before[b]-before[a]; square > best*energy {
				best, first, end = square/energy, a*segmentRows, b*segmentRows
			}
		}
	}
	return first, end
}

// removeDrift takes from the residual a steady change in the model's gain and
// phase, as Doppler shift and fading cause. It reports whether there was one.
func removeDrift(residual, model []complex64, power float32) bool {
	var moment complex64
	var inertia float32
	middle := float32(len(model)-1) / 2
	for n := 0; n < len(model); n += segmentRows {
		arm := float32(n) + (segmentRows-1)/2.0 - middle
		moment += complex(arm, 0) * vec.Dot(residual[n:], model[n:n+segmentRows])
		inertia += arm * arm * segmentRows * power
	}
	slope := complex(real(moment)/inertia, imag(moment)/inertia)
	rest := real(vec.Dot(residual, residual))
	if !(norm(slope)*inertia > slopeShare*rest && power*float32(len(model)) > rest) {
		return false
	}
	for n, m := range model {
		re, im := real(slope)*(float32(n)-middle), imag(slope)*(float32(n)-middle)
		residual[n] -= complex(re*real(m)-im*imag(m), re*imag(m)+im*real(m))
	}
	return true
}

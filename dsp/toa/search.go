package toa

import (
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/vec"
)

// FalseAlarm bounds the chance that a site which does not receive the caller
// reports it, in one summary. It holds for any noise or interference that is
// independent of the caller's payload bits.
const FalseAlarm = 1e-6

// faintAlarm is the same bound for a faint caller. It is no more than the chance of a faulty site.
const faintAlarm = 5e-3

const (
	// Only the payload is correlated: other callers send the same tails and training.
	firstHalf, secondHalf, halfBits = 3, 88, 57

	pulseTaps     = 8
	streamSymbols = gsm.BurstBits + gmsk.MaxLags/2
	blankSymbols  = 8
	blankRatio    = 3    // of a piece's power to the median
	minPeakShare  = 0.02 // of the strongest peak, for an earlier one to count
)

// pulseFilter is matched to the main pulse of GMSK, a bell of 0.68 symbols rms.
// An output lies pulseTaps/2 samples after its first input.
var pulseFilter = vec.NewPolyphase(pulseTaps, 1, func(x float64) float64 {
	symbols := (x + 0.5 - pulseTaps/2) / 2
	return math.Exp(-symbols * symbols / (2 * 0.68 * 0.68))
})

// search sums, for each lag, the bursts' squared correlations over their variance.
// Without the caller a correlation is a sum of random signs, and no more prone to
// large values than a Gaussian: a round one in noise, and a flat one if GMSK interferes.
type search struct {
	lags, searched int
	sums           [gmsk.MaxLags]float32
	flatness       [gmsk.MaxLags]float32 // the sum of the squared circularity coefficients
	largest        [gmsk.MaxLags]float32 // of one burst's terms in the sums
}

type searchSpace struct {
	template, stream [streamSymbols]complex64
	energy           [streamSymbols + 1]float32   // of the stream before each symbol
	squares          [streamSymbols + 1]complex64 // likewise, with the turn of each symbol taken out
	matches          [gmsk.MaxLags / 2]complex64
}

var quarterTurns = [4]complex64{1, 1i, -1, -1i}

func (s *search) correlate(w *searchSpace, b *Burst) {
	w.setTemplate(b.Bits)
	for phase := range min(2, s.lags) {
		matches := w.matches[:(s.lags+1-phase)/2]
		stream := w.stream[:gsm.BurstBits+len(matches)-1]
		matchPulse(stream, b.Window, phase)
		blank(stream)
		var total float32
		var square complex64
		for i, z := range stream {
			re, im, sign := real(z), imag(z), float32(1-2*(i&1))
			total, square = total+re*re+im*im, square+complex(sign*(re*re-im*im), sign*2*re*im)
			w.energy[i+1], w.squares[i+1] = total, square
		}
		vec.Correlate(matches, stream[firstHalf:], w.template[firstHalf:secondHalf+halfBits])
		for k, z := range matches {
			e, q := w.energy[k:], w.squares[k:]
			scale := 1 / (e[firstHalf+halfBits] - e[firstHalf] + e[secondHalf+halfBits] - e[secondHalf] + 1e-5*total)
			pseudo := q[firstHalf+halfBits] - q[firstHalf] + q[secondHalf+halfBits] - q[secondHalf]
			if ratio := norm(z) * scale; ratio <= 2*halfBits {
				s.sums[2*k+phase] += ratio
				s.largest[2*k+phase] = max(s.largest[2*k+phase], ratio)
				s.flatness[2*k+phase] += norm(complex(real(pseudo)*scale, imag(pseudo)*scale))
			}
		}
	}
	s.searched++
}

func (w *searchSpace) setTemplate(bits *gsm.Burst) {
	for _, first := range [...]int{firstHalf, secondHalf} {
		for i := first; i < first+halfBits; i++ {
			w.template[i] = quarterTurns[(i+2*int(bits[i]))&3]
		}
	}
}

// matchPulse fills a stream of one sample a symbol, from the first lag or the second.
func matchPulse(stream, window []complex64, phase int) {
	// A symbol's pulse peaks half a symbol after its frequency pulse.
	pulseFilter.Resample(stream, window[gmsk.Margin+1+phase-pulseTaps/2:], 0, 2)
}

// blank silences the pieces of a stream that someone louder overlaps.
func blank(stream []complex64) {
	var powers, sorted [streamSymbols/blankSymbols + 1]float32
	piece := func(i int) []complex64 { return stream[i*blankSymbols : min((i+1)*blankSymbols, len(stream))] }
	n := (len(stream) + blankSymbols - 1) / blankSymbols
	var loudest, total float32
	for i := range n {
		_, powers[i] = vec.Moments(piece(i))
		loudest, total = max(loudest, powers[i]), total+powers[i]
	}
	if loudest*float32(n) < 2*total {
		return
	}
	sorted = powers
	slices.Sort(sorted[:n])
	for i, power := range powers[:n] {
		if power > blankRatio*sorted[n/2] {
			clear(piece(i))
		}
	}
}

// significant applies Chernoff's bound, over all the lags, to one lag's sum. The
// bound holds at any tilt, so a few are tried.
func (s *search) significant(lag int, sum32 float32, alarm float64) bool {
	sum, flat := float64(sum32), float64(s.flatness[lag])
	round := float64(s.searched) - flat
	for _, tilt := range [...]float64{0.15, 0.25, 0.33, 0.4, 0.45, 0.48, 0.495} {
		if tilt*sum+round*math.Log(1-tilt)+flat/2*math.Log(1-2*tilt) > math.Log(float64(s.lags)/alarm) {
			return true
		}
	}
	return false
}

// firstPeak returns the lag of the earliest peak that is no accident. Failing that,
// it returns the highest. A slope that runs out of the window is no peak.
func (s *search) firstPeak() (lag int, detected bool) {
	sums, floor := s.sums[:s.lags], float32(s.searched)
	highest := slices.Max(sums)
	for k := 1; k < len(sums)-1; k++ {
		if !(sums[k] >= sums[k-1] && sums[k] > sums[k+1]) {
			continue
		}
		sum := sums[k]
		if sum < highest { // a burst or two of another caller's must not pass for an earlier path
			sum -= 2 * s.largest[k]
		}
		if sum-floor >= minPeakShare*(highest-floor) && s.significant(k, sum, FalseAlarm) {
			return k, true
		}
	}
	return slices.Index(sums, highest), false
}

// lateEchoes reports whether anything arrives after the taps around a lag. A false alarm only costs time.
func (s *search) lateEchoes(centre int) bool {
	n := float64(s.searched)
	late := s.sums[min(centre+trail+1, s.lags):min(centre+trail+lateTaps, s.lags)]
	return len(late) > 0 && float64(slices.Max(late)) > n+3.5*math.Sqrt(n)+3
}

// faint reports whether a lag is likely the caller's, though that is not proved.
func (s *search) faint(lag int) bool {
	return lag > 0 && lag < s.lags-1 && s.significant(lag, s.sums[lag], faintAlarm)
}

package gmsk

import (
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/internal/linalg"
	"github.com/utdoa/utdoa/dsp/vec"
)

const (
	// reach is how many symbols a path may lie before or after the one that the
	// training found: 20 us of hilly terrain (TS 45.005 annex C), and the pulse.
	reach   = 7
	maxTaps = 2*reach + 1

	heardSymbols = gsm.BurstBits + 2*reach
	middle       = heardSymbols / 2
	edge         = 4 // symbols at each end that the power ramp and the neighbours disturb
)

// equaliser models x[reach+n] as the sum over k of taps[reach+k] * symbols[n-k].
type equaliser struct {
	padded    [heardSymbols]complex64 // the symbols, with reach zeros on each side
	symbols   []complex64
	taps      [maxTaps]complex64
	strongest int     // the largest tap's k
	power     float64 // of the signal that the taps explain
	scratch   [gsm.BurstBits]complex64
	trellis
}

func (e *equaliser) setSymbols(bits *gsm.Burst) {
	e.symbols = e.padded[reach:][:gsm.BurstBits]
	for i, bit := range bits {
		e.symbols[i] = complex(1-2*float32(bit), 0)
	}
}

// fit estimates the taps within span of the centre by least squares, from the
// samples that symbols first to end fully explain. It returns their SINR.
func (e *equaliser) fit(x []complex64, first, end, span int) float64 {
	n, rows := 2*span+1, end-first-2*span
	known := e.symbols[first:end]
	var sums [maxTaps]complex64
	var gram [maxTaps * maxTaps]float64
	vec.Correlate(sums[:n], known, known[:rows])
	for i := range n {
		gram[i*n] = float64(real(sums[i]))
		for j := 1; j <= i; j++ { // slide both columns on by one symbol
			gram[i*n+j] = gram[(i-1)*n+j-1] +
				float64(real(known[rows+i-1])*real(known[rows+j-1])-real(known[i-1])*real(known[j-1]))
		}
	}
	for i := range n {
		gram[i*n+i] += 0.01 // a burst of few transitions would leave the taps undetermined
	}
	if !linalg.Cholesky(gram[:], n) {
		return 0
	}
	x = x[reach+first+span:][:rows]
	vec.Correlate(sums[:n], known, x)
	var re, im [maxTaps]float64
	for i, sum := range sums[:n] {
		re[i], im[i] = float64(real(sum)), -float64(imag(sum))
	}
	linalg.Solve(re[:n], gram[:])
	linalg.Solve(im[:n], gram[:])
	clear(e.taps[:])
	e.strongest = 0
	explained := 0.0
	for i := range n {
		explained += re[i]*float64(real(sums[i])) - im[i]*float64(imag(sums[i]))
		e.taps[reach+span-i] = complex(float32(re[i]), float32(im[i]))
		if norm(e.taps[reach+span-i]) > norm(e.taps[reach+e.strongest]) {
			e.strongest = span - i
		}
	}
	e.power = explained / float64(rows)
	_, energy := vec.Moments(x)
	// The taps have also fitted their share of the noise.
	noise := max(float64(energy)-explained, 1e-4*explained) * float64(rows) / float64(rows-n)
	return float64(energy)/noise - 1
}

// match returns the matched filter's output for each symbol.
func (e *equaliser) match(x []complex64) *[gsm.BurstBits]complex64 {
	vec.Correlate(e.scratch[:], x, e.taps[:])
	return &e.scratch
}

// decide finds the likeliest bits for the present taps.
func (e *equaliser) decide(bits *gsm.Burst, x []complex64) {
	var overlap [maxTaps]float32
	for k := range overlap {
		overlap[k] = real(vec.Dot(e.taps[k:], e.taps[:maxTaps-k]))
	}
	e.search(bits, e.match(x), &overlap)
	e.setSymbols(bits)
}

// rebuild returns the samples that the taps and symbols predict, from x[reach] on.
func (e *equaliser) rebuild() []complex64 {
	var reversed [maxTaps]complex64
	for i, tap := range e.taps {
		reversed[maxTaps-1-i] = conj(tap)
	}
	vec.Correlate(e.scratch[:], e.padded[:], reversed[:])
	return e.scratch[:]
}

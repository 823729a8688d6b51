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

	modelFloor = 1e-4 // the least noise that is believed, over the signal

	// A path lies so many symbols before the strongest, with this share of its power. Assumed: a
	// co-channel caller's training leaves less than that in the taps.
	pathSymbols, firstPathShare = 3, 1.0 / 16
)

// equaliser models each branch's x[reach+n] as the sum over k of taps[reach+k] * symbols[n-k].
type equaliser struct {
	padded    [heardSymbols]complex64 // the symbols, with reach zeros on each side
	symbols   []complex64
	branches  []branch
	strongest int     // the largest tap's k
	first     int     // the earliest path's
	power     float64 // of the signal that the taps explain
	scratch   [gsm.BurstBits]complex64
	matched   [gsm.BurstBits]complex64
	combiner
	trellis
}

// branch is one antenna's part in a burst.
type branch struct {
	selected []complex64             // heardSymbols about the burst
	x        [heardSymbols]complex64 // those, turned back
	taps     [maxTaps]complex64
	weights  [maxTaps]complex64 // of its matched filter: the taps, over the noise of all branches
}

func (e *equaliser) setSymbols(bits *gsm.Burst) {
	e.symbols = e.padded[reach:][:gsm.BurstBits]
	for i, bit := range bits {
		e.symbols[i] = complex(1-2*float32(bit), 0)
	}
}

// fit estimates the taps within span of the centre by least squares, from the
// samples that symbols first to end fully explain. It returns their SINR.
func (e *equaliser) fit(first, end, span int) float64 {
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
	var explained float64
	e.power = 0
	for i := range e.branches {
		b := &e.branches[i]
		explained = b.fit(b.x[reach+first+span:][:rows], known, gram[:], span)
		e.power += explained / float64(rows)
	}
	defer e.findPaths(span)
	if len(e.branches) > 1 {
		return e.combine(first+span, rows, n)
	}
	_, energy := vec.Moments(e.branches[0].x[reach+first+span:][:rows])
	// The taps have also fitted their share of the noise.
	noise := max(float64(energy)-explained, modelFloor*explained) * float64(rows) / float64(rows-n)
	return float64(energy)/noise - 1
}

// fit solves for the taps, given the factor of the known symbols' Gram matrix. It returns the energy that they explain.
func (b *branch) fit(x, known []complex64, factor []float64, span int) (explained float64) {
	var space [maxTaps]complex64
	var re, im [maxTaps]float64
	sums := space[:2*span+1]
	vec.Correlate(sums, known, x)
	for i, sum := range sums {
		re[i], im[i] = float64(real(sum)), -float64(imag(sum))
	}
	linalg.Solve(re[:len(sums)], factor)
	linalg.Solve(im[:len(sums)], factor)
	clear(b.taps[:])
	for i, sum := range sums {
		explained += re[i]*float64(real(sum)) - im[i]*float64(imag(sum))
		b.taps[reach+span-i] = complex(float32(re[i]), float32(im[i]))
	}
	b.weights = b.taps
	return explained
}

// findPaths sets the strongest tap, and the first that is a path of its own.
func (e *equaliser) findPaths(span int) {
	var powers [maxTaps + 1]float32
	e.strongest = 0
	for k := span; k >= -span; k-- {
		for i := range e.branches {
			powers[reach+k] += real(e.branches[i].taps[reach+k] * conj(e.branches[i].weights[reach+k]))
		}
		if powers[reach+k] > powers[reach+e.strongest] {
			e.strongest = k
		}
	}
	e.first = e.strongest
	for k := e.strongest - pathSymbols; k >= -span; k-- {
		if power := powers[reach+k]; power > firstPathShare*powers[reach+e.strongest] && power > powers[reach+k+1] {
			e.first = k
		}
	}
}

// match returns the matched filters' sum for each symbol.
func (e *equaliser) match() *[gsm.BurstBits]complex64 {
	vec.Correlate(e.matched[:], e.branches[0].x[:], e.branches[0].weights[:])
	for i := 1; i < len(e.branches); i++ {
		vec.Correlate(e.scratch[:], e.branches[i].x[:], e.branches[i].weights[:])
		linalg.AddScaled(e.matched[:], 1, e.scratch[:])
	}
	return &e.matched
}

// decide finds the likeliest bits for the present taps.
func (e *equaliser) decide(bits *gsm.Burst) {
	var overlap [maxTaps]float32
	for i := range e.branches {
		b := &e.branches[i]
		for k := range overlap {
			overlap[k] += real(vec.Dot(b.taps[k:], b.weights[:maxTaps-k]))
		}
	}
	e.search(bits, e.match(), &overlap)
	e.setSymbols(bits)
}

// rebuild returns the samples that some taps and the symbols predict, from x[reach] on.
func (e *equaliser) rebuild(taps *[maxTaps]complex64) []complex64 {
	var reversed [maxTaps]complex64
	for i, tap := range taps {
		reversed[maxTaps-1-i] = conj(tap)
	}
	vec.Correlate(e.scratch[:], e.padded[:], reversed[:])
	return e.scratch[:]
}

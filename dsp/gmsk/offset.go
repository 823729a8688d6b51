package gmsk

import (
	"math"
	"math/cmplx"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/dsp/vec"
)

const (
	blockSymbols = 12
	blocks       = gsm.BurstBits / blockSymbols
	offsetStep   = 100 // Hz
	offsetSteps  = 22  // each side of zero
)

// squaredTones holds, for each offset tried, the phase that it gives a squared symbol in each block.
var squaredTones = func() (tones [2*offsetSteps + 1][blocks]complex64) {
	for k := range tones {
		step := 2 * math.Pi * float64((k-offsetSteps)*offsetStep) / float64(gsm.SymbolRate)
		for block := range blocks {
			tones[k][block] = complex64(cmplx.Rect(1, 2*step*blockSymbols*(float64(block)-(blocks-1)/2.0)))
		}
	}
	return tones
}()

// blindOffset measures the carrier offset before any bit is decided: squaring takes
// the signs off the symbols. At 1 kHz the ends of a burst are a quarter turn away
// from its middle, and decisions made there would confirm a wrong offset.
func blindOffset(matched *[gsm.BurstBits]complex64) unit.Hertz {
	var sums [blocks]complex64
	for i, z := range matched[gsm.BurstBits%blockSymbols/2:][:blocks*blockSymbols] {
		sums[i/blockSymbols] += complex(real(z)*real(z)-imag(z)*imag(z), 2*real(z)*imag(z))
	}
	best, most := offsetSteps, float32(0)
	for k := range squaredTones {
		if fit := real(vec.Dot(sums[:], squaredTones[k][:])); fit > most {
			best, most = k, fit
		}
	}
	return unit.Hertz((best - offsetSteps) * offsetStep)
}

// offsetLeft measures the carrier offset from the phase between the halves of the burst as decided.
func (e *equaliser) offsetLeft() unit.Hertz {
	const half = gsm.BurstBits/2 - edge
	var early, late complex64
	for i := range e.branches {
		b := &e.branches[i]
		model, x := e.rebuild(&b.weights)[edge:], b.x[reach+edge:]
		early += vec.Dot(x, model[:half])
		late += vec.Dot(x[half:], model[half:2*half])
	}
	turn := cmplx.Phase(complex128(late) * cmplx.Conj(complex128(early)))
	return unit.Hertz(turn/(2*math.Pi*half)) * gsm.SymbolRate
}

package toa

import (
	"math"
	"math/cmplx"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/dsp/vec"
)

// densityLags of the noise's autocorrelation resolve its spectrum to about 50 kHz.
const densityLags = 10

// coChannel reports whether noise stands higher on the carrier than half way to an adjacent one.
// A caller on an adjacent carrier colours the noise too, and looking for that one's bits only costs time.
func coChannel(noise []complex64) bool {
	// Assumed. A caller just clear enough to be read, at 5 dB, gives about 3; white noise seldom gives this.
	const contrast = 1.6
	var lagged [densityLags]complex64
	for k := range lagged {
		lagged[k] = vec.Dot(noise[k:], noise[:len(noise)-k])
	}
	density := func(weights *[densityLags]complex64) float32 { return real(vec.Dot(lagged[:], weights[:])) }
	return density(&onCarrier) > contrast*min(density(&belowCarrier), density(&aboveCarrier))
}

var (
	onCarrier    = densityWeights(0)
	belowCarrier = densityWeights(-gsm.CarrierSpacing / 2)
	aboveCarrier = densityWeights(gsm.CarrierSpacing / 2)
)

// densityWeights turn an autocorrelation into the power density at an offset: Blackman and Tukey's
// estimate, with a Hann window.
func densityWeights(offset unit.Hertz) (weights [densityLags]complex64) {
	weights[0] = 1
	for k := 1; k < densityLags; k++ {
		window := 1 + math.Cos(math.Pi*float64(k)/densityLags) // twice, for the negative lag
		weights[k] = complex64(cmplx.Rect(window, 2*math.Pi*float64(offset/gmsk.SampleRate)*float64(k)))
	}
	return weights
}

package sim

import (
	"math"
	"math/cmplx"

	"github.com/utdoa/utdoa/dsp/unit"
)

// Filter is a filter around the caller's carrier that all sites share.
type Filter string

// The filters. The zero Filter is NoFilter.
const (
	NoFilter       Filter = "none"
	RecorderFilter Filter = "recorder" // sharp, at 130 kHz either side, with linear phase
	TransmitFilter Filter = "transmit" // gentle, with ripple in its group delay
)

// All assumed. The recorder's edge is that of the real handset's recording.
const (
	recorderEdge   = 130 * unit.KHz // -6 dB
	sharpRolloff   = 24 * unit.KHz  // from full gain to none
	transmitEdge   = 160 * unit.KHz // -3 dB, with the magnitude of a third-order Butterworth
	ripplePeriod   = 180 * unit.KHz
	rippleNS       = 250  // peak, of the group delay
	filterRingNS   = 80e3 // how long a sharp filter rings, either way
	siteFilterNS   = 12e3 // the delay of a site's channel filter
	filteredAmongN = 4    // the filtered site is one of so many nearest, where it matters most
)

func (f Filter) on() bool { return f != "" && f != NoFilter }

// response is the filter's gain at a distance from the carrier.
func (f Filter) response(offset unit.Hertz) complex128 {
	switch f {
	case RecorderFilter:
		return complex(sharpLowPass(offset, recorderEdge), 0)
	case TransmitFilter:
		gain := 1 / math.Sqrt(1+math.Pow(float64(offset/transmitEdge), 6))
		ripple := rippleNS * 1e-9 * float64(ripplePeriod) * math.Sin(2*math.Pi*float64(offset/ripplePeriod))
		return cmplx.Rect(gain, -ripple)
	}
	return 1
}

// sharpLowPass is a gain that falls as a raised cosine, through one half at the edge.
func sharpLowPass(offset, edge unit.Hertz) float64 {
	beyond := float64((max(offset, -offset) - edge) / sharpRolloff)
	return (1 - math.Sin(math.Pi*min(max(beyond, -0.5), 0.5))) / 2
}

// channelFilter returns the gain of the filtered site in each of so many bins, in the order of
// fft. It passes each of the cell's carriers. Its delay is part of the site's cable delay.
func (s *scene) channelFilter(tuning unit.Hertz, bins int) []float64 {
	gains := make([]float64, bins)
	for k := -bins / 2; k < bins/2; k++ {
		frequency, at := tuning+s.SampleRate*unit.Hertz(k)/unit.Hertz(bins), reversed(k, bins)
		for _, carrier := range s.carriers {
			gains[at] = max(gains[at], sharpLowPass(frequency-carrier, s.SiteFilter))
		}
	}
	return gains
}

// applyGains multiplies a spectrum by a filter's gains. Without any, it does nothing.
func applyGains(spectrum []complex128, gains []float64) {
	for k, gain := range gains {
		spectrum[k] = scale(spectrum[k], gain)
	}
}

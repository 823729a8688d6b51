package toa

import (
	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
)

// Time returns when a single burst's correlation peaks, in nanoseconds after the
// first lag. The peak must be within two lags of the given one.
func (w *Workspace) Time(b *Burst, lag int, passband unit.Hertz) (delayNS float64, ok bool) {
	return w.TimeAll([][]complex64{b.Window}, b.Bits, lag, passband)
}

// TimeAll is Time for the windows of one burst at several antennas.
func (w *Workspace) TimeAll(windows [][]complex64, bits *gsm.Burst, lag int, passband unit.Hertz) (delayNS float64, ok bool) {
	var scatter matrix
	for _, window := range windows {
		lag = max(0, min(lag, len(window)-gmsk.WindowLen(1)))
		var e estimate
		if w.estimate(&e, window[gmsk.Margin+lag:], bits, passband, findings{}) {
			scatter.addChannel(1/float64(e.level), &e.taps)
			ok = true
		}
	}
	if !ok {
		return 0, false
	}
	return float64(lag)*gmsk.SampleNS + peak(&scatter), true
}

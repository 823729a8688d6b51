package toa

import (
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/dsp/vec"
)

const (
	// Two channels are fitted in turn. Each turn leaves about a tenth of the error before it.
	cancelTurns = 3

	// Two readings of one burst differ in fewer bits than this; two callers' in about 58.
	sameBurstBits = 25

	// A reading below this SINR, 16 dB, may have wrong bits.
	clearSINR = 40

	// The waveform is padded so that every tap sees all of it.
	paddedSamples = gmsk.BurstSamples + 2*(taps-1)
)

// canceller separates two callers on one carrier, by successive interference cancellation.
type canceller struct {
	demodulator    gmsk.Demodulator
	reading        gmsk.Heard
	known, unknown replica
	equations      normalEquations
	rest           []complex64 // the window, less both replicas
	trial          []complex64

	cleaned []Burst     // a Listener's bursts in hand, less any co-channel caller
	windows []complex64 // theirs
}

func (w *Workspace) canceller() *canceller { return &w.scratch().canceller }

// replica is a caller's burst as the site received it, rebuilt from its bits.
type replica struct {
	sent    [paddedSamples]complex64
	samples [gmsk.BurstSamples + taps - 1]complex64
	first   int // where samples[0] lies in the window
}

// Separate looks under a burst that has been read for another caller's, with the same
// training. If there is one, it fills first and second, which are as long as the window,
// with each caller's samples less the other's.
func (w *Workspace) Separate(first, second, window []complex64, heard *gmsk.Heard, training gsm.Training) bool {
	c := w.canceller()
	if !c.begin(window, &heard.Bits, heard.Lag, heard.Offset) {
		return false
	}
	if !coChannel(c.rest[c.known.first+taps:][:rows]) {
		return false
	}
	if !c.findOther(window, &heard.Bits, training) {
		return false
	}
	c.isolate(first, &c.known)
	c.isolate(second, &c.unknown)
	return true
}

// begin takes the known caller's burst out of a window.
func (c *canceller) begin(window []complex64, bits *gsm.Burst, lag int, offset unit.Hertz) bool {
	c.rest = append(c.rest[:0], window...)
	c.trial = slices.Grow(c.trial[:0], len(window))[:len(window)]
	c.known.set(bits, lag, offset, len(window))
	return c.refit(&c.known)
}

// findOther demodulates what is left, and fits both callers together. After a failure it
// may be tried with another training.
func (c *canceller) findOther(window []complex64, known *gsm.Burst, training gsm.Training) bool {
	// The fit of a far weaker caller has taken more from the other than it has removed.
	const farWeaker = 0.1
	source := c.rest
	if power(c.known.samples[:]) < farWeaker*power(c.rest[c.known.first:][:len(c.known.samples)]) {
		source = window
	}
	if !c.read(source, known, training) {
		return false
	}
	c.fitBoth(len(window))
	if c.reading.SINR >= clearSINR {
		return true
	}
	first := c.reading.Bits
	c.isolate(c.trial, &c.unknown)
	if c.read(c.trial, known, training) && c.reading.Bits != first {
		copy(c.rest, c.trial)
		c.fitBoth(len(window))
	}
	return true
}

// read demodulates a burst that is not an echo of the known one.
func (c *canceller) read(window []complex64, known *gsm.Burst, training gsm.Training) bool {
	if !c.demodulator.Demodulate(&c.reading, window, training, 0) {
		return false
	}
	differences := 0
	for i, bit := range known {
		differences += int(bit ^ c.reading.Bits[i])
	}
	return differences >= sameBurstBits
}

func (c *canceller) fitBoth(size int) {
	c.unknown.set(&c.reading.Bits, c.reading.Lag, c.reading.Offset, size)
	for range cancelTurns {
		c.refit(&c.unknown)
		c.refit(&c.known)
	}
	c.refit(&c.unknown)
}

// isolate writes the window with only one of the callers in it.
func (c *canceller) isolate(dst []complex64, r *replica) {
	copy(dst, c.rest)
	for n, z := range &r.samples {
		dst[r.first+n] += z
	}
}

// refit moves into a replica what its waveform explains of the rest.
func (c *canceller) refit(r *replica) bool {
	const start = firstRow + taps - 1
	rest := c.rest[r.first:][:len(r.samples)]
	c.equations.n = taps
	if !c.equations.solve(rest[start:][:rows], r.sent[start:], 0, 0) {
		return false
	}
	var template [taps]complex64
	for i := range template {
		template[i] = conj(c.equations.gains[i])
	}
	var change [len(r.samples)]complex64
	vec.Correlate(change[:], r.sent[:], template[:])
	for n, z := range &change {
		r.samples[n] += z
		rest[n] -= z
	}
	return true
}

// set readies a replica of no power, in a window of some size.
func (r *replica) set(bits *gsm.Burst, lag int, offset unit.Hertz, size int) {
	burst := r.sent[taps-1:][:gmsk.BurstSamples]
	gmsk.Modulate((*gmsk.Waveform)(burst), bits)
	r.addRamps(bits)
	vec.Mix(r.sent[:], r.sent[:], 0, 0, 2*math.Pi*float64(offset/gmsk.SampleRate))
	r.first = max(0, min(gmsk.Margin+lag-lead, size-len(r.samples)))
	clear(r.samples[:])
}

// addRamps continues the waveform with ones on either side, under a raised cosine of three symbols.
// That is assumed, within the mask of TS 45.005 annex B. Left out, a ramp buries a weaker burst's tail.
func (r *replica) addRamps(bits *gsm.Burst) {
	const (
		symbols     = len(rampGains) / 2
		first, last = taps - 1, taps - 2 + gmsk.BurstSamples
	)
	var moved gsm.Burst
	var wave gmsk.Waveform
	for i := range symbols {
		moved[i] = 1
	}
	copy(moved[symbols:], bits[:])
	gmsk.Modulate(&wave, &moved)
	turn := r.sent[first] * conj(wave[2*symbols])
	for i, gain := range rampGains {
		r.sent[first-1-i] = gain * turn * wave[2*symbols-1-i]
	}
	for i := copy(moved[:], bits[symbols:]); i < len(moved); i++ {
		moved[i] = 1
	}
	gmsk.Modulate(&wave, &moved)
	end := len(wave) - 2*symbols
	turn = r.sent[last] * conj(wave[end-1])
	for i, gain := range rampGains {
		r.sent[last+1+i] = gain * turn * wave[end+i]
	}
}

// rampGains are a ramp's amplitudes, sample by sample away from the burst.
var rampGains = [...]complex64{0.98, 0.85, 0.63, 0.37, 0.15, 0.02}

func power(x []complex64) float32 {
	_, energy := vec.Moments(x)
	return energy / float32(len(x))
}

package gmsk

import (
	"math"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/internal/fir"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/dsp/vec"
)

const (
	// Margin is how many samples a window needs before the earliest instant that
	// it is searched for, and after the end of the latest burst.
	Margin = 2*reach + selectTaps/2 + 2

	// MaxLags is the most instants, one sample apart, that a window is searched for.
	MaxLags = 256

	// MaxAntennas is the most windows of one burst.
	MaxAntennas = 12

	selectTaps    = 13
	windowSymbols = (BurstSamples + 2*Margin + MaxLags) / 2

	// A burst is tried if this share of the power at its middle follows the
	// training. Two equal paths, each between two symbols, still reach it.
	minTrainingShare = 0.3

	maxPasses = 4

	minSINR       = 3  // about 5 dB, where one bit in a hundred is wrong
	errorFreeSINR = 12 // about 11 dB
	clearSINR     = 40 // a single wrong bit would leave less
	bitsPerError  = 26 // of training, for each known bit that may be wrong
)

// attempt is a first estimate of the channel, from the training alone.
type attempt struct {
	span    int     // taps each side of the path that was found
	minSINR float64 // of the training, for the attempt to go on
}

// Few taps are fitted with less noise, but miss a strong, late echo.
var attempts = [...]attempt{{2, 1}, {5, 5}}

// WindowLen is the number of samples needed to search so many instants.
func WindowLen(lags int) int { return BurstSamples + 2*Margin + lags - 1 }

// Heard is a demodulated burst.
type Heard struct {
	Bits   gsm.Burst
	Lag    int        // samples from the first searched instant to the strongest path, to about 1; it may lie outside the search
	Offset unit.Hertz // of its carrier from zero
	SINR   float64    // as a power ratio; the linear model of GMSK limits it to about 300
	Power  float64    // of the burst alone, in the window's units

	// FirstLag is Lag, unless the strongest path is an echo from far away. Then it is the earliest path's.
	FirstLag int
}

// Demodulator finds and equalises bursts. It owns scratch memory: use one per
// worker. The zero value is ready.
//
// Turned back by a quarter turn a symbol, GMSK is close to symbols of +1 and -1
// through a linear channel (Laurent). That channel is fitted to the training, and
// then to the whole burst as decided, in turn with the carrier offset.
type Demodulator struct {
	selected [MaxAntennas][windowSymbols]complex64 // one sample a symbol
	turned   [windowSymbols]complex64
	matches  [MaxLags/2 + 5]complex64
	space    [maxBranches]branch
	equaliser
}

// selectFilter stops the adjacent carriers, and halves the rate.
var selectFilter = vec.NewPolyphase(selectTaps, 1, func(x float64) float64 {
	return fir.LowPass(x+0.5-selectTaps/2, float64(112*unit.KHz/SampleRate), selectTaps+1, 3.4)
})

// Demodulate looks in a window of WindowLen samples for a burst with the given
// training, whose carrier lies within 2 kHz of offset. It reports whether
// it found one that is clear enough to trust.
func (d *Demodulator) Demodulate(dst *Heard, window []complex64, training gsm.Training, offset unit.Hertz) bool {
	return d.Combine(dst, [][]complex64{window}, training, offset)
}

// Combine is Demodulate for a site's antennas, whose windows have one length and start at one instant.
// It adds up their signals, and nulls an interferer that they share (interference rejection combining).
// The SINR is that of the sum. There may be up to MaxAntennas windows.
func (d *Demodulator) Combine(dst *Heard, windows [][]complex64, training gsm.Training, offset unit.Hertz) bool {
	dst.Bits.Frame(training)
	d.setSymbols(&dst.Bits)
	start, ok := d.chooseBranches(windows, training, offset)
	if !ok {
		return false
	}
	for _, try := range attempts {
		if d.equalise(dst, training, offset, try) {
			// The linear pulse of a symbol peaks one sample after the centre of its frequency pulse.
			dst.Lag = 2*(start+d.strongest-1) - 1
			dst.FirstLag = dst.Lag + 2*(d.first-d.strongest)
			return true
		}
	}
	return false
}

// equalise decides the burst in the middle of the branches, starting from the taps
// that the training gives, and reports whether to trust it.
func (d *Demodulator) equalise(dst *Heard, training gsm.Training, offset unit.Hertz, try attempt) bool {
	d.tune(offset)
	dst.Bits.Frame(training)
	d.setSymbols(&dst.Bits)
	if sinr := d.fit(training.First, training.First+len(training.Bits), try.span); !(sinr >= try.minSINR) {
		return false
	}
	offset += blindOffset(d.match())
	d.tune(offset)
	for pass := range maxPasses {
		before := dst.Bits
		d.decide(&dst.Bits)
		if pass > 0 && dst.Bits == before {
			break
		}
		offset += d.offsetLeft()
		d.tune(offset)
		if dst.SINR = d.fit(0, gsm.BurstBits, reach); dst.SINR >= clearSINR {
			break
		}
	}
	dst.Offset, dst.Power = offset, d.power
	return trusted(dst, training)
}

// trusted mends the bits that are known, and reports whether few enough were wrong.
// Another training sequence, shifted and with a lucky payload, can come within a bit
// or two of this one; so a clear burst is allowed no error.
func trusted(h *Heard, training gsm.Training) bool {
	decided, errors := h.Bits, 0
	h.Bits.Frame(training)
	for i := 1; i < gsm.BurstBits-1; i++ { // the power ramp may take the outermost bits
		errors += int(decided[i] ^ h.Bits[i])
	}
	if h.SINR >= errorFreeSINR {
		return errors == 0
	}
	return h.SINR >= minSINR && errors*bitsPerError <= len(training.Bits)
}

// selectCarrier filters the window. The filter may be padded with zeros, which
// must not reach beyond the window: the last outputs are left empty instead.
func (d *Demodulator) selectCarrier(dst, window []complex64) {
	n := min(len(dst), (len(window)-selectFilter.Taps())/2+1)
	selectFilter.Resample(dst[:n], window, 0, 2)
	clear(dst[n:])
}

func (e *equaliser) tune(offset unit.Hertz) {
	for i := range e.branches {
		turnBack(e.branches[i].x[:], e.branches[i].selected, offset, middle)
	}
}

// turnBack removes a carrier offset and the quarter turn a symbol. The offset
// leaves the phase at the index pivot alone.
func turnBack(dst, src []complex64, offset unit.Hertz, pivot int) {
	step := 2 * math.Pi * float64(offset/gsm.SymbolRate)
	vec.Mix(dst, src, 0, step*float64(pivot), -step-math.Pi/2)
}

// findTraining returns the index from which heardSymbols are centred on the burst whose
// training fits best, and about what share of the power there follows it.
func (d *Demodulator) findTraining(selected []complex64, training gsm.Training, offset unit.Hertz) (start int, share float32) {
	first, end := training.First, training.First+len(training.Bits)
	x := d.turned[:len(selected)]
	turnBack(x, selected, offset, 0)
	starts := len(x) - heardSymbols + 1
	matches := d.matches[:starts+2]
	x = x[reach+first-1:]
	vec.Correlate(matches, x, d.symbols[first:end])
	best := float32(0)
	for i := range starts {
		if power := norm(matches[i]) + 1.2*norm(matches[i+1]) + norm(matches[i+2]); power > best {
			best, start = power, i
		}
	}
	if best == 0 {
		return 0, 0
	}
	_, energy := vec.Moments(x[start+1:][:end-first])
	return start, best / (float32(end-first) * energy)
}

func norm(z complex64) float32 { return real(z)*real(z) + imag(z)*imag(z) }

func conj(z complex64) complex64 { return complex(real(z), -imag(z)) }

// Package toa times a caller's bursts at one site, given their bits.
//
// At the LMU, a Listener searches for the caller, estimates the radio channel of
// each burst, and sums the estimates up in a Summary of fixed size. At the PDE, an
// Estimator turns the summaries of all sites into the likely times of the direct
// path, which echoes hide. docs/method.md explains both.
package toa

import (
	"slices"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
)

const (
	// MaxBursts is how many bursts a Listener takes in: two seconds of speech.
	MaxBursts = 416

	// A channel is estimated at this many delays, one sample apart, of which
	// lead lie before the peak and trail after it. Tap 0 is the latest.
	taps  = 10
	lead  = 4
	trail = taps - 1 - lead

	// Echoes from hills come later still. Where there are any, so many more taps take them out.
	lateTaps = 8
	maxTaps  = taps + lateTaps

	relockLags = 2 // a peak that moves this far is another peak
)

// Burst is a burst of known bits, as a site received it.
type Burst struct {
	Bits    *gsm.Burst
	Window  []complex64 // gmsk.WindowLen samples, at the same place in every burst's timeslot
	Carrier unit.Hertz  // tells the hops apart

	// Antenna counts from 0, to less than gmsk.MaxAntennas. One burst's windows follow
	// one another in that order, and share their Bits.
	Antenna int

	// Phase across carriers, and Doppler beats, are used if these are given. Frame counts from the call's start, alike at
	// all sites. Run names a stretch of one radio's samples without a gap or a retune; zero is unknown.
	// Turned by Phase, in radians, a path d after the first lag has the phase -2π Carrier d, but for
	// a constant of the run and the handset's own phase.
	Frame int
	Run   int64
	Phase float64
}

// Listener follows one caller at one site. Reset readies it.
type Listener struct {
	search
	passband  unit.Hertz
	centre    int // the lag that the taps surround
	heard     int // bursts, however many antennas had them
	estimates []estimate
	antennas  [gmsk.MaxAntennas]antenna

	// The training sequence of the last co-channel caller that was read, and the next to try besides.
	otherTSC, trialTSC int
	otherTrainings     int // estimates that showed one too faint to be read
}

// estimate is one burst's channel.
type estimate struct {
	taps   [taps]complex64
	noise  [triangle]float32 // covariance of the taps' errors, real part
	level  float32           // variance of the error in a single path's gain
	power  float32
	weight float32 // of its power in a summary, which gives all antennas one level of noise

	carrier unit.Hertz
	run     int64
	phase   float32
	frame   int32
	antenna uint8

	coChannel     bool // its noise has the spectrum of another caller on the carrier
	otherTraining bool // its noise follows the training sequence
	nulled        bool // it is of a beam that cancels an interferer, not of the antenna alone
}

// Workspace is the scratch memory of Listeners: use one per worker. The zero value is ready.
type Workspace struct {
	searchSpace
	fitSpace
	summarySpace
	lazy *scratch // made on first use, which keeps a Workspace comparable
}

// scratch is the part of a Workspace that grows.
type scratch struct {
	canceller
	nuller
}

func (w *Workspace) scratch() *scratch {
	if w.lazy == nil {
		w.lazy = new(scratch)
	}
	return w.lazy
}

// Reset starts a call whose windows span so many lags, at most gmsk.MaxLags.
// Their spectrum is flat for passband either side of the carrier.
func (l *Listener) Reset(lags int, passband unit.Hertz) {
	if l.estimates == nil {
		l.estimates = make([]estimate, 0, MaxBursts)
	}
	*l = Listener{search: search{lags: lags}, passband: passband, estimates: l.estimates[:0], otherTSC: -1}
}

// Hear takes in bursts, in order of time. The more come at once, the likelier a
// weak caller is found before any is spent on a peak of noise.
func (l *Listener) Hear(w *Workspace, bursts []Burst) {
	if bursts = l.admit(w, bursts); len(bursts) == 0 {
		return
	}
	defer l.retireAntennas()
	c := w.canceller()
	before, centre, kept := l.search, l.centre, len(l.estimates)
	l.correlateAll(w, bursts)
	if len(l.estimates) == 0 {
		kept = 0
	}
	if !l.estimateAll(w, bursts, true) {
		return
	}
	// Without the co-channel caller the peak may stand elsewhere, so all is done again.
	l.search, l.estimates = before, l.estimates[:kept]
	if kept > 0 {
		l.centre = centre
	}
	l.correlateAll(w, c.cleaned)
	l.estimateAll(w, c.cleaned, false)
}

// correlateAll adds bursts to the search, and starts afresh if its peak is now another.
func (l *Listener) correlateAll(w *Workspace, bursts []Burst) {
	for i := range bursts {
		l.correlate(&w.searchSpace, &bursts[i])
	}
	if peak, _ := l.firstPeak(); len(l.estimates) == 0 || max(peak-l.centre, l.centre-peak) >= relockLags {
		l.centre, l.estimates = peak, l.estimates[:0]
	}
}

// estimateAll fits the bursts' channels. If asked, it also fills the canceller's bursts, and
// reports whether it has taken a co-channel caller out of any.
func (l *Listener) estimateAll(w *Workspace, bursts []Burst, clean bool) (cancelled bool) {
	c := w.canceller()
	if clean {
		c.cleaned, c.windows = append(c.cleaned[:0], bursts...), c.windows[:0]
	}
	known := findings{lateEchoes: l.lateEchoes(l.centre)}
	l.estimates = slices.Grow(l.estimates, len(bursts))
	for i := range bursts {
		next := &l.estimates[:len(l.estimates)+1][len(l.estimates)]
		// Noise passes for another's training in one burst of five hundred.
		known.otherTraining = l.otherTrainings >= 2+len(l.estimates)/100
		if !w.estimate(next, bursts[i].Window[gmsk.Margin+l.centre:], bursts[i].Bits, l.passband, known) {
			continue
		}
		if next.otherTraining {
			l.otherTrainings++
		}
		next.label(&bursts[i], w.scratch().nulled[i])
		l.estimates = l.estimates[:len(l.estimates)+1]
		if clean && next.coChannel && l.cancel(w, &c.cleaned[i]) {
			cancelled = true
		}
	}
	return cancelled
}

func (e *estimate) label(b *Burst, nulled bool) {
	e.carrier, e.antenna, e.nulled = b.Carrier, uint8(b.Antenna), nulled
	e.frame, e.run, e.phase = int32(b.Frame), b.Run, float32(b.Phase)
}

// cancel gives a burst a window without the co-channel caller, if that can be demodulated.
// Its training is not known. The target's own comes first, since whitening does least against that.
func (l *Listener) cancel(w *Workspace, b *Burst) bool {
	c := w.canceller()
	if !c.begin(b.Window, b.Bits, l.centre, 0) {
		return false
	}
	likeliest := gsm.NormalTraining(0)
	if l.otherTSC < 0 {
		likeliest.Bits = b.Bits[likeliest.First:][:len(likeliest.Bits)]
	} else {
		likeliest = gsm.NormalTraining(l.otherTSC)
	}
	if !c.findOther(b.Window, b.Bits, likeliest) {
		l.trialTSC = (l.trialTSC + 1) % 8
		if !c.findOther(b.Window, b.Bits, gsm.NormalTraining(l.trialTSC)) {
			return false
		}
		l.otherTSC = l.trialTSC
	}
	used := len(c.windows)
	c.windows = append(c.windows, b.Window...)
	b.Window = c.windows[used:]
	c.isolate(b.Window, &c.known)
	return true
}

func norm(z complex64) float32 { return real(z)*real(z) + imag(z)*imag(z) }

func conj(z complex64) complex64 { return complex(real(z), -imag(z)) }

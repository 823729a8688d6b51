package sim

import (
	"math"

	"github.com/utdoa/utdoa/dsp/gsm"
)

// From the standards.
const (
	controlFrames = 13   // the power changes by one step in 60 ms (TS 45.008)
	powerStepDB   = 2    // TS 45.005
	sacchPeriods  = 8    // of controlFrames: orders for power and timing advance come every 480 ms
	correction    = 0.25 // symbols by which a handset corrects its timebase, every 1 to 2 s (TS 45.010)
)

// Assumed.
const (
	powerSteps        = 2    // the most that power control strays either way
	newAdvanceChance  = 0.05 // in each SACCH period
	phaseErrorSymbols = 4    // between independent values of the phase error
	// timingSlackNS bounds the sum of timebase error and change of timing advance.
	timingSlackNS = 2 * gsm.SymbolNS
)

// handset is what sets a real transmitter apart from an ideal one. The zero handset is ideal.
type handset struct {
	filter     Filter
	distortion *distortion // nil for an ideal modulator
	drift      float64     // of its timebase, ns/ns
	controls   []control   // one for every controlFrames, or none
}

// control is the state of a handset's timing and power loops.
type control struct{ lateNS, gainDB float64 }

// control returns the departure from nominal timing and power in frame n.
func (h *handset) control(n int) control {
	if h.controls == nil {
		return control{}
	}
	c := h.controls[n/controlFrames]
	c.lateNS += h.drift * float64(n) * gsm.FrameNS
	return c
}

// headroom is the greatest amplitude that power control gives, over the nominal one.
func (h *handset) headroom() float64 {
	mostDB := 0.0
	for _, c := range h.controls {
		mostDB = max(mostDB, c.gainDB)
	}
	return math.Sqrt(fromDB(mostDB))
}

// drawHandset gives a caller the imperfections that the Spec asks for.
func (s *scene) drawHandset(name string, c *caller) {
	c.filter = s.SharedFilter
	if s.PhaseErrorDeg > 0 || s.DroopDB > 0 {
		c.distortion = &distortion{
			dice:     newDice(s.seed, name+" modulator"),
			rmsPhase: s.PhaseErrorDeg * math.Pi / 180,
			droop:    1 - math.Sqrt(fromDB(-s.DroopDB)),
		}
	}
	if s.TimingSteps || s.PowerSteps {
		c.controls = make([]control, s.frames/controlFrames+1)
	}
	if s.TimingSteps {
		c.drift = -c.mistuned // one crystal drives the carrier and the timebase
		c.drawTimingSteps(newDice(s.seed, name+" timing steps"))
	}
	if s.PowerSteps {
		c.drawPowerSteps(newDice(s.seed, name+" power steps"))
	}
}

// drawTimingSteps corrects the timebase towards its noisy estimate of the downlink's timing,
// and now and then moves the timing advance to a neighbouring value and back.
func (c *caller) drawTimingSteps(d dice) {
	const periodNS = controlFrames * gsm.FrameNS
	var correctedNS, advancedNS float64
	dueNS, order := d.between(0, 2e9), d.IntN(sacchPeriods)
	newAdvanceNS := d.sign() * gsm.SymbolNS
	if c.advance == 0 {
		newAdvanceNS = gsm.SymbolNS // it can only grow
	}
	for i := 1; i < len(c.controls); i++ {
		if nowNS := float64(i) * periodNS; nowNS >= dueNS {
			errorNS := correctedNS + c.drift*nowNS + d.between(-1, 1)*correction*gsm.SymbolNS
			correctedNS -= math.Copysign(correction*gsm.SymbolNS, errorNS)
			dueNS = nowNS + d.between(1e9, 2e9-periodNS)
		}
		if i%sacchPeriods == order && d.Float64() < newAdvanceChance {
			advancedNS = newAdvanceNS - advancedNS
		}
		c.controls[i].lateNS = correctedNS - advancedNS
	}
}

// drawPowerSteps follows a new order in each SACCH period, one step at a time.
func (h *handset) drawPowerSteps(d dice) {
	steps, ordered, order := 0, 0, d.IntN(sacchPeriods)
	for i := 1; i < len(h.controls); i++ {
		if i%sacchPeriods == order {
			ordered = d.IntN(2*powerSteps+1) - powerSteps
		}
		steps += min(max(ordered-steps, -1), 1)
		h.controls[i].gainDB = float64(steps * powerStepDB)
	}
}

// distortion is a modulator's phase error and its amplifier's droop.
type distortion struct {
	dice
	rmsPhase float64 // rad
	droop    float64 // the share of the amplitude that is lost across a burst
	knots    [(burstEnd-burstStart)/phaseErrorSymbols + 2]float64
}

// next draws the phase error of another burst.
func (d *distortion) next() {
	// The table's variance is 1/2, and straight lines between the knots keep 2/3 of theirs.
	size, table := d.rmsPhase*math.Sqrt(3), noiseTable()
	for i := range d.knots {
		d.knots[i] = size * float64(table[d.Uint32()>>16])
	}
}

// at returns the gain and the phase error in radians, t symbols after bit 0.
func (d *distortion) at(t float64) (gain, phase float64) {
	position := max(t-burstStart, 0) / phaseErrorSymbols
	i := int(position)
	phase = d.knots[i] + (position-float64(i))*(d.knots[i+1]-d.knots[i])
	return 1 - d.droop*(t/gsm.BurstBits-0.5), phase
}

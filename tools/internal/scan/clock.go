package scan

import (
	"fmt"
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
)

// A radio whose clock is fast counts too many samples between bursts, and hears every carrier too low by the
// same ratio. The carrier gives that ratio finely, but only modulo the raster: 108 ppm at 1842 MHz.
// The bursts' spacing gives it coarsely, and so tells which channel it is. All these values are assumed.
const (
	ppm = 1e-6

	usualError   = 100 * ppm // the most that a cheap crystal is off, where nothing is measured
	worstError   = 200 * ppm // beyond this it is the stated rate that is wrong
	maxStepError = 0.01      // beyond this, samples were lost between two bursts

	burstScatterNS = 300  // rms, of a burst's time in multipath
	pathChangeNS   = 2000 // a step this far from the rest is a change of path, or a few lost samples
	marginSigmas   = 4

	channelReach = gsm.CarrierSpacing / 3
	carrierSlack = 5 * unit.KHz    // of a carrier from its channel, by a tuner's steps and its measurement
	carrierError = unit.Hertz(300) // the most by which one burst mismeasures it
)

// clockError is how fast the radio's clock runs as a ratio, and how far that may be out.
type clockError struct {
	value, margin float64
	measured      bool
}

// step is the time from one of a cell's bursts to its next, by the frame numbers, and what the samples add to it.
type step struct {
	elapsedNS, excessNS float64
	continues           bool // from the step before
}

func (r *Result) steps() (steps []step) {
	for _, c := range r.Cells {
		continues := false
		for i, burst := range c.Sync[1:] {
			before := c.Sync[i]
			elapsed := float64(burst.FrameNumber.Add(-int64(before.FrameNumber))) * gsm.FrameNS
			excess := (burst.Sample-before.Sample)/r.RateHz*1e9 - elapsed
			unbroken := math.Abs(excess) < maxStepError*elapsed
			if unbroken {
				steps = append(steps, step{elapsed, excess, continues})
			}
			continues = unbroken
		}
	}
	return steps
}

// clockBySpacing measures the clock against the cells' frames, over the steps that agree with the median.
func (r *Result) clockBySpacing() clockError {
	unknown := clockError{margin: usualError}
	steps := r.steps()
	if len(steps) == 0 {
		return unknown
	}
	ratios := make([]float64, len(steps))
	for i, s := range steps {
		ratios[i] = s.excessNS / s.elapsedNS
	}
	slices.Sort(ratios)
	median := ratios[len(ratios)/2]
	var (
		elapsed, excess float64
		kept, runs      int
		inRun           bool
	)
	for _, s := range steps {
		if math.Abs(s.excessNS-median*s.elapsedNS) > pathChangeNS {
			inRun = false
			continue
		}
		if !inRun || !s.continues {
			runs++
		}
		inRun = true
		kept++
		elapsed += s.elapsedNS
		excess += s.excessNS
	}
	if 2*kept <= len(steps) {
		return unknown
	}
	// Within a run the errors of the inner bursts cancel.
	sigma := burstScatterNS * math.Sqrt(2*float64(runs)) / elapsed
	return clockError{value: excess / elapsed, margin: marginSigmas * sigma, measured: true}
}

// channel is one of the downlink's.
type channel struct {
	band      gsm.Band
	arfcn     gsm.ARFCN
	frequency unit.Hertz
}

// channelAt returns the channel that is clearly the nearest, if there is one.
func channelAt(carrier unit.Hertz) (channel, bool) {
	for b := gsm.GSM850; b <= gsm.GSM480; b++ {
		for n := range gsm.ARFCN(1024) {
			if f, err := b.Downlink(n); err == nil && max(f-carrier, carrier-f) < channelReach {
				return channel{b, n, f}, true
			}
		}
	}
	return channel{}, false
}

// identify returns the channel of a carrier as heard, if the clock's error leaves only one.
func (e clockError) identify(heard unit.Hertz) (channel, bool) {
	corrected, margin := heard*unit.Hertz(1+e.value), heard*unit.Hertz(e.margin)
	found, ok := channelAt(corrected)
	miss := max(found.frequency-corrected, corrected-found.frequency)
	if !ok || gsm.CarrierSpacing-miss <= margin+carrierError {
		return channel{}, false
	}
	// A tuner may have been corrected while the sampler was not. Then the correction lands off the raster.
	plain, _ := channelAt(heard)
	return found, found == plain || miss <= margin+carrierSlack
}

// nameChannels measures the radio's clock, and names each channel that it leaves in no doubt.
func (r *Result) nameChannels() {
	clock := r.clockBySpacing()
	if math.Abs(clock.value) > worstError {
		r.warn("the bursts' spacing is %+.0f ppm off, more than any radio's clock, so no channel is named: "+
			"the rate may be %.0f samples a second, or samples were lost", clock.value/ppm, r.RateHz*(1+clock.value))
		return
	}
	var tuned, named int
	var byCarrier, highest float64
	for _, c := range r.Cells {
		if c.centre == 0 {
			continue
		}
		tuned++
		if found, ok := clock.identify(c.carrier); ok {
			c.Band, c.ARFCN = found.band.String(), &found.arfcn
			named++
			byCarrier += (float64(found.frequency/c.carrier) - 1 - byCarrier) / float64(named)
			highest = max(highest, float64(c.carrier))
		}
	}
	switch {
	case named > 0 && math.Abs(byCarrier-clock.value) <= clock.margin:
		r.ClockPPM = new(round(byCarrier/ppm, 10))
	case clock.measured:
		r.ClockPPM = new(round(clock.value/ppm, 10))
	}
	const advice = "record for 150 ms or more, so that the bursts' spacing measures it"
	switch {
	case named < tuned && clock.measured:
		r.warn("%d of %d cells fit no one channel, given a clock that is %+.0f ppm off: check the tuning",
			tuned-named, tuned, clock.value/ppm)
	case named < tuned:
		r.warn("%d of %d cells get no channel, since the radio's clock error is unknown: %s", tuned-named, tuned, advice)
	case !clock.measured && highest*(worstError+math.Abs(byCarrier)) > float64(gsm.CarrierSpacing):
		r.warn("the channels hold if the radio's clock is within %.0f ppm: %s", usualError/ppm, advice)
	}
}

func (r *Result) warn(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}

package sim

import (
	"math"
	"math/bits"
	"math/cmplx"
	"slices"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
)

const (
	// A radio's filter is flat to this share of the sample rate either side of
	// the tuning, and falls as a raised cosine to nothing at one half.
	passband = 0.45
	// ringing is how many samples that filter needs before and after a burst.
	ringing = 48
	// signalReach is the distance from its carrier beyond which a burst has under -80 dB of its power.
	signalReach = 700 * unit.KHz
	// inaudibleDB is the Es/N0 under which a fast scene leaves a link out. Assumed.
	inaudibleDB = -35
)

// air carries bursts to radios that share a tuning. A burst is sampled once, fast
// enough not to alias, and transformed. For each radio its spectrum is multiplied
// by that of the paths and transformed back, so any delay is exact.
type air struct {
	*scene
	tuning unit.Hertz
	radios []*radio

	fft      fft
	sampleNS float64
	slackNS  float64 // at either end of a block, for the caller's motion and a filter's ringing
	stride   int     // the paths' response is exact at every so many bins, and linear between
	places   []int32 // of the bins in a block, from -len(block)/2
	shapes   map[shapeKey][]complex128
	wave     waveform
	fast     []complex128 // the oversampled burst
	block    []complex128 // the burst as one radio hears it
	lowest   int          // the bin, from -len(block)/2, at which the next two start
	burst    []complex128 // the burst's spectrum behind the filter
	tilted   []complex128 // that of the burst times the nanoseconds from its middle
	gains    []complex128 // of each path; slopes and turns likewise
	slopes   []complex128
	turns    []complex128 // the change in a path's response over one stride
}

// shapeKey names a transmitter's filter at an offset from the tuning.
type shapeKey struct {
	filter Filter
	offset unit.Hertz
}

// sink takes a block whose first sample has the given number.
type sink func(r *radio, first int64, block []complex128)

// broadcast plays the whole scene's transmitters to the radios.
func (s *scene) broadcast(transmitters []*transmitter, tuning unit.Hertz, radios []*radio) error {
	a := &air{scene: s, tuning: tuning, radios: radios, sampleNS: 1e9 / float64(s.SampleRate)}
	earliestNS := a.plan(transmitters)
	// A wrong frame time sends the PDE to another timeslot, which must then be as good as the caller's.
	looped := s.Fast && s.FrameTimeSlots == 0 && slices.Contains(transmitters, &s.target.transmitter)
	if looped {
		transmitters = a.paintBackdrops(transmitters)
	}
	for n := range s.frames {
		for i, r := range radios { // this makes room in the ring, for frame 0 as well
			settled := (earliestNS + float64(n)*gsm.FrameNS*s.stretch() - r.zeroNS) / a.sampleNS
			if err := r.record(int64(settled) - 1); err != nil {
				return err
			}
			if looped { // the requested timeslot has fresh noise even when it is empty
				start := a.blockStart(&s.target.feeds[i], r, s.departureNS(&s.target.transmitter, n))
				r.backdrop.enliven(int64(start), len(a.block))
			}
		}
		for _, t := range transmitters {
			if t.sends(s.timing.Frame.Add(int64(n))) {
				a.send(t, n, (*radio).add)
			}
		}
	}
	for _, r := range radios {
		if err := r.record(r.length); err != nil {
			return err
		}
	}
	return nil
}

// leadNS is how long before bit 0 a block starts.
func (a *air) leadNS() float64 { return ringing*a.sampleNS + rampSymbols*gsm.SymbolNS + a.slackNS }

// plan sizes the buffers, and returns the earliest instant that frame 0 touches at any antenna.
func (a *air) plan(transmitters []*transmitter) (earliestNS float64) {
	earliestNS, latestNS, echoNS := math.Inf(1), math.Inf(-1), 0.0
	a.slackNS = a.trackM() / unit.LightSpeed
	motionNS := a.slackNS
	if a.SharedFilter.on() || a.SiteFilter > 0 {
		a.slackNS += max(filterRingNS-ringing*a.sampleNS, 0)
	}
	var farthest unit.Hertz
	for _, t := range transmitters {
		farthest = max(farthest, slices.Max(t.channel.Carriers)-a.tuning, a.tuning-slices.Min(t.channel.Carriers))
		for _, l := range t.links {
			_, _, longest := l.excess()
			echoNS = max(echoNS, longest)
			earliestNS = min(earliestNS, t.startNS+l.flightNS+min(t.stepNS, 0)-timingSlackNS-a.leadNS())
			latestNS = max(latestNS, t.startNS+l.flightNS+max(t.stepNS, 0)+timingSlackNS)
		}
	}
	size := powerOfTwo((2*a.leadNS()+gsm.BurstBits*gsm.SymbolNS+echoNS)/a.sampleNS + 1)
	// No bin that is kept may lie within signalReach of a carrier's alias.
	oversampling := powerOfTwo(float64((signalReach + min(a.SampleRate/2+farthest, signalReach)) / a.SampleRate))
	a.fft = newFFT(size * oversampling)
	a.fast, a.block = make([]complex128, size*oversampling), make([]complex128, size)
	for _, r := range a.radios {
		r.pending = make([]complex128, powerOfTwo((latestNS-earliestNS+gsm.FrameNS)/a.sampleNS+float64(size+2*chunk)))
		if r.filtered {
			r.gains = a.channelFilter(a.tuning, size)
		}
	}
	a.shapes = map[shapeKey][]complex128{}
	for k := -size / 2; k < size/2; k++ {
		a.places = append(a.places, int32(reversed(k, size)))
	}
	a.stride = 1
	if a.Fast {
		// The latest path turns by 1/20 of a cycle in a stride, which leaves images of it 50 dB down.
		a.stride = max(int(float64(size)*a.sampleNS/(echoNS+motionNS+a.sampleNS)/20), 1)
	}
	return earliestNS
}

// send puts the burst of frame n on the air.
func (a *air) send(t *transmitter, n int, to sink) {
	frame := a.timing.Frame.Add(int64(n))
	burst := t.burst(frame)
	a.wave.modulate(&burst)
	carrier := t.channel.Carrier(frame)
	offset, phase := carrier*unit.Hertz((1+t.mistuned)/a.stretch())-a.tuning, t.angle()
	if t.distortion != nil {
		t.distortion.next()
	}
	a.burst = a.transform(a.burst[:0], t, offset, phase, false)
	if a.SpeedKMH > 0 && !a.BlockFading {
		a.tilted = a.transform(a.tilted[:0], t, offset, phase, true)
	}
	departureNS, gainDB := a.departureNS(t, n), t.control(n).gainDB
	for i, r := range a.radios {
		l := &t.feeds[i]
		if a.Fast && l.levelDB < inaudibleDB {
			continue
		}
		amplitude := math.Sqrt(fromDB(l.levelDB+gainDB) * float64(gsm.SymbolRate/a.SampleRate))
		twist := r.twist * float64((carrier-a.tuning)/gsm.CarrierSpacing)
		start := a.blockStart(l, r, departureNS)
		first := math.Floor(start)
		a.follow(l, t.track, departureNS+middleNS, start-first, amplitude, twist)
		clear(a.block)
		a.filter(a.burst, a.gains)
		a.filter(a.tilted, a.slopes)
		applyGains(a.block, r.gains)
		a.fft.inverse(a.block)
		to(r, int64(first), a.block)
	}
}

const middleNS = (gsm.BurstBits - 1) * gsm.SymbolNS / 2

// transform appends the filtered spectrum of the current waveform, from a.lowest up.
func (a *air) transform(spectrum []complex128, t *transmitter, offset unit.Hertz, phase float64, tilt bool) []complex128 {
	stepNS, symbolNS := a.sampleNS*float64(len(a.block))/float64(len(a.fast)), gsm.SymbolNS*a.stretch()
	clear(a.fast)
	for i := int(ringing*a.sampleNS/stepNS) - 1; ; i++ {
		ns := float64(i)*stepNS - a.leadNS()
		if ns >= burstEnd*symbolNS {
			break
		}
		amplitude, modulation := a.wave.at(ns / symbolNS)
		if t.distortion != nil {
			gain, phaseError := t.distortion.at(ns / symbolNS)
			amplitude, modulation = amplitude*gain, modulation+phaseError
		}
		if tilt {
			amplitude *= ns - middleNS
		}
		a.fast[i] = a.rect(amplitude, phase+modulation+radiansPerNS(offset)*ns)
	}
	a.fft.forward(a.fast)

	size := len(a.block)
	bin := func(f unit.Hertz) int { return min(max(int(f/a.SampleRate*unit.Hertz(size)), -size/2), size/2) }
	a.lowest = bin(offset - signalReach)
	for k, end := a.lowest, bin(offset+signalReach); k < end; k++ {
		gain := 1 / float64(len(a.fast))
		if beyond := math.Abs(float64(k))/float64(size) - passband; beyond > 0 {
			gain *= (1 + math.Cos(math.Pi*beyond/(0.5-passband))) / 2
		}
		spectrum = append(spectrum, scale(a.fast[reversed(k, len(a.fast))], gain))
	}
	if t.filter.on() {
		for k, gain := range a.shape(shapeKey{t.filter, offset}, len(spectrum)) {
			spectrum[k] *= gain
		}
	}
	return spectrum
}

// shape returns a filter's response in so many bins from a.lowest up.
func (a *air) shape(key shapeKey, bins int) []complex128 {
	gains := a.shapes[key]
	for k := len(gains); k < bins; k++ {
		frequency := a.SampleRate * unit.Hertz(a.lowest+k) / unit.Hertz(len(a.block))
		gains = append(gains, key.filter.response(frequency-key.offset))
	}
	a.shapes[key] = gains
	return gains
}

// rect is cmplx.Rect, from a table in a fast scene.
func (a *air) rect(amplitude, radians float64) complex128 {
	if a.Fast {
		return scale(tablePhasor(radians), amplitude)
	}
	return cmplx.Rect(amplitude, radians)
}

// blockStart is the sample, with its fraction, at which the block of a burst starts in a recording.
func (a *air) blockStart(l *link, r *radio, departureNS float64) float64 {
	return (departureNS + l.flightNS - a.leadNS() - r.zeroNS) / a.sampleNS
}

// follow sets the gains, slopes and turns to those of a link's paths at an instant.
// Every path is delayed by a further fraction of a sample, and multiplied by amplitude and phase.
func (a *air) follow(l *link, course track, atNS, fraction, amplitude, phase float64) {
	a.gains, a.slopes, a.turns = a.gains[:0], a.slopes[:0], a.turns[:0]
	for i := range l.paths {
		gain, slope, excessNS := l.paths[i].along(course, atNS, a.tuning)
		turn := -2 * math.Pi * (fraction + excessNS/a.sampleNS) / float64(len(a.block))
		atLowest := a.rect(amplitude, phase+turn*float64(a.lowest))
		a.gains, a.slopes = append(a.gains, gain*atLowest), append(a.slopes, slope*atLowest)
		a.turns = append(a.turns, a.rect(1, turn*float64(a.stride)))
	}
}

// filter adds to the block a spectrum times the response of paths with these gains, which it uses up.
func (a *air) filter(spectrum, gains []complex128) {
	block, places := a.block, a.places[a.lowest+len(a.block)/2:][:len(spectrum)]
	if a.stride == 1 {
		for k, value := range spectrum {
			block[places[k]] += value * sumAndTurn(gains, a.turns)
		}
		return
	}
	next, perBin := sumAndTurn(gains, a.turns), 1/float64(a.stride)
	for from := 0; from < len(spectrum); from += a.stride {
		response := next
		next = sumAndTurn(gains, a.turns)
		step := scale(next-response, perBin)
		for k, end := from, min(from+a.stride, len(spectrum)); k < end; k++ {
			block[places[k]] += spectrum[k] * response
			response += step
		}
	}
}

// sumAndTurn returns the sum of the gains, and moves each on by its turn.
func sumAndTurn(gains, turns []complex128) (sum complex128) {
	turns = turns[:len(gains)]
	for i, gain := range gains {
		sum += gain
		gains[i] = gain * turns[i]
	}
	return sum
}

// reversed is the place of bin k, which may be negative, in a spectrum of fft.
func reversed(k, size int) int {
	return int(bits.Reverse32(uint32(k)) >> (bits.LeadingZeros32(uint32(size)) + 1))
}

func powerOfTwo(atLeast float64) int { return 1 << bits.Len(uint(math.Ceil(atLeast))-1) }

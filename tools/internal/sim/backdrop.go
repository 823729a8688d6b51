package sim

import (
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/gsm"
)

const (
	loopFrames     = 26      // a traffic multiframe, after which a neighbour's schedule repeats
	maxLoopSamples = 1 << 19 // bounds a radio's memory
	quietSamples   = 1 << 15 // of a loop that holds only noise
	chunk          = 16      // samples that are live or not together
)

// backdrop is what a fast scene's radio records away from the requested timeslot: a loop of noise
// and of the neighbouring timeslots' callers, encoded once. Live samples get fresh noise.
type backdrop struct {
	signal  []complex64 // without noise
	encoded []byte
	live    []int64 // a ring beside radio.pending: one more than the number of each live chunk
}

// loopSamples is the length of loopFrames, or 0 if the neighbours' signal cannot repeat after that.
func (s *scene) loopSamples() int {
	samples := loopFrames * gsm.FrameNS * 1e-9 * float64(s.SampleRate) * s.stretch()
	whole := math.Abs(samples-math.Round(samples)) < 1e-6
	if !whole || s.Hopping || samples > maxLoopSamples {
		return 0
	}
	return int(math.Round(samples))
}

// paintBackdrops gives each radio a backdrop, and returns the transmitters that are not in it.
func (a *air) paintBackdrops(transmitters []*transmitter) (live []*transmitter) {
	samples := a.loopSamples()
	for _, r := range a.radios {
		r.backdrop = &backdrop{
			signal: make([]complex64, max(samples, quietSamples)),
			live:   make([]int64, len(r.pending)/chunk),
		}
	}
	for _, t := range transmitters {
		if !t.background || samples < quietSamples {
			live = append(live, t)
			continue
		}
		for n := range loopFrames {
			if t.sends(a.timing.Frame.Add(int64(n))) {
				a.send(t, n, (*radio).addToBackdrop)
			}
		}
	}
	noisy := make([]complex128, max(samples, quietSamples))
	for _, r := range a.radios {
		clear(noisy)
		r.backdrop.addTo(noisy, 0)
		r.amplify(noisy)
		r.backdrop.encoded = encode(nil, noisy, r.format)
	}
	return live
}

func (r *radio) addToBackdrop(first int64, block []complex128) {
	loop := r.backdrop.signal
	at := (int(first) + len(loop)) % len(loop)
	for _, x := range block {
		loop[at] += complex64(x)
		if at++; at == len(loop) {
			at = 0
		}
	}
}

// enliven marks so many samples as live, from first onwards.
func (b *backdrop) enliven(first int64, samples int) {
	for c := max(first, 0) / chunk; c*chunk < first+int64(samples); c++ {
		b.live[c&int64(len(b.live)-1)] = c + 1
	}
}

func (b *backdrop) isLive(c int64) bool { return b.live[c&int64(len(b.live)-1)] == c+1 }

// run reports whether a sample is live, and where that or the loop ends, up to limit.
func (b *backdrop) run(first, limit int64) (end int64, live bool) {
	length := int64(len(b.signal))
	limit = min(limit, first+length-first%length)
	c := first / chunk
	live = b.isLive(c)
	for c*chunk < limit && b.isLive(c) == live {
		c++
	}
	return min(c*chunk, limit), live
}

// octets returns the encoded samples of a run that is not live.
func (b *backdrop) octets(first int64, samples int) []byte {
	size := len(b.encoded) / len(b.signal)
	return b.encoded[int(first%int64(len(b.signal)))*size:][:samples*size]
}

// addTo lays the backdrop's signal under a live run.
func (b *backdrop) addTo(samples []complex128, first int64) {
	for i, x := range b.signal[first%int64(len(b.signal)):][:len(samples)] {
		samples[i] += complex128(x)
	}
}

// digitiseCI8 is digitise for live samples of the usual format, in one pass.
func (r *radio) digitiseCI8(samples []complex128) []byte {
	r.encoded = slices.Grow(r.encoded[:0], 2*len(samples))[:2*len(samples)]
	signal := r.backdrop.signal[r.next%int64(len(r.backdrop.signal)):]
	dc, gain := r.dc, r.gain
	for from := 0; from < len(samples); from += stretchSamples {
		part := samples[from:min(from+stretchSamples, len(samples))]
		first, second := r.pool.stretches(r.dice)
		under, out := signal[from:][:len(part)], r.encoded[2*from:][:2*len(part)]
		for i, x := range part {
			x = scale(x+complex128(under[i])+dc+first[i]+second[i], gain)
			out[2*i+1], out[2*i] = byte(quantise(imag(x), 127)), byte(quantise(real(x), 127))
			part[i] = 0
		}
	}
	return r.encoded
}

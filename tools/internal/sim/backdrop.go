package sim

import (
	"math"
	"slices"
	"sync"

	"github.com/utdoa/utdoa/dsp/gsm"
)

const (
	loopFrames     = 26      // a traffic multiframe, after which a neighbour's schedule repeats
	maxLoopSamples = 1 << 19 // bounds a radio's memory
	quietSamples   = 1 << 15 // of a loop that holds only noise
	chunk          = 16      // samples that are live or not together
	poolSamples    = 1 << 14 // of noise; small enough to stay in the cache
)

// backdrop is what a fast scene's radio records away from the requested timeslot: a loop of noise
// and of the neighbouring timeslots' callers, encoded once. Live samples get fresh noise.
type backdrop struct {
	signal  []complex128 // without noise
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
			signal: make([]complex128, max(samples, quietSamples)),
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
	var noisy []complex128
	for _, r := range a.radios {
		noisy = append(noisy[:0], r.backdrop.signal...)
		r.amplify(noisy)
		r.backdrop.encoded = encode(nil, noisy, r.format)
	}
	return live
}

func (r *radio) addToBackdrop(first int64, block []complex128) {
	loop := r.backdrop.signal
	at := int(first%int64(len(loop))) + len(loop)
	for i, x := range block {
		loop[(at+i)%len(loop)] += x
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
		samples[i] += x
	}
}

// noisePool is complex Gaussian noise of power one half, twice over so that no stretch wraps.
// The sum of two stretches from random places is new noise, for less than it costs to draw any.
type noisePool []complex128

var whiteNoise = sync.OnceValue(func() noisePool { return newNoisePool(nil) })

// newNoisePool draws noise with an exactly flat spectrum, and filters it by gains, if any.
func newNoisePool(gains []float64) noisePool {
	d, pool := newDice(0, "noise pool"), make([]complex128, poolSamples)
	for k := range pool {
		pool[k] = scale(d.phasor(), math.Sqrt(0.5/poolSamples))
	}
	applyGains(pool, gains)
	newFFT(poolSamples).inverse(pool)
	return slices.Repeat(pool, 2)
}

// amplifyFromPool is amplify, with the pool's noise.
func (r *radio) amplifyFromPool(samples []complex128) {
	const longest = poolSamples / 16 // a short stretch seldom overlaps another
	dc, gain := r.dc, r.gain
	for part := range slices.Chunk(samples, longest) {
		at := r.IntN(poolSamples)
		apart := longest + r.IntN(poolSamples-2*longest)
		first, second := r.pool[at:][:len(part)], r.pool[(at+apart)%poolSamples:][:len(part)]
		for i, x := range part {
			part[i] = scale(x+dc+first[i]+second[i], gain)
		}
	}
}

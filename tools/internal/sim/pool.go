package sim

import (
	"math"
	"slices"
	"sync"
)

const (
	poolSamples    = 1 << 14          // few enough to stay in the cache
	stretchSamples = poolSamples / 16 // so that a stretch seldom overlaps another
)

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

// stretches returns two that do not overlap. Their sum has unit power.
func (p noisePool) stretches(d dice) (first, second *[stretchSamples]complex128) {
	at := d.IntN(poolSamples)
	other := (at + stretchSamples + d.IntN(poolSamples-2*stretchSamples)) % poolSamples
	return (*[stretchSamples]complex128)(p[at:]), (*[stretchSamples]complex128)(p[other:])
}

// amplifyFromPool is amplify, with the pool's noise.
func (r *radio) amplifyFromPool(samples []complex128) {
	for part := range slices.Chunk(samples, stretchSamples) {
		first, second := r.pool.stretches(r.dice)
		for i, x := range part {
			part[i] = scale(x+r.dc+first[i]+second[i], r.gain)
		}
	}
}

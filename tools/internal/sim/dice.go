package sim

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"sync"
)

// dice is a stream of random numbers. Each purpose has its own, so that turning
// one knob leaves the rest of a scene as it was.
type dice struct{ *rand.Rand }

func newDice(seed uint64, purpose string) dice {
	sum := sha256.Sum256(fmt.Append(nil, seed, purpose))
	return dice{rand.New(rand.NewPCG(binary.LittleEndian.Uint64(sum[:]), binary.LittleEndian.Uint64(sum[8:])))}
}

func (d dice) between(low, high float64) float64 { return low + (high-low)*d.Float64() }
func (d dice) in(r Range) float64                { return d.between(r.low, r.high) }
func (d dice) angle() float64                    { return d.between(0, 2*math.Pi) }
func (d dice) phasor() complex128                { return phasor(d.angle()) }
func (d dice) sign() float64                     { return float64(2*d.IntN(2) - 1) }

// normal takes exactly one number from the stream. NormFloat64 takes more after
// a comparison that processors round differently, and the streams would part.
func (d dice) normal() float64 { return normalQuantile((float64(d.Uint32()) + 0.5) / (1 << 32)) }

// choose returns choice, or a number under n if that is Any.
func (d dice) choose(choice, n int) int {
	if drawn := d.IntN(n); choice == Any {
		return drawn
	}
	return choice
}

func normalQuantile(p float64) float64 { return math.Sqrt2 * math.Erfinv(2*p-1) }

// noiseTable turns 16 random bits into one part of a noise sample of unit power.
// Its tails end at 4.3 standard deviations.
var noiseTable = sync.OnceValue(func() *[1 << 16]float32 {
	var table [1 << 16]float32
	for i := range table {
		table[i] = float32(normalQuantile((float64(i)+0.5)/(1<<16)) / math.Sqrt2)
	}
	return &table
})

func phasor(radians float64) complex128 { return cmplx.Rect(1, radians) }

const phasorSteps = 1024

var phasorTable = func() (table [phasorSteps]complex128) {
	for i := range table {
		table[i] = phasor(2 * math.Pi * float64(i) / phasorSteps)
	}
	return table
}()

// tablePhasor is phasor to within 1e-6, and several times as fast.
func tablePhasor(radians float64) complex128 {
	const step = 2 * math.Pi / phasorSteps
	whole := int64(radians * (1 / step))
	rest := radians - float64(whole)*step
	return phasorTable[whole&(phasorSteps-1)] * complex(1-rest*rest/2, rest)
}

func scale(z complex128, k float64) complex128 { return complex(real(z)*k, imag(z)*k) }

func fromDB(db float64) float64 { return math.Pow(10, db/10) }

// round keeps so many decimals. What a file states is rounded before it is simulated.
func round(x float64, decimals int) float64 {
	return math.Round(x*math.Pow10(decimals)) / math.Pow10(decimals)
}

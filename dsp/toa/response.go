package toa

import (
	"math"
	"sync"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/internal/linalg"
)

const (
	stepsPerSample = 32
	stepNS         = gmsk.SampleNS / stepsPerSample

	// Paths are tabulated for this many samples before and after the peak.
	earliest, latest = lead + 2, trail + 4

	spectrumSlices = 20 // from zero to half the sample rate
)

// vector is a real channel, or weights for the taps.
type vector [taps]float64

// pathTable tells how a single path shows, on average over the bits.
type pathTable struct {
	channels     [(earliest+latest)*stepsPerSample + 1]vector // in the fitted taps
	correlations [(earliest+latest)*stepsPerSample + 1]vector // in the correlation at each tap

	// What a unit error in the radio's response, even or odd, does to the fitted
	// taps if it lies in one slice of the spectrum.
	ripples [spectrumSlices][2]vector

	// The cosine and sine that read the taps' response in each slice.
	waves [spectrumSlices][2]vector
}

var paths = sync.OnceValue(func() *pathTable {
	table, similarity := new(pathTable), autocorrelation()
	var gram [taps * taps]float64
	for i := range gram {
		gram[i] = similarity((i/taps - i%taps) * stepsPerSample)
	}
	for i := range taps {
		gram[i*taps+i] += ridge
	}
	linalg.Cholesky(gram[:], taps)
	for step := range table.channels {
		for i := range taps {
			table.correlations[step][i] = similarity((trail-i+earliest)*stepsPerSample - step)
		}
		table.channels[step] = table.correlations[step]
		linalg.Solve(table.channels[step][:], gram[:])
	}
	for slice := range table.ripples {
		turn, density := math.Pi*(float64(slice)+0.5)/spectrumSlices, 1.0
		for lag := 1; lag < taps; lag++ {
			density += 2 * similarity(lag*stepsPerSample) * math.Cos(turn*float64(lag))
		}
		even, odd := &table.ripples[slice][0], &table.ripples[slice][1]
		for i := range taps {
			sin, cos := math.Sincos(turn * float64(trail-i))
			table.waves[slice][0][i], table.waves[slice][1][i] = cos, sin
			even[i], odd[i] = cos*density/spectrumSlices, sin*density/spectrumSlices
		}
		linalg.Solve(even[:], gram[:])
		linalg.Solve(odd[:], gram[:])
	}
	return table
})

// autocorrelation returns that of GMSK with random bits, by steps. Each symbol
// turns the phase either way, and so contributes the cosine of its turn.
func autocorrelation() func(steps int) float64 {
	const symbol = 2 * stepsPerSample
	var pulse [6*symbol + 1]float64
	for i := range pulse {
		pulse[i] = gmsk.PhasePulse(float64(i)/symbol - 3)
	}
	turned := func(step int) float64 { return pulse[min(max(step+3*symbol, 0), 6*symbol)] }
	var values [4 * symbol]float64
	for steps := range values {
		for _, from := range [...]int{0, stepsPerSample} {
			product := 0.5
			for centre := -2 * symbol; centre < steps+3*symbol; centre += symbol {
				product *= math.Cos(math.Pi / 2 * (turned(from+steps-centre) - turned(from-centre)))
			}
			values[steps] += product
		}
	}
	return func(steps int) float64 { return values[min(max(steps, -steps), len(values)-1)] }
}

// lookUp interpolates a table at a delay after the centre tap. Beyond it there is nothing.
func lookUp(table []vector, delayNS float64) (v vector) {
	at := delayNS/stepNS + earliest*stepsPerSample
	if !(at >= 0 && at < float64(len(table)-1)) {
		return v
	}
	before, after, part := &table[int(at)], &table[int(at)+1], at-float64(int(at))
	for i := range v {
		v[i] = before[i] + part*(after[i]-before[i])
	}
	return v
}

func (t *pathTable) channel(delayNS float64) vector { return lookUp(t.channels[:], delayNS) }

func (t *pathTable) correlation(delayNS float64) vector { return lookUp(t.correlations[:], delayNS) }

// matrix is a symmetric matrix over the taps: its lower half, row by row.
type matrix [triangle]float64

// addOuter adds k v v'.
func (m *matrix) addOuter(k float64, v *vector) {
	row := m[:]
	for i, x := range v {
		x *= k
		for j, y := range v[:i+1] {
			row[j] += x * y
		}
		row = row[i+1:]
	}
}

// addScaled adds k times another matrix.
func (m *matrix) addScaled(k float64, other *matrix) {
	for i, x := range other {
		m[i] += k * x
	}
}

// along returns v' m v.
func (m *matrix) along(v *vector) (sum float64) {
	row := m[:]
	for i, x := range v {
		sum += x * (2*linalg.Dot(row[:i], v[:]) + row[i]*x)
		row = row[i+1:]
	}
	return sum
}

// times returns m v.
func (m *matrix) times(v *vector) (product vector) {
	row := m[:]
	for i, x := range v {
		product[i] = linalg.Dot(row[:i+1], v[:])
		for j, y := range row[:i] {
			product[j] += x * y
		}
		row = row[i+1:]
	}
	return product
}

// factorise gives the Cholesky factor of m, in the form of package linalg.
func (m *matrix) factorise(factor *[taps * taps]float64) bool {
	row := m[:]
	for i := range taps {
		row = row[copy(factor[i*taps:][:i+1], row):]
	}
	return linalg.Cholesky(factor[:], taps)
}

// peak returns the delay, within two samples of the centre tap, at which the
// channels that sum up to scatter correlate best with a single path.
func peak(scatter *matrix) (delayNS float64) {
	power := func(delayNS float64) float64 {
		weights := paths().correlation(delayNS)
		return scatter.along(&weights)
	}
	for _, step := range [...]float64{16 * stepNS, 16 * stepNS, 8 * stepNS, 4 * stepNS} {
		move, _, _ := vertex(power(delayNS-step), power(delayNS), power(delayNS+step))
		delayNS += step * max(-1.5, min(move, 1.5))
	}
	return delayNS
}

// vertex fits a parabola to values at -1, 0 and 1, and returns the place and height
// of its top and its downward curvature. Without a top, the place is far uphill.
func vertex(before, middle, after float64) (place, height, curvature float64) {
	slope, curvature := (after-before)/2, 2*middle-before-after
	if !(curvature > 0) {
		return math.Copysign(math.MaxFloat32, slope), max(before, after), 0
	}
	place = slope / curvature
	return place, middle + slope*place/2, curvature
}

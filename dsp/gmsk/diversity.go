package gmsk

import (
	"cmp"
	"slices"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/internal/linalg"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/dsp/vec"
)

// maxBranches is how many antennas are combined: two sectors' pairs. The training is too short to weigh more.
const maxBranches = 4

// combiner is the scratch memory for whitening the branches against one another.
type combiner struct {
	models, residuals [maxBranches][gsm.BurstBits]complex64
	nulled            [windowSymbols]complex64
}

// chooseBranches finds the burst, and readies the antennas that show its training best.
func (d *Demodulator) chooseBranches(windows [][]complex64, training gsm.Training, offset unit.Hertz) (start int, ok bool) {
	type candidate struct {
		selected []complex64
		start    int
		share    float32
	}
	var space [MaxAntennas]candidate
	found := space[:0]
	for i, window := range windows {
		c := candidate{selected: d.selected[i][:(len(window)-selectTaps)/2+1]}
		d.selectCarrier(c.selected, window)
		if c.start, c.share = d.findTraining(c.selected, training, offset); c.share > 0 {
			found = append(found, c)
		}
	}
	if len(found) == 0 {
		return 0, false
	}
	slices.SortStableFunc(found, func(a, b candidate) int { return cmp.Compare(b.share, a.share) })
	found = found[:min(len(found), maxBranches)]

	// Under an interferer the training may show only where two antennas cancel it.
	best := found[0]
	for _, other := range found[1:] {
		if best.share > 2*minTrainingShare {
			break
		}
		nulled := append(d.nulled[:0], best.selected...)
		linalg.AddScaled(nulled, -linalg.Projection(nulled, other.selected), other.selected)
		if start, share := d.findTraining(nulled, training, offset); share > max(2*minTrainingShare, best.share) {
			best.start, best.share = start, share
		}
	}
	d.branches = d.space[:len(found)]
	for i, c := range found {
		d.branches[i].selected = c.selected[best.start:][:heardSymbols]
	}
	return best.start, best.share > minTrainingShare
}

// combine sets the weights to the taps over the covariance of the branches' residuals, which
// it factorises by Gram and Schmidt's method. It returns the SINR of the sum, from some rows
// of the model, to which so many unknowns were fitted.
func (e *equaliser) combine(first, rows, unknowns int) (sinr float64) {
	var shares [maxBranches][maxBranches]complex64 // of each residual, in a later one
	var noises [maxBranches]float32
	for i := range e.branches {
		b, model, residual := &e.branches[i], e.models[i][:rows], e.residuals[i][:rows]
		copy(model, e.rebuild(&b.taps)[first:])
		copy(residual, b.x[reach+first:])
		linalg.AddScaled(residual, -1, model)
		floor := modelFloor * energy(model)
		for j := range i {
			shares[i][j] = linalg.Projection(residual, e.residuals[j][:rows])
			linalg.AddScaled(residual, -shares[i][j], e.residuals[j][:rows])
			linalg.AddScaled(model, -shares[i][j], e.models[j][:rows])
			linalg.AddScaled(b.weights[:], -shares[i][j], e.branches[j].weights[:])
		}
		noises[i] = max(energy(residual), floor) / float32(max(rows-unknowns-i, 1))
		sinr += (float64(energy(model)/noises[i]) - float64(unknowns)) / float64(rows)
	}
	for i := len(e.branches) - 1; i >= 0; i-- {
		weights := e.branches[i].weights[:]
		for k := range weights {
			weights[k] *= complex(noises[0]/noises[i], 0)
		}
		for j := i + 1; j < len(e.branches); j++ {
			linalg.AddScaled(weights, -conj(shares[j][i]), e.branches[j].weights[:])
		}
	}
	return sinr
}

func energy(x []complex64) float32 {
	_, sum := vec.Moments(x)
	return sum
}

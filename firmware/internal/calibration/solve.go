package calibration

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/utdoa/utdoa/dsp/mlat"
)

// Our own limits. The equations are solved densely for a block of sites, with the others held
// at their estimates: block Gauss-Seidel. A network that fits in one block is solved exactly.
const (
	blockSites = mlat.MaxSites // so that any call fits
	coreSites  = 12            // of a block, far enough inside it for their variances to hold
)

const (
	// Before any call, an offset is normal with this deviation, or that of the network's if more. Assumed.
	usualOffsetNS = 100

	// The part of a site's error in multipath that is the same in every call, and so looks like a cable's.
	// Assumed: simulated streets show up to 140 ns. Not checked against field data.
	streetBiasNS = 200

	spuriousMargin = 4 // assumed: a direction counts as observed beyond this many times the spurious information
)

// unknown is the delay that one class of calls shows at one site. For line of sight it is the offset.
type unknown struct {
	*site
	class class
}

func (u unknown) own() *sums { return &u.sums[u.class] }

// block is the normal equations of some sites, priors included.
type block struct {
	sites    []*site // the core first
	core     int
	unknowns []unknown
	index    map[unknown]int
	normal   *mat.SymDense
	right    *mat.VecDense
	priorNS  float64
}

// neighbourhood returns the seeds, and then the sites that calls tie most strongly to them, ring by
// ring, up to a limit. It reports whether those are all that are tied to them.
func neighbourhood(seeds []*site, limit int) (sites []*site, whole bool) {
	taken := map[*site]bool{}
	for ring := seeds; len(ring) > 0; {
		ties := map[*site]float64{}
		for _, s := range ring {
			if taken[s] {
				continue
			}
			if len(sites) == limit {
				return sites, false
			}
			sites, taken[s] = append(sites, s), true
			for k := range s.sums {
				for other, link := range s.sums[k].row {
					ties[other] += math.Abs(link)
				}
			}
		}
		maps.DeleteFunc(ties, func(s *site, _ float64) bool { return taken[s] })
		ring = slices.SortedFunc(maps.Keys(ties), func(a, b *site) int {
			return cmp.Or(cmp.Compare(ties[b], ties[a]), byID(a, b))
		})
	}
	return sites, true
}

// newBlock sets up the equations about a core of different sites, which have an unknown for a class
// of calls even if they have no such calls yet. An offset's prior is at least priorNS wide.
func newBlock(core []*site, wanted class, priorNS float64) *block {
	b := &block{core: len(core), index: map[unknown]int{}}
	var whole bool
	b.sites, whole = neighbourhood(core, blockSites)
	var sizes []float64
	for i, s := range b.sites {
		sizes = append(sizes, math.Abs(s.offsetNS()))
		for k := range classes {
			if k == lineOfSight || len(s.sums[k].row) > 0 || k == wanted && i < b.core {
				b.index[unknown{s, k}] = len(b.unknowns)
				b.unknowns = append(b.unknowns, unknown{s, k})
			}
		}
	}
	if whole {
		b.core = len(b.sites)
	}
	const sigmaPerMedian = 1.48 // of a normal distribution's absolute values
	b.priorNS = max(priorNS, sigmaPerMedian*median(sizes))
	b.normal, b.right = mat.NewSymDense(len(b.unknowns), nil), mat.NewVecDense(len(b.unknowns), nil)
	for i, u := range b.unknowns {
		b.addRow(i, u)
		b.addPrior(i, u)
	}
	return b
}

func (b *block) add(i, j int, value float64) { b.normal.SetSym(i, j, b.normal.At(i, j)+value) }

func (b *block) addRow(i int, u unknown) {
	right := u.own().Right
	for other, link := range u.own().row {
		if j, inside := b.index[unknown{other, u.class}]; !inside {
			right -= link * other.sums[u.class].DelayNS
		} else if j >= i {
			b.add(i, j, link)
		}
	}
	b.right.SetVec(i, right)
}

func (b *block) addPrior(i int, u unknown) {
	if u.class == lineOfSight {
		// The priors alone set the offset that all sites share. A gross offset, or one
		// that may be a bias, gets a wider one, and so is not shared out among the others.
		const grossZ = 4 // assumed
		b.add(i, i, 1/square(max(b.priorNS, math.Abs(u.offsetNS())/grossZ, grossZ*u.own().excessNS())))
		return
	}
	// In multipath the delay is the offset plus a bias, which no number of calls averages away.
	offset := b.index[unknown{u.site, lineOfSight}]
	weight := 1 / (square(streetBiasNS) + square(u.own().excessNS()))
	b.add(i, i, weight)
	b.add(offset, offset, weight)
	b.add(i, offset, -weight)
}

// solve sets the delays of all the block's sites.
func (b *block) solve() {
	var factors mat.Cholesky
	var delays mat.VecDense
	if !factors.Factorize(b.normal) || factors.SolveVecTo(&delays, b.right) != nil {
		return // rounding has spoilt the matrix; the last solution stands
	}
	for i, u := range b.unknowns {
		u.own().DelayNS = delays.AtVec(i)
		if u.class == lineOfSight {
			u.sums[multipath].DelayNS = delays.AtVec(i) // unless it has an unknown, which comes next
		}
	}
}

// covariance inverts the equations, less their spurious information. Without that,
// enough calls from one place would seem to tell a shift of that place from offsets.
func (b *block) covariance() *mat.SymDense {
	spurious := 0.0
	for _, s := range b.sites[:b.core] {
		spurious += s.sums[lineOfSight].Spurious / float64(b.core)
	}
	n := len(b.unknowns)
	covariance := mat.NewSymDense(n, nil)
	var eigen mat.EigenSym
	if !eigen.Factorize(b.normal, true) {
		for i := range n {
			covariance.SetSym(i, i, square(b.priorNS))
		}
		return covariance
	}
	var root mat.Dense
	eigen.VectorsTo(&root)
	values := eigen.Values(nil)
	for k, value := range values {
		unobserved := min(math.Abs(value), 1/square(b.priorNS))
		values[k] = 1 / math.Sqrt(max(value-spuriousMargin*spurious, unobserved))
	}
	root.Apply(func(_, k int, x float64) float64 { return x * values[k] }, &root)
	covariance.SymOuterK(1, &root)
	return covariance
}

// covarianceOf returns that of the delays which one class of calls shows at some sites of the core.
func (b *block) covarianceOf(sites []*site, k class) *mat.SymDense {
	var indices []int
	for _, s := range sites {
		indices = append(indices, b.index[unknown{s, k}])
	}
	var part mat.SymDense
	part.SubsetSym(b.covariance(), indices)
	return &part
}

// setSigmas gives each site of the core the deviation of its offset from the mean of its neighbours'.
// That is all that a fix depends on: an offset that they share is never observed.
func (b *block) setSigmas() {
	covariance := b.covariance()
	contrast := mat.NewVecDense(len(b.unknowns), nil)
	for _, s := range b.sites[:b.core] {
		contrast.Zero()
		total, floors := 0.0, 0.0
		for _, other := range b.sites {
			if s.sums[lineOfSight].row[other] != 0 || s.sums[multipath].row[other] != 0 {
				weight := other.weight()
				contrast.SetVec(b.index[unknown{other, lineOfSight}], -weight)
				total += weight
				floors += square(weight * other.floorNS())
			}
		}
		const faded = 1e-6 // calls
		if total > faded {
			contrast.ScaleVec(1/total, contrast)
			floors /= square(total)
		}
		own := b.index[unknown{s, lineOfSight}]
		contrast.SetVec(own, contrast.AtVec(own)+1)
		s.sigmaNS = math.Sqrt(mat.Inner(contrast, covariance, contrast) + floors)
	}
}

// weight is a site's part in its neighbours' mean, so that one that is seldom heard, or whose clock is bad,
// does not blur it.
func (s *site) weight() float64 {
	const fullCalls = 10
	calls := min(s.sums[lineOfSight].Calls, fullCalls) + min(s.sums[multipath].Calls, 1)/fullCalls
	return calls / max(1, square(s.sums[lineOfSight].excessNS()/usualOffsetNS))
}

// sweep solves for every site once, and calls done with each block.
func (n network) sweep(ctx context.Context, done func(*block)) {
	solved := map[*site]bool{}
	for _, s := range n.sorted() {
		if solved[s] || ctx.Err() != nil {
			continue
		}
		core, _ := neighbourhood([]*site{s}, coreSites)
		b := newBlock(core, lineOfSight, usualOffsetNS)
		b.solve()
		done(b)
		for _, s := range b.sites[:b.core] {
			solved[s] = true
		}
	}
}

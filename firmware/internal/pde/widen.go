package pde

import (
	"fmt"
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/mlat"
)

// What moves a fix and leaves no residual. Every figure is fitted to simulated towns, as the environments are.

// Walls near a caller in a town move it alike for all sites, since a reflection comes from the
// handset's mirror image. No number of fades averages that away, so it rules where there are many.
const (
	standingDisplacement, movingDisplacement = 10, 17 // m
	builtUpDisplacement                      = 10     // m more for a driver, where the delay spread is long
)

// The widening of a standing call allows for one unlucky fade, which a second antenna or carrier rules out.
const diverseNarrowing = 0.75

// With so many sites timed over the whole band, near walls are resolved, and displace the fix half as far.
const manySynthesised = 6

// nlosDisplacement is added to that where the residuals show NLOS, in metres. The fewer the sites, the less they show.
func (s *solution) nlosDisplacement(detours bool) (metres float64) {
	const byDetours, withThreeSites = 10, 400
	if detours {
		metres = byDetours
	}
	if s.inTown() {
		metres += withThreeSites / math.Pow(float64(len(s.Sites)-2), 1.75)
	}
	return metres
}

// displacement is how far multipath may move the fix without a residual, in metres at 68%.
func (s *solution) displacement() float64 {
	const builtUpSpreadNS = 400
	metres, builtUp := 0.0, min(1, s.medianSpreadNS()/builtUpSpreadNS)
	switch s.callKind() {
	case standing:
		metres = standingDisplacement
	case walking:
		metres = movingDisplacement * max(s.conditions.Looks-fewLooks, 0) / (manyLooks - fewLooks)
	case driving:
		metres = movingDisplacement + builtUpDisplacement*builtUp
	}
	if !s.inTown() {
		return metres * builtUp
	}
	// Where the delay spread is alike at all sites, they all see the caller by the same reflectors.
	const sharedReflectors, unlikeSigma = 60, 0.7 // m; of the spread's logarithm
	var logs moments
	for _, site := range s.Sites {
		logs.add(math.Log(site.SpreadNS+30), 1)
	}
	alike := math.Sqrt(max(1-math.Sqrt(logs.variance())/unlikeSigma, 0))
	return math.Hypot(metres, sharedReflectors*alike*builtUp)
}

// hiddenDetours is how far NLOS paths may have moved a fix, in metres, where most of its sites show large
// residuals. Sites on one side share their obstacles, so part of the excess goes into the position.
func hiddenDetours(fix *mlat.Fix) float64 {
	const usualNS, metresPerNS, mostMetres = 130, 0.6, 70
	residualNS := median(fix.Sites, func(v mlat.Verdict) float64 { return math.Abs(v.ResidualNS) })
	return min(metresPerNS*max(residualNS-usualNS, 0), mostMetres)
}

// loneStreet is how far the fix may be drawn towards a site that looks down the caller's street, in metres.
// If the others are far weaker and yet show little multipath, they get the caller off one wall, all late.
func (s *solution) loneStreet() float64 {
	const metres, leadDB, shortSpreadNS = 50, 18, 200
	var levels []float64
	for _, site := range s.Sites {
		levels = append(levels, site.EsN0DB)
	}
	slices.Sort(levels)
	if levels[len(levels)-1]-levels[len(levels)-2] < leadDB {
		return 0
	}
	return metres * max(1-s.medianSpreadNS()/shortSpreadNS, 0)
}

// widen adds to a fix's ellipse what its residuals cannot show, given each environment's chance.
func (s *solution) widen(fix *mlat.Fix, chances []float64) {
	displacement := s.displacement()
	var factor, unstated, unstatedNS float64
	for i, chance := range chances {
		e := &environments[i]
		factor += chance * e.widening
		if e.cause.nlos() {
			displacement += chance * s.nlosDisplacement(e.cause == detours)
		}
		if e.cause == unstatedDelays {
			unstated += chance
			for k, share := range e.shares {
				unstatedNS += chance * share * biases[k].SigmaNS
			}
		}
	}
	narrowing := 1.0
	if s.callKind() == standing && s.conditions.Looks > 1.5 {
		narrowing = diverseNarrowing
	}
	factor *= narrowing
	if s.conditions.Synthesised >= manySynthesised {
		narrowing = 0.5
	}
	displacement *= narrowing
	if s.inTown() {
		displacement = math.Hypot(displacement, math.Hypot(hiddenDetours(fix), s.loneStreet()))
	}
	displacement *= math.Sqrt(math.Log1p(-s.problem.Confidence) / math.Log1p(-0.68))
	fix.Ellipse.SemiMajor = math.Hypot(factor*fix.Ellipse.SemiMajor, displacement)
	fix.Ellipse.SemiMinor = math.Hypot(factor*fix.Ellipse.SemiMinor, displacement)
	if s.scatter = ""; unstated > 0.2 && chances[lineOfSight] < 0.01 && s.conditions.Open && !s.inTown() {
		s.scatter = fmt.Sprintf("the ellipse is widened, since the sites' times scatter by some %.0f ns more than they state: "+
			"unless their paths are blocked, check their clocks, positions and cable delays", math.Round(unstatedNS/unstated/10)*10)
	}
}

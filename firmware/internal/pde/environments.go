package pde

import (
	"fmt"
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/mlat"
)

// The error model of a call. Its shares, priors and widenings are fitted to simulated calls:
// ours, 3GPP TR 38.901's urban macro, and rays traced in a street grid and in a map of Munich.
// docs/method.md gives the method. None of it has been checked against field data.

// biases are the ways in which a site's time errs, beyond what its signal shows.
var biases = [...]mlat.Bias{
	// The power delay profile is more, or less, like those that the estimator knows.
	{Scale: 0.7}, {Scale: 1}, {Scale: 1.5, Lean: 0.7},

	// NLOS: the first path is itself late.
	{Scale: 1, MeanNS: 50, SigmaNS: 45}, {Scale: 1, MeanNS: 170, SigmaNS: 110}, {Scale: 1, MeanNS: 500, SigmaNS: 260},
	{Scale: 1, MeanNS: 1300, SigmaNS: 650}, {Scale: 1, MeanNS: 3500, SigmaNS: 1800},

	// Cable delays, clocks or positions are worse than the settings state.
	{Scale: 1, SigmaNS: 25}, {Scale: 1, SigmaNS: 90}, {Scale: 1, SigmaNS: 280}, {Scale: 1, SigmaNS: 800},
}

// callKind sorts calls by what their signals show.
type callKind int

const (
	openCountry callKind = iota // no multipath
	openTown                    // none either, but among masts so close that there must be buildings
	standing                    // multipath, in one state
	walking                     // a few independent fades
	driving                     // many
	callKinds
)

type (
	shares = [len(biases)]float64 // of the sites, that have each bias
	priors = [callKinds]float64   // in per cent, for each kind of call
)

const lineOfSight = 0

// environments are the surroundings that a caller may be in. The solver takes the sites' errors
// for independent, but paths that leave a caller in like directions meet like obstacles. No
// residual shows that part, so each environment widens the ellipse.
var environments = [...]struct {
	shares   shares
	priors   priors
	widening float64
	nlos     bool
	detours  bool // some of its NLOS paths are long, and go by walls that the sites share
	unstated bool // its errors are the network's own, and so the operator's to mend
}{
	// Line of sight, and multipath with a direct path at every site.
	lineOfSight: {shares: shares{1: 1}, priors: priors{78, 25, 0, 0, 0}, widening: 1.1},
	{shares: shares{0.7, 0.3}, priors: priors{0, 0, 20, 3, 20}, widening: 1.2},
	{shares: shares{0.1, 0.9}, priors: priors{0, 0, 10, 25, 25}, widening: 1.2},

	// Streets: a third of the sites blocked, and then ever longer NLOS paths at nearly all.
	{shares: shares{0.28, 0.27, 0, 0.02, 0.02, 0.36, 0.05}, priors: priors{0.4, 3, 6, 5, 20}, widening: 1.25, nlos: true, detours: true},
	{shares: shares{0, 0.14, 0.61, 0.22, 0.03}, priors: priors{0.5, 2, 43, 46, 3}, widening: 0.9, nlos: true},
	{shares: shares{0, 0.11, 0.08, 0.57, 0.23, 0.01}, priors: priors{1, 40, 6, 11, 12}, widening: 1.7, nlos: true, detours: true},
	{shares: shares{0, 0.23, 0.13, 0.28, 0.18, 0.14, 0.02, 0.02}, priors: priors{0.3, 10, 7, 2, 10}, widening: 1.5, nlos: true, detours: true},
	{shares: shares{0, 0.04, 0.06, 0.08, 0.24, 0.48, 0.09, 0.01}, priors: priors{0.2, 10, 6, 5, 8}, widening: 1.9, nlos: true, detours: true},

	// A network that is not as well calibrated as it states. These are assumed. Its errors are the
	// same in every call, so a place where they hide in the fix is wrong every time: hence the widening.
	{shares: shares{8: 1}, priors: priors{12, 5, 0, 0, 0}, widening: 1.3},
	{shares: shares{9: 1}, priors: priors{3, 3, 1, 2, 2}, widening: 1.6, unstated: true},
	{shares: shares{10: 1}, priors: priors{0.6, 1, 0.7, 0.7, 0.7}, widening: 1.5, unstated: true},
	{shares: shares{11: 1}, priors: priors{0.2, 0.2, 0.2, 0.2, 0.2}, widening: 1.5, unstated: true},
}

// Walls near a caller in a town move it alike for all sites, since a reflection comes from the
// handset's mirror image. No number of fades averages that away, so it rules where there are many.
const (
	standingDisplacement, movingDisplacement = 10, 17 // m
	builtUpDisplacement                      = 10     // m more for a driver, where the delay spread is long
	fewLooks, manyLooks                      = 12, 24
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

func (s *solution) inTown() bool {
	const townSpacing = 1500 // m, to the third nearest site
	return s.sites[2].distance < townSpacing
}

func (s *solution) callKind() callKind {
	looks := s.conditions.Looks
	switch {
	case s.conditions.Open && s.inTown():
		return openTown
	case s.conditions.Open:
		return openCountry
	case looks < 3 || s.conditions.Synthesised > 0:
		return standing
	case looks < manyLooks && looks < 0.4*float64(s.Bursts): // a silent talker's few bursts can show no more
		return walking
	default:
		return driving
	}
}

// nlosOdds scales the priors of the NLOS environments.
func (s *solution) nlosOdds() float64 {
	odds := 1 + 2*s.conditions.Mixed // some sites have a steady direct path, and some none
	if !s.inTown() && !s.conditions.Open {
		// Far from masts, a short delay spread means open ground, where paths are seldom blocked.
		const openSpreadNS = 130
		square := math.Pow(s.medianSpreadNS(), 2)
		odds *= 0.1 + 0.9*square/(square+openSpreadNS*openSpreadNS)
	}
	return odds
}

func (s *solution) medianSpreadNS() float64 {
	return median(s.Sites, func(site Site) float64 { return site.SpreadNS })
}

// setEnvironments gives the problem its error model.
func (s *solution) setEnvironments() {
	s.problem.Biases, s.problem.Environments = biases[:], nil
	kind, nlosOdds := s.callKind(), s.nlosOdds()
	for i := range environments {
		e := &environments[i]
		weight := e.priors[kind]
		if e.nlos {
			weight *= nlosOdds
		}
		s.problem.Environments = append(s.problem.Environments, mlat.Environment{Weight: weight, Shares: e.shares[:]})
	}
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
		if e.nlos {
			displacement += chance * s.nlosDisplacement(e.detours)
		}
		if e.unstated {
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

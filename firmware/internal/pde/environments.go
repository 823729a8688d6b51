package pde

import (
	"math"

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

// errorCause is what lies behind an environment's errors, beyond those that the sites state.
type errorCause int

const (
	shortNLOS      errorCause = iota + 1
	detours                   // some NLOS paths are long, and go by walls that the sites share
	unstatedDelays            // the network's own, and so the operator's to mend
)

func (c errorCause) nlos() bool { return c == shortNLOS || c == detours }

// environments are the surroundings that a caller may be in. The solver takes the sites' errors
// for independent, but paths that leave a caller in like directions meet like obstacles. No
// residual shows that part, so each environment scales the ellipse.
var environments = [...]struct {
	shares   shares
	priors   priors
	widening float64
	cause    errorCause
}{
	// Line of sight, and multipath with a direct path at every site.
	lineOfSight: {shares: shares{1: 1}, priors: priors{78, 25, 0, 0, 0}, widening: 1.1},
	{shares: shares{0.7, 0.3}, priors: priors{0, 0, 20, 3, 20}, widening: 1.2},
	{shares: shares{0.1, 0.9}, priors: priors{0, 0, 10, 25, 25}, widening: 1.2},

	// Streets: a third of the sites blocked, and then ever longer NLOS paths at nearly all.
	{
		shares: shares{0.28, 0.27, 0, 0.02, 0.02, 0.36, 0.05},
		priors: priors{0.4, 3, 6, 5, 20}, widening: 1.25, cause: detours,
	},
	{
		shares: shares{0, 0.14, 0.61, 0.22, 0.03},
		priors: priors{0.5, 2, 43, 46, 3}, widening: 0.9, cause: shortNLOS,
	},
	{
		shares: shares{0, 0.11, 0.08, 0.57, 0.23, 0.01},
		priors: priors{1, 40, 6, 11, 12}, widening: 1.7, cause: detours,
	},
	{
		shares: shares{0, 0.23, 0.13, 0.28, 0.18, 0.14, 0.02, 0.02},
		priors: priors{0.3, 10, 7, 2, 10}, widening: 1.5, cause: detours,
	},
	{
		shares: shares{0, 0.04, 0.06, 0.08, 0.24, 0.48, 0.09, 0.01},
		priors: priors{0.2, 10, 6, 5, 8}, widening: 1.9, cause: detours,
	},

	// A network that is not as well calibrated as it states. These are assumed. Its errors are the
	// same in every call, so a place where they hide in the fix is wrong every time: hence the widening.
	{shares: shares{8: 1}, priors: priors{12, 5, 0, 0, 0}, widening: 1.3},
	{shares: shares{9: 1}, priors: priors{3, 3, 1, 2, 2}, widening: 1.6, cause: unstatedDelays},
	{shares: shares{10: 1}, priors: priors{0.6, 1, 0.7, 0.7, 0.7}, widening: 1.5, cause: unstatedDelays},
	{shares: shares{11: 1}, priors: priors{0.2, 0.2, 0.2, 0.2, 0.2}, widening: 1.5, cause: unstatedDelays},
}

func (s *solution) inTown() bool {
	const townSpacing = 1500 // m, to the third nearest site
	return s.sites[2].distance < townSpacing
}

// Between so many independent fades, walking turns into driving.
const fewLooks, manyLooks = 12, 24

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
		if e.cause.nlos() {
			weight *= nlosOdds
		}
		s.problem.Environments = append(s.problem.Environments, mlat.Environment{Weight: weight, Shares: e.shares[:]})
	}
}

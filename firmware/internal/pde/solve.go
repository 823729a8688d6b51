package pde

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/mlat"
	"github.com/utdoa/utdoa/dsp/toa"
	"github.com/utdoa/utdoa/firmware/internal/pool"
	"github.com/utdoa/utdoa/rpp"
)

const (
	minBursts = 3

	// With sites to spare, the timing advance pulls a fix only this gently, so that another cell's caller shows.
	looseEdge = 800.0 // m

	// A handset's height over the ground, and how far off that is on slopes and upper floors.
	handsetHeight, handsetSigma = 1.5, 3.0 // m
	// Without ground_m, a mast's usual height.
	mastHeight, mastSigma = 28.0, 15.0 // m

	// A fix no better than this says no more than the cell does.
	maxSemiMajor = 2000.0 // m

	// Bits are only read above 5 dB. If no site then correlates this well with them, they mix two callers'.
	minBestDB = 3.5

	// From this size on, the timing advance, the levels and the SMLC's coarse estimate may help.
	vagueSemiMajor = 100.0 // m
)

// solver is one core's scratch memory.
type solver struct {
	toa.Estimator
	mlat.Solver
}

var solvers = pool.New(func() *solver { return new(solver) })

// outcome is what one emitter's measurements come to.
type outcome struct {
	Result
	conditions toa.Conditions
	suspicion  float64 // that the fix is of another cell's caller: see rightCaller

	// The fix is of bursts that came by no repeater, and reach the cell so long after their time.
	straight bool
	lateNS   float64
}

// solution is the work on an outcome.
type solution struct {
	*call
	outcome
	engine  *solver
	problem mlat.Problem
	proved  []bool  // for each of Sites: it detected the emitter, rather than found it likely
	scatter string  // a warning, if the sites agree less well than they state
	deaf    []*site // that measured, and did not find it
}

// solve makes an outcome of an emitter's measurements so far.
func (c *call) solve(e *emitter) *outcome {
	s := &solution{call: c, problem: c.emptyProblem()}
	s.ConfidencePct, s.Bursts = c.network.PDE.ConfidencePct, e.bursts
	s.engine, _ = solvers.Take(context.Background()) // a solution takes milliseconds, and is wanted even at the deadline
	defer solvers.Put(s.engine)
	s.estimateArrivals(e)
	s.Err = s.locate(e)
	return &s.outcome
}

func (c *call) emptyProblem() mlat.Problem {
	p := mlat.Problem{
		Rings: []mlat.Ring{c.ring}, Confidence: float64(c.network.PDE.ConfidencePct) / 100,
		Height: c.cell.Antenna.Height - mastHeight, HeightSigma: mastSigma,
	}
	if c.cell.GroundM != nil {
		p.Height, p.HeightSigma = *c.cell.GroundM+handsetHeight, handsetSigma
	}
	return p
}

// estimateArrivals gives each site that hears the emitter a place in the result and in the problem.
func (s *solution) estimateArrivals(e *emitter) {
	var sites []*site
	var summaries []*toa.Summary
	for _, site := range s.sites {
		switch m := e.report(site); {
		case m == nil:
		case m.Summary.Detected || m.Summary.Faint:
			sites, summaries = append(sites, site), append(summaries, &m.Summary)
		case 2*m.Had > e.bursts:
			s.deaf = append(s.deaf, site)
		}
	}
	if len(sites) == 0 {
		return
	}
	arrivals := make([]toa.Arrival, len(sites))
	s.engine.InTown = s.inTown()
	s.conditions = s.engine.Estimate(arrivals, summaries)
	s.Multipath = !s.conditions.Open
	for i, site := range sites {
		a := &arrivals[i]
		times := site.atAntenna(a.Direct, e.report(site).ClockSigmaNS)
		report := Site{
			ID: site.ID, Antenna: site.Antenna, Detected: true, EsN0DB: decibels(a.SNR),
			PeakNS: site.firstLagNS() + a.PeakNS, SpreadNS: a.SpreadNS, OffsetNS: site.offsetNS,
			AntennasDB: antennasDB(e.report(site)),
		}
		report.DirectNS, report.SigmaNS = times.Moments()
		s.Sites, s.proved = append(s.Sites, report), append(s.proved, summaries[i].Detected)
		s.problem.Arrivals = append(s.problem.Arrivals, mlat.Arrival{Site: site.Antenna, Time: times})
	}
}

// atAntenna moves an arrival to the call's common time, and adds the clock's error.
func (s *site) atAntenna(times mlat.Times, clockSigmaNS float64) mlat.Times {
	for i := range times {
		times[i].MeanNS += s.firstLagNS()
		times[i].SigmaNS = math.Hypot(times[i].SigmaNS, max(clockSigmaNS, s.ClockSigmaNS))
	}
	return times
}

// locate fills in the position, or says why there is none.
func (s *solution) locate(e *emitter) error {
	detected := 0
	for _, proved := range s.proved {
		if proved {
			detected++
		}
	}
	if err := s.enoughHeard(e, detected); err != nil {
		return err
	}
	if detected > 0 && !s.bitsAreClear(e) {
		return failed(rpp.DiagnosticInsufficientData, "no site reads the caller's bits clearly: it is too weak, or another caller is as loud")
	}
	fix, err := mlat.Fix{}, failed(rpp.DiagnosticInsufficientData, "only %d sites receive the caller, and a fix needs three%s", detected, s.excuses())
	if detected >= 3 {
		fix, err = s.direct()
	}
	signs := s.repeaterSigns(&fix, err == nil)
	if s.behindListedRepeater(&fix, err == nil, signs) {
		return s.repeaterArea()
	}
	if signs.text != "" && detected >= 3 {
		return s.behindUnlistedRepeater(&fix, err == nil, signs)
	}
	if detected < 3 && s.underTheMast() {
		return nil
	}
	if err != nil {
		return err
	}
	if err := s.rightCaller(&fix); err != nil {
		return err
	}
	if fix.Ellipse.SemiMajor > vagueSemiMajor {
		if fix, err = s.refine(); err != nil {
			return err
		}
	}
	if fix.Ellipse.SemiMajor > maxSemiMajor {
		return failed(rpp.DiagnosticInsufficientData, "the sites' geometry leaves the caller anywhere along %.1f km", fix.Ellipse.SemiMajor/500)
	}
	s.straight, s.lateNS = true, s.lateness(&fix)
	s.accept(&fix)
	return nil
}

// bitsAreClear reports whether some site shows that the bits are one caller's. Several
// antennas may read them clearly together, where each alone is drowned.
func (s *solution) bitsAreClear(e *emitter) bool {
	if slices.ContainsFunc(s.Sites, func(site Site) bool { return site.combinedDB() >= minBestDB }) {
		return true
	}
	return slices.ContainsFunc(e.links, func(l link) bool {
		return l.report != nil && len(l.report.AntennaSNRs) > 1 && l.report.Summary.Detected && len(l.sightings) >= minBursts
	})
}

// direct solves for a caller whose bursts come straight to the sites. The timing advance
// bounds its range only from above, since a repeater's delay adds to it.
func (s *solution) direct() (mlat.Fix, error) {
	s.setEnvironments()
	ring := &s.problem.Rings[0]
	if len(s.Sites) > 3 {
		ring.Inner, ring.Edge = 0, looseEdge
	}
	return s.multilaterate()
}

// refine solves again where the times leave much open, with all else that is known.
func (s *solution) refine() (mlat.Fix, error) {
	s.problem.Rings[0] = s.exactRing()
	if coarse, ok := coarseRing(&s.request.Radio, s.problem.Height); ok {
		s.problem.Rings = append(s.problem.Rings, coarse)
	}
	for _, site := range s.Sites {
		s.problem.LevelsDB = append(s.problem.LevelsDB, site.EsN0DB)
	}
	return s.multilaterate()
}

func (s *solution) multilaterate() (mlat.Fix, error) {
	fix, err := s.engine.Solve(&s.problem)
	if fix.Sites = slices.Clone(fix.Sites); err == nil {
		s.widen(&fix, s.engine.Chances())
	}
	switch {
	case errors.Is(err, mlat.ErrTooFewSites):
		return fix, failed(rpp.DiagnosticInsufficientData, "%w", err)
	case err != nil:
		return fix, failed(rpp.DiagnosticInconsistentData, "%w: %s", err, s.blame())
	}
	return fix, nil
}

// accept makes a fix the result, and notes the sites that it leaves out.
func (s *solution) accept(fix *mlat.Fix) {
	s.Point, s.Ellipse, s.Warning = fix.Point, fix.Ellipse, s.scatter
	for i, verdict := range fix.Sites {
		report := &s.Sites[i]
		report.Used, report.ResidualNS = !verdict.Dropped, verdict.ResidualNS
		if !verdict.Dropped {
			continue
		}
		cause := "check its clock, position and cable delay"
		if verdict.ResidualNS > 0 && !s.conditions.Open {
			cause = "its direct path is probably blocked (NLOS)"
		}
		report.Note = fmt.Sprintf("its time is %+.0f ns from what the other sites agree on: %s", verdict.ResidualNS, cause)
	}
}

// blame names what could make the sites' times disagree. Clocks are named only if nothing in the signal could.
func (s *solution) blame() string {
	switch {
	case s.established() > 1:
		return "another caller shares the channel and its training sequence"
	case !s.conditions.Open:
		return "the multipath is severe"
	case s.inTown():
		return "their direct paths may be blocked (NLOS); if it recurs, check their clocks, positions and cable delays"
	default:
		return "check their clocks, positions and cable delays"
	}
}

// Package solve finds positions from a table of arrival times.
package solve

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/mlat"
)

const (
	// A fix that is vaguer than this, at one standard deviation, is no fix.
	vaguestM = 5000.0

	sameMastM = 30

	// A given height is trusted to this share of its rise over the receivers, as a barometer's can be.
	heightDoubt = 0.015

	// A layer with this share of the likeliest one's chance has its place inside the ellipse.
	rivalShare = 0.25

	// A layer this much rarer is tried only if the common ones leave a doubt.
	rareShare = 0.02
)

// Errors that are stated are mostly right. The last regimes are those of times that are far
// worse at every receiver, among which a few agree by chance. All are assumed.
var statedRegimes = []mlat.Regime{
	{Weight: 0.93, Scale: 1}, {Weight: 0.05, Scale: 2.5}, {Weight: 0.01, Scale: 6},
	{Weight: 0.005, Scale: 15}, {Weight: 0.005, Scale: 35},
}

const (
	firstFalseRegime = 3

	// If this many events, and a quarter of all, refute their stated errors, those are this much less likely.
	minRefuted, refutedWeight = 5, 1e-6
)

var errUnderstated = errors.New("the times scatter over ten times as much as sigma_ns states: " +
	"check that it is right, and that they are not rounded")

// layers are where an emitter of unknown height may be, in metres over the lowest
// receiver: from the ground up to airliners. Receivers near one plane cannot tell
// above from below, so no layer reaches far under them.
var layers = [...]struct{ rise, sigma float64 }{{0, 30}, {250, 150}, {1200, 600}, {4000, 1800}, {9500, 2500}}

// Result is an event's fix, or the reason why it has none.
type Result struct {
	Event   string
	Point   geo.Point
	Ellipse geo.Ellipse
	Dropped []int // lines of the receivers that were not believed
	Err     error

	layer int // that explains it best
}

// File solves each event of a CSV file. It also returns the timing error that
// the residuals show where none is stated, or zero.
func File(ctx context.Context, path string, confidence float64) (results []Result, sigmaNS float64, err error) {
	events, err := read(path)
	if err != nil {
		return nil, 0, err
	}
	s := &solver{problem: mlat.Problem{Rings: make([]mlat.Ring, 1), Confidence: confidence}}
	habits := s.learn(ctx, events)
	habits.stated = s.learnStated(ctx, events, habits)
	results = make([]Result, len(events))
	for i, e := range events {
		if err := ctx.Err(); err != nil {
			return nil, 0, err
		}
		results[i], events[i] = s.locate(e, habits), nil // its rows can be freed
	}
	return results, habits.sigmaNS, nil
}

// solver holds one event at a time.
type solver struct {
	mlat.Solver
	problem        mlat.Problem
	event          *event
	lowest, relief float64 // of the receivers' heights
	extent         float64 // the furthest receiver's distance from their middle
	spare          bool    // it was heard in more than three places, which can check one another
}

// take makes e the event in hand.
func (s *solver) take(e *event) {
	var sum geo.Vector
	lowest, highest := math.Inf(1), math.Inf(-1)
	for _, r := range e.rows {
		sum = sum.AddScaled(1/float64(len(e.rows)), r.site.Vector())
		lowest, highest = min(lowest, r.site.Height), max(highest, r.site.Height)
	}
	middle := sum.Point()
	middle.Height = lowest
	s.event, s.lowest, s.relief, s.extent = e, lowest, highest-lowest, 1
	places := 0
	for i, r := range e.rows {
		s.extent = max(s.extent, middle.Distance(r.site))
		if !slices.ContainsFunc(e.rows[:i], func(other row) bool { return other.site.Distance(r.site) < sameMastM }) {
			places++
		}
	}
	s.spare = places > 3
	const cellRadius, horizon = 35e3, 500e3 // m: of GSM, and of an airliner
	outer := max(cellRadius, min(15*s.extent, s.extent+horizon))
	s.problem.Rings[0] = mlat.Ring{Centre: middle, Outer: outer, Edge: outer / 5}
}

// layerChances returns the prior of each layer for the event in hand, given how
// common each is in the file. A given height is the only layer.
func (s *solver) layerChances(common *[len(layers)]float64) (chances [len(layers)]float64) {
	if s.event.hasHeight {
		return [len(layers)]float64{1}
	}
	for i, layer := range layers {
		chances[i] = common[i] / (1 + layer.rise*layer.rise/(s.extent*s.extent)) // few emitters are higher than their network is wide
	}
	return chances
}

// try solves the event in hand in one layer, with an error for the rows that state none.
func (s *solver) try(layer int, sigmaNS float64, regimes []mlat.Regime) (mlat.Fix, error) {
	p, e := &s.problem, s.event
	p.Arrivals, p.Regimes = p.Arrivals[:0], regimes
	for _, r := range e.rows {
		p.Arrivals = append(p.Arrivals, mlat.Arrival{Site: r.site, Time: mlat.Gaussian(r.afterNS, cmp.Or(r.sigmaNS, sigmaNS))})
	}
	p.Height, p.HeightSigma = s.height(layer)
	return s.Solve(p)
}

// height is what is known beforehand of the height of the event in hand, in one layer.
func (s *solver) height(layer int) (metres, sigma float64) {
	if e := s.event; e.hasHeight {
		return e.height, 0.5 + heightDoubt*math.Abs(e.height-s.lowest)
	}
	return s.lowest + layers[layer].rise, math.Hypot(layers[layer].sigma, s.relief/2)
}

// understated is the chance that the last fix rests on errors far beyond the stated ones.
func (s *solver) understated() (chance float64) {
	for _, c := range s.Chances()[firstFalseRegime:] {
		chance += c
	}
	return chance
}

// learnStated weighs the regimes of stated errors by a sample of the file. Where most events
// refute their stated errors, those that seem to bear them out do so by chance.
func (s *solver) learnStated(ctx context.Context, events []*event, h *habits) []mlat.Regime {
	h.stated = statedRegimes
	stated := slices.DeleteFunc(slices.Clone(events), func(e *event) bool { return e.err != nil || e.statedNS == 0 })
	var refuted, tried float64
	for i, count := 0, min(lessons, len(stated)); i < count && ctx.Err() == nil; i++ {
		r := s.locate(stated[i*len(stated)/count], h)
		if s.spare {
			tried++
		}
		if errors.Is(r.Err, errUnderstated) || errors.Is(r.Err, mlat.ErrInconsistent) {
			refuted++
		}
	}
	regimes := slices.Clone(statedRegimes)
	if refuted >= minRefuted && refuted > tried/4 {
		for i := range regimes[:firstFalseRegime] {
			regimes[i].Weight *= refutedWeight
		}
	}
	return regimes
}

// locate solves an event in the layer that explains it best.
func (s *solver) locate(e *event, h *habits) Result {
	if e.err != nil {
		return Result{Event: e.name, Err: e.err}
	}
	s.take(e)
	sigmaNS, regimes := h.sigmaNS, h.regimes
	if e.statedNS > 0 {
		sigmaNS, regimes = e.statedNS, h.stated
	}
	var results [len(layers)]Result
	var scores [len(layers)]float64
	chances := s.layerChances(&h.layers)
	order := [len(layers)]int{0, 1, 2, 3, 4}
	slices.SortStableFunc(order[:], func(a, b int) int { return cmp.Compare(chances[b], chances[a]) })
	best := order[0]
	for _, i := range order {
		chance, settled := chances[i], results[best].Err == nil && results[best].Dropped == nil
		if scores[i] = math.Inf(-1); chance == 0 || settled && chance < rareShare*chances[best] {
			continue
		}
		fix, err := s.try(i, sigmaNS, regimes)
		if err == nil && e.statedNS > 0 && s.understated() > 0.5 {
			err = errUnderstated
		}
		results[i] = Result{Event: e.name, Point: fix.Point, Ellipse: fix.Ellipse, Err: err, layer: i}
		for k, verdict := range fix.Sites {
			if verdict.Dropped {
				results[i].Dropped = append(results[i].Dropped, e.rows[k].line)
			}
		}
		if scores[i] = math.Log(chance) + s.LogEvidence(); scores[i] > scores[best] {
			best = i
		}
	}
	r := results[best]
	if r.Err != nil {
		return r
	}
	for i, rival := range results {
		// Three places say nothing of the height, so then every layer is a rival.
		if share := math.Exp(scores[i] - scores[best]); rival.Err == nil && (share > rivalShare || share > 0 && !s.spare) {
			growth := max(1, r.Ellipse.Reach(r.Point.Offset(rival.Point)))
			r.Ellipse.SemiMajor, r.Ellipse.SemiMinor = growth*r.Ellipse.SemiMajor, growth*r.Ellipse.SemiMinor
		}
	}
	if r.Ellipse.SemiMajor > vaguestM*math.Sqrt(-2*math.Log1p(-s.problem.Confidence)) {
		r.Err = fmt.Errorf("the receivers' geometry leaves the place open by %.0f km", r.Ellipse.SemiMajor/1000)
	}
	return r
}

package solve

import (
	"context"
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/mlat"
)

const (
	lessons = 150 // events to learn from, spread over the file

	// Timing errors are tried on a ladder from 0.25 ns to 16 µs.
	rungs, lowestRungNS, rungRatio = 33, 0.25, math.Sqrt2

	// Before any residual is seen, the error is log-normal about that of a good GPS-timed receiver.
	usualSigmaNS, usualSpread = 30.0, 1.8

	// What is this much less likely than the likeliest is not tried.
	negligible = 1e-3
)

// unevenness lists how much the logarithm of the error may vary from event to event, in rungs.
var unevenness = [...]float64{0.4, 0.8, 1.3, 2, 3}

// habits is what a file's events have in common.
type habits struct {
	sigmaNS float64 // of rows that state none; zero if all do
	regimes []mlat.Regime
	stated  []mlat.Regime        // of rows that state one
	layers  [len(layers)]float64 // how common each is
}

// ladder has a value for each timing error.
type ladder [rungs]float64

func sigmaAt(rung float64) float64 { return lowestRungNS * math.Pow(rungRatio, rung) }

// theory is one way in which the events' errors may be distributed.
type theory struct {
	shares                  ladder
	logPrior, logLikelihood float64
}

type theories []theory

func newTheories() (all theories) {
	for _, spread := range unevenness {
		for middle := 0.0; middle < rungs-1; middle += 0.25 {
			t := theory{logPrior: -math.Pow(math.Log(sigmaAt(middle)/usualSigmaNS)/usualSpread, 2) / 2}
			for k := range t.shares {
				t.shares[k] = math.Exp(-math.Pow((float64(k)-middle)/spread, 2) / 2)
			}
			t.shares.normalise()
			all = append(all, t)
		}
	}
	return all
}

func (l *ladder) normalise() {
	total := 0.0
	for _, x := range l {
		total += x
	}
	for k := range l {
		l[k] /= total
	}
}

// expect returns the chance of each rung for a further event, with so much trust in those seen.
func (all theories) expect(trust float64) (chances ladder) {
	best := math.Inf(-1)
	for i := range all {
		best = max(best, all[i].logPrior+trust*all[i].logLikelihood)
	}
	for i := range all {
		weight := math.Exp(all[i].logPrior + trust*all[i].logLikelihood - best)
		for k, share := range &all[i].shares {
			chances[k] += weight * share
		}
	}
	chances.normalise()
	return chances
}

// see takes in an event's likelihood of each rung.
func (all theories) see(likelihood *ladder) {
	for i := range all {
		fit := negligible * negligible * slices.Max(likelihood[:]) // no one event rules a theory out
		for k, share := range &all[i].shares {
			fit += share * likelihood[k]
		}
		all[i].logLikelihood += math.Log(fit)
	}
}

// learn finds the timing error and the heights that best explain a sample of the events.
// It weighs whole likelihoods, because residuals alone would take a wrong clock for noise.
func (s *solver) learn(ctx context.Context, events []*event) *habits {
	h, all, seen := &habits{}, newTheories(), 0.0
	for i := range h.layers {
		h.layers[i] = 0.1
	}
	h.layers[0] = 0.5
	open := slices.DeleteFunc(slices.Clone(events), func(e *event) bool { return e.err != nil || e.hasHeight && e.statedNS > 0 })
	for i, count := 0, min(lessons, len(open)); i < count && ctx.Err() == nil; i++ {
		e := open[i*len(open)/count]
		if s.take(e); !s.spare {
			continue
		}
		chances := ladder{1}
		if e.statedNS == 0 {
			chances = all.expect(1)
		}
		likelihood, posterior, ok := s.weigh(&chances, s.layerChances(&h.layers))
		if ok && e.statedNS == 0 {
			all.see(&likelihood)
			seen++
		}
		if ok && !e.hasHeight {
			for k, chance := range posterior {
				h.layers[k] += chance
			}
		}
	}
	if slices.ContainsFunc(open, func(e *event) bool { return e.statedNS == 0 }) {
		h.setErrors(all, seen)
	}
	return h
}

// weigh tries the event in hand on each likely rung and layer. It returns the
// likelihood of each rung, and the chance of each layer.
func (s *solver) weigh(rungChances *ladder, layerChances [len(layers)]float64) (likelihood ladder, posterior [len(layers)]float64, ok bool) {
	var evidence [len(layers)]ladder
	least, best := negligible*slices.Max(rungChances[:])*slices.Max(layerChances[:]), math.Inf(-1)
	for i, layerChance := range layerChances {
		for k, rungChance := range rungChances {
			if evidence[i][k] = math.Inf(-1); layerChance*rungChance < least {
				continue
			}
			sigmaNS := s.event.statedNS
			if sigmaNS == 0 {
				sigmaNS = sigmaAt(float64(k))
			}
			_, _ = s.try(i, sigmaNS, nil) // a refusal is evidence too
			evidence[i][k] = s.LogEvidence()
			best = max(best, evidence[i][k])
		}
	}
	total := 0.0
	for i, layerChance := range layerChances {
		for k, rungChance := range rungChances {
			fit := layerChance * math.Exp(evidence[i][k]-best)
			likelihood[k], posterior[i], total = likelihood[k]+fit, posterior[i]+fit*rungChance, total+fit*rungChance
		}
	}
	for i := range posterior {
		posterior[i] /= total
	}
	return likelihood, posterior, total > 0
}

// setErrors takes the median rung for the error, and those about it for regimes.
func (h *habits) setErrors(all theories, seen float64) {
	median, chances := 0, all.expect(1)
	for below := chances[0]; below < 0.5; below += chances[median] {
		median++
	}
	h.sigmaNS = sigmaAt(float64(median))

	// Solving an event weighs its residuals again, so its own share is left out here.
	chances = all.expect(max(seen-1, 0) / max(seen, 1))
	for k := max(median-5, 0); k < min(median+9, rungs); k++ {
		if chances[k] > 5*negligible {
			h.regimes = append(h.regimes, mlat.Regime{Weight: chances[k], Scale: sigmaAt(float64(k)) / h.sigmaNS})
		}
	}
	// Now and then an event is far worse than any that was seen.
	h.regimes = append(h.regimes, mlat.Regime{Weight: 0.01, Scale: 5})
}

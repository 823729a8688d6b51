package calibration

import (
	"context"
	"math"
)

// slacksNS is, for each round of Fit, how far off the offsets may still be. It shrinks slowly,
// so that a site with a large offset is learnt before it can be taken for an outlier. Assumed.
var slacksNS = [...]float64{3000, 1200, 500, 200, 80, 30, 12, 0, 0, 0, 0}

// Estimate is the outcome of Fit.
type Estimate struct {
	Offsets   []Offset // of every site that is in a call, by ID
	Used      int      // calls that told something
	Misplaced []int    // calls whose times refute their known place, and were taken without it
}

// Fit estimates the offsets from calls that are at hand. Its only error is the context's.
func Fit(ctx context.Context, calls []*Call) (Estimate, error) {
	n, repeats := network{}, map[[2]float64]float64{}
	fixes := make([]Place, len(calls))
	for i, call := range calls {
		fixes[i] = call.Fix
		if call.Known != nil {
			repeats[call.Known.spot()]++
		}
	}
	var estimate Estimate
	for round, slackNS := range slacksNS {
		estimate = Estimate{}
		for _, s := range n {
			s.restart()
		}
		for i, call := range calls {
			if err := ctx.Err(); err != nil {
				return Estimate{}, err
			}
			l := &linearised{Call: call, sites: n.sitesOf(call), slackNS: slackNS}
			l.class = classOf(call, l.sites)
			if call.Known != nil {
				// The calls of one place share its error, which must not average away.
				l.place = *call.Known
				l.place.SigmaM *= math.Sqrt(repeats[call.Known.spot()])
				if l.redundancy() > 0 && l.screen() {
					l.take(true)
					estimate.Used++
					continue
				}
				if l.redundancy() > 0 {
					estimate.Misplaced = append(estimate.Misplaced, i)
				}
			}
			l.place, l.rejected = fixes[i], nil
			if l.place == (Place{}) || l.redundancy() < 1 {
				continue
			}
			fitted := l.screen()
			l.take(fitted)
			if fitted {
				fixes[i] = l.place
				estimate.Used++
			}
		}
		n.sweep(ctx, func(b *block) {
			if round == len(slacksNS)-1 {
				b.setSigmas()
			}
		})
		// The sums of the last round must stay with the scales that they were made with.
		if round < len(slacksNS)-1 {
			for _, s := range n {
				s.reassess()
			}
		}
	}
	for _, s := range n.sorted() {
		estimate.Offsets = append(estimate.Offsets, s.offset())
	}
	return estimate, ctx.Err()
}

func (p *Place) spot() [2]float64 { return [2]float64{p.Lat, p.Lon} }

// take adds a screened call of Fit to the sums.
func (l *linearised) take(fitted bool) {
	l.noteScatter(fitted, func(*site) float64 { return 1 })
	if fitted {
		l.accumulate()
	} else {
		l.discard()
	}
}

// restart empties a site's sums, and keeps their solution.
func (s *site) restart() {
	for k := range s.sums {
		own := &s.sums[k]
		clear(own.row)
		own.tally = tally{DelayNS: own.DelayNS, Scale: own.Scale}
	}
}

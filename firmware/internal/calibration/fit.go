package calibration

import (
	"context"
	"maps"
	"math"
	"slices"
)

// slacksNS is, for each round of Fit, how far off the offsets may still be. It shrinks slowly,
// so that a site with a large offset is learnt before it can be taken for an outlier. Assumed.
var slacksNS = [...]float64{3000, 1200, 500, 200, 80, 30, 12, 0, 0, 0, 0}

// Estimate is the outcome of Fit.
type Estimate struct {
	Offsets   []Offset // of every site that is in a call, by ID
	Used      int      // calls that told something
	Misplaced []int    // calls whose known place is refuted, and that were taken without it
	Unchecked int      // offsets that only known places determine, so that nothing checks those
}

// Fit estimates the offsets from calls that are at hand. Its only error is the context's.
//
// A wrong known place looks like offsets, and outweighs many other calls. So the calls are
// first fitted without their places, and a place is used only if it agrees with that.
func Fit(ctx context.Context, calls []*Call) (Estimate, error) {
	blind := newBatch(calls, nil)
	if err := blind.fit(ctx); err != nil {
		return Estimate{}, err
	}
	known := map[int]*Place{}
	for i, call := range calls {
		if call.Known != nil && !blind.refutes(ctx, i) {
			known[i] = call.Known
		}
	}
	for len(known) > 0 {
		b := newBatch(calls, known)
		if err := b.fit(ctx); err != nil {
			return Estimate{}, err
		}
		if !b.dropContradicted(blind) {
			return b.estimate(blind), nil
		}
	}
	return blind.estimate(blind), ctx.Err()
}

// batch is some calls, and their solution.
type batch struct {
	network
	calls  []*Call
	known  map[int]*Place // the places to try, by call
	fixes  []Place
	placed map[int]bool // calls that were taken at their known place
	used   int
}

func newBatch(calls []*Call, known map[int]*Place) *batch {
	b := &batch{network: network{}, calls: calls, known: known, placed: map[int]bool{}}
	for _, call := range calls {
		b.fixes = append(b.fixes, call.Fix)
	}
	return b
}

func (b *batch) fit(ctx context.Context) error {
	repeats := map[[2]float64]float64{}
	for _, place := range b.known {
		repeats[place.spot()]++
	}
	for round, slackNS := range slacksNS {
		b.used = 0
		for _, s := range b.network {
			s.restart()
		}
		for i := range b.calls {
			if err := ctx.Err(); err != nil {
				return err
			}
			b.add(i, slackNS, repeats)
		}
		if round == len(slacksNS)-1 {
			break // its sums must stay with the scales that they were made with
		}
		b.sweep(ctx, func(*block) {})
		for _, s := range b.network {
			s.reassess()
		}
	}
	b.sweep(ctx, (*block).setSigmas)
	return ctx.Err()
}

func (b *batch) linearised(i int) *linearised {
	l := &linearised{Call: b.calls[i], sites: b.sitesOf(b.calls[i]), place: b.fixes[i]}
	l.class = classOf(l.Call, l.sites)
	return l
}

// add takes a call at its known place if its times fit that, and otherwise at its fix.
func (b *batch) add(i int, slackNS float64, repeats map[[2]float64]float64) {
	l := b.linearised(i)
	l.slackNS = slackNS
	if known := b.known[i]; known != nil {
		// The calls of one place share its error, which must not average away.
		l.place = *known
		l.place.SigmaM *= math.Sqrt(repeats[known.spot()])
		b.placed[i] = l.redundancy() > 0 && l.screen()
		if b.placed[i] {
			l.take(true)
			b.used++
			return
		}
		l.place, l.rejected = b.fixes[i], nil
	}
	if l.place == (Place{}) || l.redundancy() < 1 {
		return
	}
	fitted := l.screen()
	l.take(fitted)
	if fitted {
		b.fixes[i] = l.place
		b.used++
	}
}

// refutes reports whether a call's fix, with these offsets and their errors, is far from its known place.
func (b *batch) refutes(ctx context.Context, i int) bool {
	const farZ = 3 // in rms distances; assumed
	l := b.linearised(i)
	// In multipath a true place may be far from the fix, and a false one determines nothing.
	if ctx.Err() != nil || l.class == multipath || l.place == (Place{}) || l.redundancy() < 0 {
		return false
	}
	// What the calls leave open must refute only a place that no likely cable could explain.
	l.prior = newBlock(l.sites, l.class, unheardSigmaNS).covarianceOf(l.sites, l.class)
	if !l.screen() {
		return false
	}
	known := l.Known.Point
	known.Height = l.place.Height
	return l.place.Distance(known) > farZ*math.Sqrt(l.spread+2*square(l.Known.SigmaM))
}

// dropContradicted gives up the known places of the calls at any site whose offset they have pulled away from
// what the calls determine without them, and reports whether there are any. It finds an error that many places share.
func (b *batch) dropContradicted(blind *batch) bool {
	const apartZ = 4 // assumed
	pulled := map[*site]bool{}
	for id, s := range b.network {
		alone := blind.site(id).offset()
		pulled[s] = alone.Undetermined == "" && math.Abs(s.offsetNS()-alone.OffsetNS) > apartZ*alone.SigmaNS
	}
	before := len(b.known)
	maps.DeleteFunc(b.known, func(i int, _ *Place) bool {
		return b.placed[i] && slices.ContainsFunc(b.sitesOf(b.calls[i]), func(s *site) bool { return pulled[s] })
	})
	return len(b.known) < before
}

func (b *batch) estimate(blind *batch) Estimate {
	estimate := Estimate{Used: b.used}
	for i, call := range b.calls {
		if call.Known != nil && !b.placed[i] && len(call.arrivals) > 1 {
			estimate.Misplaced = append(estimate.Misplaced, i)
		}
	}
	for _, s := range b.sorted() {
		offset := s.offset()
		estimate.Offsets = append(estimate.Offsets, offset)
		if offset.Undetermined == "" && blind.site(s.id).offset().Undetermined != "" {
			estimate.Unchecked++
		}
	}
	return estimate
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

package solve

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/mlat"
)

const (
	metresPerNS = 0.299792458

	// An event's times span up to the light time across its receivers, and hardly ever under this
	// share of it: only for an emitter that is equally far from all. Microseconds span under 0.001.
	leastSpan = 0.0011

	// The timing error with which a unit is tried. Assumed.
	trialSigmaNS = 100
)

// timeUnits are what toa_ns may hold by mistake, each a thousand times the one before.
var timeUnits = []struct {
	name string
	ns   float64
}{{"picoseconds", 1e-3}, {"nanoseconds", 1}, {"microseconds", 1e3}, {"milliseconds", 1e6}, {"seconds", 1e9}}

// checkUnit spoils each event whose times cannot be nanoseconds. If those are most, so is the file.
func checkUnit(events []*event) error {
	s := &solver{problem: mlat.Problem{Rings: make([]mlat.Ring, 1), Confidence: 0.68}}
	var first error
	judged, wrong := 0, 0
	for _, e := range events {
		if e.err != nil || len(e.rows) < 3 {
			continue
		}
		judged++
		tooNarrow, err := s.wrongUnit(e)
		if err == nil {
			continue
		}
		if tooNarrow { // times that are too wide may be wrong clocks, and fit no place anyway
			e.err = err
		}
		if wrong++; first == nil {
			first = fmt.Errorf("line %d: event %.40q: %w", e.rows[0].line, e.name, err)
		}
		if wrong == lessons && 2*wrong > judged { // enough to tell
			break
		}
	}
	if 2*wrong > judged {
		return first
	}
	return nil
}

// wrongUnit compares the span of an event's times with the light time across its receivers.
func (s *solver) wrongUnit(e *event) (tooNarrow bool, err error) {
	times, acrossM := make([]float64, len(e.rows)), 0.0
	for i, r := range e.rows {
		times[i] = r.afterNS
		acrossM = max(acrossM, 2*r.site.Distance(e.rows[0].site)) // at least the longest baseline
	}
	slices.Sort(times)
	spanNS, lightNS := times[len(times)-1]-times[0], acrossM/metresPerNS
	leastGapNS := math.Inf(1) // between every second time, so that no few wrong clocks decide
	for i := 2; i < len(times); i++ {
		leastGapNS = min(leastGapNS, times[i]-times[i-2])
	}
	tooNarrow, tooWide := spanNS < leastSpan*lightNS, leastGapNS > lightNS && len(times) > 3
	if acrossM < 2*sameMastM || !tooNarrow && !tooWide {
		return false, nil
	}
	evidence := fmt.Sprintf("its times span %.3g, and light takes up to %.0f ns between its receivers", spanNS, lightNS)
	likeliest := ""
	for _, unit := range timeUnits {
		span := spanNS * unit.ns / lightNS
		if unit.ns == 1 || span < leastSpan || span > 1000*leastSpan {
			continue
		}
		likeliest = fmt.Sprintf("toa_ns seems to hold %s, not nanoseconds: %s", unit.name, evidence)
		if s.fits(e, unit.ns) {
			return tooNarrow, fmt.Errorf("%s; multiply them by %g", likeliest, unit.ns)
		}
	}
	switch {
	case tooWide || s.fits(e, 1):
		return false, nil // the solver will judge it
	case likeliest != "":
		return true, errors.New(likeliest)
	}
	return true, fmt.Errorf("toa_ns is too coarse or not in nanoseconds: %s", evidence)
}

// fits reports whether all of an event's times, in a unit, agree on a place at its given height or on the ground.
func (s *solver) fits(e *event, unitNS float64) bool {
	scaled := *e
	scaled.rows = slices.Clone(e.rows)
	for i := range scaled.rows {
		scaled.rows[i].afterNS = (e.rows[i].afterNS - e.rows[0].afterNS) * unitNS
		scaled.rows[i].sigmaNS = 0
	}
	s.take(&scaled)
	fix, err := s.try(0, trialSigmaNS, nil)
	for _, verdict := range fix.Sites {
		if verdict.Dropped {
			return false
		}
	}
	return err == nil
}

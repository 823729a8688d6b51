package gnss

import (
	"math"

	"github.com/utdoa/utdoa/dsp/unit"
)

// Span returns the first and the last instant at which an ephemeris is used.
func (e *Ephemeris) Span() (from, until unit.GPSTime) {
	before, after := e.System.validity()
	return e.Toe.Add(-before), e.Toe.Add(after)
}

// Discrepancy returns by how many metres two ephemerides of a satellite can differ in a range, orbit and
// clock together, while both are in use. If they never are, they cannot be compared.
func (e *Ephemeris) Discrepancy(other *Ephemeris) (metres float64, overlap bool) {
	from, until := e.Span()
	otherFrom, otherUntil := other.Span()
	from, until = max(from, otherFrom), min(until, otherUntil)
	if from >= until {
		return 0, false
	}
	for _, t := range []unit.GPSTime{from, from.Add(until.Sub(from) / 2), until} {
		position, clock := e.At(t)
		otherPosition, otherClock := other.At(t)
		metres = max(metres, position.Sub(otherPosition).Norm()+Light*math.Abs(clock-otherClock))
	}
	return metres, true
}

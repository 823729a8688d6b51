package lcs

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// NoAge is the MaxAge of a client that wants a new position, where zero would leave it open.
const NoAge = time.Nanosecond

// These are assumed.
const (
	clockSlack   = 5 * time.Second // by which a new position may seem older than its request
	callerSpeed  = 15              // m/s, as in a town: it makes an old shape count as a larger one
	buildingSize = 50              // m: the radius that a civic address counts as
)

// QoP is the quality of position that is wanted. Zero leaves a field open.
type QoP struct {
	Horizontal, Vertical float64       // m
	MaxAge               time.Duration // without it, no cached answer will do
	ResponseTime         time.Duration
	LowDelay             bool      // the first answer will do
	Assured              bool      // no answer is wanted that misses the accuracy
	Since                time.Time // when the session began, from which ages count; Begin sets it
}

// Accurate reports whether an accuracy was asked for, and a fresh answer has it.
func (q QoP) Accurate(a Answer) bool { return q.Horizontal > 0 && q.Allows(a) && q.Fresh(a) }

// Allows reports whether an answer misses no accuracy that was asked for. A bare point promises none.
func (q QoP) Allows(a Answer) bool {
	hasHeight := a.Shape != nil && a.Shape.HasAltitude && a.Shape.AltitudeError <= q.Vertical
	return (q.Horizontal == 0 || size(a) <= q.Horizontal) && (q.Vertical == 0 || hasHeight)
}

// Fresh reports whether an answer is current, or within MaxAge.
func (q QoP) Fresh(a Answer) bool { return q.current(a) || a.Age(q.Since) <= q.MaxAge }

// TooOld reports whether an answer is older than the client has allowed.
func (q QoP) TooOld(a Answer) bool { return q.MaxAge > 0 && !q.Fresh(a) }

// withinMaxAge reports whether the client has allowed an answer that was found before its request.
func (q QoP) withinMaxAge(a Answer) bool { return q.MaxAge > NoAge && a.Age(q.Since) < q.MaxAge }

func (q QoP) current(a Answer) bool { return a.Standing || a.Age(q.Since) <= clockSlack }

// Best returns the answer that says most of where the caller is now; of equals, the first.
// One that is too old is given only for want of any other.
func (q QoP) Best(answers ...Answer) Answer { return slices.MinFunc(answers, q.compare) }

func (q QoP) compare(a, b Answer) int {
	switch {
	case q.TooOld(a) == q.TooOld(b):
		return cmp.Compare(q.reach(a), q.reach(b))
	case q.TooOld(a):
		return 1
	}
	return -1
}

// reach is how far from an answer's point the caller may be by now, in metres.
func (q QoP) reach(a Answer) float64 {
	if q.Fresh(a) {
		return size(a)
	}
	return size(a) + callerSpeed*a.Age(q.Since).Seconds()
}

func size(a Answer) float64 {
	switch {
	case a.Shape != nil && a.Shape.Radius() > 0:
		return a.Shape.Radius()
	case a.Civic != nil:
		return buildingSize
	}
	return math.Inf(1)
}

package lcs

import (
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
)

// Confidence is the percentage that the server's own ellipses hold.
const Confidence = 68

// The methods that fronts have a standard name for. Those of a fused answer are joined by "+".
const (
	ByGNSS          = "A-GNSS"
	ByUTDOA         = "U-TDOA"
	ByECID          = "E-CID"
	ByTimingAdvance = "timing advance"
	ByCell          = "cell"
	ByWireMap       = "wire map"
)

// Answer is where a caller is: a shape, a civic address, or both. It is not changed once returned.
type Answer struct {
	Shape  *Shape
	Civic  Civic
	Time   time.Time // when it was true
	Method string    // such as ByGNSS
	// Measured says that the error is about Gaussian and owes nothing to another method, so that it may be fused.
	Measured bool
	// Standing says that the answer holds until the terminal is attached elsewhere, however old Time is.
	Standing bool
	Terminal ID // the MAC address of a fixed terminal, if that is known
}

// Age is how old the answer is.
func (a Answer) Age(now time.Time) time.Duration { return max(0, now.Sub(a.Time)) }

// Civic is an address, in the elements of RFC 5139 such as country, A1, A3, RD, HNO, FLR, ROOM and PC.
type Civic []CivicElement

// CivicElement is a part of an address.
type CivicElement struct{ Type, Value string }

// Shape is a point, a circle, an ellipse, or with Arc a part of a ring about the point.
type Shape struct {
	geo.Point
	geo.Ellipse // zero for a point or an arc
	Arc         *Arc
	Confidence  int // percent; 0 is unknown

	HasAltitude   bool    // Height is known
	AltitudeError float64 // m
}

// Arc runs clockwise from Start through Sweep degrees.
type Arc struct{ Inner, Outer, Start, Sweep float64 }

// Radius is how far the shape reaches from its point, in metres.
func (s *Shape) Radius() float64 {
	if s.Arc != nil {
		return s.Arc.Outer
	}
	return s.SemiMajor
}

// FromFix returns a satellite fix as an answer, as old as it is by the sky's clock.
func FromFix(fix gnss.Fix, sky gnss.Sky) Answer {
	age := max(0, sky.Now().Sub(fix.Time))
	return Answer{Time: time.Now().Add(-age), Method: ByGNSS, Measured: true, Shape: &Shape{
		Point: fix.Point, Ellipse: fix.Covariance.Ellipse(Confidence / 100.0), Confidence: Confidence,
		HasAltitude: fix.HeightSigma > 0, AltitudeError: fix.HeightSigma,
	}}
}

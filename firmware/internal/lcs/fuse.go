package lcs

import (
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/geo"
)

// disagreement is the squared Mahalanobis distance that two honest estimates exceed once in 1000 times.
const disagreement = 13.8

// combine makes one answer of several: the best, fused with the others if they are measured and current.
// A civic address is kept only with its own shape, or when there is no other.
func (q QoP) combine(answers []Answer) Answer {
	slices.SortStableFunc(answers, q.compare)
	best := answers[0]
	for _, other := range answers[1:] {
		if best.fusible() && other.fusible() && q.current(best) && q.current(other) {
			best = fuse(best, other)
		}
	}
	return best
}

func (a Answer) fusible() bool {
	return a.Measured && a.Shape != nil && a.Shape.SemiMinor > 0 && a.Shape.Confidence > 0 && a.Shape.Confidence < 100
}

// fuse weighs two estimates by their covariances. If they disagree, one is wrong
// and nothing says which, so the result is an ellipse that holds both.
func fuse(a, b Answer) Answer {
	p, q := a.Shape.covariance(), b.Shape.covariance()
	east, north := a.Shape.Offset(b.Shape.Point)
	shape := *a.Shape
	if !shape.HasAltitude && b.Shape.HasAltitude {
		shape.HasAltitude, shape.Height, shape.AltitudeError = true, b.Shape.Height, b.Shape.AltitudeError
	}
	var c geo.Covariance
	if x, y := apply(invert(add(p, q)), east, north); x*east+y*north <= disagreement {
		shape.Point, c = shape.Move(apply(p, x, y)), invert(add(invert(p), invert(q)))
	} else {
		east, north = east/2, north/2
		shape.Point, shape.HasAltitude = shape.Move(east, north), false
		c = add(add(p, q), geo.Covariance{EastEast: east * east, EastNorth: east * north, NorthNorth: north * north})
	}
	shape.Ellipse, shape.Confidence = c.Ellipse(Confidence/100.0), Confidence
	if b.Time.Before(a.Time) {
		a.Time = b.Time
	}
	return Answer{Shape: &shape, Time: a.Time, Method: min(a.Method, b.Method) + "+" + max(a.Method, b.Method), Measured: true}
}

func (s *Shape) covariance() geo.Covariance {
	scale := -2 * math.Log1p(-float64(s.Confidence)/100)
	major, minor := s.SemiMajor*s.SemiMajor/scale, s.SemiMinor*s.SemiMinor/scale
	sin, cos := math.Sincos(s.Orientation * math.Pi / 180)
	return geo.Covariance{
		EastEast: major*sin*sin + minor*cos*cos, EastNorth: (major - minor) * sin * cos, NorthNorth: major*cos*cos + minor*sin*sin,
	}
}

func add(p, q geo.Covariance) geo.Covariance {
	return geo.Covariance{EastEast: p.EastEast + q.EastEast, EastNorth: p.EastNorth + q.EastNorth, NorthNorth: p.NorthNorth + q.NorthNorth}
}

func invert(p geo.Covariance) geo.Covariance {
	det := p.EastEast*p.NorthNorth - p.EastNorth*p.EastNorth
	return geo.Covariance{EastEast: p.NorthNorth / det, EastNorth: -p.EastNorth / det, NorthNorth: p.EastEast / det}
}

func apply(p geo.Covariance, east, north float64) (x, y float64) {
	return p.EastEast*east + p.EastNorth*north, p.EastNorth*east + p.NorthNorth*north
}

package lcs

import (
	"errors"
	"math"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/rpp"
)

// DecodeGAD reads the octets of a shape of TS 23.032.
func DecodeGAD(octets []byte) (*Shape, error) {
	const pointSize = 6
	var gad rpp.Shape
	if len(octets) == 0 || rpp.ShapeKind(octets[0]>>4) != rpp.ShapeTriangle {
		if err := gad.UnmarshalBinary(octets); err != nil {
			return nil, err
		}
		return FromGAD(gad)
	}
	// RPP's decoder takes no polygon but the triangle.
	corners := make([]rpp.Point, octets[0]&15)
	if len(corners) < 3 || len(octets) != 1+pointSize*len(corners) {
		return nil, errors.New("the length does not suit the polygon")
	}
	for i := range corners {
		point := append([]byte{byte(rpp.ShapePoint) << 4}, octets[1+pointSize*i:][:pointSize]...)
		if err := gad.UnmarshalBinary(point); err != nil {
			return nil, err
		}
		corners[i] = gad.Point
	}
	return circleAround(corners...), nil
}

// circleAround returns a circle that holds a polygon.
func circleAround(corners ...rpp.Point) *Shape {
	points := make([]geo.Point, len(corners))
	var sum geo.Vector
	for i, corner := range corners {
		points[i].Lat, points[i].Lon = corner.Degrees()
		sum = sum.AddScaled(1/float64(len(corners)), points[i].Vector())
	}
	s := &Shape{Point: sum.Point()}
	s.Height = 0
	for _, point := range points {
		s.SemiMajor = max(s.SemiMajor, s.Distance(point))
	}
	s.SemiMinor = s.SemiMajor
	return s
}

// FromGAD reads a shape of TS 23.032. A polygon becomes a circle that holds it.
func FromGAD(gad rpp.Shape) (*Shape, error) {
	s := &Shape{Confidence: int(gad.Confidence)}
	if s.Confidence > 100 {
		s.Confidence = 0 // 6.5
	}
	s.Lat, s.Lon = gad.Point.Degrees()
	if e, ok := gad.Ellipse(); ok {
		if e.SemiMinor > e.SemiMajor {
			e.SemiMajor, e.SemiMinor, e.Orientation = e.SemiMinor, e.SemiMajor, e.Orientation+90
		}
		s.Ellipse = geo.Ellipse{SemiMajor: e.SemiMajor, SemiMinor: e.SemiMinor, Orientation: math.Mod(e.Orientation, 180)}
	}
	switch gad.Kind {
	case rpp.ShapeTriangle:
		return circleAround(gad.Point, gad.Corners[0], gad.Corners[1]), nil
	case rpp.ShapeArc:
		inner := 5 * float64(gad.InnerRadius)
		s.Arc = &Arc{inner, inner + gad.Radius.Metres(), 2 * float64(gad.OffsetAngle), 2*float64(gad.IncludedAngle) + 2}
	case rpp.ShapeAltitude, rpp.ShapeEllipsoid:
		s.HasAltitude, s.Height, s.AltitudeError = true, float64(gad.Altitude), gad.AltitudeUncertainty.Metres()
		if gad.Depth {
			s.Height = -s.Height
		}
	}
	return s, nil
}

// GAD returns the shape in the codes of TS 23.032, with its uncertainties rounded up.
func (s *Shape) GAD() (rpp.Shape, error) {
	e := rpp.Ellipse{Lat: s.Lat, Lon: s.Lon, SemiMajor: s.SemiMajor, SemiMinor: s.SemiMinor, Orientation: s.Orientation, Confidence: float64(s.Confidence)}
	if s.Arc != nil {
		e.SemiMajor = s.Arc.Outer - 5*math.Floor(s.Arc.Inner/5)
	}
	gad, err := e.Shape()
	switch {
	case err != nil:
	case s.Arc != nil:
		start := math.Floor(s.Arc.Start / 2)
		gad = rpp.Shape{
			Kind: rpp.ShapeArc, Point: gad.Point, Confidence: gad.Confidence, InnerRadius: uint16(s.Arc.Inner / 5), Radius: gad.SemiMajor,
			OffsetAngle: uint8(math.Mod(start+180, 180)), IncludedAngle: uint8(min(180, max(1, math.Ceil((s.Arc.Start+s.Arc.Sweep)/2)-start)) - 1),
		}
	case s.HasAltitude:
		gad.Kind, gad.Depth, gad.Altitude = rpp.ShapeEllipsoid, s.Height < 0, uint16(min(math.Round(math.Abs(s.Height)), math.MaxInt16))
		for gad.AltitudeUncertainty < 127 && gad.AltitudeUncertainty.Metres() < s.AltitudeError {
			gad.AltitudeUncertainty++
		}
	}
	return gad, err
}

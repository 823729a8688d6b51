package mlp

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware/internal/lcs"
)

// Shape has one of its fields.
type Shape struct {
	Point   *Point   `xml:"Point"`
	Circle  *Circle  `xml:"CircularArea"`
	Ellipse *Ellipse `xml:"EllipticalArea"`
	Arc     *Arc     `xml:"CircularArcArea"`
	Polygon *Polygon `xml:"Polygon"`
}

// Coord is in degrees, minutes, seconds and a hemisphere.
type Coord struct {
	Lat string `xml:"X"`
	Lon string `xml:"Y"`
}

// Point has no extent.
type Point struct {
	Centre Coord `xml:"coord"`
}

// Circle is a CircularArea.
type Circle struct {
	Centre Coord `xml:"coord"`
	Radius int   `xml:"radius"`
}

// Ellipse is an EllipticalArea.
type Ellipse struct {
	Centre    Coord `xml:"coord"`
	Angle     int   `xml:"angle"` // of the major axis, clockwise from north
	SemiMajor int   `xml:"semiMajor"`
	SemiMinor int   `xml:"semiMinor"`
}

// Arc is a CircularArcArea.
type Arc struct {
	Centre Coord `xml:"coord"`
	Inner  int   `xml:"inRadius"`
	Outer  int   `xml:"outRadius"`
	Start  int   `xml:"startAngle"`
	Sweep  int   `xml:"stopAngle"` // counts from startAngle
}

// Polygon has no holes.
type Polygon struct {
	Corners []Coord `xml:"outerBoundaryIs>LinearRing>coord"`
}

// up rounds so that a stated confidence stays true.
func up(x float64) int { return int(math.Ceil(x - 1e-6)) }

func shapeOf(s *lcs.Shape) *Shape {
	centre := coordOf(s.Point)
	switch {
	case s.Arc != nil:
		start := math.Floor(s.Arc.Start)
		return &Shape{Arc: &Arc{centre, int(s.Arc.Inner), up(s.Arc.Outer), (int(start) + 360) % 360, min(360, up(s.Arc.Start+s.Arc.Sweep-start))}}
	case s.SemiMajor == 0:
		return &Shape{Point: &Point{centre}}
	case s.SemiMajor == s.SemiMinor:
		return &Shape{Circle: &Circle{centre, up(s.SemiMajor)}}
	}
	return &Shape{Ellipse: &Ellipse{centre, int(math.Round(s.Orientation)) % 180, up(s.SemiMajor), up(s.SemiMinor)}}
}

func coordOf(p geo.Point) Coord { return Coord{sexagesimal(p.Lat, "NS"), sexagesimal(p.Lon, "EW")} }

// sexagesimal rounds to a thousandth of a second, 3 cm, before it divides, so that 60 never appears.
func sexagesimal(degrees float64, hemispheres string) string {
	n, side := int64(math.Round(math.Abs(degrees)*3600e3)), hemispheres[0]
	if degrees < 0 {
		side = hemispheres[1]
	}
	return fmt.Sprintf("%d %02d %02d.%03d%c", n/3600e3, n/60e3%60, n/1000%60, n%1000, side)
}

// supportedShapes has a preference for each shape that the client reads (5.3.126).
type supportedShapes struct {
	Circle   string `xml:"CircularArea,attr"`
	Ellipse  string `xml:"EllipticalArea,attr"`
	Arc      string `xml:"CircularArcArea,attr"`
	Polygon  string `xml:"Polygon,attr"`
	Point    string `xml:"Point,attr"`
	Altitude string `xml:"Altitude,attr"`
}

func supported(preference string) bool {
	x, _ := strconv.ParseFloat(strings.TrimSpace(preference), 64)
	return x > 0
}

// fit returns a shape that the client reads and that holds s, or else its centre, or else s as it is.
func (client *supportedShapes) fit(s *lcs.Shape) *Shape {
	own := shapeOf(s)
	if client == nil || own.Point != nil {
		return own
	}
	centre, radius := coordOf(s.Point), up(s.Radius())
	switch {
	case own.Arc != nil && supported(client.Arc), own.Ellipse != nil && supported(client.Ellipse):
		return own
	case supported(client.Circle):
		return &Shape{Circle: &Circle{centre, radius}}
	case supported(client.Ellipse):
		return &Shape{Ellipse: &Ellipse{centre, 0, radius, radius}}
	case supported(client.Arc):
		return &Shape{Arc: &Arc{centre, 0, radius, 0, 360}}
	case supported(client.Polygon):
		return &Shape{Polygon: polygonAround(s.Point, s.Radius())}
	case supported(client.Point):
		return &Shape{Point: &Point{centre}}
	}
	return own
}

// polygonAround runs clockwise about a circle, and ends where it began (5.7.5.5).
func polygonAround(centre geo.Point, radius float64) *Polygon {
	const sides = 12
	polygon, reach := new(Polygon), radius/math.Cos(math.Pi/sides)
	for i := range sides + 1 {
		sin, cos := math.Sincos(2 * math.Pi * float64(i%sides) / sides)
		polygon.Corners = append(polygon.Corners, coordOf(centre.Move(reach*sin, reach*cos)))
	}
	return polygon
}

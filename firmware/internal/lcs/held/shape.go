package held

import (
	"fmt"
	"math"
	"strconv"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
)

// WGS 84 without and with height, and the units (RFC 5491 5).
const (
	flat    = "urn:ogc:def:crs:EPSG::4326"
	solid   = "urn:ogc:def:crs:EPSG::4979"
	metres  = "urn:ogc:def:uom:EPSG::9001"
	degrees = "urn:ogc:def:uom:EPSG::9102"
)

// geodeticOf returns a shape of RFC 5491 5.2, and its confidence (RFC 7459 4), without which it would claim 95%.
func geodeticOf(answer lcs.Answer, withHeight bool) []*element {
	s := answer.Shape
	if s.Radius() == 0 {
		return []*element{tag("gml:Point", posOf(s, false)).with("srsName", flat)}
	}
	confidence := text("con:confidence", "unknown")
	if s.Confidence > 0 {
		confidence.Text = strconv.Itoa(min(s.Confidence, 99)) // the schema excludes 100
	}
	gaussian := answer.Measured && s.Confidence > 0 && s.Confidence < 100
	if gaussian {
		confidence.with("pdf", "normal")
	}
	if withHeight && s.HasAltitude && s.AltitudeError > 0 && s.Arc == nil {
		return []*element{ellipsoidOf(s, gaussian), confidence}
	}
	return []*element{areaOf(s).with("srsName", flat), confidence}
}

func areaOf(s *lcs.Shape) *element {
	centre := posOf(s, false)
	switch a := s.Arc; {
	case a != nil && (a.Inner > 0 || a.Sweep < 360):
		return tag("gs:ArcBand", centre,
			length("gs:innerRadius", math.Floor(a.Inner)), length("gs:outerRadius", a.Outer),
			angle("gs:startAngle", a.Start), angle("gs:openingAngle", a.Sweep))
	case a != nil || s.SemiMajor == s.SemiMinor:
		return tag("gs:Circle", centre, length("gs:radius", s.Radius()))
	}
	return tag("gs:Ellipse", centre,
		length("gs:semiMajorAxis", s.SemiMajor), length("gs:semiMinorAxis", s.SemiMinor),
		angle("gs:orientation", s.Orientation))
}

// ellipsoidOf widens a Gaussian fix, whose ellipse and height each have the confidence
// alone, so that the volume has it. A network's ellipsoid is passed on as it is.
func ellipsoidOf(s *lcs.Shape, gaussian bool) *element {
	horizontal, vertical := 1.0, 1.0
	if gaussian {
		p := float64(s.Confidence) / 100
		sigmas := sigmasIn3D(p)
		horizontal, vertical = sigmas/math.Sqrt(-2*math.Log1p(-p)), sigmas/(math.Sqrt2*math.Erfinv(p))
	}
	return tag("gs:Ellipsoid", posOf(s, true),
		length("gs:semiMajorAxis", horizontal*s.SemiMajor), length("gs:semiMinorAxis", horizontal*s.SemiMinor),
		length("gs:verticalAxis", vertical*s.AltitudeError), angle("gs:orientation", s.Orientation),
	).with("srsName", solid)
}

// sigmasIn3D inverts the chi distribution with three degrees of freedom, by bisection.
func sigmasIn3D(probability float64) float64 {
	low, high := 0.0, 10.0
	for high-low > 1e-6 {
		k := (low + high) / 2
		if math.Erf(k/math.Sqrt2)-math.Sqrt(2/math.Pi)*k*math.Exp(-k*k/2) < probability {
			low = k
		} else {
			high = k
		}
	}
	return high
}

func posOf(s *lcs.Shape, withHeight bool) *element {
	pos := fmt.Sprintf("%.7f %.7f", s.Lat, s.Lon)
	if withHeight {
		pos += fmt.Sprintf(" %.1f", s.Height)
	}
	return text("gml:pos", pos)
}

// length rounds up to a decimetre, so that a stated confidence stays true.
func length(name string, value float64) *element {
	return text(name, decimal(math.Ceil(max(0, 10*value-1e-6))/10)).with("uom", metres)
}

func angle(name string, value float64) *element {
	return text(name, decimal(math.Round(10*value)/10)).with("uom", degrees)
}

func decimal(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }

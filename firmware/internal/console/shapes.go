package console

import (
	"math"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/pde"
)

// shapes returns a call's geometry. Longitudes run on across the date line.
func (r *record) shapes() collection {
	c := collection{Type: "FeatureCollection", Version: geoJSONVersion, Features: []feature{}}
	result := r.result
	at := func(p geo.Point) position { return position{degrees(near(p.Lon, result.Cell.Lon)), degrees(p.Lat)} }
	around := func(offsets []complex128) (line []position) {
		for _, z := range offsets {
			line = append(line, at(result.Point.Move(real(z), imag(z))))
		}
		return line
	}
	if r.Fix != nil {
		c.add("Point", at(result.Point), properties{Kind: "fix", Method: "utdoa", fixView: r.Fix})
		c.add("Polygon", [][]position{around(outline(result.Ellipse))}, properties{Kind: "ellipse", fixView: r.Fix})
	}
	// Without a fix there are no hyperbolas: they could cross where somebody is whom no request has named.
	if r.Fix != nil && !r.Area {
		base, reach := baseSite(result)
		for i := range result.Sites {
			if site := &result.Sites[i]; base != nil && site != base && site.Detected {
				if line := hyperbola(result.Point, base, site, reach); line != nil {
					c.add("LineString", around(line), properties{Kind: "hyperbola", Against: base.ID, sitePart: new(r.part(site))})
				}
			}
		}
	}
	if result.Cell != (geo.Point{}) {
		c.add("Point", at(result.Cell), properties{Kind: "cell", Cell: r.Cell})
	}
	for i := range result.Sites {
		c.add("Point", at(result.Sites[i].Antenna), properties{Kind: "site", sitePart: new(r.part(&result.Sites[i]))})
	}
	if r.truth != nil {
		c.add("Point", at(*r.truth), properties{Kind: "truth"})
	}
	return c
}

// In what follows a place is a complex number: metres east and north of the fix.

// outline is a closed ring, anticlockwise as RFC 7946 3.1.6 asks.
func outline(e geo.Ellipse) []complex128 {
	const corners = 72
	east, north := math.Sincos(e.Orientation * math.Pi / 180)
	ring := make([]complex128, corners+1)
	for i := range ring {
		sin, cos := math.Sincos(2 * math.Pi * float64(i%corners) / corners)
		ring[i] = complex(e.SemiMajor*cos, e.SemiMinor*sin) * complex(east, north)
	}
	return ring
}

// baseSite returns the best-timed site of a fix, which the others are drawn against, and how far to draw.
func baseSite(result *pde.Result) (base *pde.Site, reach float64) {
	for i := range result.Sites {
		site := &result.Sites[i]
		if site.Used && (base == nil || site.SigmaNS < base.SigmaNS) {
			base = site
		}
		if site.Detected {
			reach = max(reach, 2.5*result.Point.Distance(site.Antenna))
		}
	}
	return base, reach
}

// hyperbola is where two sites' difference in time puts the caller, or nil if nowhere.
// It starts from the residuals, so that the masts' heights do not shift it near the fix.
func hyperbola(fix geo.Point, base, other *pde.Site, reach float64) []complex128 {
	length := func(z complex128) float64 { return math.Hypot(real(z), imag(z)) }
	p, q := complex(fix.Offset(base.Antenna)), complex(fix.Offset(other.Antenna))
	focus := length(q-p) / 2
	a := (length(q) - length(p) + unit.LightSpeed*(other.ResidualNS-base.ResidualNS)) / 2
	if !(math.Abs(a) < focus) {
		return nil
	}
	b := math.Sqrt(focus*focus - a*a)
	centre, axis := (p+q)/2, (q-p)/complex(2*focus, 0)
	// The points crowd where the curve passes the fix, since that is where the operator zooms in.
	const steps = 48
	nearest := math.Asinh(imag(-centre/axis) / b)
	end := max(math.Asinh(reach/focus), math.Abs(nearest)+0.5)
	line := make([]complex128, 0, 2*steps+1)
	for i := -steps; i <= steps; i++ {
		share := float64(i) / steps
		t := nearest + share*share*(math.Copysign(end, share)-nearest)
		line = append(line, centre+axis*complex(-a*math.Cosh(t), b*math.Sinh(t)))
	}
	return line
}

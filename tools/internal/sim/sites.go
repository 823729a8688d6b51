package sim

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"github.com/utdoa/utdoa/dsp/geo"
)

const handsetHeightM = 1.5

// site is an LMU.
type site struct {
	id               string
	place, surveyed  geo.Point
	cableNS, clockNS float64 // both make its timestamps late
	spot             complex128
}

// On the map a place is a complex number: east and north of the origin, in site spacings.

// place returns the point so many metres above the ground at a spot of the map.
func (s *scene) place(spot complex128, heightM float64) geo.Point {
	p := s.origin.Move(real(spot)*s.SpacingM, imag(spot)*s.SpacingM)
	return rounded(geo.Point{Lat: p.Lat, Lon: p.Lon, Height: p.Height + heightM})
}

func rounded(p geo.Point) geo.Point {
	return geo.Point{Lat: round(p.Lat, 8), Lon: round(p.Lon, 8), Height: round(p.Height, 1)}
}

// drawOrigin favours the places where signs change.
func drawOrigin(d dice) geo.Point {
	p := geo.Point{Lat: d.between(-65, 70), Lon: d.between(-180, 180), Height: round(d.between(0, 300), 1)}
	switch d.IntN(8) {
	case 0:
		p.Lat = 0
	case 1:
		p.Lon = 0
	case 2:
		p.Lon = 180
	}
	return p
}

// drawMap returns the caller's spot and the sites', nearest first.
func drawMap(d dice, layout Layout, count int) (caller complex128, sites []complex128) {
	jitter := func() float64 { return d.between(-0.2, 0.2) }
	nearestFirst := func() {
		slices.SortFunc(sites, func(a, b complex128) int { return cmp.Compare(cmplx.Abs(a-caller), cmplx.Abs(b-caller)) })
	}
	if layout == Line {
		course := d.phasor()
		caller = course * complex(d.between(-0.5, 0.5), d.sign()*d.between(0.1, 0.5))
		for i := range count {
			sites = append(sites, scale(course, float64(i)-float64(count-1)/2+jitter()))
		}
		nearestFirst()
		return caller, sites
	}
	caller = complex(d.between(-0.5, 0.5), d.between(-0.5, 0.5))
	const reach = 7 // holds the most sites that a Spec may ask for
	for row := -reach; row <= reach; row++ {
		for column := -reach; column <= reach; column++ {
			sites = append(sites, complex(float64(column)+float64(row&1)/2+jitter(), float64(row)*math.Sqrt(3)/2+jitter()))
		}
	}
	nearestFirst()
	sites = sites[:count]
	if layout == Outside {
		caller += scale(d.phasor(), cmplx.Abs(sites[count-1]-caller)+d.between(0.3, 1))
		nearestFirst()
	}
	return caller, sites
}

// placeSites lays out the network. The site nearest the caller is the serving cell.
func (s *scene) placeSites() {
	d := newDice(s.seed, "sites")
	s.origin = drawOrigin(d)
	var spots []complex128
	s.callerSpot, spots = drawMap(d, s.Layout, s.Sites)
	s.cellSpot = spots[0]
	s.sites = make([]site, s.Sites)
	order := d.Perm(s.Sites)
	for rank, i := range order {
		place := s.place(spots[rank], d.between(20, 45))
		s.sites[i] = site{
			id: siteID(i), place: place, surveyed: place, spot: spots[rank],
			cableNS: round(d.between(50, 400), 1), clockNS: s.ClockErrorNS * d.normal(),
		}
	}
	s.serving = order[0]
	if last := s.Sites - 1; s.Layout == Duplicate && last > 0 {
		copied, twin := &s.sites[order[d.IntN(last)]], &s.sites[order[last]]
		twin.place, twin.surveyed = copied.place, copied.place
	}
	if s.BadClockNS.on {
		bad := &s.sites[d.IntN(s.Sites)]
		bad.clockNS += d.sign() * d.in(s.BadClockNS)
		s.badClock = bad.id
	}
	if s.BadSurveyM.on {
		bad, by := &s.sites[d.IntN(s.Sites)], scale(d.phasor(), d.in(s.BadSurveyM))
		bad.surveyed = rounded(bad.place.Move(real(by), imag(by)))
		s.badSurvey = bad.id
	}
	if s.SiteFilter > 0 {
		filtered := &s.sites[order[d.IntN(min(filteredAmongN, s.Sites))]]
		filtered.cableNS += siteFilterNS
		s.filteredSite = filtered.id
	}
}

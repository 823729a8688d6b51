package pde

import (
	"testing"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/mlat"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/rpp"
)

func TestSignsOfARepeaterInMultipath(t *testing.T) {
	mast := geo.Point{Lat: 50, Lon: 8}
	for name, test := range map[string]struct {
		spacingM, semiMajor float64
		advance             uint8
		home                Site
		suspected           bool
	}{
		"the advance is a kilometre too long":   {800, 30, 3, Site{EsN0DB: 10, SpreadNS: 100}, true},
		"as the cell's long multipath makes it": {800, 30, 3, Site{EsN0DB: 10, SpreadNS: 2700, DirectNS: -2200}, false},
		"a loud donor in the country":           {2500, 200, 2, Site{EsN0DB: 60}, true},
		"a street that runs towards the mast":   {800, 200, 2, Site{EsN0DB: 45}, false},
	} {
		request := &rpp.Request{}
		request.TimingAdvance = rpp.Some(test.advance)
		c := &call{request: request, cell: &config.Cell{Antenna: mast}, ring: advanceRing(&request.Radio, mast)}
		s := &solution{call: c}
		test.home.Antenna = mast
		s.Sites = []Site{test.home, {Antenna: mast.Move(test.spacingM, 0)}, {Antenna: mast.Move(-test.spacingM, 0)}}
		for _, heard := range s.Sites {
			c.sites = append(c.sites, &site{distance: heard.Antenna.Distance(mast)})
		}
		fix := mlat.Fix{Point: mast.Move(0, 450), Ellipse: geo.Ellipse{SemiMajor: test.semiMajor}}
		fix.Sites = make([]mlat.Verdict, len(s.Sites))
		if found := s.repeaterSigns(&fix, true); (found.text != "") != test.suspected {
			t.Errorf("%s: %+v", name, found)
		}
	}
}

package sim

import (
	"cmp"
	"fmt"
	"math/cmplx"
	"slices"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/gsm"
)

// Network is a cell of a real network, and three or more sites around it.
type Network struct {
	LAC, CI uint16
	Band    gsm.Band
	BCCH    gsm.ARFCN
	BSIC    gsm.BSIC
	Antenna geo.Point
	GroundM float64
	Sites   []Site
}

// Site is an LMU of a Network.
type Site struct {
	Antenna      geo.Point
	CableDelayNS float64
}

// Recording is the file of the i-th site, in the scene's folder.
func (*Network) Recording(i int) string { return siteID(i) + ".sigmf-meta" }

// OnNetwork returns the spec of one call on the cell's BCCH carrier, in line of sight of every site.
// The handset is as loud as it must be for three sites, so the scene says nothing of real coverage.
func OnNetwork(network Network) Spec {
	const thirdSiteDB, mostDB = 25, 65
	spec := open
	spec.Network, spec.Band, spec.TSC = &network, network.Band, int(network.BSIC%8)
	spec.Sites = len(network.Sites) + 1 // the last is the cell, which need not have an LMU
	spec.Timeslot, spec.NeighbourDB, spec.Format = 3, Range{}, "ci16_le"

	caller := network.caller()
	loss := func(at complex128) float64 { return pathLossDB(max(cmplx.Abs(at-caller), nearFieldM)) }
	var losses []float64
	for _, site := range network.Sites {
		losses = append(losses, loss(network.offset(site.Antenna)))
	}
	slices.Sort(losses)
	spec.BestDB = min(thirdSiteDB+losses[2]-min(losses[0], loss(0)), mostDB)
	return spec
}

// offset is a place in metres east and north of the cell.
func (n *Network) offset(p geo.Point) complex128 { return complex(n.Antenna.Offset(p)) }

// caller is the caller's offset: from the cell, most of the way to the middle of its nearest sites.
func (n *Network) caller() complex128 {
	const nearest, way = 5, 0.8
	const aside = 120 + 90i // keeps it from under a mast that stands in the middle
	var sites []complex128
	for _, site := range n.Sites {
		sites = append(sites, n.offset(site.Antenna))
	}
	slices.SortFunc(sites, func(a, b complex128) int { return cmp.Compare(cmplx.Abs(a), cmplx.Abs(b)) })
	sites = sites[:min(nearest, len(sites))]
	var sum complex128
	for _, site := range sites {
		sum += site
	}
	return scale(sum, way/float64(len(sites))) + aside
}

// adoptNetwork takes the sites and the cell from the Spec.
func (s *scene) adoptNetwork() (err error) {
	n, d := s.Network, newDice(s.seed, "sites")
	s.origin = geo.Point{Lat: n.Antenna.Lat, Lon: n.Antenna.Lon, Height: n.GroundM}
	s.callerSpot = scale(n.caller(), 1/s.SpacingM)
	for i, given := range append(slices.Clone(n.Sites), Site{Antenna: n.Antenna}) {
		s.sites = append(s.sites, site{
			id: siteID(i), place: given.Antenna, surveyed: given.Antenna,
			spot:    scale(n.offset(given.Antenna), 1/s.SpacingM),
			cableNS: given.CableDelayNS, clockNS: s.ClockErrorNS * d.normal(),
		})
	}
	s.serving = len(n.Sites)
	s.lac, s.ci, s.bsic, s.bcch = n.LAC, n.CI, n.BSIC, n.BCCH
	s.allocation = []gsm.ARFCN{n.BCCH}
	s.carriers, err = s.Band.Allocation(n.BCCH)
	return err
}

func siteID(i int) string { return fmt.Sprintf("lmu%02d", i+1) }

package pde

import (
	"math"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
)

// All of these are assumed.
const (
	pathLossDB = 35.0  // for each tenfold distance
	nearField  = 200.0 // m, within which a mast's down-tilt ends the gain
	deafDB     = -18.0 // Es/N0, at most, at a site that does not find the caller

	// Under its mast a caller is turned down until the other sites get it this much weaker.
	underMastDB = 30.0

	sameMast = 100.0 // m
)

// antennasDB is the Es/N0 at each of a site's antennas, if it has several.
func antennasDB(m *fabric.Measurement) (levels []float64) {
	const nothingDB = -30
	for _, snr := range m.AntennaSNRs {
		levels = append(levels, max(decibels(float64(snr)), nothingDB))
	}
	return levels
}

// combinedDB is the Es/N0 of the site's antennas together.
func (s *Site) combinedDB() float64 {
	sum := 0.0
	for _, db := range s.AntennasDB {
		sum += math.Pow(10, db/10)
	}
	return max(s.EsN0DB, decibels(sum))
}

// cellSite returns the site on the serving cell's mast, if there is one and it hears the emitter.
func (s *solution) cellSite() *Site {
	for i := range s.Sites {
		if s.onCellMast(s.Sites[i].Antenna) {
			return &s.Sites[i]
		}
	}
	return nil
}

func (c *call) onCellMast(antenna geo.Point) bool {
	return antenna.Distance(c.cell.Antenna) < sameMast
}

// cellShortfall is how many dB the loudest site hears the emitter over the cell's own site. It is zero without one.
func (s *solution) cellShortfall() (db float64) {
	homeDB := math.Inf(1)
	for _, site := range s.deaf {
		if s.onCellMast(site.Antenna) {
			homeDB = deafDB
		}
	}
	if home := s.cellSite(); home != nil {
		homeDB = home.EsN0DB
	}
	for _, other := range s.Sites {
		db = max(db, other.EsN0DB-homeDB)
	}
	return db
}

// donorExcess is how many dB louder the cell's site is than the others' levels predict, for a caller at a place.
func (s *solution) donorExcess(at geo.Point) float64 {
	home := s.cellSite()
	sent := func(site geo.Point, db float64) float64 {
		return db + pathLossDB*math.Log10(max(site.Distance(at), nearField))
	}
	var others []float64
	for i := range s.Sites {
		if site := &s.Sites[i]; site != home {
			others = append(others, sent(site.Antenna, site.EsN0DB))
		}
	}
	for _, site := range s.deaf {
		others = append(others, sent(site.Antenna, deafDB))
	}
	if home == nil || len(others) < 2 {
		return 0
	}
	return sent(home.Antenna, home.EsN0DB) - middle(others)
}

// leastDonorExcess is donorExcess at the place on the timing advance's ring that explains the levels best.
func (s *solution) leastDonorExcess() float64 {
	const bearings = 24
	least, radius := math.Inf(1), (s.ring.Inner+s.ring.Outer)/2
	for i := range bearings {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / bearings)
		least = min(least, s.donorExcess(s.cell.Antenna.Move(radius*sin, radius*cos)))
	}
	return least
}

// underTheMast places a caller whom too few sites hear because it stands by the cell's mast. The
// timing advance must be zero, its bursts on time, and at least two working sites far weaker.
func (s *solution) underTheMast() bool {
	home, advance := s.cellSite(), s.request.TimingAdvance
	if home == nil || !advance.Present || advance.Value != 0 || !s.onTimeAtCell(home, usualLatenessNS, usualLatenessNS) {
		return false
	}
	weaker := 0
	for _, site := range s.Sites {
		if site.EsN0DB < home.EsN0DB-underMastDB {
			weaker++
		}
	}
	if deafDB < home.combinedDB()-underMastDB {
		weaker += len(s.deaf)
	}
	if weaker < 2 || s.cellShortfall() > 0 {
		return false
	}
	radius := gsm.TimingAdvanceM / 2
	s.Point, s.Ellipse = s.cell.Antenna, geo.Ellipse{SemiMajor: radius, SemiMinor: radius}
	s.Point.Height, home.Used = s.problem.Height, true
	s.Warning = "the caller is so near the cell's mast that too few other sites hear it, so the fix is the area of timing advance 0"
	return true
}

package sim

import (
	"fmt"
	"math"
	"slices"
)

// Assumed.
const (
	beamwidthDeg  = 65   // of a sector, between its -3 dB points
	frontToBackDB = 25   // of a sector
	deadDB        = -200 // Es/N0 behind a broken feeder
)

// Assumed.
var (
	antennaDelayNS = Between(0, 100) // what an antenna's feeder adds to the site's cable delay
	chainGainDB    = Between(-3, 0)  // of a receive chain, on signal and noise alike
)

// antenna is one receive chain. Those of a sector are a diversity set, and the channels of one radio.
type antenna struct {
	name       string // of its dice, and of its recording
	radio      string // the name of its sector's first antenna
	site       int    // index into scene.sites
	azimuthDeg float64
	delayNS    float64
	gainDB     float64
}

// perSite is the number of antennas at each site.
func (s *Spec) perSite() int { return s.Antennas * s.Sectors }

// ofSite returns a site's part of a list that has an element for each antenna.
func ofSite[T any](s *scene, all []T, site int) []T { return all[site*s.perSite():][:s.perSite()] }

// drawAntennas equips every site, sector by sector.
func (s *scene) drawAntennas() {
	for i, site := range s.sites {
		d := newDice(s.seed, site.id+" antennas")
		apartDeg := 360 / float64(s.Sectors)
		firstDeg := math.Floor(d.between(0, apartDeg))
		for k := range s.perSite() {
			a := antenna{name: antennaName(site.id, k), radio: antennaName(site.id, k-k%s.Antennas), site: i}
			if s.Sectors > 1 {
				a.azimuthDeg = firstDeg + apartDeg*float64(k/s.Antennas)
			}
			if s.perSite() > 1 {
				a.delayNS = round(d.in(antennaDelayNS), 1)
				a.gainDB = d.in(chainGainDB)
			}
			s.antennas = append(s.antennas, a)
		}
	}
}

// antennaName gives lmu01, lmu01b, lmu01c and so on.
func antennaName(site string, index int) string {
	if index == 0 {
		return site
	}
	return fmt.Sprintf("%s%c", site, 'a'+index)
}

// feedAntennas turns each transmitter's links to the sites into links to their antennas.
func (s *scene) feedAntennas() {
	for _, t := range s.uplink {
		for i := range s.sites {
			t.feeds = append(t.feeds, s.feeds(t, i)...)
		}
	}
	if s.DeadAntenna {
		s.killAntenna()
	}
}

// feeds returns the link to each antenna of a site. The best sector has the level of the site's link.
func (s *scene) feeds(t *transmitter, site int) []link {
	var feeds []link
	bestDB := math.Inf(-1)
	for k, a := range ofSite(s, s.antennas, site) {
		l := t.links[site]
		if k > 0 {
			l.paths = rephased(newDice(s.seed, t.name+" at "+a.name), l.paths)
		}
		if s.Sectors > 1 {
			l.applySector(a.azimuthDeg)
		}
		bestDB = max(bestDB, l.levelDB)
		feeds = append(feeds, l)
	}
	for k := range feeds {
		feeds[k].levelDB += t.links[site].levelDB - bestDB
	}
	return feeds
}

// rephased returns the same rays with independent phases, as an antenna many wavelengths away has them.
func rephased(d dice, paths []path) []path {
	paths = slices.Clone(paths)
	for i := range paths {
		p := &paths[i]
		p.phase = d.angle()
		p.rays = slices.Clone(p.rays)
		for k := range p.rays {
			p.rays[k].phase = d.angle()
		}
	}
	return paths
}

// applySector weights each path by a sector's gain towards its angle of arrival.
func (l *link) applySector(azimuthDeg float64) {
	l.paths = slices.Clone(l.paths)
	total := 0.0
	for i := range l.paths {
		p := &l.paths[i]
		source := p.source.minus(l.site)
		arrivalDeg := math.Atan2(source.east, source.north) * 180 / math.Pi
		p.power *= fromDB(sectorGainDB(arrivalDeg - azimuthDeg))
		total += p.power
	}
	l.paths = normalise(l.paths)
	l.levelDB += 10 * math.Log10(total)
}

// sectorGainDB is the usual parabolic pattern, so many degrees off the boresight.
func sectorGainDB(offDeg float64) float64 {
	widths := math.Remainder(offDeg, 360) / beamwidthDeg
	return -min(12*widths*widths, frontToBackDB)
}

// killAntenna cuts the feeder of one antenna, in the serving site's sector that hears the caller best.
func (s *scene) killAntenna() {
	feeds, best := ofSite(s, s.target.feeds, s.serving), 0
	for k := 0; k < len(feeds); k += s.Antennas {
		if feeds[k].levelDB > feeds[best].levelDB {
			best = k
		}
	}
	dead := best + newDice(s.seed, "dead antenna").IntN(s.Antennas)
	for _, t := range s.uplink {
		ofSite(s, t.feeds, s.serving)[dead].levelDB = deadDB
	}
	s.deadAntenna = &AntennaID{LMU: s.sites[s.serving].id, Index: dead}
}

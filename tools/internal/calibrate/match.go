package calibrate

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/utdoa/utdoa/dsp/geo"
)

// match finds the sites in the settings that are to be corrected: a scene's by ID, and a CSV file's by position.
func (j *job) match() (err error) {
	if j.settings == nil {
		return nil
	}
	sites := slices.SortedFunc(maps.Values(j.sites), func(a, b *site) int { return byLatitude(a, b.antenna.Lat) })
	table := isTable(j.Inputs[0])
	j.settings.EachLMU(func(id string, antenna geo.Point, cableDelayNS float64, antennasNS []float64) {
		switch {
		case err != nil:
		case table:
			err = j.matchPlace(id, near(sites, antenna))
		case j.sites[id] != nil:
			err = j.sites[id].matchID(id, antenna, cableDelayNS, antennasNS)
		}
	})
	if err != nil {
		return fmt.Errorf("%s: %w", j.Settings, err)
	}
	if !slices.ContainsFunc(sites, func(s *site) bool { return s.listedAs != "" }) {
		return fmt.Errorf("%s lists none of the calls' sites, by a scene's id or a CSV file's position", j.Settings)
	}
	return nil
}

func (s *site) matchID(id string, antenna geo.Point, cableDelayNS float64, antennasNS []float64) error {
	sameDelays := s.cableDelayNS == cableDelayNS && slices.Equal(s.antennasNS, antennasNS)
	if s.antenna.Distance(antenna) > samePlaceM || !sameDelays {
		return fmt.Errorf("LMU %q has another position, cable_delay_ns or antenna_delay_ns in %s, "+
			"so its offset would not hold", id, s.source)
	}
	s.listedAs = id
	return nil
}

func (j *job) matchPlace(id string, found []*site) error {
	if len(found) == 0 {
		return nil
	}
	if len(found) > 1 || found[0].listedAs != "" {
		return fmt.Errorf("LMU %q cannot be told by its position: another LMU, or two receivers of %s, are within %v m",
			id, j.Inputs[0], samePlaceM)
	}
	found[0].listedAs = id
	return nil
}

// near returns those of some sites, which are in order of latitude, that are at a place.
func near(sites []*site, place geo.Point) (found []*site) {
	const degrees = samePlaceM / 110e3 // of latitude, at most
	first, _ := slices.BinarySearchFunc(sites, place.Lat-degrees, byLatitude)
	end, _ := slices.BinarySearchFunc(sites, place.Lat+degrees, byLatitude)
	for _, s := range sites[first:end] {
		if s.antenna.Distance(place) <= samePlaceM {
			found = append(found, s)
		}
	}
	return found
}

func byLatitude(s *site, lat float64) int { return cmp.Compare(s.antenna.Lat, lat) }

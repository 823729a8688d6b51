package firmware

import (
	"fmt"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/identity"
	"github.com/utdoa/utdoa/firmware/internal/lmu"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/rpp"
)

// reception tells whether a site receives a carrier.
type reception func(carrier unit.Hertz) bool

// Coverage names the cells whose timing no site can hear, and the carriers that too few sites receive:
// those of each cell's arfcns or else its BCCH, and of a request, which may be nil. A site's radios are
// those of its own settings, if their path is given, or else its recordings. With neither, it is taken to hear all.
func (s *Settings) Coverage(lmuSettings []string, request *rpp.Request) (warnings []string, err error) {
	const most = 20
	known, err := s.receptions(lmuSettings)
	if err != nil {
		return nil, err
	}
	for i := range s.network.Cells {
		cell := &s.network.Cells[i]
		sites := s.sitesAround(cell, known)
		if len(sites) == 0 {
			continue
		}
		name := fmt.Sprintf("%s: cell %d/%d", s.network.Path, cell.LAC, cell.CI)
		if downlink, _ := cell.Band.Downlink(cell.BCCH); cell.Timing == nil && receiving(sites, downlink) == 0 {
			warnings = append(warnings, fmt.Sprintf("%s has no frame_time, and no site in range receives its downlink on %v, "+
				"so none of its callers can be located", name, downlink))
		}
		enough := func(carrier unit.Hertz) bool { return receiving(sites, carrier) >= min(3, len(sites)) }
		if lost := config.Uplinks(cell.Band, carriersOf(cell, request), enough); lost != "" {
			warnings = append(warnings, fmt.Sprintf("%s: fewer than three sites' radios cover %s, so calls and hops there are lost",
				name, lost))
		}
		if len(warnings) > most {
			return append(warnings[:most], s.network.Path+": further warnings are left out"), nil
		}
	}
	return warnings, nil
}

// receptions gives what is known of the sites' radios, by their places in the settings.
func (s *Settings) receptions(lmuSettings []string) (map[int]reception, error) {
	known := map[int]reception{}
	for i := range s.network.LMUs {
		radios, _ := openSite(s.network, &s.network.LMUs[i], false) // Warnings names the fault
		var streams []hal.RadioInfo
		for _, radio := range radios {
			streams = append(streams, radio.Info())
		}
		if lmu.CloseAll(radios); len(streams) > 0 {
			known[i] = func(carrier unit.Hertz) bool {
				return slices.ContainsFunc(streams, func(stream hal.RadioInfo) bool { return covers(stream, carrier) })
			}
		}
	}
	for _, path := range lmuSettings {
		station, err := loadNamedStation(path)
		if err != nil {
			return nil, err
		}
		i := slices.IndexFunc(s.network.LMUs, func(l config.LMU) bool { return strings.EqualFold(l.ID, station.ID) })
		if i < 0 {
			return nil, fmt.Errorf("%s: its id %q is not an [[lmu]] of %s", path, station.ID, s.network.Path)
		}
		if !station.Replays() {
			known[i] = station.Covers
		}
	}
	return known, nil
}

func loadNamedStation(path string) (*config.Station, error) {
	station, err := config.LoadStation(path)
	if err != nil || station.ID != "" {
		return station, err
	}
	credentials, err := identity.Load(identity.Files{Credentials: station.Fabric.Credentials}, identity.LMU)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: has no id, and its credentials give none: %w", path, err)
	case credentials == nil:
		return nil, fmt.Errorf("%s: has neither an id nor credentials to take one from", path)
	}
	station.ID = credentials.Name()
	return station, nil
}

// sitesAround returns those in range of a cell, with nil for one whose radios are not known. It is empty if none's are.
func (s *Settings) sitesAround(cell *config.Cell, known map[int]reception) (sites []reception) {
	inRange := func(i int) bool { return s.network.LMUs[i].Antenna.Distance(cell.Antenna) <= s.network.PDE.MaxRangeM }
	for i, receives := range known {
		if inRange(i) {
			sites = append(sites, receives)
		}
	}
	if len(sites) == 0 {
		return nil
	}
	for i := range s.network.LMUs {
		if known[i] == nil && inRange(i) {
			sites = append(sites, nil)
		}
	}
	return sites
}

func receiving(sites []reception, carrier unit.Hertz) (count int) {
	for _, receives := range sites {
		if receives == nil || receives(carrier) {
			count++
		}
	}
	return count
}

// carriersOf returns those that a cell's callers are known to send on. A request stands for a scene,
// whose recordings need hold no other cell's carriers, nor the BCCH's.
func carriersOf(cell *config.Cell, request *rpp.Request) []gsm.ARFCN {
	numbers := slices.Clone(cell.ARFCNs)
	switch {
	case request == nil && len(numbers) == 0:
		return []gsm.ARFCN{cell.BCCH}
	case request == nil || request.Cell.CI != cell.CI:
	case request.Cell.Form != rpp.CellCIOnly && request.Cell.LAC != cell.LAC:
	case !request.Channel.Hopping:
		numbers = append(numbers, gsm.ARFCN(request.Channel.ARFCN))
	default:
		for _, number := range request.Frequencies.AppendARFCNs(nil) {
			numbers = append(numbers, gsm.ARFCN(number))
		}
	}
	slices.Sort(numbers)
	return slices.Compact(numbers)
}

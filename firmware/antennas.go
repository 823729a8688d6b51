package firmware

import (
	"fmt"
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/baseband"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/replay"
)

// maxAntennas is the most that the settings' format allows a site.
const maxAntennas = 12

// openSite returns every channel of a site's recordings, in order, if they fit its settings.
func openSite(network *config.Network, site *config.LMU, paced bool) ([]*replay.Radio, error) {
	var radios []*replay.Radio
	for i, path := range site.Recordings {
		if slices.Contains(site.Recordings[:i], path) { // it is no second antenna; the settings warn of it
			continue
		}
		channels, err := replay.OpenChannels(path, replay.Options{Paced: paced})
		if err != nil {
			closeRadios(radios)
			return nil, err
		}
		radios = append(radios, channels...)
	}
	if err := checkAntennas(site, radios); err != nil {
		closeRadios(radios)
		return nil, fmt.Errorf("%s: %w", network.Path, err)
	}
	return radios, nil
}

func closeRadios(radios []*replay.Radio) {
	for _, radio := range radios {
		_ = radio.Close() // it was only read
	}
}

func checkAntennas(site *config.LMU, radios []*replay.Radio) error {
	var streams []hal.RadioInfo
	for _, radio := range radios {
		if info := radio.Info(); !info.Timed || len(info.Centres) == 0 {
			return nil // they cannot be counted, and the LMU names that fault
		}
		streams = append(streams, radio.Info())
	}
	const rule = "recordings or channels that cover the same carrier at the same time"
	switch antennas, delays := countAntennas(streams), len(site.AntennaDelayNS); {
	case len(streams) == 0:
		return nil
	case antennas > maxAntennas:
		return fmt.Errorf("%s has %d antennas (%s), and a site has at most %d", site.ID, antennas, rule, maxAntennas)
	case delays != 0 && delays != antennas:
		return fmt.Errorf("antenna_delay_ns of %s has a length of %d, but the site's number of antennas is %d (%s): "+
			"give one delay for each, or none", site.ID, delays, antennas, rule)
	}
	return nil
}

// countAntennas returns the most streams that cover one carrier at one instant. The count can
// rise only at a stream's start and at its lowest carrier, so only those are tried.
func countAntennas(streams []hal.RadioInfo) int {
	if len(streams) < 2 {
		return len(streams)
	}
	carriers, starts := map[unit.Hertz]bool{}, map[unit.GPSTime]bool{}
	for _, s := range streams {
		starts[s.Start] = true
		for _, centre := range s.Centres {
			carriers[lowestCarrier(s.Rate, centre)] = true
		}
	}
	most := 1
	for carrier := range carriers {
		covering := slices.DeleteFunc(slices.Clone(streams), func(s hal.RadioInfo) bool { return !covers(s, carrier) })
		for at := range starts {
			count := 0
			for _, s := range covering {
				if s.Start <= at && at < s.End {
					count++
				}
			}
			most = max(most, count)
		}
	}
	return most
}

// lowestCarrier is the first that a tuning covers. In every band they are multiples of their spacing.
func lowestCarrier(rate, centre unit.Hertz) unit.Hertz {
	edge := centre - (rate-gsm.CarrierSpacing)/2
	return unit.Hertz(math.Ceil(float64(edge/gsm.CarrierSpacing))) * gsm.CarrierSpacing
}

// covers reports whether any of a stream's tunings holds a carrier.
func covers(stream hal.RadioInfo, carrier unit.Hertz) bool {
	return slices.ContainsFunc(stream.Centres, func(centre unit.Hertz) bool {
		return baseband.Covers(stream.Rate, centre, carrier)
	})
}

package firmware

import (
	"fmt"
	"slices"

	"github.com/utdoa/utdoa/dsp/baseband"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/lmu"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/replay"
)

// openSite returns every channel of a site's recordings, in order, if they fit its settings.
func openSite(network *config.Network, site *config.LMU, paced bool) ([]*replay.Radio, error) {
	var radios []*replay.Radio
	for i, path := range site.Recordings {
		if slices.Contains(site.Recordings[:i], path) { // it is no second antenna; the settings warn of it
			continue
		}
		channels, err := replay.OpenChannels(path, replay.Options{Paced: paced})
		if err != nil {
			lmu.CloseAll(radios)
			return nil, err
		}
		radios = append(radios, channels...)
	}
	if err := checkAntennas(site, radios); err != nil {
		lmu.CloseAll(radios)
		return nil, fmt.Errorf("%s: %w", network.Path, err)
	}
	return radios, nil
}

func checkAntennas(site *config.LMU, radios []*replay.Radio) error {
	var streams []hal.RadioInfo
	for _, radio := range radios {
		if info := radio.Info(); !info.Timed || len(info.Centres) == 0 {
			return nil // they cannot be counted, and the LMU names that fault
		}
		streams = append(streams, radio.Info())
	}
	if len(streams) == 0 {
		return nil
	}
	_, antennas := lmu.Antennas(streams)
	return lmu.CheckAntennas(site.ID, antennas, len(site.AntennaDelayNS))
}

// covers reports whether any of a stream's tunings holds a carrier.
func covers(stream hal.RadioInfo, carrier unit.Hertz) bool {
	return slices.ContainsFunc(stream.Centres, func(centre unit.Hertz) bool {
		return baseband.Covers(stream.Rate, centre, carrier)
	})
}

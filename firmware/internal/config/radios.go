package config

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/utdoa/utdoa/dsp/baseband"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/setting"
	"github.com/utdoa/utdoa/hal"
)

// Uplink is carriers that a site must receive, such as those that its cells hop over.
type Uplink struct {
	Band   gsm.Band
	ARFCNs []gsm.ARFCN
}

// OnBoardGPSDO reports whether every radio has its own GPSDO, so that [clock] needs no port.
func (s *Station) OnBoardGPSDO() bool {
	return !s.Replays() && !slices.ContainsFunc(s.Radios, func(r hal.RadioConfig) bool { return !r.OnBoardGPSDO() })
}

func (s *Station) checkRadios(tables []*setting.Node) error {
	streams := 0
	for i, table := range tables {
		radio := &s.Radios[i]
		if streams += len(radio.Channels); streams > maxStreams {
			return table.Errorf("too many channels: the limit is %d", maxStreams)
		}
		if err := s.checkRadio(radio); err != nil {
			return table.Errorf("this [[radio]] %w", err)
		}
		if first := slices.IndexFunc(s.Radios[:i], radio.MayShareDevice); first >= 0 && !s.Replays() {
			return table.Errorf("this [[radio]] can open the same device as the one on line %d, and would retune it: "+
				"give each its own serial, as utdoad selftest --radios lists them", tables[first].Line())
		}
	}
	return nil
}

func (s *Station) checkRadio(radio *hal.RadioConfig) error {
	replays := radio.Driver == replayDriver
	switch drivers := hal.RadioDrivers(); {
	case len(drivers) > 0 && !slices.Contains(drivers, radio.Driver):
		return fmt.Errorf("has the driver %.40q, which is not one of %s", radio.Driver, strings.Join(drivers, ", "))
	case len(radio.Channels) == 0:
		return errors.New("has no [[radio.channel]]")
	case replays != s.Replays() || radio.Loop != s.Radios[0].Loop:
		return errors.New("cannot share a clock with the first: all or none must replay, with the same loop")
	case !replays && radio.OnBoardGPSDO() != s.Radios[0].OnBoardGPSDO():
		return errors.New(`cannot share a clock with the first: all or none must have time_source = "gpsdo", ` +
			"since [clock] cannot tell whether a GPSDO on board is locked")
	case !replays && s.HasClock() && ignoresPulse(radio):
		return fmt.Errorf(`has the time_source %.40q, which is not the GPSDO's pulse: write "external"`,
			radio.TimeSource)
	case !replays && radio.Rate == 0:
		return errors.New("has no rate_hz")
	case !replays && radio.Loop != 0:
		return errors.New("has a loop, which is for the replay driver")
	}
	for _, channel := range radio.Channels {
		switch {
		case replays != (channel.Recording != ""):
			return errors.New("must name a recording for each channel if its driver is replay, and none otherwise")
		case !replays && channel.Centre == 0:
			return errors.New("has a channel without centre_hz")
		}
	}
	if replays {
		return nil
	}
	return radio.Validate()
}

// ignoresPulse reports whether a radio would count seconds from a moment of its own, which no check could show.
func ignoresPulse(radio *hal.RadioConfig) bool {
	source := strings.ToLower(strings.TrimSpace(radio.TimeSource))
	return source == "internal" || source == "none"
}

// checkCarriers holds the radios to the cells and uplinks that the file lists. A recording's tuning is not known here.
func (s *Station) checkCarriers(root *setting.Node) error {
	if s.Replays() {
		return nil
	}
	for i, table := range root.Child("cell").Items() {
		if carrier := s.Cells[i].Carrier(); !s.Covers(carrier) {
			return table.Errorf("no channel receives this cell's downlink, on %v", carrier)
		}
	}
	for i, table := range root.Child("uplink").Items() {
		uplink := &s.Uplinks[i]
		if len(uplink.ARFCNs) == 0 {
			return table.Errorf("this [[uplink]] has no arfcns")
		}
		if lost := Uplinks(uplink.Band, uplink.ARFCNs, s.Covers); lost != "" {
			return table.Errorf("no channel receives %s, so hops there would be lost: "+
				"move centre_hz, raise rate_hz, or add a radio", lost)
		}
	}
	return nil
}

// Uplinks names the first few uplink carriers that fail a test. It is empty if none does.
func Uplinks(band gsm.Band, numbers []gsm.ARFCN, passes func(unit.Hertz) bool) string {
	const most = 4
	var names []string
	for _, number := range numbers {
		if carrier, err := band.Uplink(number); err == nil && !passes(carrier) {
			names = append(names, fmt.Sprintf("ARFCN %d (%v)", number, carrier))
		}
	}
	if len(names) > most {
		names = append(names[:most], fmt.Sprintf("and %d more", len(names)-most))
	}
	return strings.Join(names, ", ")
}

// Covers reports whether any channel of a real radio receives a carrier.
func (s *Station) Covers(carrier unit.Hertz) bool {
	return s.anyChannel(func(radio *hal.RadioConfig, centre unit.Hertz) bool {
		return baseband.Covers(radio.Rate, centre, carrier)
	})
}

// coversFlat is Covers without the slopes of the radios' filters.
func (s *Station) coversFlat(carrier unit.Hertz) bool {
	return s.anyChannel(func(radio *hal.RadioConfig, centre unit.Hertz) bool {
		const slack = 5 * unit.KHz // the slope starts gently
		return math.Abs(float64(carrier-centre)) <= float64((radio.FlatWidth()-gsm.CarrierSpacing)/2+slack)
	})
}

func (s *Station) anyChannel(holds func(radio *hal.RadioConfig, centre unit.Hertz) bool) bool {
	for i, radio := range s.Radios {
		if slices.ContainsFunc(radio.Channels, func(c hal.ChannelConfig) bool { return holds(&s.Radios[i], c.Centre) }) {
			return true
		}
	}
	return false
}

// Warnings lists what is allowed, but may keep the site from serving as it is meant to.
func (s *Station) Warnings() (warnings []string) {
	if s.Replays() {
		return nil
	}
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	if slices.ContainsFunc(s.Radios, func(r hal.RadioConfig) bool { return r.Device == "" }) {
		warn("a [[radio]] has no device, so it cannot be opened: name a board's profile, or driver=uhd,type=b200")
	}
	if !s.HasClock() && !s.OnBoardGPSDO() {
		warn(`it has no GPSDO, so it can only record: give [clock] a port, or every [[radio]] time_source = "gpsdo"`)
	}
	const heldReach = 2 * time.Second // a second of samples comes at once, and the bits follow it
	if s.Reach < heldReach && slices.ContainsFunc(s.Radios, func(r hal.RadioConfig) bool { return r.Hold }) {
		warn("with hold, a reach under %v drops samples before they are measured", heldReach)
	}
	centre := s.Radios[0].Channels[0].Centre
	if len(s.Cells) == 0 && !s.anyChannel(func(_ *hal.RadioConfig, other unit.Hertz) bool { return other != centre }) {
		warn("it has no channel for a downlink, so it hears no cell's timing: " +
			"each cell near it needs a frame_time, or another site that does")
	}
	for _, cell := range s.Cells {
		if lost := Uplinks(cell.Band, []gsm.ARFCN{cell.BCCH}, s.Covers); lost != "" {
			warn("it follows a cell, but no channel receives that cell's uplink, %s", lost)
		}
		if !s.coversFlat(cell.Carrier()) {
			warn("the downlink on %v lies on the slope of its radio's filters: move centre_hz", cell.Carrier())
		}
	}
	for _, uplink := range s.Uplinks {
		if weak := Uplinks(uplink.Band, uplink.ARFCNs, s.coversFlat); weak != "" {
			warn("the slope of the radio's filters weakens %s: move centre_hz, or raise rate_hz", weak)
		}
	}
	return warnings
}

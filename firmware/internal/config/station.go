package config

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/utdoa/utdoa/dsp/baseband"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/setting"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/board"
	"github.com/utdoa/utdoa/hal/gpsdo"
	"github.com/utdoa/utdoa/hal/textfile"
)

const (
	maxStationBytes = 1 << 20
	maxStreams      = 16
	maxFollowed     = 48 // leaves an LMU room for those that a PDE asks for

	replayDriver = "replay"
)

// Station is lmu.toml, the settings of one LMU. Where it stands is in the PDE's settings.
type Station struct {
	Path    string
	ID      string // empty if it is to come from the credentials
	Reach   time.Duration
	Fabric  Fabric
	Clock   gpsdo.Config
	Devices board.Config
	Radios  []hal.RadioConfig
	Cells   []FollowedCell

	board string          // the path of the profile
	radio hal.RadioConfig // the defaults of each
}

// FollowedCell is a cell whose frame timing an LMU keeps from its start.
type FollowedCell struct {
	Band gsm.Band
	BCCH gsm.ARFCN
}

// Carrier returns the cell's downlink.
func (c FollowedCell) Carrier() unit.Hertz {
	carrier, _ := c.Band.Downlink(c.BCCH) // it was checked when read
	return carrier
}

// LoadStation reads an LMU's settings and its board's profile. An error names the file, the line and the cause.
func LoadStation(path string) (*Station, error) {
	text, err := textfile.Read(path, maxStationBytes)
	if err != nil {
		return nil, err
	}
	if bytes.Contains(text, []byte("\n[[lmu]]")) {
		return nil, fmt.Errorf("%s: has [[lmu]] sections, so it is a PDE's network.toml, not an LMU's own settings", path)
	}
	// The file is read twice: to find the profile, and then on top of it.
	s := &Station{Path: path, Reach: 3 * time.Second, Fabric: defaultFabric(), radio: hal.RadioConfig{Driver: "soapy"}}
	first := *s
	root, err := setting.Read(path, text, first.keys())
	if err != nil {
		return nil, err
	}
	if first.board != "" {
		if err := s.readProfile(first.board); err != nil {
			return nil, root.Child("board").Errorf("board: %w", err)
		}
	}
	if root, err = setting.Read(path, text, s.keys()); err != nil {
		return nil, err
	}
	if err := s.Fabric.check(root.Child("fabric")); err != nil {
		return nil, err
	}
	if s.board = ""; len(s.Fabric.URLs) == 0 { // the profile's values are printed in its place
		s.Fabric.URLs = []string{"nats://" + s.Fabric.Listen.String()}
	}
	return s, s.check(root)
}

func (s *Station) readProfile(path string) error {
	text, err := textfile.Read(path, maxStationBytes)
	if err != nil {
		return err
	}
	_, err = setting.Read(path, text, []setting.Key{
		setting.Version(version),
		setting.Optional("name", new(string), freeText),
		setting.Section("clock", clockKeys(&s.Clock)),
		setting.Section("devices", deviceKeys(&s.Devices)),
		setting.Section("radio", radioKeys(&s.radio)),
	})
	return err
}

// Replays reports whether recordings stand in for the radios, and so for the clock.
func (s *Station) Replays() bool { return s.Radios[0].Driver == replayDriver }

// HasClock reports whether any GPSDO is named.
func (s *Station) HasClock() bool {
	return !s.Replays() && s.Clock.Port+s.Clock.PPS+s.Clock.PPSPin != ""
}

// String returns the settings as a clean file for the same folder, with the profile's values.
func (s *Station) String() string { return string(setting.TOML(s.keys())) }

// MarshalJSON returns the settings as one object, with the keys of the file.
func (s *Station) MarshalJSON() ([]byte, error) { return setting.JSON(s.keys()), nil }

func (s *Station) check(root *setting.Node) error {
	if len(s.Radios) == 0 {
		return fmt.Errorf("%s: has no [[radio]]", s.Path)
	}
	streams := 0
	for i, table := range root.Child("radio").Items() {
		radio := &s.Radios[i]
		if streams += len(radio.Channels); streams > maxStreams {
			return table.Errorf("too many channels: the limit is %d", maxStreams)
		}
		if err := s.checkRadio(radio); err != nil {
			return table.Errorf("this [[radio]] %w", err)
		}
	}
	for i, table := range root.Child("cell").Items() {
		if carrier := s.Cells[i].Carrier(); !s.Replays() && !s.covers(carrier) {
			return table.Errorf("no channel receives this cell's downlink, on %v", carrier)
		}
	}
	err := s.Devices.Validate()
	if s.HasClock() {
		err = errors.Join(err, s.Clock.Validate())
	}
	if err != nil {
		return fmt.Errorf("%s: %w", s.Path, err)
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
	return nil
}

func (s *Station) covers(carrier unit.Hertz) bool {
	return slices.ContainsFunc(s.Radios, func(radio hal.RadioConfig) bool {
		return slices.ContainsFunc(radio.Channels, func(c hal.ChannelConfig) bool { return baseband.Covers(radio.Rate, c.Centre, carrier) })
	})
}

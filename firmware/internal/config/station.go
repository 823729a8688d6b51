package config

import (
	"bytes"
	"errors"
	"fmt"
	"time"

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

	maxUplinks = 64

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
	Uplinks []Uplink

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

// HasClock reports whether a GPSDO is wired to the host, and in use.
func (s *Station) HasClock() bool {
	return !s.Replays() && !s.OnBoardGPSDO() && s.Clock.Port+s.Clock.PPS+s.Clock.PPSPin != ""
}

// String returns the settings as a clean file for the same folder, with the profile's values.
func (s *Station) String() string { return string(setting.TOML(s.keys())) }

// MarshalJSON returns the settings as one object, with the keys of the file.
func (s *Station) MarshalJSON() ([]byte, error) { return setting.JSON(s.keys()), nil }

func (s *Station) check(root *setting.Node) error {
	if len(s.Radios) == 0 {
		return fmt.Errorf("%s: has no [[radio]]", s.Path)
	}
	if err := s.checkRadios(root.Child("radio").Items()); err != nil {
		return err
	}
	if err := s.checkCarriers(root); err != nil {
		return err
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

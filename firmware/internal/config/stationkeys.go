package config

import (
	"fmt"
	"path/filepath"
	"strings"
	"time"
	"unicode"

	"github.com/utdoa/utdoa/dsp/baseband"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/setting"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/board"
	"github.com/utdoa/utdoa/hal/gpsdo"
)

func (s *Station) keys() []setting.Key {
	dir := filepath.Dir(s.Path)
	return []setting.Key{
		setting.Version(version),
		setting.Optional("id", &s.ID, setting.Identifier),
		setting.Optional("board", &s.board, setting.PathFrom(dir)),
		setting.Optional("reach", &s.Reach, setting.Duration(500*time.Millisecond, 20*time.Second)),
		setting.Section("fabric", s.Fabric.keys(dir)),
		setting.Section("clock", clockKeys(&s.Clock)),
		setting.Section("devices", deviceKeys(&s.Devices)),
		setting.Sections("radio", &s.Radios, s.radio, maxStreams, func(r *hal.RadioConfig) []setting.Key {
			return append(radioKeys(r),
				setting.Optional("serial", &r.Serial, freeText),
				sparse("loop", &r.Loop, setting.Duration(480*time.Millisecond, time.Hour)),
				setting.Sections("channel", &r.Channels, hal.ChannelConfig{}, maxStreams, func(c *hal.ChannelConfig) []setting.Key { return channelKeys(c, dir) }))
		}),
		setting.Sections("cell", &s.Cells, FollowedCell{}, maxFollowed, func(c *FollowedCell) []setting.Key {
			return []setting.Key{setting.Required("band", &c.Band, band), setting.Required("bcch_arfcn", &c.BCCH, carrierIn(&c.Band))}
		}),
		setting.Sections("uplink", &s.Uplinks, Uplink{}, maxUplinks, func(u *Uplink) []setting.Key {
			return []setting.Key{setting.Required("band", &u.Band, band), setting.List("arfcns", &u.ARFCNs, carrierIn(&u.Band))}
		}).OmitEmpty(),
	}
}

func clockKeys(c *gpsdo.Config) []setting.Key {
	return []setting.Key{
		setting.Optional("port", &c.Port, freeText),
		sparse("baud", &c.Baud, setting.Whole(300, 4_000_000)),
		setting.Optional("parity", &c.Parity, word),
		setting.Optional("pps", &c.PPS, freeText),
		setting.Optional("pps_pin", &c.PPSPin, freeText),
		setting.Optional("lock_pin", &c.LockPin, freeText),
		sparse("lock_active_low", &c.LockActiveLow, setting.Bool),
		sparse("sigma_ns", &c.SigmaNS, setting.Number(1, 1e5)),
		sparse("drift_ppb", &c.DriftPPB, setting.Number(0, 1e5)),
		sparse("max_sigma_ns", &c.MaxSigmaNS, setting.Number(1, 1e5)),
		sparse("warm_up", &c.WarmUp, setting.Duration(time.Second, 24*time.Hour)),
		sparse("trust_utc", &c.TrustUTC, setting.Bool),
	}
}

func deviceKeys(d *board.Config) []setting.Key {
	return []setting.Key{
		setting.Optional("health_led", &d.HealthLED, freeText),
		setting.Optional("clock_led", &d.ClockLED, freeText),
		setting.Optional("call_led", &d.CallLED, freeText),
		sparse("leds_active_low", &d.LEDsActiveLow, setting.Bool),
		setting.Optional("sensor_bus", &d.SensorBus, freeText),
		setting.Optional("sensor_chip", &d.SensorChip, word),
		sparse("sensor_address", &d.SensorAddress, setting.Whole[uint16](0x08, 0x77)),
		setting.Optional("watchdog", &d.Watchdog, freeText),
		sparse("watchdog_timeout", &d.WatchdogTimeout, setting.Duration(2*time.Second, time.Hour)),
	}
}

func radioKeys(r *hal.RadioConfig) []setting.Key {
	return []setting.Key{
		setting.Optional("driver", &r.Driver, word),
		setting.Optional("device", &r.Device, deviceArguments),
		sparse("rate_hz", &r.Rate, hertz(baseband.CheckRate)),
		setting.Optional("clock_source", &r.ClockSource, freeText),
		setting.Optional("time_source", &r.TimeSource, freeText),
		sparse("swap_iq", &r.SwapIQ, setting.Bool),
		sparse("hold", &r.Hold, setting.Bool),
	}
}

func channelKeys(c *hal.ChannelConfig, dir string) []setting.Key {
	return []setting.Key{
		sparse("centre_hz", &c.Centre, hertz(func(centre unit.Hertz) error {
			if centre < 1e6 {
				return fmt.Errorf("%v is too low: write it in hertz, such as 902.4e6", centre)
			}
			return nil
		})),
		sparse("gain_db", &c.GainDB, setting.Number(-100, 150)),
		setting.Optional("antenna", &c.Antenna, freeText),
		setting.Optional("recording", &c.Recording, setting.PathFrom(dir)),
	}
}

// sparse is an optional key that is not printed while zero, which stands for its driver's default.
func sparse[T comparable](name string, field *T, of setting.Kind[T]) setting.Key {
	return setting.Optional(name, field, setting.Kind[T]{Parse: of.Parse, Format: func(value T) any {
		switch {
		case value == *new(T):
			return nil
		case of.Format == nil:
			return value
		}
		return of.Format(value)
	}})
}

func hertz(check func(unit.Hertz) error) setting.Kind[unit.Hertz] {
	return setting.Kind[unit.Hertz]{Format: func(f unit.Hertz) any { return float64(f) }, Parse: func(text string) (unit.Hertz, error) {
		f, err := setting.Number(0, 1e10).Parse(text)
		if err == nil {
			err = check(unit.Hertz(f))
		}
		return unit.Hertz(f), err
	}}
}

var (
	// freeText may be empty, which takes back a profile's value.
	freeText = setting.Kind[string]{Parse: func(text string) (string, error) {
		if text == "" {
			return "", nil
		}
		return setting.Identifier.Parse(text)
	}}

	// deviceArguments may be longer than a name: UHD's can hold the paths of its images.
	deviceArguments = setting.Kind[string]{Parse: func(text string) (string, error) {
		const longest = 1024
		if len(text) > longest || strings.ContainsFunc(text, unicode.IsControl) {
			return "", fmt.Errorf("%.40q must have at most %d bytes, and no control character", text, longest)
		}
		return text, nil
	}}

	word = setting.Kind[string]{Parse: func(text string) (string, error) { return freeText.Parse(strings.ToLower(text)) }}
)

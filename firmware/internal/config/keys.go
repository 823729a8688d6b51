package config

import (
	"math"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/setting"
	"github.com/utdoa/utdoa/hal/textfile"
	"github.com/utdoa/utdoa/rpp"
)

// Heights run from the Dead Sea to a mast on the highest summit.
var height = setting.Number(-1000, 10000)

func (n *Network) keys() []setting.Key {
	dir := filepath.Dir(n.Path)
	return []setting.Key{
		setting.Version(version),
		setting.Section("rpp", n.RPP.keys(dir)),
		setting.Section("pde", n.PDE.keys(dir)),
		setting.Section("fabric", n.Fabric.pdeKeys(dir)),
		setting.Sections("cell", &n.Cells, Cell{}, maxCells, (*Cell).keys),
		setting.Sections("lmu", &n.LMUs, defaultLMU(), maxLMUs, func(l *LMU) []setting.Key { return l.keys(dir) }),
		setting.Sections("repeater", &n.Repeaters, Repeater{}, maxRepeaters, (*Repeater).keys).OmitEmpty(),
	}
}

func (r *RPP) keys(dir string) []setting.Key {
	return []setting.Key{
		setting.List("allow", &r.Allow, setting.Prefix).NotEmpty("no SMLC could connect"),
		setting.Optional("link_check", &r.LinkCheck, setting.Duration(time.Millisecond, 24*time.Hour)),
		setting.Optional("handshake_timeout", &r.HandshakeTimeout, setting.Duration(time.Millisecond, time.Hour)),
		setting.Optional("lockout", &r.Lockout, setting.Duration(0, 24*time.Hour)),
		setting.Optional("sync_attempts", &r.SyncAttempts, setting.Whole(1, 1000)),
		setting.List("client_types", (*[]rpp.ClientType)(&r.ClientTypes), clientType),
		setting.Optional("max_links", &r.MaxLinks, setting.Whole(1, 10_000)),
		setting.Optional("max_transactions", &r.MaxTransactions, setting.Whole(1, 1_000_000)),
		setting.Optional("max_locations", &r.MaxLocations, setting.Whole(1, 100_000)),
		setting.Optional("audit_log", &r.AuditLog, setting.PathFrom(dir)),
		setting.List("guard_interfaces", &r.GuardInterfaces, setting.Identifier),
	}
}

func (p *PDE) keys(dir string) []setting.Key {
	return []setting.Key{
		setting.Optional("confidence_pct", &p.ConfidencePct, setting.Whole(1, 99)),
		setting.Optional("max_lmus", &p.MaxLMUs, setting.Whole(3, 64)),
		setting.Optional("max_range_m", &p.MaxRangeM, setting.Number(100, 200_000)),
		setting.Optional("apply_calibration", &p.ApplyCalibration, setting.Bool).OmitEmpty(),
		setting.Optional("calibration_file", &p.CalibrationFile, setting.PathFrom(dir)),
	}
}

func (c *Cell) keys() []setting.Key {
	return slices.Concat([]setting.Key{
		setting.Required("lac", &c.LAC, setting.Whole[uint16](0, math.MaxUint16)),
		setting.Required("ci", &c.CI, setting.Whole[uint16](0, math.MaxUint16)),
		setting.Optional("mcc", &c.MCC, setting.Digits(3, 3)).Needs("mnc"),
		setting.Optional("mnc", &c.MNC, setting.Digits(2, 3)).Needs("mcc"),
	}, antennaKeys(&c.Antenna), []setting.Key{
		setting.Part("ground_m", &c.GroundM, func(m *float64) *float64 { return m }, height),
		setting.Required("band", &c.Band, band),
		setting.Required("bcch_arfcn", &c.BCCH, carrierIn(&c.Band)),
		setting.List("arfcns", &c.ARFCNs, carrierIn(&c.Band)).OmitEmpty(),
		setting.Required("bsic", &c.BSIC, setting.Whole[gsm.BSIC](0, 63)),
		setting.Part("frame_number", &c.Timing, func(t *gsm.Timing) *gsm.FrameNumber { return &t.Frame },
			setting.Whole[gsm.FrameNumber](0, gsm.Hyperframe-1)).Needs("frame_time"),
		setting.Part("frame_time", &c.Timing, func(t *gsm.Timing) *unit.GPSTime { return &t.At }, setting.Instant).Needs("frame_number"),
	})
}

func (l *LMU) keys(dir string) []setting.Key {
	return slices.Concat([]setting.Key{
		setting.Required("id", &l.ID, setting.Identifier),
	}, antennaKeys(&l.Antenna), []setting.Key{
		setting.Optional("cable_delay_ns", &l.CableDelayNS, setting.Number(-1e6, 1e6)),
		setting.List("antenna_delay_ns", &l.AntennaDelayNS, setting.Number(-1e5, 1e5)).OmitEmpty(),
		setting.Optional("clock_sigma_ns", &l.ClockSigmaNS, setting.Number(0, 1e5)),
		setting.List("recordings", &l.Recordings, setting.PathFrom(dir)),
	})
}

func antennaKeys(p *geo.Point) []setting.Key {
	return []setting.Key{
		setting.Required("lat", &p.Lat, setting.Kind[float64]{Parse: textfile.ParseLatitude}),
		setting.Required("lon", &p.Lon, setting.Kind[float64]{Parse: textfile.ParseLongitude}),
		setting.Required("height_m", &p.Height, height),
	}
}

// carrierIn takes a carrier of a band that has been read before.
func carrierIn(band *gsm.Band) setting.Kind[gsm.ARFCN] {
	numbers := setting.Whole[gsm.ARFCN](0, 1023)
	return setting.Kind[gsm.ARFCN]{Format: numbers.Format, Parse: func(text string) (gsm.ARFCN, error) {
		n, err := numbers.Parse(text)
		if err == nil {
			_, err = band.Uplink(n)
		}
		return n, err
	}}
}

var (
	band = setting.Kind[gsm.Band]{Parse: textfile.ParseBand, Format: setting.AsText[gsm.Band]}

	clientType = setting.Kind[rpp.ClientType]{Format: setting.AsText[rpp.ClientType], Parse: func(text string) (client rpp.ClientType, err error) {
		err = client.UnmarshalText([]byte(strings.NewReplacer("_", "-", " ", "-").Replace(strings.ToLower(text))))
		return client, err
	}}
)

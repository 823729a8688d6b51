package esmlc

import (
	"net"
	"net/netip"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/transport"
	"github.com/utdoa/utdoa/firmware/internal/setting"
	"github.com/utdoa/utdoa/hal/textfile"
)

// Settings are [lte.server] and [[lte.antenna]]. Without Listen the server is off.
type Settings struct {
	Listen      string
	mode        transport.Mode
	allow       []netip.Prefix
	heartbeat   time.Duration
	ecidTimeout time.Duration
	retransmit  time.Duration
	prefer      int
	antennas    []antenna
}

// antenna is what a timing advance counts from. Its Radius is the doubt about its place.
type antenna struct {
	lcs.CellID
	gnss.Area
	azimuth, width float64 // degrees
}

// Keys sets the defaults and binds the sections.
func (s *Settings) Keys() []setting.Key {
	s.heartbeat, s.ecidTimeout, s.retransmit = 5*time.Second, 2*time.Second, 2*time.Second
	return []setting.Key{
		setting.Section("server", []setting.Key{
			setting.Optional("listen", &s.Listen, lcs.HostPort),
			setting.Optional("transport", &s.mode, setting.OneOf[transport.Mode](transport.Modes[:transport.TCP]...)),
			setting.List("allow", &s.allow, setting.Prefix),
			setting.Optional("heartbeat", &s.heartbeat, lcs.Timer),
			setting.Optional("ecid_timeout", &s.ecidTimeout, lcs.Timer),
			setting.Optional("lpp_retransmit", &s.retransmit, setting.Duration(250*time.Millisecond, time.Minute)), // TS 37.355 4.3.4.1
			setting.Optional("prefer", &s.prefer, setting.OneOf[int]("handset-based", "handset-assisted")),
		}),
		setting.Sections("antenna", &s.antennas, antenna{width: 360}, 500_000, (*antenna).keys),
	}
}

func (a *antenna) keys() []setting.Key {
	return []setting.Key{
		setting.Required("mcc", &a.MCC, setting.Whole[uint16](0, 999)),
		setting.Required("mnc", &a.MNC, setting.Whole[uint16](0, 999)),
		setting.Required("ci", &a.CI, setting.Whole[uint64](0, 1<<28-1)),
		setting.Required("lat", &a.Centre.Lat, setting.Kind[float64]{Parse: textfile.ParseLatitude}),
		setting.Required("lon", &a.Centre.Lon, setting.Kind[float64]{Parse: textfile.ParseLongitude}),
		setting.Optional("height_m", &a.Centre.Height, setting.Number(-1000, 10000)),
		setting.Optional("azimuth_deg", &a.azimuth, setting.Number(0, 360)).Needs("width_deg"),
		setting.Optional("width_deg", &a.width, setting.Number(2, 360)).Needs("azimuth_deg"),
	}
}

// Check looks at [lte] as a whole.
func (s *Settings) Check(lte *setting.Node) error {
	if host, _, _ := net.SplitHostPort(s.Listen); s.Listen != "" && !lcs.Loopback(host) && len(s.allow) == 0 {
		return lte.Child("server").Child("listen").Errorf("%s is beyond loopback, so allow must list the MMEs' addresses", s.Listen)
	}
	return lcs.Distinct(lte.Child("antenna"), s.antennas, func(a antenna) lcs.CellID { return a.CellID })
}

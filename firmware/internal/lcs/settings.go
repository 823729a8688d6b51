package lcs

import (
	"errors"
	"math"
	"net/netip"
	"net/url"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/setting"
	"github.com/utdoa/utdoa/hal/textfile"
)

// Settings are the core's sections: [core], [[client]] and [[cell]].
type Settings struct {
	MaxSessions     int
	ResponseTime    time.Duration // where a request names none
	MaxResponseTime time.Duration
	CacheAge        time.Duration
	CacheSize       int
	AuditLog        string
	Navigation      []string // RINEX files, folders or patterns
	Clients         []Client
	Cells           []Cell
}

// Cell is where a cell's callers are.
type Cell struct {
	CellID
	gnss.Area
	radio radio
}

// radio tells a 5G cell from an older one of the same number.
type radio uint8

const (
	anyRadio radio = iota
	lteRadio
	nrRadio
)

// DefaultSettings returns what holds where a file is silent.
func DefaultSettings() Settings {
	return Settings{
		MaxSessions: 4096, ResponseTime: 30 * time.Second, MaxResponseTime: 2 * time.Minute,
		CacheAge: 10 * time.Minute, CacheSize: 100_000,
	}
}

// Keys binds the sections.
func (s *Settings) Keys(dir string) []setting.Key {
	return []setting.Key{
		setting.Section("core", []setting.Key{
			setting.Optional("max_sessions", &s.MaxSessions, setting.Whole(2, 1_000_000)),
			setting.Optional("response_time", &s.ResponseTime, Timer),
			setting.Optional("max_response_time", &s.MaxResponseTime, Timer),
			setting.Optional("cache_age", &s.CacheAge, setting.Duration(0, 24*time.Hour)),
			setting.Optional("cache_size", &s.CacheSize, setting.Whole(0, 10_000_000)),
			setting.Optional("audit_log", &s.AuditLog, setting.PathFrom(dir)),
			setting.List("navigation", &s.Navigation, setting.PathFrom(dir)),
		}),
		setting.Sections("client", &s.Clients, Client{Services: []Service{Emergency}}, 1000, (*Client).keys),
		setting.Sections("cell", &s.Cells, Cell{}, 500_000, (*Cell).keys),
	}
}

func (c *Client) keys() []setting.Key {
	return []setting.Key{
		setting.Required("id", &c.ID, setting.Identifier),
		setting.Required("password", &c.Password, Secret),
		setting.List("services", &c.Services, setting.OneOf[Service](serviceNames[:Own]...)),
		setting.List("allow", &c.Allow, setting.Prefix),
		setting.Optional("report_url", &c.ReportURL, URL),
		setting.Optional("report_version", &c.ReportIn, setting.OneOf[uint8]("3.1", "3.2", "3.3", "3.4", "3.5")),
	}
}

func (c *Cell) keys() []setting.Key {
	return []setting.Key{
		setting.Required("mcc", &c.MCC, setting.Whole[uint16](0, 999)),
		setting.Required("mnc", &c.MNC, setting.Whole[uint16](0, 999)),
		setting.Optional("lac", &c.LAC, setting.Whole[uint16](0, math.MaxUint16)),
		setting.Required("ci", &c.CI, setting.Whole[uint64](0, 1<<36-1)),
		setting.Optional("radio", &c.radio, setting.OneOf[radio]("any", "lte", "nr")),
		setting.Required("lat", &c.Centre.Lat, setting.Kind[float64]{Parse: textfile.ParseLatitude}),
		setting.Required("lon", &c.Centre.Lon, setting.Kind[float64]{Parse: textfile.ParseLongitude}),
		setting.Optional("height_m", &c.Centre.Height, setting.Number(-1000, 10000)),
		setting.Required("radius_m", &c.Radius, setting.Number(1, 200_000)),
	}
}

// Check finds clients and cells that are given twice.
func (s *Settings) Check(root *setting.Node) error {
	if err := Distinct(root.Child("client"), s.Clients, func(c Client) string { return c.ID }); err != nil {
		return err
	}
	return Distinct(root.Child("cell"), s.Cells, func(c Cell) CellID {
		c.NR = c.radio == nrRadio
		return c.CellID
	})
}

// Distinct fails if two of the items, which were read from sections, have the same name.
func Distinct[T any, N comparable](sections *setting.Node, items []T, name func(T) N) error {
	seen, tables := map[N]int{}, sections.Items()
	for i, item := range items {
		if first, twice := seen[name(item)]; twice {
			return tables[i].Errorf("duplicate: %v is also on line %d", name(item), tables[first].Line())
		}
		seen[name(item)] = i
	}
	return nil
}

const hidden = "(hidden)"

// Kinds of setting that fronts share.
var (
	Timer = setting.Duration(10*time.Millisecond, time.Hour)

	// Secret is never printed, not even in an error.
	Secret = setting.Kind[string]{Format: func(string) any { return hidden }, Parse: func(text string) (string, error) {
		if len(text) < 8 || text == hidden {
			return "", errors.New("a secret needs at least 8 characters of your own")
		}
		return text, nil
	}}

	// URL is where a position or a credential may be sent: by HTTPS, or by HTTP on loopback.
	URL = setting.Kind[string]{Parse: func(text string) (string, error) {
		u, err := url.Parse(text)
		switch {
		case err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https":
			return "", errors.New("this is not a URL such as https://host:port/path")
		case u.User != nil:
			return "", errors.New("a URL may not hold a password")
		case u.Scheme == "http" && !Loopback(u.Hostname()):
			return "", errors.New("beyond loopback it must be https")
		}
		return text, nil
	}}
)

// Loopback reports whether a host's name or address is this machine's own.
func Loopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && address.IsLoopback()
}

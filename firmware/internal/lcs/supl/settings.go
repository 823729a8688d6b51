package supl

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/ulp"
	"github.com/utdoa/utdoa/firmware/internal/setting"
)

// settings is the section [supl].
type settings struct {
	slc          server
	homeName     string // of the handsets' H-SLP, if that is another server
	nonProxy     uint8  // as ulp.SLPMode
	notification uint8  // as ulp.NotificationType
	assisted     uint8  // 1 to prefer that the server computes
	handsets     []netip.Prefix
	initPort     uint16
	timeout      time.Duration // for a handset's next step, outside positioning
	authorities  string

	spc        server
	requireKey bool
	gateway    gateway
	rlp        lcs.Endpoint
	partners   []partner
}

// server is a port for handsets, and the name by which they know it.
type server struct {
	lcs.Endpoint
	name string
}

// partner is another SLP. Either may ask the other to position a roaming handset.
type partner struct {
	name, url, password string
	networks            []network
	prefixes            []netip.Prefix
}

type network struct{ mcc, mnc uint16 }

func defaults() settings {
	return settings{
		slc: server{name: "localhost"}, initPort: port, timeout: 10 * time.Second, requireKey: true,
		handsets: []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("::1/128")},
	}
}

// Keys binds the section.
func (f *Front) Keys(dir string) []setting.Key {
	f.settings = defaults()
	return []setting.Key{setting.Section("supl", append(f.slc.keys(dir),
		setting.Optional("home_name", &f.homeName, hostName),
		setting.Optional("mode", &f.nonProxy, setting.OneOf[uint8]("proxy", "non-proxy")),
		setting.Optional("notification", &f.notification, setting.OneOf[uint8]("none", "notify", "verify", "verify-strictly")),
		setting.Optional("prefer", &f.assisted, setting.OneOf[uint8]("handset-based", "handset-assisted")),
		setting.List("handsets", &f.handsets, setting.Prefix),
		setting.Optional("init_port", &f.initPort, setting.Whole[uint16](1, 65535)),
		setting.Optional("timeout", &f.timeout, lcs.Timer),
		setting.Optional("ca", &f.authorities, setting.PathFrom(dir)),
		setting.Section("spc", append(f.spc.keys(dir), setting.Optional("require_key", &f.requireKey, setting.Bool))),
		setting.Section("gateway", f.gateway.keys()),
		setting.Section("rlp", f.rlp.Keys(dir)),
		setting.Sections("partner", &f.partners, partner{}, 1000, (*partner).keys),
	))}
}

func (s *server) keys(dir string) []setting.Key {
	return append(s.Keys(dir),
		setting.Optional("name", &s.name, hostName),
		setting.Optional("legacy_tls", &s.LegacyTLS, setting.Bool).OmitEmpty(),
	)
}

func (g *gateway) keys() []setting.Key {
	return []setting.Key{
		setting.Optional("url", &g.url, lcs.URL),
		setting.Optional("username", &g.username, setting.Identifier).Needs("url"),
		setting.Optional("password", &g.password, lcs.Secret).Needs("username"),
		setting.Optional("from", &g.from, setting.Identifier).Needs("url"),
		setting.Optional("bearer", &g.plainSMS, setting.OneOf[uint8]("wap-push", "sms")),
	}
}

func (p *partner) keys() []setting.Key {
	return []setting.Key{
		setting.Required("name", &p.name, hostName),
		setting.Required("url", &p.url, lcs.URL),
		setting.Required("password", &p.password, lcs.Secret),
		setting.List("networks", &p.networks, networkCode),
		setting.List("handsets", &p.prefixes, setting.Prefix),
	}
}

var (
	fqdnPattern    = regexp.MustCompile(`^[A-Za-z0-9.-]{1,255}$`)
	networkPattern = regexp.MustCompile(`^(\d{3})[-/ ]?(\d{2,3})$`)

	hostName = setting.Kind[string]{Parse: func(text string) (string, error) {
		if !fqdnPattern.MatchString(text) {
			return "", fmt.Errorf("%.60q is not a host's name, of letters, digits, dots and hyphens", text)
		}
		return text, nil
	}}

	networkCode = setting.Kind[network]{
		Format: func(n network) any { return fmt.Sprintf("%03d-%02d", n.mcc, n.mnc) },
		Parse: func(text string) (network, error) {
			parts := networkPattern.FindStringSubmatch(text)
			if parts == nil {
				return network{}, fmt.Errorf(`%.40q is not an MCC and an MNC, such as "001-01"`, text)
			}
			mcc, _ := strconv.Atoi(parts[1])
			mnc, _ := strconv.Atoi(parts[2])
			return network{uint16(mcc), uint16(mnc)}, nil
		},
	}
)

// Check refuses settings with which no session could succeed.
func (f *Front) Check(root *setting.Node) error {
	section := root.Child("supl")
	switch {
	case section == nil:
		return nil
	case f.slc.Listen == "" && (f.gateway.url != "" || f.spc.Listen+f.rlp.Listen != ""):
		return section.Errorf("[supl] has no listen")
	case f.slc.Listen != "" && !f.slc.Local() && section.Child("name") == nil:
		return section.Errorf("[supl] listens beyond loopback, so it needs the name that handsets connect to")
	case f.spc.Listen != "" && f.spc.name == "":
		return section.Child("spc").Errorf("[supl.spc] needs the name that handsets connect to")
	case f.mode() == ulp.SLPModeNonProxy && f.spc.Listen == "":
		return section.Child("mode").Errorf("non-proxy mode needs [supl.spc], with listen and name")
	case (len(f.partners) > 0) != (f.rlp.Listen != ""):
		return section.Errorf("roaming needs both listen in [supl.rlp] and a [[supl.partner]]")
	}
	if _, err := lcs.Trust(f.authorities); err != nil {
		return section.Child("ca").Errorf("%w", err)
	}
	return errors.Join(
		f.slc.Check(section), f.spc.Check(section.Child("spc")), f.rlp.Check(section.Child("rlp")),
		lcs.Distinct(section.Child("partner"), f.partners, func(p partner) string { return p.name }),
	)
}

func (s *settings) mode() ulp.SLPMode { return ulp.SLPMode(s.nonProxy) }

func (s *settings) notice() ulp.NotificationType { return ulp.NotificationType(s.notification) }

// visited returns the partner in whose network a target roams, or nil at home.
// The serving cell decides where it is known, and otherwise the handset's address.
func (s *settings) visited(target lcs.Target) *partner {
	for i := range s.partners {
		p, cell := &s.partners[i], target.Cell
		if cell != nil && slices.Contains(p.networks, network{cell.MCC, cell.MNC}) ||
			(cell == nil || len(p.networks) == 0) && lcs.Within(p.prefixes, addressOf(target)) {
			return p
		}
	}
	return nil
}

// serves reports whether an address is one that a handset may have.
func (s *settings) serves(address netip.Addr) bool {
	return lcs.Within(s.handsets, address) || slices.ContainsFunc(s.partners, func(p partner) bool { return lcs.Within(p.prefixes, address) })
}

// addressOf returns the zero address for a target without one.
func addressOf(target lcs.Target) netip.Addr {
	id, _ := target.ID(lcs.IP)
	address, _ := netip.ParseAddr(id.Value)
	return address
}

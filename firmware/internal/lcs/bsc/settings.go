package bsc

import (
	"errors"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/sccp"
	"github.com/utdoa/utdoa/firmware/internal/osmocfg"
	"github.com/utdoa/utdoa/firmware/internal/setting"
	"github.com/utdoa/utdoa/rpp"
)

const maxBSCs = 256

// section is one [[bsc]].
type section struct {
	name                    string
	listen                  string
	allow                   []netip.Prefix
	stp, asName             string
	pointCode, bscPointCode sccp.PointCode
	clientTypes             []rpp.ClientType
	bsslapUTDOA             bool
	vtyAddress              string
	configPath, smlcPath    string

	// From the two files.
	network rpp.Optional[[2]uint16]
	lacs    map[uint16][]uint16 // by CI
	placed  cells
}

// Osmocom's point codes.
const (
	defaultSMLC sccp.PointCode = 23<<3 | 6 // 0.23.6
	defaultBSC  sccp.PointCode = 23<<3 | 3 // 0.23.3
)

var (
	pointCode = setting.Kind[sccp.PointCode]{Parse: sccp.ParsePointCode, Format: setting.AsText[sccp.PointCode]}

	clientType = setting.Kind[rpp.ClientType]{
		Parse: func(text string) (c rpp.ClientType, err error) {
			err = c.UnmarshalText([]byte(strings.ToLower(text)))
			return c, err
		},
		Format: setting.AsText[rpp.ClientType],
	}

	asNamePattern = regexp.MustCompile(`^[!-~]{1,64}$`)
	asName        = setting.Kind[string]{Parse: func(text string) (string, error) {
		if !asNamePattern.MatchString(text) {
			return "", errors.New("the name of an AS has 1 to 64 ASCII characters, and no space")
		}
		return text, nil
	}}
)

// Keys binds the sections.
func (f *Front) Keys(dir string) []setting.Key {
	keys := func(s *section) []setting.Key {
		return []setting.Key{
			setting.Required("name", &s.name, setting.Identifier),
			setting.Optional("vty", &s.vtyAddress, lcs.HostPort),
			setting.Optional("config", &s.configPath, setting.PathFrom(dir)),
			setting.Optional("smlc_config", &s.smlcPath, setting.PathFrom(dir)),
			setting.Optional("listen", &s.listen, lcs.HostPort),
			setting.List("allow", &s.allow, setting.Prefix).NotEmpty("no BSC could connect").OmitEmpty(),
			setting.Optional("stp", &s.stp, lcs.HostPort).Needs("as_name"),
			setting.Optional("as_name", &s.asName, asName).Needs("stp"),
			setting.Optional("point_code", &s.pointCode, pointCode),
			setting.Optional("bsc_point_code", &s.bscPointCode, pointCode),
			setting.List("client_types", &s.clientTypes, clientType).OmitEmpty(),
			setting.Optional("bsslap_utdoa", &s.bsslapUTDOA, setting.Bool).OmitEmpty(),
		}
	}
	defaults := section{pointCode: defaultSMLC, bscPointCode: defaultBSC}
	return []setting.Key{setting.Sections("bsc", &f.sections, defaults, maxBSCs, keys).OmitEmpty()}
}

// Check looks at each section, reads its files, and finds what two sections cannot share.
func (f *Front) Check(root *setting.Node) error {
	nodes := root.Child("bsc").Items()
	lineOf := map[string]int{}
	for i, node := range nodes {
		s := &f.sections[i]
		if err := s.check(node); err != nil {
			return err
		}
		for _, claim := range s.claims() {
			if line, twice := lineOf[claim]; twice {
				return node.Errorf("duplicate: %s is also in the [[bsc]] on line %d", claim, line)
			}
			lineOf[claim] = node.Line()
		}
		if err := s.readConfig(); err != nil {
			return node.Child("config").Errorf("config: %w", err)
		}
		if err := s.readSMLCConfig(); err != nil {
			return node.Child("smlc_config").Errorf("smlc_config: %w", err)
		}
	}
	return nil
}

// Dials reports whether a BSC is served through an STP, which takes no port of ours.
func (f *Front) Dials() bool {
	return slices.ContainsFunc(f.sections, func(s section) bool { return s.stp != "" })
}

func (s *section) check(node *setting.Node) error {
	endpoint := lcs.Endpoint{Listen: s.listen}
	switch {
	case s.listen == "" && s.stp == "" && s.vtyAddress == "":
		return node.Errorf("a [[bsc]] needs vty, listen or stp")
	case s.listen != "" && s.stp != "":
		return node.Child("stp").Errorf("give listen or stp, not both")
	case s.listen == "" && len(s.allow) > 0:
		return node.Child("allow").Errorf("allow says who may connect to listen, and there is none")
	case s.listen != "" && !endpoint.Local() && len(s.allow) == 0:
		return node.Child("listen").Errorf("%s is beyond loopback, so it needs allow: Lb has no credentials", s.listen)
	case s.pointCode == s.bscPointCode:
		return node.Errorf("point_code and bsc_point_code are both %v", s.pointCode)
	case s.bsslapUTDOA && s.vtyAddress+s.configPath != "":
		return node.Child("bsslap_utdoa").Errorf("vty and config are for osmo-bsc, which a U-TDOA Request can crash")
	}
	return nil
}

// claims lists what no other section may have.
func (s *section) claims() []string {
	claims := []string{"name " + s.name}
	if s.vtyAddress != "" {
		claims = append(claims, "vty "+s.vtyAddress)
	}
	if s.listen != "" && !strings.HasSuffix(s.listen, ":0") {
		claims = append(claims, "listen "+s.listen)
	}
	if s.stp != "" { // it routes by point code, so each link needs its own
		claims = append(claims, "as_name "+s.asName+" at "+s.stp, "point_code "+s.pointCode.String()+" at "+s.stp)
	}
	return claims
}

func (s *section) readConfig() error {
	if s.configPath == "" {
		return nil
	}
	file, err := osmocfg.Read(s.configPath)
	if err != nil {
		return err
	}
	if len(file.BTSs) == 0 {
		return errors.New(s.configPath + " has no bts: is it an osmo-bsc.cfg?")
	}
	s.network, s.lacs = networkOf(file.Network), map[uint16][]uint16{}
	for _, bts := range file.BTSs {
		s.lacs[bts.CI] = append(s.lacs[bts.CI], bts.LAC)
	}
	return nil
}

func (s *section) readSMLCConfig() error {
	if s.smlcPath == "" {
		return nil
	}
	file, err := osmocfg.Read(s.smlcPath)
	if err != nil {
		return err
	}
	if len(file.Positions) == 0 {
		return errors.New(s.smlcPath + " has no lac-ci or cgi line: is it an osmo-smlc.cfg?")
	}
	s.placed = cellsOfSMLC(file.Positions)
	return nil
}

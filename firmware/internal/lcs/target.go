package lcs

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"unicode"

	"github.com/utdoa/utdoa/rpp"
)

// IDKind is a way to name a caller.
type IDKind uint8

// The kinds of name.
const (
	MSISDN IDKind = iota
	IMSI
	IMEI
	IP
	MAC
	ESQK   // the key that an emergency centre was given with the call
	Opaque // a client's own name for the caller, by which no method can reach them
)

func (k IDKind) String() string {
	return [...]string{"MSISDN", "IMSI", "IMEI", "IP address", "MAC address", "ESQK", "name"}[k]
}

// ID names a caller in one spelling, so that IDs compare with ==.
type ID struct {
	Kind  IDKind
	Value string // digits, or as netip.Addr or net.HardwareAddr prints
}

// same allows for a number without its country code, and for an IMEI's check digit or software version.
func (id ID) same(other ID) bool {
	if id.Kind != other.Kind {
		return false
	}
	a, b := id.Value, other.Value
	switch id.Kind {
	case MSISDN:
		a, b = strings.TrimLeft(a, "0"), strings.TrimLeft(b, "0")
		return strings.HasSuffix(a, b) || strings.HasSuffix(b, a)
	case IMEI:
		const length = 14 // TS 23.003 6.2
		return a[:min(len(a), length)] == b[:min(len(b), length)]
	}
	return a == b
}

var dialling = strings.NewReplacer(" ", "", "-", "", "(", "", ")", "")

const maxOpaque = 256 // octets

// ParseID reads a name as people write it.
func ParseID(kind IDKind, text string) (ID, error) {
	text = strings.Clone(strings.TrimSpace(text)) // so that a kept ID does not hold the padding in memory
	switch kind {
	case IP:
		if address, err := netip.ParseAddr(text); err == nil && address.Zone() == "" {
			return ID{IP, address.Unmap().String()}, nil
		}
	case MAC:
		if address, err := net.ParseMAC(text); err == nil {
			return ID{MAC, address.String()}, nil
		}
	case Opaque:
		if text != "" && len(text) <= maxOpaque && !strings.ContainsFunc(text, unicode.IsControl) {
			return ID{Opaque, text}, nil
		}
	default:
		digits := strings.TrimPrefix(dialling.Replace(text), "+")
		if len(digits) >= 3 && len(digits) <= 16 && strings.Trim(digits, "0123456789") == "" {
			return ID{kind, digits}, nil
		}
	}
	return ID{}, fmt.Errorf("%.40q is not a valid %v", text, kind)
}

var (
	// A number with a phone-context is local, and a short one an extension: abroad, either is someone else's.
	numberURI = regexp.MustCompile(`^(?i:tel:|sips?:)(\+?[0-9][-0-9.()]{6,30})([;@].*)?$`)
	imeiURN   = regexp.MustCompile(`^(?i:urn:gsma:imei:)([-0-9]+)(;.*)?$`) // RFC 7254
)

// ParseURI reads the international number in a tel or SIP URI, or an IMEI's URN. Any other URI is opaque.
func ParseURI(text string) (ID, error) {
	text = strings.TrimSpace(text)
	if parts := imeiURN.FindStringSubmatch(text); parts != nil {
		return ParseID(IMEI, parts[1])
	}
	parts := numberURI.FindStringSubmatch(text)
	if parts == nil || parts[1][0] != '+' && strings.Contains(strings.ToLower(parts[2]), "phone-context") {
		return ParseID(Opaque, text)
	}
	return ParseID(MSISDN, strings.ReplaceAll(parts[1], ".", ""))
}

// Target is a caller, and what the network has said of them.
type Target struct {
	IDs   []ID       // all name the same caller; the first is the one asked about
	Cell  *CellID    // the serving cell
	Radio *rpp.Radio // the GSM channel

	TimingAdvance rpp.Optional[uint8] // in Cell, a GSM one
}

// ID returns the first name of a kind.
func (t Target) ID(kind IDKind) (ID, bool) {
	for _, id := range t.IDs {
		if id.Kind == kind {
			return id, true
		}
	}
	return ID{}, false
}

// contradictory reports whether the target has two different numbers, SIMs or handsets.
func (t Target) contradictory() bool {
	for _, id := range t.IDs {
		single := id.Kind == MSISDN || id.Kind == IMSI || id.Kind == IMEI
		if first, _ := t.ID(id.Kind); single && !first.same(id) {
			return true
		}
	}
	return false
}

// CellID names a cell of any generation. As in ULP, network 01 is network 001.
type CellID struct {
	MCC, MNC uint16
	LAC      uint16 // GSM only: from UMTS on, CI is unique in its network
	CI       uint64
	NR       bool // a 5G cell, whose CI has 36 bits and may be an LTE cell's too
}

func (c CellID) String() string {
	return fmt.Sprintf("%03d-%02d LAC %d CI %d", c.MCC, c.MNC, c.LAC, c.CI)
}

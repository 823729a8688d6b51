package held

import (
	"encoding/xml"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/web"
)

// The types of location (RFC 5985 6.2).
const (
	geodetic    = "geodetic"
	civic       = "civic"
	locationURI = "locationURI"
)

// Our own choices.
const (
	routingRadius  = 35_000 // m: a GSM cell's longest reach, so that any cell will do
	routingAge     = 30 * time.Second
	shortestTime   = 500 * time.Millisecond // in less, no method could answer
	maxIdentifiers = 16
)

type locationRequest struct {
	XMLName      xml.Name
	ResponseTime string `xml:"responseTime,attr"`
	Type         struct {
		Exact string `xml:"exact,attr"`
		List  string `xml:",chardata"`
	} `xml:"locationType"`
	Device *struct {
		Identifiers []identifier `xml:",any"`
	} `xml:"device"`
}

type identifier struct {
	XMLName xml.Name
	Value   string `xml:",chardata"`
}

// wish is the types of location that a client asks for.
type wish struct {
	types   []string // in its order
	named   bool     // not as "any"
	exact   bool
	routing bool
}

func (w wish) has(kind string) bool { return slices.Contains(w.types, kind) }

// read fills in a request's quality of position.
func (f *Front) read(body []byte, asked *lcs.Request) (m locationRequest, w wish, err error) {
	if err := web.Unmarshal(body, &m); err != nil {
		return m, w, fail("xmlError", "%.200s", err)
	}
	if m.XMLName.Local != "locationRequest" {
		return m, w, fail("unsupportedMessage", "%.40q is not a locationRequest", m.XMLName.Local)
	}
	if w, err = m.wish(); err != nil {
		return m, w, err
	}
	asked.Moment = lcs.CurrentOrLast
	switch text := strings.TrimSpace(m.ResponseTime); text {
	case "", "emergencyDispatch":
	case "emergencyRouting":
		w.routing = true
		asked.QoP = lcs.QoP{Horizontal: routingRadius, MaxAge: routingAge, LowDelay: true, ResponseTime: f.routingTime}
	default:
		milliseconds, err := strconv.ParseUint(text, 10, 32)
		if err != nil {
			return m, w, fail("xmlError", "responseTime %.40q is neither milliseconds nor a known purpose", text)
		}
		asked.QoP.ResponseTime = max(time.Duration(milliseconds)*time.Millisecond, shortestTime)
		asked.QoP.LowDelay = asked.QoP.ResponseTime <= f.routingTime
	}
	return m, w, nil
}

func (m *locationRequest) wish() (w wish, err error) {
	all, listed := []string{geodetic, civic, locationURI}, strings.Fields(m.Type.List)
	if len(listed) == 0 || slices.Contains(listed, "any") {
		return wish{types: all}, nil
	}
	for _, kind := range listed {
		if !slices.Contains(all, kind) {
			return w, fail("xmlError", "locationType %.40q is not any, geodetic, civic or locationURI", kind)
		}
		if !w.has(kind) {
			w.types = append(w.types, kind)
		}
	}
	exact := strings.TrimSpace(m.Type.Exact)
	w.named, w.exact = true, exact == "true" || exact == "1"
	return w, nil
}

var kinds = map[string]lcs.IDKind{
	"ip": lcs.IP, "mac": lcs.MAC, "msisdn": lcs.MSISDN, "mdn": lcs.MSISDN, "imsi": lcs.IMSI, "imei": lcs.IMEI,
}

// target returns the device's identities, or without a device the client's own address (RFC 5985 4.1).
func (m *locationRequest) target(from netip.Addr) (target lcs.Target, err error) {
	if m.Device == nil {
		return lcs.Target{IDs: []lcs.ID{{Kind: lcs.IP, Value: from.Unmap().WithZone("").String()}}}, nil
	}
	if len(m.Device.Identifiers) > maxIdentifiers {
		return target, fail(badIdentifier, "the device has over %d identifiers", maxIdentifiers)
	}
	// With a port, the address is a NAT's and not the device's (RFC 6155 3.3).
	behindNAT := slices.ContainsFunc(m.Device.Identifiers, func(i identifier) bool {
		return strings.HasSuffix(i.XMLName.Local, "port")
	})
	for _, given := range m.Device.Identifiers {
		var id lcs.ID
		name := given.XMLName.Local
		switch kind, known := kinds[name]; {
		case name == "uri":
			id, err = lcs.ParseURI(given.Value)
		case known && (kind != lcs.IP || !behindNAT):
			id, err = lcs.ParseID(kind, given.Value)
		default:
			continue
		}
		if err != nil {
			return target, fail(badIdentifier, "%s: %v", name, err)
		}
		if id.Kind != lcs.Opaque {
			target.IDs = append(target.IDs, id)
		}
	}
	if len(target.IDs) == 0 {
		return target, fail(badIdentifier,
			"give msisdn, imsi, imei, mac, ip without a port, or uri with an international number")
	}
	return target, nil
}

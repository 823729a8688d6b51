package mlp

import (
	"cmp"
	"encoding/hex"
	"encoding/xml"
	"math"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/rpp"
)

const maxCallers = 16

// MSID names a caller.
type MSID struct {
	Type  string `xml:"type,attr,omitempty"`
	Value string `xml:",chardata"`
}

// part is an msid, or an element that says more of the msid before it.
type part struct {
	XMLName  xml.Name
	Type     string `xml:"type,attr"`
	Encoding string `xml:"enc,attr"`
	Text     string `xml:",chardata"`

	// Of gsm_net_param.
	Cell *struct {
		MCC string `xml:"mcc"`
		MNC string `xml:"mnc"`
		LAC string `xml:"lac"`
		CI  string `xml:"cellid"`
	} `xml:"cgi"`
	TimingAdvance string `xml:"ta"`
	IMSI          string `xml:"imsi"`

	Address string `xml:"ip_address"` // of supl_support_params
}

// caller is one of a request's. A fault in one caller does not hold up the others.
type caller struct {
	names       []MSID
	target      lcs.Target
	transaction string
	unserved    error // of an msid, which matters only if there is no other
	err         error
}

// callersOf reads those in msids and those beside it. With joins, msids of different types in a row are one caller's.
func (m *immediate) callersOf(joins bool) ([]*caller, error) {
	listed, err := readCallers(m.List.Parts, false)
	if err != nil {
		return nil, err
	}
	loose, err := readCallers(m.Parts, joins)
	callers := slices.Concat(listed, loose)
	switch {
	case err != nil:
		return nil, err
	case len(callers) == 0:
		return nil, refuse(formatError, "there is no msid")
	case len(callers) > maxCallers:
		return nil, refuse(tooManyItems, "the limit is %d", maxCallers)
	case len(callers) > 1 && m.Address+m.Channel != "":
		return nil, refuse(formatError, "set_address and rpp_request need a single caller")
	}
	for _, c := range callers {
		if len(c.target.IDs) == 0 {
			c.err = cmp.Or(c.unserved, c.err)
		}
		c.err = cmp.Or(c.err, m.readExtensions(&c.target))
	}
	return callers, nil
}

func readCallers(parts []part, joins bool) (callers []*caller, err error) {
	var current *caller
	previous := ""
	for _, p := range parts {
		element := p.XMLName.Local
		switch element {
		case "msid_range", "msid_group":
			return nil, refuse(elementNotSupported, "%s: name each caller", element)
		case "msid":
			name := MSID{Type: cmp.Or(word(p.Type), "MSISDN"), Value: strings.TrimSpace(p.Text)}
			sameType := func(other MSID) bool { return other.Type == name.Type }
			if !joins || previous != element || slices.ContainsFunc(current.names, sameType) {
				current = new(caller)
				callers = append(callers, current)
			}
			current.addName(name, word(p.Encoding))
		case "gsm_net_param", "supl_support_params", "esrk", "trans_id":
			if current == nil {
				return nil, refuse(formatError, "each %s must follow its own msid, outside msids", element)
			}
			current.err = cmp.Or(current.err, current.read(p))
		}
		previous = element
	}
	return callers, nil
}

var kinds = map[string]lcs.IDKind{
	"MSISDN": lcs.MSISDN, "MDN": lcs.MSISDN, "IMSI": lcs.IMSI, "IMEI": lcs.IMEI, "IPV4": lcs.IP, "IPV6": lcs.IP,
	"EME_MSID": lcs.ESQK, "OPE_ID": lcs.MAC,
	"ESQK": lcs.ESQK, "ESRK": lcs.ESQK, "MAC": lcs.MAC, // our own
}

func (c *caller) addName(name MSID, encoding string) {
	c.names = append(c.names, name)
	kind, known := kinds[name.Type]
	isURI := name.Type == "SIP_URI" || name.Type == "TEL_URL" || name.Type == "URI"
	if !known && !isURI || encoding == "CRP" {
		c.unserved = refuse(valueNotSupported, "this type or encoding of msid is not served")
		return
	}
	id, err := lcs.ParseID(kind, name.Value)
	switch {
	case isURI:
		id, err = lcs.ParseURI(name.Value)
	case err != nil && (name.Type == "EME_MSID" || name.Type == "OPE_ID"): // neither has a set format
		id, err = lcs.ParseID(lcs.Opaque, name.Value)
	}
	if err != nil {
		c.unserved = refuse(formatError, "msid: %v", err)
		return
	}
	c.target.IDs = append(c.target.IDs, id)
}

func (c *caller) read(p part) error {
	switch p.XMLName.Local {
	case "trans_id":
		c.transaction = strings.TrimSpace(p.Text)
		return nil
	case "esrk":
		return addID(&c.target, "esrk", lcs.ESQK, p.Text)
	case "supl_support_params":
		return addID(&c.target, "ip_address", lcs.IP, p.Address)
	}
	var n numbers
	if cell := p.Cell; cell != nil {
		c.target.Cell = &lcs.CellID{
			MCC: uint16(n.code("mcc", cell.MCC, 10)), MNC: uint16(n.code("mnc", cell.MNC, 10)),
			LAC: uint16(n.code("lac", cell.LAC, 16)), CI: n.code("cellid", cell.CI, 36),
		}
		if c.target.Cell.CI > math.MaxUint16 {
			c.target.Cell.LAC = 0 // the cell is not GSM's, and cgi must have a lac all the same
		}
	}
	var advance numbers // one that cannot be read costs only the ring
	if steps := advance.code("ta", p.TimingAdvance, 8); advance.err == nil && p.Cell != nil && c.target.Cell.LAC != 0 {
		c.target.TimingAdvance = rpp.Some(uint8(steps))
	}
	return cmp.Or(n.err, addID(&c.target, "imsi", lcs.IMSI, p.IMSI))
}

// addID passes over an element that is absent or empty.
func addID(target *lcs.Target, element string, kind lcs.IDKind, text string) error {
	if strings.TrimSpace(text) == "" {
		return nil
	}
	id, err := lcs.ParseID(kind, text)
	if err != nil {
		return refuse(formatError, "%s: %v", element, err)
	}
	target.IDs = append(target.IDs, id)
	return nil
}

// readExtensions comes last, so that the standard's ip_address goes before set_address.
func (m *immediate) readExtensions(target *lcs.Target) error {
	if m.Channel != "" {
		var message rpp.Message
		octets, err := hex.DecodeString(strings.Join(strings.Fields(m.Channel), ""))
		if err == nil {
			err = message.Decode(octets)
		}
		if err != nil || message.Type != rpp.TypeRequest {
			return refuse(formatError, "rpp_request is not a Perform Location Request in hexadecimal")
		}
		target.Radio = &message.Request.Radio
	}
	return addID(target, "set_address", lcs.IP, m.Address)
}

// nameOf returns an identity as an msid.
func nameOf(id lcs.ID) MSID {
	if id.Kind == lcs.IP && strings.Contains(id.Value, ":") {
		return MSID{Type: "IPV6", Value: id.Value}
	}
	types := map[lcs.IDKind]string{
		lcs.MSISDN: "MSISDN", lcs.IMSI: "IMSI", lcs.IMEI: "IMEI", lcs.IP: "IPV4",
		lcs.MAC: "OPE_ID", lcs.ESQK: "EME_MSID",
	}
	return MSID{Type: types[id.Kind], Value: id.Value}
}

// in returns the msid with a type that the version has.
func (m MSID) in(v version) MSID {
	switch m.Type {
	case "MSISDN", "IMSI", "IMEI", "MIN", "MDN", "EME_MSID", "ASID", "OPE_ID", "IPV4", "IPV6", "SESSID":
		return m
	case "ESQK", "ESRK":
		return MSID{"EME_MSID", m.Value}
	case "SIP_URI", "TEL_URL", "NAI", "URI":
		if v >= v33 {
			return m
		}
	case "VENUE_ID", "LOCATION_ID":
		if v >= v35 {
			return m
		}
	}
	return MSID{"OPE_ID", m.Value}
}

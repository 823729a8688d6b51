package diameter

import (
	"fmt"
	"strings"
	"sync"

	"github.com/fiorix/go-diameter/v4/diam/dict"
)

// attribute is an AVP. Its flags are M for mandatory, and V for 3GPP's.
type attribute struct {
	name        string
	code        int
	kind, flags string
}

// attributes are those of RFC 6733, TS 29.172 and TS 29.173 that Message has.
var attributes = []attribute{
	{"User-Name", 1, "UTF8String", "M"},
	{"Host-IP-Address", 257, "Address", "M"},
	{"Auth-Application-Id", 258, "Unsigned32", "M"},
	{"Vendor-Specific-Application-Id", 260, "Grouped", "M"},
	{"Session-Id", 263, "UTF8String", "M"},
	{"Origin-Host", 264, "DiameterIdentity", "M"},
	{"Supported-Vendor-Id", 265, "Unsigned32", "M"},
	{"Vendor-Id", 266, "Unsigned32", "M"},
	{"Result-Code", 268, "Unsigned32", "M"},
	{"Product-Name", 269, "UTF8String", ""},
	{"Disconnect-Cause", 273, "Enumerated", "M"},
	{"Auth-Session-State", 277, "Enumerated", "M"},
	{"Origin-State-Id", 278, "Unsigned32", "M"},
	{"Destination-Realm", 283, "DiameterIdentity", "M"},
	{"Proxy-Info", 284, "OctetString", "M"}, // a group, but only ever echoed
	{"Destination-Host", 293, "DiameterIdentity", "M"},
	{"Origin-Realm", 296, "DiameterIdentity", "M"},
	{"Experimental-Result", 297, "Grouped", "M"},
	{"Experimental-Result-Code", 298, "Unsigned32", "M"},
	{"MSISDN", 701, "OctetString", "MV"},
	{"LCS-Format-Indicator", 1237, "Enumerated", "MV"},
	{"LCS-Name-String", 1238, "UTF8String", "MV"},
	{"LCS-Client-Type", 1241, "Enumerated", "MV"},
	{"Location-Estimate", 1242, "OctetString", "MV"},
	{"IMEI", 1402, "UTF8String", "MV"},
	{"SGSN-Number", 1489, "OctetString", "MV"},
	{"Serving-Node", 2401, "Grouped", "MV"},
	{"MME-Name", 2402, "DiameterIdentity", "MV"},
	{"MSC-Number", 2403, "OctetString", "MV"},
	{"GMLC-Address", 2405, "Address", "MV"},
	{"MME-Realm", 2408, "DiameterIdentity", "V"},
	{"SGSN-Name", 2409, "DiameterIdentity", "V"},
	{"SGSN-Realm", 2410, "DiameterIdentity", "V"},
	{"SLg-Location-Type", 2500, "Enumerated", "MV"},
	{"LCS-EPS-Client-Name", 2501, "Grouped", "MV"},
	{"LCS-Priority", 2503, "Unsigned32", "MV"},
	{"LCS-QoS", 2504, "Grouped", "MV"},
	{"Horizontal-Accuracy", 2505, "Unsigned32", "MV"},
	{"Vertical-Accuracy", 2506, "Unsigned32", "MV"},
	{"Vertical-Requested", 2507, "Enumerated", "MV"},
	{"Response-Time", 2509, "Enumerated", "MV"},
	{"Supported-GAD-Shapes", 2510, "Unsigned32", "MV"},
	{"LCS-Privacy-Check", 2512, "Enumerated", "MV"},
	{"Age-Of-Location-Estimate", 2514, "Unsigned32", "MV"},
	{"EUTRAN-Positioning-Data", 2516, "OctetString", "MV"},
	{"ECGI", 2517, "OctetString", "MV"},
	{"Location-Event", 2518, "Enumerated", "MV"},
	{"LCS-Privacy-Check-Non-Session", 2521, "Grouped", "MV"},
}

var dictionary = sync.OnceValue(func() *dict.Parser {
	var text strings.Builder
	text.WriteString("<diameter>")
	for _, application := range []int{0, slg, slh} {
		fmt.Fprintf(&text, `<application id="%d">`, application)
		for _, a := range attributes {
			vendor := 0
			if strings.Contains(a.flags, "V") {
				vendor = vendor3GPP
			}
			fmt.Fprintf(&text, `<avp name="%s" code="%d" must="%s" vendor-id="%d"><data type="%s"/></avp>`, a.name, a.code, a.flags, vendor, a.kind)
		}
		text.WriteString("</application>")
	}
	parser, err := dict.NewParser()
	if err == nil {
		err = parser.Load(strings.NewReader(text.String() + "</diameter>"))
	}
	if err != nil {
		panic(err) // the table is wrong
	}
	parser.Strict = true
	return parser
})

package held

import (
	"cmp"
	"crypto/rand"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
)

// presenceOf returns a PIDF-LO (RFC 4119), with a tuple for each type of location in the order asked for.
// Unless the wish is exact, another type stands in where none of those is known.
func presenceOf(answer lcs.Answer, wanted wish) (*element, error) {
	known := map[string][]*element{}
	if answer.Shape != nil {
		known[geodetic] = geodeticOf(answer, !wanted.routing)
	}
	if answer.Civic != nil {
		known[civic] = []*element{addressOf(answer.Civic)}
	}
	unknown := func(kind string) bool { return known[kind] == nil }
	for _, kind := range wanted.types {
		if wanted.exact && kind != locationURI && unknown(kind) {
			return nil, fail(cannotProvide, "no %s location is known of this device", kind)
		}
	}
	types := slices.DeleteFunc(slices.Clone(wanted.types), unknown)
	if len(types) == 0 {
		types = slices.DeleteFunc([]string{geodetic, civic}, unknown)
	}
	if len(types) == 0 {
		return nil, lcs.MethodFailure
	}
	presence := tag("presence").with("xmlns", "urn:ietf:params:xml:ns:pidf").
		with("xmlns:gp", "urn:ietf:params:xml:ns:pidf:geopriv10").
		with("xmlns:gml", "http://www.opengis.net/gml").
		with("xmlns:gs", "http://www.opengis.net/pidflo/1.0").
		with("xmlns:con", "urn:ietf:params:xml:ns:geopriv:conf").
		with("xmlns:ca", "urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr").
		with("entity", "pres:"+strings.ToLower(rand.Text())+"@anonymous.invalid") // unlinked, by RFC 5985 6.6
	for _, kind := range types {
		geopriv := tag("gp:geopriv",
			tag("gp:location-info", known[kind]...),
			tag("gp:usage-rules"), // RFC 4119's defaults
			text("gp:method", cmp.Or(methods[answer.Method], answer.Method)),
		)
		timestamp := text("timestamp", answer.Time.UTC().Format(time.RFC3339))
		presence.Children = append(presence.Children, tag("tuple", tag("status", geopriv), timestamp).with("id", kind))
	}
	return presence, nil
}

// methods are the tokens of IANA's registry. Any other method goes by its own name.
var methods = map[string]string{
	lcs.ByGNSS: "A-GNSS", lcs.ByUTDOA: "UTDOA", lcs.ByGNSS + "+" + lcs.ByUTDOA: "hybridTDOA_A-GNSS",
	lcs.ByECID: "E-CID", lcs.ByTimingAdvance: "TA", lcs.ByCell: "Cell", lcs.ByWireMap: "Wiremap",
}

// civicOrder is that of the schema in RFC 5139 4.
var civicOrder = strings.Fields(`country A1 A2 A3 A4 A5 A6 PRM PRD RD STS POD POM RDSEC RDBR RDSUBBR HNO HNS LMK LOC FLR
	NAM PC BLD UNIT ROOM SEAT PLC PCN POBOX ADDCODE`)

var countryCode = regexp.MustCompile(`^[A-Za-z]{2}$`)

// addressOf moves a country that is not a code of ISO 3166 to LOC, which is free text.
func addressOf(parts lcs.Civic) *element {
	values := map[string]string{}
	for _, part := range parts {
		values[part.Type] = part.Value
	}
	country := values["country"]
	values["country"] = strings.ToUpper(country)
	if country != "" && !countryCode.MatchString(country) {
		values["country"], values["LOC"] = "", strings.TrimPrefix(values["LOC"]+", "+country, ", ")
	}
	address := tag("ca:civicAddress")
	for _, name := range civicOrder {
		if values[name] != "" {
			address.Children = append(address.Children, text("ca:"+name, values[name]))
		}
	}
	return address
}

package mlp

import (
	"fmt"
	"strings"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
)

// CivicLocation is an address.
type CivicLocation struct {
	Elements []CivicElement `xml:"civicloc_element"`
}

// CivicElement is a part of an address.
type CivicElement struct {
	Type  string `xml:"element_type,attr"`
	Value string `xml:",chardata"`
}

// address is our parameter extension (5.1.2) for the versions whose pd has no civicloc.
type address struct {
	Caller MSID           `xml:"msid"`
	Civic  *CivicLocation `xml:"civicloc"`
}

const addressDoctype = `<!DOCTYPE svc_result SYSTEM "MLP_SVC_RESULT_%s.DTD" [
 <!ENTITY %% extension.param ", utdoa_address*">
 <!ELEMENT utdoa_address (msid, civicloc)>
 <!ELEMENT civicloc (civicloc_element+)>
 <!ELEMENT civicloc_element (#PCDATA)>
 <!ATTLIST civicloc_element element_type CDATA #REQUIRED>
]>
`

// Doctype declares the extension, and is empty for a result without it.
func (r Result) Doctype() string {
	for _, message := range []*Message{r.Emergency, r.Standard, r.Event, r.Report} {
		if message != nil && message.Addresses != nil {
			return fmt.Sprintf(addressDoctype, strings.ReplaceAll(r.Version, ".", ""))
		}
	}
	return ""
}

// civicInPD reports whether an address goes in pd, and not in the extension.
func (d dialect) civicInPD() bool { return d.version >= v33 || d.ownCivic }

func (d dialect) civicOf(civic lcs.Civic) *CivicLocation {
	location := new(CivicLocation)
	for _, element := range civic {
		if d.version >= v33 || !d.ownCivic {
			element.Type = strings.ToUpper(element.Type) // RFC 5139 has country in lower case
		}
		location.Elements = append(location.Elements, CivicElement(element))
	}
	return location
}

// addressesOf returns the extension's elements, or nil where pd has the addresses.
func (d dialect) addressesOf(findings ...finding) (addresses []address) {
	for _, f := range findings {
		if f.err == nil && f.answer.Civic != nil && !d.civicInPD() {
			addresses = append(addresses, address{f.names[0].in(d.version), d.civicOf(f.answer.Civic)})
		}
	}
	return addresses
}

// versionFor returns the answer's version. An address that pd cannot hold raises it to that of the request's
// DOCTYPE, if that has civicloc. Without a DOCTYPE, one that has no shape raises it to 3.3, to spare an error.
func (d dialect) versionFor(findings []finding, declared version) version {
	for _, f := range findings {
		switch {
		case f.answer.Civic == nil || d.civicInPD():
		case declared >= v33:
			return declared
		case declared == undeclared && f.answer.Shape == nil:
			return v33
		}
	}
	return d.version
}

func inWords(civic lcs.Civic) string {
	var parts []string
	for _, element := range civic {
		parts = append(parts, strings.ToUpper(element.Type)+"="+element.Value)
	}
	return strings.Join(parts, "; ")
}

package held

import (
	"encoding/xml"
	"strings"
)

// element is XML whose names keep the prefixes that the RFCs' examples have, since some clients look for those.
type element struct {
	XMLName    xml.Name
	Attributes []xml.Attr `xml:",any,attr"`
	Text       string     `xml:",chardata"`
	Children   []*element `xml:",any"` // a nil one is left out
}

func tag(name string, children ...*element) *element {
	return &element{XMLName: xml.Name{Local: name}, Children: children}
}

func text(name, content string) *element {
	return &element{XMLName: xml.Name{Local: name}, Text: content}
}

// with adds an attribute.
func (e *element) with(name, value string) *element {
	e.Attributes = append(e.Attributes, xml.Attr{Name: xml.Name{Local: name}, Value: value})
	return e
}

// document returns one line, since by default Kamailio's HTTP client reads no more.
func (e *element) document() []byte {
	body, _ := xml.Marshal(e) // it has only strings
	return append([]byte(strings.TrimSpace(xml.Header)), body...)
}

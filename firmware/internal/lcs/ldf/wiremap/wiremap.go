// Package wiremap is the LDF's location database: where switch ports, circuits and access points are.
package wiremap

import (
	"crypto/sha256"
	"encoding/hex"
	"iter"
	"regexp"
	"strings"

	"github.com/utdoa/utdoa/firmware/internal/flap"
	"github.com/utdoa/utdoa/firmware/internal/lcs"
)

// Map is not changed once loaded.
type Map struct {
	rows, places packed
	count        int
	index        map[digest]int // where each key's row starts
}

// Len returns the number of rows.
func (m *Map) Len() int { return m.count }

// Rows yields the rows in the file's order.
func (m *Map) Rows() iter.Seq[*Row] {
	return func(yield func(*Row) bool) {
		for rest := m.rows; len(rest) > 0; {
			if !yield(rest.row(m.places)) {
				return
			}
		}
	}
}

func (m *Map) rowOf(k key) (*Row, bool) {
	start, found := m.index[k.digest()]
	if !found {
		return nil, false
	}
	rest := m.rows[start:]
	return rest.row(m.places), true
}

// Row is a place, and the attachments that are there.
type Row struct {
	Line        int
	AMF         string // the only one whose measurements it is for; empty for all
	Attachments []flap.Object
	Civic       lcs.Civic
	Shape       *lcs.Shape
}

// key is an attachment. A relay agent's remote ID names a switch and its circuit ID
// a port, so either pair finds the other. An empty part matches anything.
type key struct{ amf, bssid, device, port string }

// digest stands for a key in a quarter of its room. It is too long for two keys to share by chance.
type digest [16]byte

func (k key) digest() digest {
	text := make(packed, 0, 128)
	for _, part := range [...]string{k.amf, k.bssid, k.device, k.port} {
		text.putText(part)
	}
	sum := sha256.Sum256(text)
	return digest(sum[:])
}

// Find returns the place of what an AMF has measured, from the row that says most about it.
func (m *Map) Find(amf string, access flap.Object) (*Row, bool) {
	var keys []key
	for _, bssid := range spellings(access.Get(flap.BSSID)) {
		keys = append(keys, key{bssid: bssid})
	}
	var alone []key
	for _, pair := range [][2]string{{flap.Switch, flap.Port}, {flap.RemoteID, flap.CircuitID}} {
		for _, device := range spellings(access.Get(pair[0])) {
			for _, port := range spellings(access.Get(pair[1])) {
				keys = append(keys, key{device: device, port: port})
			}
			alone = append(alone, key{device: device})
		}
	}
	for _, circuit := range spellings(access.Get(flap.CircuitID)) {
		keys = append(keys, key{port: circuit})
	}
	for _, k := range append(keys, alone...) {
		for _, k.amf = range []string{strings.ToLower(amf), ""} {
			if row, found := m.rowOf(k); found {
				return row, true
			}
		}
	}
	return nil, false
}

// How octets are written: after 0x, as dhcpd and most tools print them, and as MAC addresses.
var (
	colonOctets = regexp.MustCompile(`^(?i)[0-9a-f]{1,2}(:[0-9a-f]{1,2}){2,}$`)
	plainOctets = regexp.MustCompile(`^(?i)(0x([0-9a-f]{2})+|[0-9a-f]{12}|[0-9a-f]{2}([- ][0-9a-f]{2}){5}|[0-9a-f]{4}([.-][0-9a-f]{4}){2})$`)
	separators  = strings.NewReplacer("0x", "", "-", "", ".", "", " ", "")
)

const asOctets, asText = "x", "t"

// spelling is the one form of an identifier in a key. Letter case counts in octets, and not in text.
func spelling(id string) string {
	switch id = strings.ToLower(strings.TrimSpace(id)); {
	case id == "":
		return ""
	case plainOctets.MatchString(id):
		return asOctets + separators.Replace(id)
	case colonOctets.MatchString(id):
		digits := asOctets
		for octet := range strings.SplitSeq(id, ":") {
			digits += "0"[:2-len(octet)] + octet
		}
		return digits
	}
	return asText + strings.Join(strings.Fields(id), " ")
}

// spellings are the forms under which a measured identifier may stand in the map.
func spellings(id string) []string {
	if id == "" {
		return nil
	}
	return []string{spelling(id), asOctets + hex.EncodeToString([]byte(id))}
}

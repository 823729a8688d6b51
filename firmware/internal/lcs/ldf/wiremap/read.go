package wiremap

import (
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/firmware/internal/flap"
	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/hal/textfile"
)

const (
	maxRows = 5_000_000
	maxText = 512 // octets of a cell
	anyPort = "*"
)

// civicColumns gives each column's element of RFC 5139, its name, and its other names.
var civicColumns = [][2]string{
	{"country", "country country_code"},
	{"A1", "state province region a1"},
	{"A2", "county a2"},
	{"A3", "city town municipality a3"},
	{"A4", "district borough suburb a4"},
	{"RD", "street street_name road rd"},
	{"HNO", "house_number street_number house_no number hno"},
	{"PC", "postcode postal_code zip zip_code pc"},
	{"NAM", "occupant company nam"},
	{"BLD", "building bld"},
	{"FLR", "floor storey level flr"},
	{"UNIT", "unit apartment flat suite"},
	{"ROOM", "room"},
	{"SEAT", "seat desk"},
	{"LOC", "address street_address civic_address"},
	{"LOC", "location loc"},
}

func layout() (l textfile.Layout) {
	columns := []string{
		"amf", "switch switch_name switch_id chassis_id chassis", "port switch_port port_id interface",
		"remote_id agent_remote_id", "circuit_id agent_circuit_id circuit", "bssid ap_mac access_point ap",
		"radius_m radius uncertainty_m uncertainty accuracy_m accuracy",
	}
	for _, c := range civicColumns {
		columns = append(columns, c[1])
	}
	for _, c := range columns {
		names := strings.Fields(c)
		l.Columns = append(l.Columns, textfile.Column{Name: names[0], Aliases: names[1:]})
	}
	for _, c := range []textfile.Column{textfile.Lat, textfile.Lon} {
		c.Required = false
		l.Columns = append(l.Columns, c)
	}
	return l
}

type reader struct {
	*textfile.Table
	*Map
	onDevice   map[digest]int // the line of a port that was given with its device
	row, above *Row
	keys       []key // of row
	place      int   // where that of the row above starts
}

// Load reads a CSV file. An error names the file, the line and the cause.
func Load(path string) (*Map, error) {
	table, err := layout().Open(path)
	if err != nil {
		return nil, err
	}
	defer table.Close()
	r := &reader{Table: table, Map: &Map{index: map[digest]int{}}, onDevice: map[digest]int{}}
	if !slices.ContainsFunc([]string{"switch", "remote_id", "circuit_id", "bssid"}, r.HasColumn) {
		r.Fail("the header has none of the columns switch, remote_id, circuit_id and bssid")
	}
	if r.HasColumn("switch") && !r.HasColumn("port") { // under a name that is not known, it would be passed over
		r.Fail("the header has switch but no column port")
	}
	if r.HasColumn("lat") != r.HasColumn("lon") {
		r.Fail("the header needs both lat and lon, or neither")
	}
	for r.Next() {
		r.readRow()
	}
	if err := r.Err(); err != nil {
		return nil, err
	}
	if r.count == 0 {
		return nil, fmt.Errorf("%s has no rows", path)
	}
	return r.Map, nil
}

func (r *reader) text(column string) string {
	if !r.Has(column) {
		return ""
	}
	text := strings.Join(strings.Fields(r.Text(column)), " ")
	if len(text) > maxText {
		r.Fail("%s is over %d octets", column, maxText)
	}
	return text
}

var exponent = regexp.MustCompile(`^\d([.,]\d+)?[eE]\+\d+$`)

func (r *reader) identifier(column string) string {
	id := r.text(column)
	if exponent.MatchString(id) {
		r.Fail("%s %s has been rounded by a spreadsheet: format the column as text", column, id)
	}
	return id
}

func (r *reader) readRow() {
	if r.count == maxRows {
		r.Fail("the limit is %d rows", maxRows)
	}
	row := &Row{Line: r.Line(), AMF: r.text("amf"), Civic: r.readCivic(), Shape: r.readShape()}
	r.row, r.above, r.keys = row, r.row, r.keys[:0]
	if row.Shape == nil && !slices.ContainsFunc([]string{"street", "address", "building", "location"}, r.Has) {
		r.Fail("the row has no place: give street, address, building or location, or lat and lon")
	}
	if bssid := r.identifier("bssid"); bssid != "" {
		if id := spelling(bssid); len(id) != len(asOctets)+12 || !strings.HasPrefix(id, asOctets) {
			r.Fail("bssid %.40q is not a MAC address", bssid)
		}
		r.attach(key{bssid: spelling(bssid)}, flap.New("", flap.BSSID, bssid))
	}
	if r.Has("port") && !r.Has("switch") {
		r.Fail("port is given without its switch")
	}
	r.readPair("switch", "port", flap.Switch, flap.Port)
	r.readPair("remote_id", "circuit_id", flap.RemoteID, flap.CircuitID)
	if len(row.Attachments) == 0 {
		r.Fail("the row has no switch, remote_id, circuit_id or bssid")
	}
	r.store()
}

// store packs the row. A switch's ports are mostly in one place, which is kept once.
func (r *reader) store() {
	if r.above == nil || !r.row.samePlace(r.above) {
		r.place = len(r.places)
		r.places.putPlace(r.row)
	}
	for _, k := range r.keys {
		r.index[k.digest()] = len(r.rows)
	}
	r.rows.putRow(r.row, r.place)
	r.count++
}

func (row *Row) samePlace(other *Row) bool {
	return slices.Equal(row.Civic, other.Civic) && reflect.DeepEqual(row.Shape, other.Shape)
}

// readPair refuses the empty cells that would make a row match more than was meant.
func (r *reader) readPair(deviceColumn, portColumn, deviceMember, portMember string) {
	device, port := r.identifier(deviceColumn), r.identifier(portColumn)
	switch {
	case device == "" && port == "":
		return
	case port == "" && r.HasColumn(portColumn):
		r.Fail("%s is empty: write %s if all of %.40q is in this place", portColumn, anyPort, device)
	case port == anyPort && device == "":
		r.Fail("%s %s needs its %s", portColumn, anyPort, deviceColumn)
	case port == anyPort:
		port = ""
	}
	k := key{device: spelling(device), port: spelling(port)}
	portAlone := key{port: k.port}.digest()
	other, mixed := r.onDevice[portAlone]
	if device != "" && port != "" {
		r.onDevice[portAlone] = r.Line()
		var bare *Row
		if bare, mixed = r.rowOf(key{amf: strings.ToLower(r.row.AMF), port: k.port}); mixed {
			other = bare.Line
		}
	}
	if mixed && other != r.Line() {
		r.Fail("%s %.40q is also on line %d, so both rows need their %s", portColumn, port, other, deviceColumn)
	}
	r.attach(k, flap.New("", deviceMember, device, portMember, port))
}

func (r *reader) attach(k key, attachment flap.Object) {
	row := r.row
	k.amf, row.Attachments = strings.ToLower(row.AMF), append(row.Attachments, attachment)
	if first, twice := r.rowOf(k); !twice {
		r.keys = append(r.keys, k)
	} else if !first.samePlace(row) {
		r.Fail("duplicate: %v is in another place on line %d", attachment, first.Line)
	}
}

// wholeWithPoint is how some exports write a column of numbers that has gaps.
var wholeWithPoint = regexp.MustCompile(`^-?\d+[.,]0$`)

func (r *reader) readCivic() (civic lcs.Civic) {
	for _, c := range civicColumns {
		column, _, _ := strings.Cut(c[1], " ")
		switch value, last := r.text(column), len(civic)-1; {
		case value == "":
		case wholeWithPoint.MatchString(value) && (c[0] == "HNO" || c[0] == "FLR" || c[0] == "PC"):
			civic = append(civic, lcs.CivicElement{Type: c[0], Value: value[:len(value)-2]})
		case last >= 0 && civic[last].Type == c[0]:
			civic[last].Value += ", " + value
		default:
			civic = append(civic, lcs.CivicElement{Type: c[0], Value: value})
		}
	}
	return civic
}

func (r *reader) readShape() *lcs.Shape {
	if !r.Has("lat") && !r.Has("lon") {
		return nil
	}
	s := new(lcs.Shape)
	if s.Lat, s.Lon = r.Latitude("lat"), r.Longitude("lon"); s.Lat == 0 && s.Lon == 0 {
		r.Fail("lat and lon are both 0: leave them empty if they are not known")
	}
	if r.Has("radius_m") {
		s.SemiMajor = r.Number("radius_m")
		if s.SemiMinor = s.SemiMajor; s.SemiMajor < 0 || s.SemiMajor > 100_000 {
			r.Fail("radius_m must be from 0 to 100000")
		}
	}
	return s
}

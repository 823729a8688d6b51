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
	maxRows = 1_000_000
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
	onDevice map[string]int // the line of a port that was given with its device
}

// Load reads a CSV file. An error names the file, the line and the cause.
func Load(path string) (*Map, error) {
	table, err := layout().Open(path)
	if err != nil {
		return nil, err
	}
	defer table.Close()
	r := reader{table, &Map{places: map[key]int{}}, map[string]int{}}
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
	if len(r.Rows) == 0 {
		return nil, fmt.Errorf("%s has no rows", path)
	}
	return r.Map, nil
}

func (r reader) text(column string) string {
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

func (r reader) identifier(column string) string {
	id := r.text(column)
	if exponent.MatchString(id) {
		r.Fail("%s %s has been rounded by a spreadsheet: format the column as text", column, id)
	}
	return id
}

func (r reader) readRow() {
	if len(r.Rows) == maxRows {
		r.Fail("the limit is %d rows", maxRows)
	}
	r.Rows = append(r.Rows, Row{Line: r.Line(), AMF: r.text("amf"), Civic: r.readCivic(), Shape: r.readShape()})
	row := &r.Rows[len(r.Rows)-1]
	if above := len(r.Rows) - 2; above >= 0 {
		row.shareWith(&r.Rows[above])
	}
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
}

// shareWith saves memory where a switch's ports are in one place, as most are.
func (row *Row) shareWith(above *Row) {
	if slices.Equal(row.Civic, above.Civic) {
		row.Civic = above.Civic
	}
	if reflect.DeepEqual(row.Shape, above.Shape) {
		row.Shape = above.Shape
	}
}

// readPair refuses the empty cells that would make a row match more than was meant.
func (r reader) readPair(deviceColumn, portColumn, deviceMember, portMember string) {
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
	if device != "" && port != "" {
		r.onDevice[k.port] = r.Line()
	}
	other, mixed := r.onDevice[k.port]
	if device != "" && port != "" {
		var i int
		i, mixed = r.places[key{amf: strings.ToLower(r.text("amf")), port: k.port}]
		other = r.Rows[i].Line
	}
	if mixed && other != r.Line() {
		r.Fail("%s %.40q is also on line %d, so both rows need their %s", portColumn, port, other, deviceColumn)
	}
	r.attach(k, flap.New("", deviceMember, device, portMember, port))
}

func (r reader) attach(k key, attachment flap.Object) {
	last := len(r.Rows) - 1
	row := &r.Rows[last]
	k.amf, row.Attachments = strings.ToLower(row.AMF), append(row.Attachments, attachment)
	i, twice := r.places[k]
	if !twice {
		r.places[k] = last
	} else if first := &r.Rows[i]; !slices.Equal(first.Civic, row.Civic) || !reflect.DeepEqual(first.Shape, row.Shape) {
		r.Fail("duplicate: %v is in another place on line %d", attachment, first.Line)
	}
}

// wholeWithPoint is how some exports write a column of numbers that has gaps.
var wholeWithPoint = regexp.MustCompile(`^-?\d+[.,]0$`)

func (r reader) readCivic() (civic lcs.Civic) {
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

func (r reader) readShape() *lcs.Shape {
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

package wiremap

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/firmware/internal/flap"
)

func load(t *testing.T, text string) (*Map, error) {
	path := filepath.Join(t.TempDir(), "map.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path)
}

func TestFind(t *testing.T) {
	m, err := load(t, `AMF;Switch;Port;Circuit ID;Remote ID;Access point;Street;ZIP;Latitude;Longitude;Radius (m)
;sw1;Gi1/0/1;;;;Port;01234.0;;;
;sw1;*;;;;Switch;;;;
east;sw1;Gi1/0/1;;;;East;;;;
;;;olt7 eth 1/2;;;Circuit;;;;
;;;0:4:0:a:1:5;0011.22AA.bbcc;;Binary;;;;
;;;*;41-42-43-44-45-46;;Modem;;;;
;;;;;02-00-00-00-00-0A;Air;;48,85;2,35;40
`)
	if err != nil {
		t.Fatal(err)
	}
	for query, want := range map[[5]string]string{
		{"west", "switch", "SW1", "port", "gi1/0/1"}:                          "Port",
		{"west", "remoteId", "sw1", "circuitId", "Gi1/0/1"}:                   "Port",
		{"East", "remoteId", "sw1", "circuitId", "Gi1/0/1"}:                   "East",
		{"east", "switch", "sw1", "port", "Gi1/0/2"}:                          "Switch",
		{"west", "switch", "sw2", "port", "Gi1/0/1"}:                          "",
		{"west", "circuitId", "Gi1/0/1"}:                                      "",
		{"west", "remoteId", "sw1", "circuitId", "olt7 eth 1/2"}:              "Circuit",
		{"west", "remoteId", "0x001122aabbcc", "circuitId", "0x0004000a0105"}: "Binary",
		{"west", "remoteId", "ABCDEF"}:                                        "Modem",
		{"west", "remoteId", "ABCDEf"}:                                        "",
		{"west", "bssid", "02:00:00:00:00:0a", "ssid", "a derived class"}:     "Air",
		{"west"}: "",
	} {
		got := ""
		if row, found := m.Find(query[0], flap.New("", query[1:]...)); found {
			got = row.Civic[0].Value
		}
		if got != want {
			t.Errorf("%q is at %q, want %q", query, got, want)
		}
	}
	rows := slices.Collect(m.Rows())
	s := rows[6].Shape
	if fmt.Sprint(rows[0].Civic, s.Lat, s.Lon, s.Radius()) != "[{RD Port} {PC 01234}] 48.85 2.35 40" {
		t.Errorf("%v, %+v", rows[0].Civic, s)
	}
}

func TestRowsTakeLittleMoreThanTheirText(t *testing.T) {
	var text strings.Builder
	text.WriteString("switch,port,street\n")
	for i := range 4800 {
		fmt.Fprintf(&text, "sw%d,Gi1/0/%d,Street %[1]d\n", i/48, i%48)
	}
	m, err := load(t, text.String())
	if err != nil {
		t.Fatal(err)
	}
	row, _ := m.Find("", flap.New("", flap.Switch, "sw99", flap.Port, "Gi1/0/47"))
	if size := len(m.rows) + len(m.places); size > 2*text.Len() || m.Len() != 4800 || row.Line != 4801 {
		t.Errorf("%d rows in %d bytes for %d; the last is %+v", m.Len(), size, text.Len(), row)
	}
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string]string{
		"switch,port,street\na,1,X\nA,1,Y\n":          "another place on line 2",
		"switch,port,street\na,,X\n":                  "write *",
		"switch,port,street\na,1,X\n,2,Y\n":           "without its switch",
		"remote_id,circuit_id,street\na,1,X\n,1,Y\n":  "both rows need",
		"remote_id,circuit_id,street\n,1,X\na,1,Y\n":  "both rows need",
		"circuit_id,city\n1,Paris\n":                  "no place",
		"circuit_id,lat,lon\n1,0,0\n":                 "both 0",
		"circuit_id,lat,lon\n1,5,\n":                  "lon is empty",
		"circuit_id,street\n1.12233E+11,X\n":          "spreadsheet",
		"bssid,street\nlobby,X\n":                     "not a MAC address",
		"circuit_id,street\n":                         "map.csv",
		"street,city\nX,Y\n":                          "none of the columns",
		"switch,interface_name,street\na,Gi1/0/1,X\n": "no column port",
	} {
		if _, err := load(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %q", text, err, want)
		}
	}
}

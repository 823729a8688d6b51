package osmocfg

import (
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/rpp"
)

const sample = `! a comment
network
 network country code 262
 mobile network code 042
 bts 0
  description band of the north
  band GSM900
  cell_identity 7
  location_area_code 0x0017
  base_station_id_code 63
  neighbor lac-ci 24 8 arfcn 9 bsic 1
  trx 0
   arfcn 5
   timeslot 2
    hopping enabled 1
    hopping sequence-number 17
    hopping maio 1
    hopping arfcn add 9
    hopping arfcn del-all
    hopping arfcn add 5
    hopping arfcn add 6
    hopping arfcn add 7
    hopping arfcn del 6
cells
 lac-ci 23 7 lat 52.5 lon -13.25
 cgi 1 1 23 7 lat -33.5 lon 151 ! the annex
`

func TestSampleInEveryLayout(t *testing.T) {
	trx := &TRX{ARFCN: rpp.Some[uint16](5)}
	trx.Timeslots[2] = Hopping{Enabled: true, HSN: 17, MAIO: 1, ARFCNs: []int{5, 7}}
	want := &File{
		Network: Network{"262", "042"},
		BTSs: []*BTS{{
			Line: 5, LAC: 23, CI: 7, BSIC: rpp.Some[uint8](63),
			Band: gsm.GSM900, TRXs: map[int]*TRX{0: trx},
		}},
		Positions: []Position{{25, Network{}, 23, 7, 52.5, -13.25}, {26, Network{"001", "01"}, 23, 7, -33.5, 151}},
	}
	for name, layout := range map[string]*strings.Replacer{
		"as it is":   strings.NewReplacer(),
		"CR LF":      strings.NewReplacer("\n", "\r\n"),
		"tabs":       strings.NewReplacer(" ", "\t"),
		"unindented": strings.NewReplacer("\n    ", "\n", "\n   ", "\n", "\n  ", "\n", "\n ", "\n"),
	} {
		if got, err := Parse("a.cfg", layout.Replace(sample)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
}

func TestErrorsNameTheLine(t *testing.T) {
	for _, c := range [][3]string{
		{"cell_identity 7", "cell_identity 70000", `line 8: "70000" is not a whole number from 0 to 65535`},
		{"0x0017", "023", "line 9: some releases of osmo-bsc read LAC 023 as octal"},
		{"0x0017", "0x10000", `line 9: "0x10000" is not a LAC`},
		{"GSM900", "UMTS", "line 7: unknown band"},
		{"  trx 0\n", "", "line 12: arfcn must follow a trx"},
		{"timeslot 2", "timeslot 8", `line 14: "8" is not`},
		{"hopping maio 1", "hopping mai 1", `line 17: this is not "hopping enabled N" or`},
		{"lac-ci 23", "lac_ci 23", `line 25: this is not "lac-ci LAC CI lat DEGREES lon DEGREES" or "cgi`},
		{"lat 52.5", "lat 92.5", "line 25: "},
		{"lat 52.5 lon -13.25", "lat 0 lon 0", "line 25: lat and lon are both 0"},
		{"cgi 1 1", "lac-ci", "line 26: duplicate: LAC 23 CI 7 is also on line 25"},
	} {
		_, err := Parse("a.cfg", strings.Replace(sample, c[0], c[1], 1))
		if err == nil || !strings.HasPrefix(err.Error(), "a.cfg: "+c[2]) {
			t.Errorf("%s: want %s, got %v", c[1], c[2], err)
		}
	}
}

func TestConfigurationsThatRan(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "osmocom/conf"), "osmo-bsc*.cfg"))
	if len(paths) == 0 {
		t.Fatal("there is no configuration")
	}
	want := Hopping{Enabled: true, HSN: 17, MAIO: 1, ARFCNs: []int{871, 875, 880}}
	for _, path := range paths {
		file, err := Read(path)
		if err != nil || len(file.BTSs) != 2 {
			t.Fatalf("%s: %+v, %v", path, file, err)
		}
		if got := file.BTS(0).TRXs[0].Timeslots[1]; !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %+v", path, got)
		}
		if b := file.BTS(1); b.CI != 102 || b.LAC != 24 || b.HoppingTimeslots() != 1 {
			t.Errorf("%s: %+v", path, b)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sample)
	f.Fuzz(func(t *testing.T, text string) {
		file, err := Parse("a.cfg", text)
		if err != nil {
			if !strings.HasPrefix(err.Error(), "a.cfg: line ") {
				t.Errorf("the error names no line: %v", err)
			}
			return
		}
		for _, p := range file.Positions {
			if _, err := rpp.PointAt(p.Lat, p.Lon); err != nil {
				t.Error(err)
			}
		}
	})
}

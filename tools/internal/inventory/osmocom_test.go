package inventory

import (
	"os"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/testenv"
)

const osmoBSC = `network
 network country code 262
 mobile network code 42
 bts 0
  band PCS1900
  cell_identity 21
  location_area_code 0x0007
  base_station_id_code 29
  trx 0
   arfcn 600
  trx 1
   arfcn 604
`

// importFiles takes names and texts by turns.
func importFiles(t *testing.T, opts Options, files ...string) (*Result, error) {
	t.Chdir(t.TempDir())
	var paths []string
	for i := 0; i < len(files); i += 2 {
		paths = append(paths, files[i])
		if err := os.WriteFile(files[i], []byte(files[i+1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Import(t.Context(), paths, opts)
}

func TestOsmoBSCIsJoinedToPositions(t *testing.T) {
	const positions = "LAC;CI;Latitude;Longitude\n7;21;52,5;13,25\n"
	const want = "version = 1\n\n[[cell]]\nlac = 7\nci = 21\nmcc = \"262\"\nmnc = \"42\"\nlat = 52.5\nlon = 13.25\n" +
		"height_m = 80\nband = \"pcs1900\"\nbcch_arfcn = 600\nbsic = 29\n"
	for _, files := range [][]string{
		{"osmo-bsc.cfg", osmoBSC, "masts.csv", positions},
		{"masts.csv", positions, "running-config.txt", osmoBSC},
		{"a.cfg", osmoBSC, "osmo-smlc.cfg", "cells\n lac-ci 7 21 lat 52.5 lon 13.25\n cgi 1 1 7 21 lat 1 lon 1\n"},
	} {
		got, err := importFiles(t, Options{HeightM: new(80.0), MCC: "262"}, files...)
		if err != nil || got.Settings != want {
			t.Errorf("%s and %s: %+v, %v", files[0], files[2], got, err)
		}
	}
}

func TestOsmoBSCThatRan(t *testing.T) {
	config, err := os.ReadFile(testenv.Shared(t, "osmocom/conf/osmo-bsc-ipa.cfg"))
	if err != nil {
		t.Fatal(err)
	}
	const positions = "lac,ci,lat,lon,height_m\n23,101,52.5,13.25,70\n"
	got, err := importFiles(t, Options{}, "a.cfg", string(config), "b.csv", positions)
	if err != nil || got.Cells != 1 || got.Incomplete != 1 {
		t.Fatalf("%+v, %v", got, err)
	}
	for _, want := range []string{"1800\"\nbcch_arfcn = 871\nbsic = 61\n", "# lat =\n", "# bcch_arfcn = 860\n"} {
		if !strings.Contains(got.Settings, want) {
			t.Errorf("no %q in\n%s", want, got.Settings)
		}
	}
}

func TestOsmocomErrorsNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		strings.Replace(osmoBSC, "0x0007", "0", 1):                  "line 4: bts 0 needs a location_area_code",
		strings.Replace(osmoBSC, "code 29", "code 64", 1):           `line 8: "64" is not a whole number from 0 to 63`,
		strings.Replace(osmoBSC, "arfcn 600", "arfcn 60", 1):        "line 4: bcch_arfcn: ARFCN 60 is not in pcs1900",
		osmoBSC + "bts 1\ncell_identity 21\nlocation_area_code 7\n": `line 13: duplicate ID: "7/21" is also on line 4`,
		"line vty\n no login\n":                                     "it has neither a bts",
	} {
		_, err := importFiles(t, Options{}, "a.cfg", text, "b.csv", "lac,ci,lat,lon,height_m\n7,21,52.5,13.25,70\n")
		if err == nil || !strings.HasPrefix(err.Error(), "a.cfg: "+want) {
			t.Errorf("want %s, got %v", want, err)
		}
	}
}

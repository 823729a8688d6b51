package sitelist

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/testenv"
)

func readText(t *testing.T, text string) (receivers, transmitters []Site, err error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "sites.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Read(path)
}

func TestTable(t *testing.T) {
	receivers, transmitters, err := readText(t, "ID;Role;Lat;Lon;Height (m);cable_delay_ns\nmast;Transmitter;1,5;2;;\nroof;;3;4;55;120\n")
	if err != nil || !slices.Equal(receivers, []Site{{"roof", geo.Point{Lat: 3, Lon: 4, Height: 55}, 120, 0, 0}}) || transmitters[0].Antenna.Lat != 1.5 {
		t.Errorf("%v, %v, %v", receivers, transmitters, err)
	}
	for rows, want := range map[string]string{"a,rx,1,2,\nA,rx,3,4,\n": "already on line 2", "a,beacon,1,2,\n": "beacon", "a,rx,1,2,1e9\n": "height_m"} {
		if _, _, err := readText(t, "name,role,lat,lon,height_m\n"+rows); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("wanted %q: %v", want, err)
		}
	}
}

func TestDiversity(t *testing.T) {
	const header = "name,lat,lon,antenna,Diversity antennas\n"
	sites, _, err := readText(t, header+"a,1,2,panel,2\nb,3,4,whip,\n")
	if err != nil || sites[0].Diversity != 2 || sites[1].Diversity != 0 {
		t.Errorf("%v, %v", sites, err)
	}
	for count, want := range map[string]string{"0": "not from 1 to 12", "13": "not from 1 to 12", "1.5": "whole"} {
		if _, _, err := readText(t, header+"a,1,2,,"+count+"\n"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("wanted %q: %v", want, err)
		}
	}
}

func TestTheCableDelayIsToTheFirstAntenna(t *testing.T) {
	text, err := os.ReadFile(testenv.Shared(t, "scenes/open/network.toml"))
	path := filepath.Join(t.TempDir(), "network.toml")
	edited := strings.Replace(string(text), "= 266.4", "= 266.5\nantenna_delay_ns = [30, 70]", 1)
	if err = errors.Join(err, os.WriteFile(path, []byte(edited), 0o600)); err != nil {
		t.Fatal(err)
	}
	if sites, _, err := Read(path); err != nil || sites[0].CableDelayNS != 296.5 {
		t.Errorf("%v, %v", sites, err)
	}
}

func TestSettings(t *testing.T) {
	sites, _, err := Read(testenv.Shared(t, "scenes/open/network.toml"))
	if err != nil || len(sites) != 7 || sites[0] != (Site{"lmu01", geo.Point{Lat: 39.73723838, Lon: -75.52693697, Height: 168.5}, 266.4, 10, 0}) {
		t.Errorf("%v, %v", sites, err)
	}
}

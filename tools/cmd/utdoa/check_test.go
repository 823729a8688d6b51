package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/testenv"
)

func checkWarnings(t *testing.T, args ...string) string {
	t.Helper()
	var stdout, stderr strings.Builder
	if status := program.Run(t.Context(), append([]string{"check"}, args...), &stdout, &stderr); status != 0 {
		t.Fatalf("status %d: %s", status, &stderr)
	}
	return stderr.String()
}

func TestCheckHoldsTheRadiosToTheCells(t *testing.T) {
	dir := t.TempDir()
	write := func(name, text string) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	const (
		place = "lat = 48.1\nlon = 11.5\nheight_m = 550\n"
		radio = "[[radio]]\ndevice = 'driver=uhd,serial=%[1]d'\nrate_hz = 2e6\n[[radio.channel]]\ncentre_hz = %[1]d\n"
	)
	network := "[[cell]]\nlac = 1\nci = 2\nband = 'gsm900'\nbcch_arfcn = 62\nbsic = 5\narfcns = [60, 62, 80]\n" + place
	var sites []string
	for _, id := range []string{"a", "b", "c"} {
		network += fmt.Sprintf("[[lmu]]\nid = %q\n%s", id, place)
		sites = append(sites, write(id+".toml", fmt.Sprintf("id = %q\n", id)+fmt.Sprintf(radio, 902_400_000)))
	}
	path := write("network.toml", network)
	if said := checkWarnings(t, path); said != "" {
		t.Errorf("of radios that it does not know: %s", said)
	}
	const unheard, uncovered = "no site in range receives its downlink on 947.4 MHz", "cover ARFCN 80 (906 MHz), so"
	if said := checkWarnings(t, append([]string{path}, sites...)...); !strings.Contains(said, unheard) || !strings.Contains(said, uncovered) {
		t.Errorf("it said: %s", said)
	}
	write("c.toml", "id = 'c'\n"+fmt.Sprintf(radio, 902_400_000)+fmt.Sprintf(radio, 947_400_000))
	if said := checkWarnings(t, append([]string{path}, sites...)...); strings.Contains(said, unheard) {
		t.Errorf("with a radio on the downlink: %s", said)
	}
}

func TestCheckFindsTheSharedScenesCovered(t *testing.T) {
	for _, name := range []string{"open", "hopping", "downlink"} {
		if said := checkWarnings(t, testenv.Shared(t, "scenes/"+name)); said != "" {
			t.Errorf("%s: %s", name, said)
		}
	}
}

package config

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func TestAntennaDelays(t *testing.T) {
	dir := t.TempDir()
	with := func(value string) string { return edited(`id = "b"`, `id = "b"`+"\nantenna_delay_ns = "+value) }
	for value, want := range map[string][]float64{"[0, 12.5, -3]": {0, 12.5, -3}, "7": {7}, "[]": nil} {
		n, err := loadIn(t, dir, with(value))
		if err != nil || !slices.Equal(n.LMUs[1].AntennaDelayNS, want) || n.LMUs[0].AntennaDelayNS != nil {
			t.Fatalf("%s: %+v, %v", value, n, err)
		}
		again, err := loadIn(t, dir, string(n.TOML()))
		if err != nil || !reflect.DeepEqual(again, n) ||
			strings.Count(string(n.TOML()), "antenna_delay_ns") != min(len(want), 1) {
			t.Errorf("%s is printed as %s: %v", value, n.TOML(), err)
		}
	}
	for value, want := range map[string]string{
		"[" + strings.Repeat("1, ", 13) + "]": "line 26: antenna_delay_ns has 13 values",
		"[0, 1e6]":                            "line 26: antenna_delay_ns",
	} {
		if _, err := loadIn(t, dir, with(value)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("wanted %q: %v", want, err)
		}
	}
}

func TestCalibrationKeys(t *testing.T) {
	dir := t.TempDir()
	n, err := loadIn(t, dir, clean+"apply_calibration = yes\ncalibration_file = 'state/sums.json'\n")
	if err != nil || !n.PDE.ApplyCalibration || n.PDE.CalibrationFile != filepath.Join(dir, "state/sums.json") {
		t.Fatalf("%+v, %v", n, err)
	}
	if again, err := loadIn(t, dir, string(n.TOML())); err != nil || again.PDE != n.PDE {
		t.Errorf("%s: %v", n.TOML(), err)
	}
	if text := string(cleanNetwork(dir).TOML()); strings.Contains(text, "calibration") {
		t.Errorf("an earlier release could not read %s", text)
	}
}

func TestCorrected(t *testing.T) {
	dir, elsewhere := t.TempDir(), t.TempDir()
	offsetsNS := map[string]float64{"Süd": -20.25, "c": 31, "gone": 5}
	correct := func(text, folder string) (string, bool) {
		t.Helper()
		stated, err := loadIn(t, dir, text)
		if err != nil {
			t.Fatal(err)
		}
		target := filepath.Join(folder, "corrected.toml")
		corrected, verbatim, err := Corrected(stated.Path, target, offsetsNS)
		if err == nil {
			err = os.WriteFile(target, corrected, 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
		got, err := Load(target)
		want := stated.WithOffsets(offsetsNS)
		want.Path, want.Warnings = target, nil
		if err != nil || !reflect.DeepEqual(got, want) || got.LMUs[0].CableDelayNS != 100.3 {
			t.Errorf("%s: %v", corrected, err)
		}
		return string(corrected), verbatim
	}
	typed := []string{"lac = 7", "# by hand\nlac = 7", "52.5", "52,5 # surveyed"}
	text := edited(append(typed, "120.5", "120,5  # measured")...)
	want := edited(append(typed, "120.5", "100.3  # measured", "id = \"c\"", "cable_delay_ns = 31\nid = \"c\"")...)
	if got, verbatim := correct(text, dir); !verbatim || got != want {
		t.Errorf("beside the file: %s", got)
	}
	windows := func(text string) string { // with a comment in Shift JIS
		return strings.ReplaceAll("# \x93\x8c\x8b\x9e\n"+strings.ReplaceAll(text, "ü", `\u00fc`), "\n", "\r\n")
	}
	if got, verbatim := correct(windows(text), dir); !verbatim || got != windows(want) {
		t.Errorf("as Windows saves it: %q", got)
	}
	if got, verbatim := correct(text, elsewhere); verbatim || !strings.Contains(got, dir+"/iq/a.sigmf-meta") {
		t.Errorf("in another folder: %s", got)
	}
	inline := `lmu = [{id = "Süd", lat = 52.51, lon = 13.2, height_m = 60, cable_delay_ns = 120.5},
		{id = "b", lat = 52.52, lon = 13.3, height_m = 61}, {id = "c", lat = 52.48, lon = 13.3, height_m = 62}]` + "\n"
	if _, verbatim := correct(inline+cellText, dir); verbatim {
		t.Error("inline tables are said to be verbatim")
	}
}

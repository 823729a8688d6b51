package config

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/geo"
)

const repeaterText = `[[repeater]]
lac = 7
ci = 21
lat = 52.505
lon = 13.26
height_m = 55
delay_ns = 5000
reach_m = 300
`

// withRepeater is the clean file after a repeater, in which old texts are replaced by new.
func withRepeater(pairs ...string) string {
	return strings.NewReplacer(pairs...).Replace(repeaterText) + clean
}

func TestRepeatersAreReadAndPrinted(t *testing.T) {
	dir := t.TempDir()
	want := []Repeater{
		{LAC: 7, CI: 21, Antenna: geo.Point{Lat: 52.505, Lon: 13.26, Height: 55}, DelayNS: 5000, ReachM: 300},
		{LAC: 7, CI: 21, Antenna: geo.Point{Lat: 52.49, Lon: 13.26, Height: 55}, DelayNS: 7500.5, ReachM: 300},
	}
	text := repeaterText + withRepeater("52.505", "52.49", "5000", "7500.5")
	for _, form := range []string{"as typed", "as printed"} {
		n, err := loadIn(t, dir, text)
		if err != nil {
			t.Fatalf("%s: %v", form, err)
		}
		if !slices.Equal(n.Repeaters, want) || len(n.Warnings) > 0 {
			t.Errorf("%s: %+v, %q", form, n.Repeaters, n.Warnings)
		}
		if !strings.Contains(string(n.JSON()), `"repeater":[{"lac":7, "ci":21,`) {
			t.Errorf("%s: %s", form, n.JSON())
		}
		text = string(n.TOML())
	}
}

func TestNoRepeatersPrintNoKey(t *testing.T) {
	n := cleanNetwork(t.TempDir())
	if printed := string(n.TOML()) + string(n.JSON()); strings.Contains(printed, "repeater") {
		t.Error(printed)
	}
}

func TestRepeaterErrors(t *testing.T) {
	dir := t.TempDir()
	var crowd strings.Builder
	for i := range maxRepeatersPerCell {
		crowd.WriteString(strings.Replace(repeaterText, "5000", fmt.Sprint(6000+i), 1))
	}
	for text, cause := range map[string]string{
		withRepeater("21", "22"):             "line 3: no [[cell]] has lac 7, ci 22",
		withRepeater("delay_ns = 5000", ""):  "line 1: this [[repeater]] has no delay_ns",
		withRepeater("reach_m = 300", ""):    "line 1: this [[repeater]] has no reach_m",
		withRepeater("delay_ns", "delay_us"): `line 7: unknown key "delay_us" in [[repeater]]: did you mean delay_ns?`,
		withRepeater("5000", "-1"):           "line 7: delay_ns: -1 is outside",
		withRepeater("300", "0"):             "line 8: reach_m: 0 is outside",
		withRepeater("13.26", "-13.26"):      "line 4: this repeater is 1784 km from its donor cell 7/21, and no cell reaches",
		repeaterText + withRepeater():        "line 11: duplicate repeater: the same values are on line 3",
		crowd.String() + withRepeater():      "cell 7/21 has too many repeaters",

		withRepeater("52.505", "13.26", "13.26", "52.505"): "at lat 52.505, lon 13.26: are latitude and longitude swapped?",
	} {
		if _, err := loadIn(t, dir, text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("want %q, got: %v", cause, err)
		}
	}
}

func TestRepeaterWarnings(t *testing.T) {
	for text, cause := range map[string]string{
		withRepeater("5000", "5"):    "line 7: delay_ns is 5, and a repeater adds thousands",
		withRepeater("52.505", "53"): "line 4: this repeater is 56 km from its donor cell 7/21",
	} {
		n, err := loadIn(t, t.TempDir(), text)
		if err != nil {
			t.Fatal(err)
		}
		if len(n.Warnings) != 1 || !strings.Contains(n.Warnings[0], cause) {
			t.Errorf("want %q, got %q", cause, n.Warnings)
		}
	}
}

package config

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/pelletier/go-toml/v2"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/rpp"
)

const cellText = `[[cell]]
lac = 7
ci = 21
mcc = "262"
mnc = "01"
lat = 52.5
lon = 13.25
height_m = 70.5
ground_m = 40
band = "gsm900"
bcch_arfcn = 62
bsic = 29
frame_number = 1546125
frame_time = 2026-04-30T14:20:56.000000001Z
`

const clean = cellText + `
[[lmu]]
id = "Süd"
lat = 52.51
lon = 13.2
height_m = 60
cable_delay_ns = 120.5
recordings = ["iq/a.sigmf-meta"]

[[lmu]]
id = "b"
lat = 52.52
lon = 13.3
height_m = 61
clock_sigma_ns = 25

[[lmu]]
id = "c"
lat = 52.48
lon = 13.3
height_m = 62

[rpp]
allow = ["192.0.2.7", "2001:db8::1/32"]
link_check = "90s"
client_types = ["operator", 0x21]
audit_log = "/var/log/audit"

[pde]
max_lmus = 8
`

// edited is the clean file with each old text replaced once.
func edited(pairs ...string) string {
	text := clean
	for i := 0; i < len(pairs); i += 2 {
		if !strings.Contains(text, pairs[i]) {
			panic("no " + pairs[i])
		}
		text = strings.Replace(text, pairs[i], pairs[i+1], 1)
	}
	return text
}

func loadIn(tb testing.TB, dir, text string) (*Network, error) {
	tb.Helper()
	path := filepath.Join(dir, "network.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		tb.Fatal(err)
	}
	return Load(path)
}

func cleanNetwork(dir string) *Network {
	ground, links := 40.0, defaultRPP()
	links.Allow = []netip.Prefix{netip.MustParsePrefix("192.0.2.7/32"), netip.MustParsePrefix("2001:db8::/32")}
	links.LinkCheck, links.AuditLog = 90*time.Second, "/var/log/audit"
	links.ClientTypes = rpp.ClientPolicy{rpp.ClientOperator, rpp.ClientBroadcast}
	return &Network{
		Path: filepath.Join(dir, "network.toml"),
		Cells: []Cell{{
			LAC: 7, CI: 21, MCC: "262", MNC: "01", Antenna: geo.Point{Lat: 52.5, Lon: 13.25, Height: 70.5}, GroundM: &ground,
			Band: gsm.GSM900, BCCH: 62, BSIC: 29,
			Timing: &gsm.Timing{Frame: 1546125, At: unit.FromUTC(time.Date(2026, 4, 30, 14, 20, 56, 1, time.UTC))},
		}},
		LMUs: []LMU{
			{ID: "Süd", Antenna: geo.Point{Lat: 52.51, Lon: 13.2, Height: 60}, CableDelayNS: 120.5, ClockSigmaNS: 10, Recordings: []string{dir + "/iq/a.sigmf-meta"}},
			{ID: "b", Antenna: geo.Point{Lat: 52.52, Lon: 13.3, Height: 61}, ClockSigmaNS: 25},
			{ID: "c", Antenna: geo.Point{Lat: 52.48, Lon: 13.3, Height: 62}, ClockSigmaNS: 10},
		},
		RPP:    links,
		PDE:    PDE{ConfidencePct: 68, MaxLMUs: 8, MaxRangeM: 35000},
		Fabric: defaultFabric(),
	}
}

func TestFilesAsPeopleTypeThem(t *testing.T) {
	dir := t.TempDir()
	want := cleanNetwork(dir)
	inline := "cell = [{" + strings.ReplaceAll(strings.TrimSpace(strings.TrimPrefix(cellText, "[[cell]]")), "\n", ", ") + "}]\n"
	for name, text := range map[string]string{
		"clean":          clean,
		"as printed":     string(want.TOML()),
		"Windows":        strings.ReplaceAll(edited("ü", "\xfc", `"iq/a.sigmf-meta"`, `'iq\a.sigmf-meta'`), "\n", "\r\n"),
		"backslashes":    edited(`iq/a`, `.\iq\a`),
		"marked":         "\ufeffversion = 1\n" + clean,
		"letter case":    edited("[[cell]]", "[[Cell]]", "lac", "LAC", "gsm900", "GSM 900", "height_m", "Height-M", "operator", "Operator"),
		"decimal commas": edited("52.5", "52,5 # surveyed", "70.5", `"70,5"`),
		"sexagesimal":    edited("52.5", `52°30'00"N`, "13.25", `"13 15 E"`),
		"no quotes":      edited(`"gsm900"`, "gsm900", `"90s"`, "1,5 min", `"01"`, "01", `["iq/a.sigmf-meta"]`, `iq\a.sigmf-meta`),
		"pasted":         edited(`"b"`, "“b”", "ci = ", "ci\u00a0=\u00a0", "bsic", "\u200bbsic"),
		"other numbers":  edited("lac = 7", "lac = 007", "ci = 21", "ci = 0x15", "1546125", "1_546_125", "= 62", "= 62.0"),
		"other time":     edited("2026-04-30T14:20:56.000000001Z", `"2026-04-30 16:20:56.000000001+02:00"`),
		"other shapes":   "pde.max_lmus = 8\n" + edited(cellText, inline, "[pde]\nmax_lmus = 8\n", "", `"192.0.2.7",`, "\n\"::ffff:192.0.2.7\",\n"),
	} {
		if got, err := loadIn(t, dir, text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
}

func TestErrorsNameLineAndCause(t *testing.T) {
	dir := t.TempDir()
	for text, cause := range map[string]string{
		"":                          "the file is empty",
		"# nothing\n":               "the file is empty",
		"\x00\x00\x00":              "the file is zero-filled",
		"novel = 1\nversion = 2\n":  "line 2: version: this program reads version 1",
		"My network\n" + clean:      "line 1: not valid TOML",
		clean[:len(cellText)+16]:    "line 17: not valid TOML",
		clean + cellText:            "line 47: duplicate cell: lac 7, ci 21 is also on line 3",
		clean + "[pde]\n":           `line 45: duplicate key "pde"`,
		edited(`"c"`, `"B"`):        `line 32: duplicate LMU id: "B" is also on line 25`,
		edited(`"c"`, `""`):         "line 32: id:",
		edited("ci = 21", "lac=21"): `line 3: duplicate key "lac", first given on line 2`,
		edited("bsic = 29\n", ""):   "line 1: this [[cell]] has no bsic",
		edited("bsic", "bisc"):      `line 12: unknown key "bisc" in [[cell]]: did you mean bsic?`,
		edited("lat", "latitude"):   `line 6: unknown key "latitude" in [[cell]]: did you mean lat?`,
		edited("[rpp]", "[rrp]"):    `line 37: unknown key "rrp" in the file: did you mean rpp?`,
		edited("[rpp]", "[[rpp]]"):  "line 37: rpp must be one section",
		edited("= 29", "= 64"):      "line 12: bsic: 64 is outside 0 to 63",
		edited("= 21", "= -1"):      "line 3: ci: -1 is outside",
		edited("= 62", "= 512"):     "line 11: bcch_arfcn: ARFCN 512 is not in gsm900",
		edited("70.5", "nan"):       "line 8: height_m:",
		edited("70.5", "[1]"):       "line 8: height_m takes a single value",
		edited("120.5", "1,205"):    `line 21: cable_delay_ns: "1,205" is ambiguous`,
		edited("001Z", "001"):       "line 14: frame_time:",
		edited("frame_number", "#"): "line 14: frame_time is given without frame_number",
		edited(`"90s"`, "90"):       "line 39: link_check: \"90\" is not a duration",
		edited("2.7", "2.777"):      "line 38: allow:",
		edited("operator", "taxi"):  "line 40: client_types:",
		edited("iq/a", `iq\new`):    "line 22: recordings:",
		edited("52.5", "113.25"):    "line 6: lat: 113.25 is beyond 90 degrees: are latitude and longitude swapped?",

		edited("52.5\nlon = 13.25", "13.25\nlon = 52.5"): "line 6: cell 7/21 is far from every LMU, and would be near one at lat 52.5, lon 13.25: are latitude and longitude swapped?",
		edited("52.52\nlon = 13.3", "13.3\nlon = 52.52"): `line 26: LMU "b" is far from every cell`,
		edited(`["192.0.2.7", "2001:db8::1/32"]`, "[]"):  "line 38: allow is empty",
		"a = " + strings.Repeat("[", 1<<20):              "line 1: ",
		strings.Repeat("[[cell]]\n", maxCells+2):         "too many [[cell]] sections",
		strings.Repeat("[[lmu]]\n", maxLMUs+1):           "line 200001: too many [[lmu]] sections",
	} {
		if _, err := loadIn(t, dir, text); err == nil || !strings.HasPrefix(err.Error(), dir+"/network.toml: "+cause) {
			t.Errorf("want %q, got: %v", cause, err)
		}
	}
}

func TestNoLockoutIsNotTheDefaultLockout(t *testing.T) {
	if n, err := loadIn(t, t.TempDir(), edited("link_check", "lockout = 0\nlink_check")); err != nil || n.RPP.Lockout != time.Nanosecond {
		t.Errorf("%+v, %v", n, err)
	}
}

func TestWarnings(t *testing.T) {
	for text, cause := range map[string]string{
		cellText:                "a position needs at least 3",
		edited("13.3", "-13.3"): `line 26: LMU "b" is over 50 km from every cell`,
		edited("70.5", "30"):    "line 9: ground_m is 40 and height_m is 30",
		edited("clock_sigma_ns = 25", `recordings = "iq/a.sigmf-meta"`): `is already a recording of "Süd"`,
	} {
		if n, err := loadIn(t, t.TempDir(), text); err != nil || len(n.Warnings) != 1 || !strings.Contains(n.Warnings[0], cause) {
			t.Errorf("want %q, got: %+v, %v", cause, n, err)
		}
	}
}

// manyCells spreads cells over a country that straddles lat = lon, with LMUs in one town.
func manyCells(count int) string {
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, "[[cell]]\nlac = %d\nci = %d\nlat = %.6f\nlon = %.6f\nheight_m = 30.5\nband = \"gsm900\"\nbcch_arfcn = 1\nbsic = 1\n\n",
			i/50, i%50, 4+float64(i/50)*500/float64(count), 4+float64(i%50)/5)
	}
	return text.String() + "[[lmu]]\nid = \"a\"\nlat = 12\nlon = 8.5\nheight_m = 1\n"
}

func TestMirroredCellsOfALargeNetworkAreNotSwapped(t *testing.T) {
	if n, err := loadIn(t, t.TempDir(), manyCells(2500)); err != nil || len(n.Cells) != 2500 || len(n.Warnings) != maxWarnings+1 {
		t.Fatal(err)
	}
}

// The library's own decoder and encoding/json must agree with what is printed.
func TestSharedScenesAgainstTheLibraryDecoder(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "scenes"), "*", "network.toml"))
	if len(paths) == 0 {
		t.Fatal("no scenes")
	}
	for _, path := range paths {
		n, err := Load(path)
		if err != nil || len(n.Warnings) > 0 {
			t.Fatalf("%+v, %v", n, err)
		}
		var original, printed struct{ Cell, LMU []map[string]any }
		text, _ := os.ReadFile(path)
		if toml.Unmarshal(text, &original) != nil || toml.Unmarshal(n.TOML(), &printed) != nil || !json.Valid(n.JSON()) {
			t.Fatalf("%s: does not decode", path)
		}
		for _, lmu := range printed.LMU {
			delete(lmu, "clock_sigma_ns")
		}
		if fmt.Sprint(original) != fmt.Sprint(printed) {
			t.Errorf("%s:\n%v\n%v", path, original, printed)
		}
	}
}

func FuzzPrintedSettingsReadBack(f *testing.F) {
	f.Add(clean)
	f.Add(withRepeater())
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, text string) {
		first, err := loadIn(t, dir, text)
		if err != nil {
			return
		}
		if second, err := loadIn(t, dir, string(first.TOML())); err != nil || string(second.JSON()) != string(first.JSON()) {
			t.Errorf("%s\n%v", first.TOML(), err)
		}
	})
}

func BenchmarkLoad100000Cells(b *testing.B) {
	n, err := loadIn(b, b.TempDir(), manyCells(100_000))
	b.ReportAllocs()
	for err == nil && b.Loop() {
		_, err = Load(n.Path)
	}
	if err != nil {
		b.Fatal(err)
	}
}

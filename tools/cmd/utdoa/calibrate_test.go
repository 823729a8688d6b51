package main

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
)

func writeText(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func readText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// calibrated returns the sites that calibrate reports, by ID, and its warnings.
func calibrated(t *testing.T, args ...string) (lmus map[string]map[string]any, warnings string) {
	t.Helper()
	object := checkedObject(t, exitDone, "lmus calls calls_used", append([]string{"calibrate"}, args...)...)
	lmus = map[string]map[string]any{}
	for _, lmu := range object["lmus"].([]any) {
		lmus[lmu.(map[string]any)["id"].(string)] = lmu.(map[string]any)
	}
	return lmus, fmt.Sprint(object["warnings"])
}

func refusesToCalibrate(t *testing.T, status int, want string, args ...string) {
	t.Helper()
	said := checkedObject(t, status, "error", append([]string{"calibrate"}, args...)...)["error"].(string)
	if !strings.Contains(said, want) {
		t.Errorf("%v: wanted %q: %s", args, want, said)
	}
}

// lateMast returns the times of 12 events at six masts, of which m2 is 120 ns late, their places,
// and the masts' settings.
func lateMast() (times, places, settings string) {
	masts := [][2]float64{
		{48.1, 11.5}, {48.12, 11.51}, {48.11, 11.53}, {48.08, 11.52}, {48.085, 11.475}, {48.115, 11.47},
	}
	centre := geo.Point{Lat: 48.1, Lon: 11.5, Height: 500}
	times, places = "event,lat,lon,height_m,toa_ns,sigma_ns,emitter_height_m\n", "event,lat,lon\n"
	for event := range 12 {
		east, north := math.Sincos(2.4 * float64(event))
		caller := centre.Move(200*float64(event+1)*east, 200*float64(event+1)*north)
		places += fmt.Sprintf("e%d,%.7f,%.7f\n", event, caller.Lat, caller.Lon)
		for k, degrees := range masts {
			mast := geo.Point{Lat: degrees[0], Lon: degrees[1], Height: 530}
			toaNS := mast.Distance(caller) / unit.LightSpeed
			if k == 2 {
				toaNS += 120
			}
			times += fmt.Sprintf("e%d,%v,%v,530,%.1f,5,500\n", event, mast.Lat, mast.Lon, toaNS)
			if event == 0 {
				settings += fmt.Sprintf("[[lmu]]\nid = 'm%d'\nlat = %v\nlon = %v\n", k, mast.Lat, mast.Lon)
				settings += "height_m = 530\ncable_delay_ns = 50 # taped\n"
			}
		}
	}
	return times, places, settings
}

func TestCalibrateFromATable(t *testing.T) {
	t.Chdir(t.TempDir())
	times, places, settings := lateMast()
	writeText(t, "times.csv", times)
	writeText(t, "network.toml", settings)
	lmus, _ := calibrated(t, "times.csv", "-o", "sites.toml")
	late := lmus["48.11,11.53,530"]
	if len(lmus) != 6 || math.Abs(late["offset_ns"].(float64)-100) > 2 || late["determined"] != true ||
		late["lon"] != 11.53 {
		t.Errorf("%v", lmus)
	}
	checkedObject(t, exitDone, "lmu", "check", "sites.toml")

	writeText(t, "known.csv", strings.Replace(places, "e3,48.1", "e3,48.2", 1)+"e99,48,11\n")
	lmus, warnings := calibrated(t, "times.csv", "--known", "known.csv",
		"--settings", "network.toml", "-o", "network.toml", "--force")
	offsetNS := lmus["m2"]["offset_ns"].(float64)
	if math.Abs(offsetNS-100) > 2 || !strings.Contains(warnings, `not used: "e3"`) ||
		!strings.Contains(warnings, `calls: "e99"`) {
		t.Errorf("%v, %s", lmus, warnings)
	}
	want := fmt.Sprintf("cable_delay_ns = %v # taped", rounded(50+offsetNS, 1))
	if !strings.Contains(readText(t, "network.toml"), want) {
		t.Errorf("no %s in %s", want, readText(t, "network.toml"))
	}

	writeText(t, "one.csv", strings.Join(strings.Split(times, "\n")[:7], "\n"))
	var text strings.Builder
	run(t.Context(), []string{"calibrate", "one.csv", "--settings", "network.toml", "-o", "same.toml"},
		&text, io.Discard)
	if strings.Count(text.String(), "not determined: too few calls") != 6 ||
		readText(t, "same.toml") != readText(t, "network.toml") {
		t.Error(&text)
	}
}

func TestCalibrateRefuses(t *testing.T) {
	t.Chdir(t.TempDir())
	times, _, settings := lateMast()
	writeText(t, "times.csv", times)
	writeText(t, "network.toml", settings)
	writeText(t, "three.csv", strings.Join(strings.Split(times, "\n")[:4], "\n"))
	writeText(t, "far.toml", strings.ReplaceAll(settings, "lat = 48", "lat = 47"))
	refusesToCalibrate(t, exitNoResult, "a call needs four sites", "three.csv")
	for want, args := range map[string][]string{
		"one CSV file alone":        {"times.csv", "three.csv"},
		"nowhere":                   {"nowhere"},
		"use --force":               {"times.csv", "-o", "network.toml"},
		"only a .toml file":         {"times.csv", "-o", "times.csv", "--force"},
		"would lose all but":        {"times.csv", "-o", "network.toml", "--force"},
		"-o: stat no":               {"times.csv", "-o", "no/such.toml"},
		"none of the calls' sites":  {"times.csv", "--settings", "far.toml"},
		"no row names":              {"times.csv", "--known", csvFile(t, "event,lat,lon\nx,48,11\n")},
		"another place on line 2":   {"times.csv", "--known", csvFile(t, "event,lat,lon\ne1,48,11\ne1,48,12\n")},
		"line 2: sigma_m 0 is not ": {"times.csv", "--known", csvFile(t, "event,lat,lon,sigma_m\ne1,48,11,0\n")},
	} {
		refusesToCalibrate(t, exitBadInput, want, args...)
	}
	if readText(t, "network.toml") != settings || readText(t, "times.csv") != times {
		t.Error("an input has changed")
	}
}

func TestCalibrateLeavesOutAnUnlistedRepeater(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "scene")
	checkedObject(t, exitDone, "", "sim", dir, "--kind", "repeater", "--seed", "1", "--duration", "1s")
	refusesToCalibrate(t, exitNoResult, "may be through a repeater", dir)
}

// twinScene makes a scene with the recordings of another, and settings that are changed.
func twinScene(t *testing.T, scene, name string, change func(string) string) string {
	t.Helper()
	if err := os.Mkdir(name, 0o700); err != nil {
		t.Fatal(err)
	}
	settings := strings.ReplaceAll(readText(t, filepath.Join(scene, "network.toml")), `["`, `["`+scene+"/")
	writeText(t, filepath.Join(name, "network.toml"), change(settings))
	writeText(t, filepath.Join(name, "request.hex"), readText(t, filepath.Join(scene, "request.hex")))
	return name
}

// dither changes the last bit of a scene's samples at random, which makes it another call from the same place.
func dither(t *testing.T, scene string, seed uint64) {
	t.Helper()
	random := rand.New(rand.NewPCG(seed, 1))
	paths, _ := filepath.Glob(filepath.Join(scene, "*.sigmf-data"))
	for _, path := range paths {
		samples := []byte(readText(t, path))
		for i := 0; i < len(samples); i += 2 {
			samples[i] ^= byte(random.IntN(2))
		}
		writeText(t, path, string(samples))
	}
}

func TestCalibrateCountsACopyOnce(t *testing.T) {
	scene, truth := simulatedScene(t, "open")
	t.Chdir(t.TempDir())
	args, known := []string{"--known", "known.csv"}, "scene,lat,lon\n"
	for _, name := range []string{"a", "b", "c"} {
		args = append(args, twinScene(t, scene, name, strings.Clone))
		known += fmt.Sprintf("%s,%v,%v\n", name, truth.Lat, truth.Lon)
	}
	writeText(t, "known.csv", known)
	lmus, warnings := calibrated(t, args...)
	if lmus["lmu01"]["calls"] != 1.0 || !strings.Contains(warnings, "b: it is a copy of a") {
		t.Errorf("%v, %s", lmus, warnings)
	}

	times, _, _ := lateMast()
	rows := strings.Split(strings.TrimSpace(times), "\n")[1:]
	slices.Reverse(rows)
	lmus, warnings = calibrated(t, csvFile(t, times+"again-"+strings.Join(rows, "\nagain-")))
	if lmus["48.11,11.53,530"]["calls"] != 12.0 || !strings.Contains(warnings, `it is a copy of event "e11"`) {
		t.Errorf("%v, %s", lmus, warnings)
	}
}

func TestCalibrateNamesASiteWhoseTimesItLeavesOut(t *testing.T) {
	times, _, _ := lateMast()
	stepped := regexp.MustCompile(`(?m)^(e[0-2],48.08,11.52,530,)`).ReplaceAllString(times, "${1}9")
	lmus, warnings := calibrated(t, csvFile(t, stepped))
	if lmus["48.08,11.52,530"]["calls"] != 9.0 || !strings.Contains(warnings, `stepped: "48.08,11.52,530"`) {
		t.Errorf("%v, %s", lmus, warnings)
	}
}

func TestCalibrateFromScenes(t *testing.T) {
	const wrongNS = 600 // enough for the solver to drop the site
	scene, truth := simulatedScene(t, "open")
	t.Chdir(t.TempDir())
	delay := regexp.MustCompile(`cable_delay_ns = (\S+)`)
	misstate := func(settings string) string {
		first := delay.FindStringSubmatch(settings)
		statedNS, _ := strconv.ParseFloat(first[1], 64)
		return strings.Replace(settings, first[0], fmt.Sprint("cable_delay_ns = ", rounded(statedNS-wrongNS, 1)), 1)
	}
	scenes, known := []string{}, "scene;latitude;longitude\n"
	for i, name := range []string{"a", "b", "c"} {
		recordings := t.TempDir()
		if err := os.CopyFS(recordings, os.DirFS(scene)); err != nil {
			t.Fatal(err)
		}
		dither(t, recordings, uint64(i))
		scenes = append(scenes, twinScene(t, recordings, name, misstate))
		known += fmt.Sprintf("%s;%v;%v\n", name, truth.Lat, truth.Lon)
	}
	writeText(t, "known.csv", known)
	lmus, warnings := calibrated(t, append(scenes, "--known", "known.csv", "-o", "a/corrected.toml")...)
	if !strings.Contains(warnings, "determined only with known.csv") {
		t.Error(warnings)
	}
	if got := lmus["lmu01"]["offset_ns"].(float64) - lmus["lmu02"]["offset_ns"].(float64); math.Abs(got-wrongNS) > 45 {
		t.Errorf("%v", lmus)
	}
	for _, lmu := range checkedObject(t, exitDone, "lmus", "locate", "a/corrected.toml")["lmus"].([]any) {
		if lmu := lmu.(map[string]any); lmu["used"] != true || math.Abs(lmu["residual_ns"].(float64)) > 10 {
			t.Errorf("with the corrected settings: %v", lmu)
		}
	}

	replacing := func(from, to string) func(string) string {
		return func(settings string) string { return strings.ReplaceAll(misstate(settings), from, to) }
	}
	refed := replacing(`id = "lmu`, "antenna_delay_ns = [40]\n"+`id = "lmu`)
	for want, other := range map[string]string{
		"are the same scene":                   "a/network.toml",
		"not of one network: they put LMU":     twinScene(t, scene, "moved", replacing("height_m = ", "height_m = 1")),
		"not of one network, or it has change": twinScene(t, scene, "recabled", strings.Clone),
		"has antenna_delay_ns [] and [40]":     twinScene(t, scene, "fed", refed),
		"no two of the scenes share":           twinScene(t, scene, "renamed", replacing(`id = "lmu`, `id = "x`)),
	} {
		refusesToCalibrate(t, exitBadInput, want, "a", other)
	}
}

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// runWanting runs a command line, and returns all that it printed.
func runWanting(t *testing.T, status int, want string, args ...string) string {
	t.Helper()
	var out strings.Builder
	if got := run(t.Context(), args, &out, &out); got != status || !strings.Contains(out.String(), want) {
		t.Errorf("%v: status %d, want %d and %q in: %s", args, got, status, want, &out)
	}
	return out.String()
}

// diversityScene writes a short scene with two antennas a site.
func diversityScene(t *testing.T, flags string) string {
	t.Helper()
	dir := t.TempDir()
	runWanting(t, exitDone, "", append([]string{"sim", dir}, strings.Fields("--sites 5 --antennas 2 "+flags)...)...)
	return dir
}

func editFile(t *testing.T, path, pattern, replacement string) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err == nil {
		err = os.WriteFile(path, regexp.MustCompile(pattern).ReplaceAll(text, []byte(replacement)), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
}

func TestChannelsLocateAsSeparateRecordingsDo(t *testing.T) {
	const flags = "--kind downlink --duration 240ms"
	apart, together := diversityScene(t, flags), diversityScene(t, flags+" --multi-channel")
	fix := regexp.MustCompile(`Fix .*\nEllipse .*`).FindString(runWanting(t, exitDone, "", "locate", apart))
	if fix == "" {
		t.Fatal("no fix is printed")
	}
	runWanting(t, exitDone, fix, "locate", together)
	if out := runWanting(t, exitDone, "antenna_delay_ns", "check", together); strings.Contains(out, "warning") {
		t.Error(out)
	}
}

func TestAntennasMustFitTheSettings(t *testing.T) {
	dir := diversityScene(t, "--duration 20ms --multi-channel")
	settings := filepath.Join(dir, "network.toml")
	for delays, length := range map[string]int{"[1]": 1, "[1, 2, 3]": 3} {
		editFile(t, settings, `antenna_delay_ns = .*`, "antenna_delay_ns = "+delays)
		want := fmt.Sprintf("has a length of %d, but the site's number of antennas is 2", length)
		runWanting(t, exitBadInput, want, "locate", dir)
		runWanting(t, exitDone, want, "check", dir)
	}

	editFile(t, settings, `antenna_delay_ns = .*`, "")
	editFile(t, settings, `\["(lmu\d\d.sigmf-meta)"\]`, `["$1", "$1"]`)
	editFile(t, settings, `cable_delay_ns`, "antenna_delay_ns = [1, 2, 3, 4]\ncable_delay_ns")
	runWanting(t, exitBadInput, "number of antennas is 2", "locate", dir) // a recording counts once

	dir = diversityScene(t, "--duration 20ms --sectors 6 --sites 2")
	editFile(t, filepath.Join(dir, "network.toml"), `"lmu01l.sigmf-meta"`, `$0, "lmu02.sigmf-meta"`)
	runWanting(t, exitDone, "lmu01 has 13 antennas", "check", dir)
}

func TestScanAndSurveySayWhichChannelTheyUse(t *testing.T) {
	// Channel 0 is silent, and channel 1 has the cell.
	metas, _ := filepath.Glob(filepath.Join(diversityScene(t, "--kind downlink --duration 120ms"), "*-down.sigmf-meta"))
	meta, data := metas[0], strings.TrimSuffix(metas[0], "meta")+"data"
	samples, err := os.ReadFile(data)
	if err != nil {
		t.Fatal(err)
	}
	var woven []byte
	for at := 0; at < len(samples); at += 4 {
		woven = append(append(woven, 0, 0, 0, 0), samples[at:at+4]...)
	}
	if err := os.WriteFile(data, woven, 0o600); err != nil {
		t.Fatal(err)
	}
	editFile(t, meta, `"core:version"`, `"core:num_channels": 2, $0`)
	runWanting(t, exitNoResult, "channel 0: no GSM cell", "scan", meta)
	runWanting(t, exitDone, "Scanned channel 1 of", "scan", meta, "--channel=1")
	runWanting(t, exitDone, `"channel":1,"channels":2`, "scan", meta, "--channel=1", "--json")
	runWanting(t, exitBadInput, "has no --channel 2", "scan", meta, "--channel=2")

	dir := diversityScene(t, "--duration 60ms --multi-channel --level 40")
	metas, _ = filepath.Glob(filepath.Join(dir, "*.sigmf-meta"))
	var out strings.Builder
	run(t.Context(), append([]string{"survey", "--sites", filepath.Join(dir, "network.toml")}, metas...), &out, &out)
	if strings.Count(out.String(), "channel 0") != len(metas) {
		t.Error(&out)
	}
}

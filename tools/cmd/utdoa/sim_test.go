package main

import (
	"encoding/json"
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/tools/internal/sim"
)

func TestSimWritesASceneThatCheckAccepts(t *testing.T) {
	dir := t.TempDir()
	var out strings.Builder
	args := []string{"sim", dir, "--json", "--kind", "downlink", "--duration", "20ms", "--sites", "4", "--level", "12", "--channel", "tch/h"}
	if status := run(t.Context(), args, &out, io.Discard); status != exitDone {
		t.Fatalf("status %d: %s", status, &out)
	}
	var printed sim.Truth
	if err := json.Unmarshal([]byte(out.String()), &printed); err != nil {
		t.Fatal(err)
	}
	if stored, err := sim.ReadTruth(dir); err != nil || len(printed.EsN0DB) != 4 || stored.Lat != printed.Lat {
		t.Errorf("printed %+v, stored %+v, %v", printed, stored, err)
	}
	if status := run(t.Context(), []string{"check", filepath.Join(dir, "network.toml")}, io.Discard, &out); status != exitDone {
		t.Errorf("check has status %d: %s", status, &out)
	}
}

func TestSimNamesABadFlag(t *testing.T) {
	for _, flag := range []string{
		"--kind=moon", "--band=moon", "--channel=moon", "--format=moon", "--layout=moon",
		"--filter=moon", "--repeater=moon",
	} {
		var out strings.Builder
		if status := run(t.Context(), []string{"sim", t.TempDir(), flag}, io.Discard, &out); status != exitBadInput || !strings.Contains(out.String(), "moon") {
			t.Errorf("%s: status %d: %s", flag, status, &out)
		}
	}
}

func TestSimMixesFieldConditions(t *testing.T) {
	dir := t.TempDir()
	var out strings.Builder
	args := append([]string{"sim", dir}, strings.Fields(`--duration 20ms --sites 4 --fast --speed 100 --moving
		--interferer-level 12 --repeater behind --repeater-listed --repeater-delay 4000 --site-filter 90e3
		--filter recorder --clock-error 25`)...)
	if status := run(t.Context(), args, io.Discard, &out); status != exitDone {
		t.Fatalf("status %d: %s", status, &out)
	}
	truth, err := sim.ReadTruth(dir)
	if err != nil {
		t.Fatal(err)
	}
	repeated := truth.Repeater != nil && truth.Repeater.DelayNS == 4000
	if !repeated || truth.End == nil || len(truth.Interferers) != 1 || truth.FilteredSite == "" {
		t.Errorf("truth is %+v", truth)
	}
	check := []string{"check", filepath.Join(dir, "network.toml")}
	if status := run(t.Context(), check, io.Discard, &out); status != exitDone {
		t.Errorf("check has status %d: %s", status, &out)
	}
}

package main

import (
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/tools/internal/sim"
)

const (
	behindListed   = "behind a listed repeater"
	behindUnlisted = "a repeater is likely"
)

// located simulates a call of one second. It returns what locate says of it, with its log, and as JSON.
func located(t *testing.T, kind string) (text string, object map[string]any, truth sim.Truth) {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "scene")
	checkedObject(t, exitDone, "", "sim", dir, "--kind", kind, "--seed", "1", "--duration", "1s")
	stated, err := os.ReadFile(filepath.Join(dir, "truth.json"))
	if err := errors.Join(err, json.Unmarshal(stated, &truth)); err != nil {
		t.Fatal(err)
	}
	var out, log strings.Builder
	if status := run(t.Context(), []string{"locate", dir}, &out, &log); status != exitDone {
		t.Fatalf("status %d: %s", status, &log)
	}
	return out.String() + log.String(), checkedObject(t, exitDone, "lat lon semi_major_m lmus", "locate", dir), truth
}

func TestLocateBehindAListedRepeater(t *testing.T) {
	text, object, truth := located(t, "repeater-listed")
	if object["repeater"] != true || object["warning"] != nil || strings.Count(text, behindListed) != 1 {
		t.Errorf("%v\n%s", object, text)
	}
	centre := geo.Point{Lat: object["lat"].(float64), Lon: object["lon"].(float64)}
	off := math.Hypot(centre.Offset(geo.Point{Lat: truth.Repeater.Lat, Lon: truth.Repeater.Lon}))
	if off > 1 || object["semi_major_m"] != truth.Repeater.ReachM {
		t.Errorf("a circle of %v m, %.1f m from %+v", object["semi_major_m"], off, truth.Repeater)
	}
	for _, lmu := range object["lmus"].([]any) {
		if lmu.(map[string]any)["residual_ns"] != nil {
			t.Errorf("an area fix has a residual: %v", lmu)
		}
	}
}

func TestLocateWarnsOnceOfAnUnlistedRepeater(t *testing.T) {
	text, object, _ := located(t, "repeater")
	warning, _ := object["warning"].(string)
	if object["repeater"] != nil || !strings.Contains(warning, behindUnlisted) {
		t.Errorf("%v", object)
	}
	if !strings.Contains(text, "\nWarning  "+warning+"\n") || strings.Count(text, behindUnlisted) != 1 {
		t.Error(text)
	}
}

func TestLocateBesideARepeater(t *testing.T) {
	text, object, _ := located(t, "repeater-beside")
	if object["repeater"] != nil || object["warning"] != nil || strings.Contains(text, "repeater") {
		t.Errorf("%v\n%s", object, text)
	}
	if first := object["lmus"].([]any)[0].(map[string]any); first["residual_ns"] == nil {
		t.Errorf("no residual: %v", first)
	}
}

func TestDemoTellsOfRepeaters(t *testing.T) {
	listed := checkedObject(t, exitDone, "", "demo", "--kind", "repeater-listed", "--seed", "1")
	if listed["repeater"] != true || listed["warning"] != nil {
		t.Errorf("listed: %v", listed)
	}
	unlisted := checkedObject(t, exitDone, "", "demo", "--kind", "repeater", "--seed", "1")
	if warning, _ := unlisted["warning"].(string); unlisted["repeater"] != nil || !strings.Contains(warning, behindUnlisted) {
		t.Errorf("unlisted: %v", unlisted)
	}
}

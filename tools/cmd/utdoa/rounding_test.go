package main

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/tools/internal/sim"
)

func TestMicrosecondStampsAreNamedAndWidenTheEllipse(t *testing.T) {
	spec, _ := sim.Kind("open")
	spec.Duration = 240 * time.Millisecond
	dir := t.TempDir()
	truth, err := sim.Write(dir, spec, 4)
	if err != nil {
		t.Fatal(err)
	}
	utdoa := func(command string) (stdout []byte, stderr string) {
		var out, log bytes.Buffer
		if status := run(t.Context(), []string{command, dir, "--json"}, &out, &log); status != exitDone {
			t.Fatalf("%s: status %d: %s", command, status, &out)
		}
		return out.Bytes(), log.String()
	}
	if _, log := utdoa("check"); log != "" {
		t.Errorf("the simulator's own stamps: %s", log)
	}

	paths, _ := filepath.Glob(filepath.Join(dir, "*.sigmf-meta"))
	nanoseconds := regexp.MustCompile(`\d{3}Z`)
	for _, path := range paths {
		meta, _ := os.ReadFile(path)
		if err := os.WriteFile(path, nanoseconds.ReplaceAll(meta, []byte("Z")), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	const warning = "lmu02.sigmf-meta: core:datetime has too few decimals: it moves in steps of 300 m, an error of 87 m"
	if _, log := utdoa("check"); !strings.Contains(log, warning) {
		t.Errorf("check: %s", log)
	}
	out, log := utdoa("locate")
	if !strings.Contains(log, warning) {
		t.Errorf("locate: %s", log)
	}
	var fix struct {
		geo.Point
		SemiMajorM float64 `json:"semi_major_m"`
	}
	if err := json.Unmarshal(out, &fix); err != nil {
		t.Fatal(err)
	}
	if missM := math.Hypot(fix.Offset(truth.Point())); fix.SemiMajorM < 40 || missM > 2*fix.SemiMajorM {
		t.Errorf("%.0f m out: %s", missM, out)
	}
}

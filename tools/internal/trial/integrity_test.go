package trial

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/utdoa/utdoa/tools/internal/sim"
)

func brief(s *sim.Spec) { s.Duration = 480 * time.Millisecond }

func TestRepeatersAreNamed(t *testing.T) {
	for name, want := range map[string]struct {
		area    bool
		warning string
	}{
		"repeater-listed": {area: true},
		"repeater-beside": {},
		"repeater":        {warning: "add a [[repeater]]"},
	} {
		for _, o := range simulate(t, kind(t, name, brief), 3) {
			r := o.Result
			warned := strings.Contains(r.Warning, want.warning) && (r.Warning == "") == (want.warning == "")
			if r.Err != nil || r.Repeater != want.area || !warned || o.Reach > 2 || want.area && !o.Inside {
				t.Errorf("%s, seed %d: %.0f m off with %+v, repeater %v, %q, %v", name, o.Truth.Seed, o.ErrorM, r.Ellipse, r.Repeater, r.Warning, r.Err)
			}
		}
	}
}

func TestUnstatedCableDelaysWidenTheEllipse(t *testing.T) {
	spec := kind(t, "open", func(s *sim.Spec) { s.Sites, s.Duration, s.ClockErrorNS = 8, 240*time.Millisecond, 200 })
	warned := 0
	for _, o := range simulate(t, spec, 4) {
		if strings.Contains(o.Result.Warning, "cable delays") {
			warned++
		}
		if o.Reach > 2 {
			t.Errorf("seed %d: %.0f m off with %+v, %q, %v", o.Truth.Seed, o.ErrorM, o.Result.Ellipse, o.Result.Warning, o.Result.Err)
		}
	}
	// A few times that are all late can pass for NLOS.
	if warned < 3 && !testing.Short() {
		t.Errorf("%d of 4 calls warn of it", warned)
	}
}

func TestACallerHeardOnlyAtItsMastNeedsTimingAdvanceZero(t *testing.T) {
	spec := kind(t, "open", func(s *sim.Spec) {
		s.Sites, s.SpacingM, s.Duration, s.BestServer, s.OthersDB = 5, 700, 240*time.Millisecond, true, sim.Exactly(-45)
	})
	var fixes, refusals int
	for _, o := range simulate(t, spec, 10) {
		if o.Refused {
			refusals++
		} else if fixes++; !o.Inside || !strings.Contains(o.Result.Warning, "timing advance 0") {
			t.Errorf("seed %d: %.0f m off with %+v, %q", o.Truth.Seed, o.ErrorM, o.Result.Ellipse, o.Result.Warning)
		}
	}
	if !testing.Short() && (fixes == 0 || refusals == 0) {
		t.Errorf("%d fixes and %d refusals", fixes, refusals)
	}
}

// The hyperbolas of these sites cross twice, a kilometre apart. A network split can leave just three.
func TestThreeSitesWithTwoCrossings(t *testing.T) {
	dir := t.TempDir()
	_, err := sim.Write(dir, kind(t, "open", func(s *sim.Spec) { s.Sites, s.BestDB = 12, 30 }), 3)
	path := filepath.Join(dir, "network.toml")
	whole, _ := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for i, left := range [][]string{{"04", "09", "11"}, {"06", "09", "10"}, {"02", "08", "09"}, {"01", "02", "09"}} {
		sections := strings.Split(string(whole), "[[lmu]]")
		sections = slices.DeleteFunc(sections, func(section string) bool {
			id := regexp.MustCompile(`id = "lmu(\d+)"`).FindStringSubmatch(section)
			return id != nil && !slices.Contains(left, id[1])
		})
		if err := os.WriteFile(path, []byte(strings.Join(sections, "[[lmu]]")), 0o600); err != nil {
			t.Fatal(err)
		}
		o, err := Score(t.Context(), dir, 0)
		if err != nil {
			t.Fatal(err)
		}
		t.Logf("sites %v: %.0f m off with %+v", left, o.ErrorM, o.Result.Ellipse)
		// The levels decide the first. The others stay open: both crossings, or none, must be given.
		if i == 0 && o.ErrorM > 300 || !o.Refused && !o.Inside {
			t.Errorf("sites %v: %v", left, o.Result.Err)
		}
	}
}

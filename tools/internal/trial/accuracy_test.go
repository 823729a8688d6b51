//go:build accuracy

package trial

import (
	"math"
	"slices"
	"testing"
)

// TestAccuracy holds each kind of scene to its target, and logs its row of docs/accuracy.md.
func TestAccuracy(t *testing.T) {
	for _, g := range targets {
		t.Run(g.title(), func(t *testing.T) {
			s := g.measure(t, kind(t, g.kind, g.change), g.runs, 68)
			if s.Callers == 0 {
				return
			}
			t.Logf("| `%s` | %d of %d | %v | %v | %v | %v | %.0f%% | bound %.2f", g.title(), s.Fixes, s.Callers,
				s.Ours.P50, s.Ours.P80, s.Ours.P95, s.Peak.P80, s.InsidePct, s.OverBound)
			if s.Ours.P80 > g.p80 || s.Ours.P95 > g.p95 || s.BadDropped < s.BadSites {
				t.Errorf("the target is missed:\n%v", s)
			}
			if slices.Contains([]string{"open", "weak", "hopping", "dtx", "downlink"}, g.title()) && s.OverBound > 1.5 {
				t.Errorf("the errors are %.2f times the Cramer-Rao bound", s.OverBound)
			}
			mustHold(t, s)
		})
	}
}

func TestAccuracyAtNinetyPerCent(t *testing.T) {
	for _, g := range targets {
		if g.title() == "open" || g.title() == "street-walk" {
			s := g.measure(t, kind(t, g.kind, g.change), g.runs, 90)
			t.Logf("%s: the 90%% ellipse holds %.0f%%", g.title(), s.InsidePct)
			mustHold(t, s)
		}
	}
}

// mustHold allows an ellipse to be too large, and too small only by two standard errors of the sample.
func mustHold(t *testing.T, s Summary) {
	t.Helper()
	stated := float64(s.ConfidencePct)
	if s.InsidePct < stated-2*math.Sqrt(stated*(100-stated)/float64(s.Fixes)) {
		t.Errorf("the %v%% ellipse holds %v%%", stated, s.InsidePct)
	}
}

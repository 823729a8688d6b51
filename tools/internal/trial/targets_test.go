package trial

import (
	"testing"
	"time"

	"github.com/utdoa/utdoa/tools/internal/sim"
)

// target is what a kind of scene must reach. No kind may give a wild fix.
type target struct {
	kind     string
	change   func(*sim.Spec)
	name     string // if the kind is changed
	runs     int
	p80, p95 Metres  // a refusal counts as a miss; zero where nobody is on the channel
	yield    float64 // the least share of callers that get a fix
}

func sameTSC(s *sim.Spec) {
	s.CoChannelDB, s.CoChannelSameTSC, s.CoChannelAligned = sim.Exactly(15), true, true
}

var targets = []target{
	{kind: "field", runs: 60, p80: 140, p95: 300, yield: 0.95},
	{kind: "street-still", runs: 40, p80: 190, p95: 320, yield: 0.95},
	{kind: "street-walk", runs: 40, p80: 130, p95: 200, yield: 0.95},
	{kind: "street-drive", runs: 40, p80: 130, p95: 200, yield: 0.95},
	{kind: "town-intruder", runs: 40, p80: 140, p95: 300, yield: 0.95},
	{kind: "town-stranger", runs: 40},
	{kind: "street-still-2", runs: 30, p80: 130, p95: 200, yield: 0.95},
	{kind: "sectors", runs: 20, p80: 110, p95: 200, yield: 0.95},
	{kind: "street-hop", runs: 30, p80: 80, p95: 150, yield: 0.95},
	{kind: "clean-hop", runs: 20, p80: 13, p95: 20, yield: 1},
	{kind: "clean", runs: 40, p80: 13, p95: 20, yield: 1},
	{kind: "handset", runs: 40, p80: 13, p95: 25, yield: 1},
	{kind: "filtered", runs: 40, p80: 13, p95: 25, yield: 1},
	{kind: "site-filter", runs: 40, p80: 13, p95: 20, yield: 1},
	{kind: "drive", runs: 40, p80: 15, p95: 25, yield: 1},
	{kind: "rival", runs: 40, p80: 15, p95: 30, yield: 0.97},
	{kind: "intruder", runs: 40, p80: 15, p95: 30, yield: 0.97},
	{kind: "stranger", runs: 40},
	{kind: "repeater", runs: 40, p80: 700, p95: 1500, yield: 0.95},
	{kind: "repeater-listed", runs: 40, p80: 300, p95: 300, yield: 0.97},
	{kind: "repeater-beside", runs: 40, p80: 15, p95: 40, yield: 1},
	{kind: "dtx", change: sameTSC, name: "dtx-same-tsc", runs: 100, p80: 12, p95: 40, yield: 0.97},

	// A tenth over the figures of the first release, on the same seeds.
	{kind: "open", runs: 200, p80: 5.7, p95: 11.7, yield: 0.99},
	{kind: "weak", runs: 200, p80: 35.8, p95: 48.8, yield: 0.99},
	{kind: "hopping", runs: 200, p80: 5.9, p95: 13.3, yield: 0.99},
	{kind: "dtx", runs: 200, p80: 8, p95: 22.6, yield: 0.99},
	{kind: "downlink", runs: 200, p80: 5.6, p95: 10.8, yield: 0.99},
	{kind: "badclock", runs: 200, p80: 5.9, p95: 12.7, yield: 0.99},
	{kind: "silent", runs: 200},
	{kind: "suburban", runs: 200, p80: 16.1, p95: 29.2, yield: 0.99},
	{kind: "urban", runs: 200, p80: 24.2, p95: 42.1, yield: 0.99},
	{kind: "tu", runs: 200, p80: 15.5, p95: 26.6, yield: 0.99},
	{kind: "ra", runs: 200, p80: 5.4, p95: 15.5, yield: 0.99},
	{kind: "ht", runs: 200, p80: 9.8, p95: 22.6, yield: 0.99},
	{kind: "blocked", runs: 200, p80: 31.5, p95: 83.2, yield: 0.99},
	{kind: "rician", runs: 200, p80: 14.2, p95: 26.7, yield: 0.99},
}

func (g *target) title() string {
	if g.name != "" {
		return g.name
	}
	return g.kind
}

// measure scores the first scenes of the target's series, and holds them to what any number of them must meet.
func (g *target) measure(t *testing.T, spec sim.Spec, runs, confidencePct int) Summary {
	t.Helper()
	outcomes, err := Run(runs, func(i int) (Outcome, error) {
		return Simulate(t.Context(), spec, uint64(1001+i), confidencePct)
	}, func() {})
	if err != nil {
		t.Fatal(err)
	}
	for _, o := range outcomes {
		if o.Wild {
			t.Errorf("seed %d: a wild fix, %v out with %+v", o.Truth.Seed, Metres(o.ErrorM), o.Result.Ellipse)
		}
	}
	s := Summarise(outcomes)
	if (s.Callers > 0) != (g.yield > 0) || float64(s.Fixes) < g.yield*float64(s.Callers) {
		t.Errorf("%d of %d callers were located", s.Fixes, s.Callers)
	}
	return s
}

// TestFieldConditions is the quick part of make test-accuracy: three short calls of each field kind.
func TestFieldConditions(t *testing.T) {
	for _, g := range targets {
		if g.runs > 100 {
			continue
		}
		t.Run(g.title(), func(t *testing.T) {
			spec := kind(t, g.kind, g.change)
			spec.Duration = min(spec.Duration, time.Second)
			if s := g.measure(t, spec, 3, 0); s.Callers > 0 && s.Ours.P50 > g.p80 {
				t.Errorf("the target is missed:\n%v", s)
			}
		})
	}
}

package pde

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/rpp"
)

func TestAFixSurvivesTheLossOfItsSites(t *testing.T) {
	s := newScene(t, "weak")
	s.request.QoS = rpp.Some(rpp.QoS{Horizontal: rpp.Some(rpp.Uncertainty(10))}) // out of reach, but solved for early
	s.fail(2*fabric.RoundFrames, func(context.Context) error { return errors.New("the radio is on fire") },
		"lmu01", "lmu02", "lmu03", "lmu04", "lmu05")
	r := s.locate(t.Context())
	s.mustFix(r, 80)
	if lost := r.site("lmu02"); !strings.Contains(lost.Note, "on fire") || r.Bursts > 2*fabric.RoundFrames {
		t.Errorf("with %d bursts: %+v", r.Bursts, lost)
	}
}

func TestLaterEvidenceOverridesAFix(t *testing.T) {
	here := geo.Point{Lat: 50, Lon: 8}
	heard := func(id string, directNS float64) Site {
		return Site{ID: id, Used: true, DirectNS: directNS, SigmaNS: 20}
	}
	fix := func(at geo.Point, size float64, sites ...Site) *outcome {
		return &outcome{Result: Result{Point: at, Ellipse: geo.Ellipse{SemiMajor: size}, Sites: sites}}
	}
	refusal := func(why rpp.Diagnostic, sites ...Site) *outcome {
		return &outcome{Result: Result{Err: failed(why, "no"), Sites: sites}}
	}
	earlier := fix(here, 10, heard("a", 0), heard("b", 100), heard("c", 200), heard("d", 300))
	c := &call{sites: []*site{{LMU: &config.LMU{ID: "a"}}, {LMU: &config.LMU{ID: "d"}, err: errLate}}}
	for name, test := range map[string]struct {
		latest *outcome
		kept   bool
	}{
		"too few sites are left":  {refusal(rpp.DiagnosticInsufficientData, heard("a", 900), heard("b", 1010)), true},
		"and those have moved":    {refusal(rpp.DiagnosticInsufficientData, heard("a", 0), heard("b", 700)), false},
		"the rest fit no place":   {refusal(rpp.DiagnosticInconsistentData, heard("a", 0), heard("b", 100)), false},
		"a vaguer fix that fits":  {fix(here.Move(30, 0), 60, heard("a", 0), heard("b", 100), heard("c", 200)), true},
		"a vaguer fix elsewhere":  {fix(here.Move(900, 0), 60, heard("a", 0), heard("b", 100), heard("c", 200)), false},
		"no site has gone silent": {fix(here, 60, earlier.Sites...), false},
	} {
		if kept := c.better(earlier, test.latest) == earlier; kept != test.kept {
			t.Errorf("%s: kept is %v", name, kept)
		}
	}
}

package pde

import (
	"errors"
	"testing"
)

func (s *scene) delayAll(ns float64) *Result {
	for i := range s.network.LMUs {
		s.network.LMUs[i].CableDelayNS -= ns
	}
	return s.locate(s.Context())
}

func TestADelayThatAllSitesShareCostsNoFix(t *testing.T) {
	for name, within := range map[string]float64{"open": 15, "dtx": 25, "weak": 100, "urban": 100} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, name)
			s.mustFix(s.delayAll(maxSharedDelayNS), within)
		})
	}
}

func TestASharedDelayLetsNobodyElseIn(t *testing.T) {
	// The neighbouring timeslots have louder callers with the same training sequence.
	if r := newScene(t, "silent").delayAll(maxSharedDelayNS); r.Err == nil {
		t.Errorf("nobody was located at %v", r.Point)
	}
	for _, ns := range []float64{-13_000, 2 * maxSharedDelayNS} {
		if r := newScene(t, "open").delayAll(ns); !errors.Is(r.Err, errForeign) {
			t.Errorf("%+.0f ns off its time: %v", ns, r.Err)
		}
	}
}

package pde

import (
	"errors"
	"math"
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

func TestTheSharedDelayIsLearnt(t *testing.T) {
	const delayNS = 7000
	s := newScene(t, "open")
	s.delayAll(delayNS)
	p := s.pde()
	bound := func() delayBound { return (&call{PDE: p, cell: &s.network.Cells[0]}).boundSharedDelay() }
	for range leastDelayFixes {
		if bound().known {
			t.Fatal("it is known too soon")
		}
		s.mustFix(p.Locate(s.Context(), s.fleet(), &s.request), 15)
	}
	if b := bound(); !b.known || math.Abs(b.ns-delayNS) > usualLatenessNS {
		t.Errorf("%+v", b)
	}
	s.mustFix(p.Locate(s.Context(), s.fleet(), &s.request), 15)
}

func TestANetworkThatIsKnownToBeOnTimeExcusesNobody(t *testing.T) {
	s := newScene(t, "open")
	s.mustFix(s.delayAll(maxSharedDelayNS+1500), 15)
	p := s.pde()
	for range 2 * mostDelayFixes {
		p.latenesses.add(0)
	}
	if r := p.Locate(s.Context(), s.fleet(), &s.request); !errors.Is(r.Err, errForeign) {
		t.Errorf("a late caller: %v", r.Err)
	}
}

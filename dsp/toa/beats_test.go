package toa

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/mlat"
)

type movingPath struct{ afterNS, gain, dopplerHz float64 }

// drive is a second of a caller whose first path lies at 20 us, with a level for each burst.
func (b *bench) drive(paths []movingPath, level func() float64) *Summary {
	const frameSeconds = 0.12 / 26
	starts := make([]complex128, len(paths))
	for i := range starts {
		starts[i] = b.phase()
	}
	frame := 0.0
	bursts := b.bursts(208, 15, func(x []complex64, bits *gsm.Burst) {
		handset := b.phase() * complex(level(), 0)
		for i, p := range paths {
			turn := cmplx.Rect(p.gain, 2*math.Pi*p.dopplerHz*frame*frameSeconds)
			b.path(x, bits, 20_000+p.afterNS, handset*starts[i]*turn)
		}
		frame++
	})
	for i := range bursts {
		bursts[i].Frame, bursts[i].Run = i, 1
	}
	return b.summary(bursts)
}

func steady() float64 { return 1 }

// A street's direct path comes over the roofs, far under a few reflections.
var street = []movingPath{{0, 0.2, 31}, {700, 1, -22}, {850, 0.6, 4}, {1300, 0.4, -9}, {1100, 0.3, 17}}

func TestDopplerSetsAFaintFirstPathApart(t *testing.T) {
	b := newBench(31)
	var sent, withoutRays []*Summary
	for range 4 {
		wire, _ := b.drive(street, steady).AppendBinary(nil)
		summary := new(Summary)
		if err := summary.UnmarshalBinary(wire); err != nil {
			t.Fatal(err)
		}
		plain := *summary
		plain.ray = ray{}
		sent, withoutRays = append(sent, summary), append(withoutRays, &plain)
	}
	before, _ := estimateAll(withoutRays...)
	after := slices.Clone(before)
	joinRays(after, sent, minRayLooks)
	for i := range after {
		was, _ := before[i].Direct.Moments()
		is := slices.MaxFunc(after[i].Direct[:], func(a, b mlat.Mode) int { return cmp.Compare(a.Weight, b.Weight) })
		if was < 20_400 || is.Weight < 0.5 || math.Abs(is.MeanNS-20_000) > 100 || is.SigmaNS > 100 {
			t.Errorf("the first path is put at %+v, and by the profile alone at %.0f ns", is, was)
		}
	}
}

func TestPowerControlMakesNoRay(t *testing.T) {
	b := newBench(32)
	standing := []movingPath{{0, 0.4, 0}, {700, 1, 0}}
	for range 4 {
		bursts, level := 0, 1.0
		summary := b.drive(standing, func() float64 {
			if bursts++; bursts%13 == 0 {
				level = math.Pow(10, 0.1*float64(b.random.IntN(3)))
			}
			return level
		})
		if summary.ray.found() {
			t.Errorf("%+v", summary.ray)
		}
	}
}

func TestRayleighFadingKeepsTheProfilesEstimate(t *testing.T) {
	b := newBench(33)
	var summaries []*Summary
	for range 3 {
		var scattered []movingPath
		for range 60 {
			afterNS := 400 * b.random.ExpFloat64()
			scattered = append(scattered, movingPath{afterNS, 0.13, 12 * math.Cos(2*math.Pi*b.random.Float64())})
		}
		summaries = append(summaries, b.drive(scattered, steady))
	}
	arrivals := make([]Arrival, len(summaries))
	joinRays(arrivals, summaries, minRayLooks)
	for i, s := range summaries {
		if arrivals[i] != (Arrival{}) {
			t.Errorf("a ray of sparsity %.2f is used", s.ray.sparsity)
		}
	}
}

package toa

import (
	"math"
	"slices"
	"testing"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/testenv/airtest"
	"github.com/utdoa/utdoa/dsp/unit"
)

// array returns n bursts at some antennas, each with its own noise and its own radio's gain.
// The caller is at 20 us, and another at 31 us.
func (b *bench) array(n int, esN0dB float64, caller, other []complex128) (bursts []Burst) {
	const firstLagNS = gmsk.Margin * gmsk.SampleNS
	for range n {
		bits, otherBits := new(gsm.Burst), airtest.RandomBurst(b.random, 3)
		*bits = airtest.RandomBurst(b.random, 3)
		phase, otherPhase := b.phase(), b.phase()
		for i, gain := range caller {
			window := make([]complex64, gmsk.WindowLen(testLags))
			airtest.Noise(window, gmsk.SampleRate, b.random, esN0dB)
			airtest.AddBurst(window, gmsk.SampleRate, bits, airtest.Path{AtNS: firstLagNS + 20_000, Gain: gain * phase})
			if other != nil {
				// Two at once, so that they can be neither demodulated nor filtered out.
				for _, offset := range []float64{-40e3, 45e3} {
					path := airtest.Path{AtNS: firstLagNS + 31_000 + offset, Gain: other[i] * otherPhase, Offset: unit.Hertz(offset)}
					airtest.AddBurst(window, gmsk.SampleRate, &otherBits, path)
				}
			}
			for k := range window {
				window[k] *= complex(float32(1+9*i), 0)
			}
			bursts = append(bursts, Burst{Bits: bits, Window: window, Antenna: i})
		}
	}
	return bursts
}

func firstAntenna(bursts []Burst) []Burst {
	return slices.DeleteFunc(slices.Clone(bursts), func(b Burst) bool { return b.Antenna > 0 })
}

func TestAntennasAddUp(t *testing.T) {
	b := newBench(1)
	bursts := b.array(40, 0, []complex128{1, 1i, -1, 1}, nil)
	one, _ := estimateAll(b.summary(firstAntenna(bursts)))
	four, conditions := estimateAll(b.summary(bursts))
	alone, all := one[0].Direct[0], four[0].Direct[0]
	if math.Abs(all.SigmaNS/alone.SigmaNS-0.5) > 0.1 || math.Abs(all.MeanNS-20_000) > 3*all.SigmaNS || !conditions.Open {
		t.Errorf("one antenna gives %+v, and four %+v", alone, all)
	}
}

func TestTwoAntennasNullAnInterferer(t *testing.T) {
	b := newBench(2)
	bursts := b.array(26, 5, []complex128{1, 1i}, []complex128{30, 25})
	if b.summary(firstAntenna(bursts)).Detected {
		t.Fatal("one antenna is enough, so this tests nothing")
	}
	summary := b.summary(bursts)
	arrivals, _ := estimateAll(summary)
	if miss := arrivals[0].PeakNS - 20_000; !summary.Detected || math.Abs(miss) > 80 {
		t.Errorf("detected %v, %.0f ns off", summary.Detected, miss)
	}
}

func TestASharedInterfererIsNotDetectedTwice(t *testing.T) {
	b := newBench(3)
	bursts := b.array(120, 10, make([]complex128, 4), []complex128{3, 3, 3, 3})
	for _, n := range []int{1, 4, 30} {
		for first := 0; first < len(bursts); first += 4 * n {
			if b.summary(bursts[first : first+4*n]).Detected {
				t.Fatalf("%d bursts of a stranger are taken for the caller", n)
			}
		}
	}
}

func TestOnlyTheBestAntennasAreKept(t *testing.T) {
	for name, test := range map[string]struct {
		gains []complex128
		kept  int
	}{
		"a dead one":    {[]complex128{0, 1}, 1},
		"three sectors": {[]complex128{0.05, 0.05, 1, 0.7, 0.5, 0.4}, 4},
		"twelve":        {slices.Repeat([]complex128{1}, gmsk.MaxAntennas), 4},
	} {
		b := newBench(4)
		summary := b.summary(b.array(10, 20, test.gains, nil))
		snrs := b.AntennaSNRs(nil)
		if summary.Bursts != 10*test.kept || len(snrs) != len(test.gains) {
			t.Fatalf("%s: %d terms, levels %v", name, summary.Bursts, snrs)
		}
		for i, gain := range test.gains {
			if want := 100 * squared(gain); math.Abs(float64(snrs[i])-want) > 0.3*want+0.01 {
				t.Errorf("%s: antenna %d has an Es/N0 of %.2f, not %.2f", name, i, snrs[i], want)
			}
		}
	}
}

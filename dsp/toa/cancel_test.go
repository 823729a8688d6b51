package toa

import (
	"math"
	"testing"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/testenv/airtest"
	"github.com/utdoa/utdoa/dsp/unit"
)

func TestACoChannelCallerIsSubtracted(t *testing.T) {
	const bursts, sites, esN0dB = 24, 8, 5
	for _, test := range []struct {
		tsc             int
		delayNS, overDB float64
	}{{3, 21_500, 20}, {3, 31_000, 20}, {3, 14_000, 6}, {6, 26_000, 15}} {
		b, squares := newBench(12), 0.0
		for range sites {
			summary := b.summary(b.bursts(bursts, esN0dB, func(x []complex64, bits *gsm.Burst) {
				b.direct(20_000)(x, bits)
				other := airtest.RandomBurst(b.random, test.tsc)
				gain := complex(math.Pow(10, test.overDB/20), 0) * b.phase()
				airtest.AddBurst(x, b.rate, &other, airtest.Path{AtNS: testStart + test.delayNS, Gain: gain, Offset: 150})
			}))
			arrivals, _ := estimateAll(summary)
			miss := arrivals[0].PeakNS - 20_000
			squares += miss * miss
		}
		// Alone, the caller would be timed to 20 ns. Whitening leaves 100 ns or more.
		if rms := math.Sqrt(squares / sites); !(rms < 45) {
			t.Errorf("%+v: %.0f ns rms", test, rms)
		}
	}
}

func TestTwoCallersAreBothRead(t *testing.T) {
	b, training := newBench(13), gsm.NormalTraining(3)
	var others []gsm.Burst
	bursts := b.bursts(20, 28, func(x []complex64, bits *gsm.Burst) {
		others = append(others, airtest.RandomBurst(b.random, 3))
		b.direct(20_000)(x, bits)
		b.path(x, &others[len(others)-1], 27_000, 0.3*b.phase())
	})
	bursts = append(bursts, b.bursts(20, 15, b.direct(20_000))...)
	first, second := make([]complex64, len(bursts[0].Window)), make([]complex64, len(bursts[0].Window))
	var demodulator gmsk.Demodulator
	right := 0
	for i, burst := range bursts {
		var loud, faint gmsk.Heard
		if !demodulator.Demodulate(&loud, burst.Window, training, 0) || !b.space.Separate(first, second, burst.Window, &loud, training) {
			continue
		}
		if i >= len(others) {
			t.Fatal("a second caller is found in noise")
		}
		read := demodulator.Demodulate(&loud, first, training, 0) && demodulator.Demodulate(&faint, second, training, 0)
		if read && loud.Bits == *burst.Bits && faint.Bits == others[i] && math.Abs(faint.Power/loud.Power-0.09) < 0.02 {
			right++
		}
	}
	if right < 18 {
		t.Errorf("%d of 20 pairs were read", right)
	}
}

func TestOneBurstOfAnotherCallerMovesNothing(t *testing.T) {
	b := newBench(14)
	bursts := b.bursts(60, -5, b.direct(20_000))
	bursts[30] = b.bursts(1, -5, func(x []complex64, bits *gsm.Burst) { b.path(x, bits, 13_000, 30) })[0]
	arrivals, _ := estimateAll(b.summary(bursts))
	if mean := arrivals[0].PeakNS; math.Abs(mean-20_000) > 150 || arrivals[0].SNR > 1 {
		t.Errorf("the arrival is put at %.0f ns", mean)
	}
}

func TestCancellingAllocatesNothing(t *testing.T) {
	b := newBench(15)
	bursts := b.bursts(26, 10, func(x []complex64, bits *gsm.Burst) {
		b.direct(20_000)(x, bits)
		b.stranger(x, 25_000, 5)
	})
	if n := testing.AllocsPerRun(3, func() {
		b.Reset(testLags, 180*unit.KHz)
		b.Hear(&b.space, bursts)
	}); n != 0 || len(b.space.canceller().windows) == 0 {
		t.Errorf("%v allocations, and %d samples cleaned", n, len(b.space.canceller().windows))
	}
}

func TestOnlyACoChannelCallerIsLookedFor(t *testing.T) {
	const bursts, none = 26, -100
	for _, test := range []struct {
		adjacentDB, coChannelDB float64 // over the caller
		least, most             int     // bursts
	}{
		{none, none, 0, 3}, {-10, none, 0, 0}, {0, none, 0, 0}, {18, none, 0, 0},
		{none, -10, bursts, bursts}, {0, 0, bursts, bursts}, {0, -3, 20, bursts}, {9, 6, 20, bursts},
	} {
		b := newBench(16)
		heard := b.bursts(bursts, 20, func(x []complex64, bits *gsm.Burst) {
			b.direct(20_000)(x, bits)
			b.stranger(x, 25_000, math.Pow(10, test.coChannelDB/20))
			for _, offset := range []unit.Hertz{-gsm.CarrierSpacing, gsm.CarrierSpacing} {
				other, gain := airtest.RandomBurst(b.random, 3), complex(math.Pow(10, test.adjacentDB/20), 0)
				airtest.AddBurst(x, b.rate, &other, airtest.Path{AtNS: testStart + 22_000, Gain: gain * b.phase(), Offset: offset})
			}
		})
		b.Reset(testLags, 200*unit.KHz)
		heard = b.admit(&b.space, heard)
		b.correlateAll(&b.space, heard)
		b.estimateAll(&b.space, heard, false)
		tried := 0
		for _, e := range b.estimates {
			if e.coChannel {
				tried++
			}
		}
		if len(b.estimates) != bursts || tried < test.least || tried > test.most {
			t.Errorf("%+v: tried in %d of %d bursts", test, tried, len(b.estimates))
		}
	}
}

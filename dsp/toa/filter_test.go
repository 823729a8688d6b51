package toa

import (
	"math"
	"math/cmplx"
	"testing"

	"github.com/utdoa/utdoa/dsp/baseband"
	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/testenv/airtest"
	"github.com/utdoa/utdoa/dsp/unit"
)

// filtered adds a burst through a filter, given as its taps a quarter symbol apart.
func (b *bench) filtered(taps []float64) func([]complex64, *gsm.Burst) {
	return func(x []complex64, bits *gsm.Burst) {
		phase := b.phase()
		for i, tap := range taps {
			b.path(x, bits, 20_000+float64(i-len(taps)/2)*gsm.SymbolNS/4, complex(tap, 0)*phase)
		}
	}
}

func lowPass(cutoff unit.Hertz) (taps []float64) {
	width := float64(cutoff / gsm.SymbolRate / 2)
	for i := -12.0; i <= 12; i++ {
		x := math.Pi*width*i + 1e-9
		taps = append(taps, width*math.Sin(x)/x*(0.54+0.46*math.Cos(math.Pi*i/13)))
	}
	return taps
}

// mustAgree holds that the sites see no multipath, and one time to within their errors.
func mustAgree(t *testing.T, name string, summaries ...*Summary) {
	t.Helper()
	arrivals, conditions := estimateAll(summaries...)
	first, _ := arrivals[0].Direct.Moments()
	for i, a := range arrivals {
		mean, sigma := a.Direct.Moments()
		if math.Abs(mean-first) > 12+3*sigma || sigma > 90 || a.SpreadNS > 30 || !conditions.Open {
			t.Errorf("%s: site %d is %+.0f ± %.0f ns from the first, with a spread of %.0f ns", name, i, mean-first, sigma, a.SpreadNS)
		}
	}
}

func TestAFilterIsNotMultipath(t *testing.T) {
	for name, test := range map[string]struct {
		taps   []float64
		shared bool
	}{
		"a recorder's":               {lowPass(130 * unit.KHz), true},
		"one with group delay":       {[]float64{0.1, 0.3, 0.28, 0.18, 0.1, 0.04}, true},
		"a gentle one":               {[]float64{0.15, 0.7, 0.15}, true},
		"one at the loudest site":    {lowPass(100 * unit.KHz), false},
		"a gentle one at that alone": {[]float64{0.25, 0.5, 0.25}, false},
	} {
		b := newBench(9)
		var summaries []*Summary
		for i, esN0dB := range []float64{28, 18, 8, 0, -5} {
			add := b.direct(20_000)
			if test.shared || i == 0 {
				add = b.filtered(test.taps)
			}
			summaries = append(summaries, b.summary(b.bursts(30, esN0dB, add)))
		}
		mustAgree(t, name, summaries...)
	}
}

func TestMultipathThatAllSitesShareIsNotAFilter(t *testing.T) {
	// The typical urban profile of TS 45.005 annex C.
	delays := []float64{0, 200, 500, 1600, 2300, 5000}
	powers := []float64{0.19, 0.38, 0.24, 0.095, 0.06, 0.04}
	b := newBench(12)
	var summaries []*Summary
	for range 8 {
		summaries = append(summaries, b.summary(b.bursts(100, 20, func(x []complex64, bits *gsm.Burst) {
			for i, delay := range delays {
				gain := complex(b.random.NormFloat64(), b.random.NormFloat64())
				b.path(x, bits, 20_000+delay, gain*complex(math.Sqrt(powers[i]/2), 0))
			}
		})))
	}
	var e Estimator
	e.Estimate(make([]Arrival, len(summaries)), summaries)
	for i := range e.sites {
		if e.sites[i].filter.active {
			t.Errorf("site %d is given a filter", i)
		}
	}
}

func TestOneFadeOfLongMultipathIsNotASitesFilter(t *testing.T) {
	b, filters := newBench(13), 0
	for range 10 {
		var summaries []*Summary
		for _, spreadNS := range []float64{20, 50, 100, 300, 1000, 1500, 2000, 2000} {
			var gains [8]complex128
			for i := range gains {
				gains[i] = airtest.Gaussian(b.random) * complex(0.5*math.Exp(-float64(i)/4), 0)
			}
			summaries = append(summaries, b.summary(b.bursts(8, 25, func(x []complex64, bits *gsm.Burst) {
				for i, gain := range gains {
					b.path(x, bits, 20_000+spreadNS*float64(i)/2, gain)
				}
			})))
		}
		var e Estimator
		e.Estimate(make([]Arrival, len(summaries)), summaries)
		for i := range e.sites {
			ideal, filtered := paths().channel(0), e.sites[i].filter.path(0)
			if top := paths().correlation(-gsm.SymbolNS); math.Abs(dot(&filtered, &top)/dot(&ideal, &top)-1) > 0.2 {
				filters++
			}
		}
	}
	if filters > 1 {
		t.Errorf("%d of 80 sites are given a strong filter", filters)
	}
}

func TestARealHandsetShowsNoMultipath(t *testing.T) {
	const rate = 4 * gsm.SymbolRate
	recording, b := airtest.Recording(t, "gsm-uplink/iq-ul-4bursts.cf64"), newBench(10)
	ring, channeliser := baseband.NewRing(rate, 1e9), baseband.NewChanneliser(rate)
	airtest.Feed(ring, recording, 0, rate, 0)
	var clean [4]Burst
	for i := range clean {
		var heard gmsk.Heard
		window := make([]complex64, gmsk.WindowLen(testLags))
		err := channeliser.Extract(window, ring, -700, unit.GPSTime(0).AddSamples(int64(330+5000*i), rate))
		if err != nil || !new(gmsk.Demodulator).Demodulate(&heard, window, gsm.NormalTraining(1), 0) {
			t.Fatalf("burst %d is not heard: %v", i, err)
		}
		clean[i] = Burst{Bits: &heard.Bits, Window: window}
	}
	var summaries []*Summary
	for _, esN0dB := range []float64{25, 15, 5, 0, -5} {
		bursts := make([]Burst, 300) // so many that its modulation error stands clear of the noise
		for i := range bursts {
			bursts[i] = Burst{Bits: clean[i%4].Bits, Window: make([]complex64, gmsk.WindowLen(testLags))}
			airtest.Noise(bursts[i].Window, gmsk.SampleRate, b.random, esN0dB)
			gain := complex64(cmplx.Rect(3, 7*b.random.Float64())) // the bursts' amplitude is a third
			for n, z := range clean[i%4].Window {
				bursts[i].Window[n] += gain * z
			}
		}
		summaries = append(summaries, b.summary(bursts))
	}
	mustAgree(t, "the recording", summaries...)
}

// A loud caller once fitted so closely that the last digits chose between line of sight and multipath.
func TestRoundingDoesNotMoveALoudCaller(t *testing.T) {
	b := newBench(11)
	bursts := b.bursts(40, 60, b.direct(20_000))
	before, _ := estimateAll(b.summary(bursts))
	for range 4 {
		for _, burst := range bursts {
			for n := range burst.Window {
				burst.Window[n] *= 1.0003
			}
		}
		after, _ := estimateAll(b.summary(bursts))
		mean, sigma := before[0].Direct.Moments()
		meanAfter, sigmaAfter := after[0].Direct.Moments()
		if math.Abs(mean-meanAfter) > 0.1 || math.Abs(sigma-sigmaAfter) > 0.1 {
			t.Errorf("%.2f ± %.2f ns became %.2f ± %.2f ns", mean, sigma, meanAfter, sigmaAfter)
		}
	}
}

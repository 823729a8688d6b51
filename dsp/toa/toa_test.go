package toa

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/baseband"
	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/testenv/airtest"
	"github.com/utdoa/utdoa/dsp/unit"
)

const (
	testLags  = 24
	testRate  = 600 * unit.KHz
	testStart = 96_000 // ns from a burst's first sample to its first lag
)

// bench passes made-up bursts through a ring and a channeliser to a Listener.
type bench struct {
	random *rand.Rand
	rate   unit.Hertz
	space  Workspace
	Listener
}

func newBench(seed uint64) *bench {
	return &bench{random: rand.New(rand.NewPCG(seed, 1)), rate: testRate}
}

// bursts returns n bursts in noise. add puts the signals of one into its samples.
func (b *bench) bursts(n int, esN0dB float64, add func(x []complex64, bits *gsm.Burst)) []Burst {
	ring, channeliser := baseband.NewRing(b.rate, time.Millisecond), baseband.NewChanneliser(b.rate)
	samples, bursts := make([]complex64, int(900e-6*b.rate)), make([]Burst, n)
	for i := range bursts {
		bits := airtest.RandomBurst(b.random, 3)
		airtest.Noise(samples, b.rate, b.random, esN0dB)
		add(samples, &bits)
		at := unit.GPSTime(i) * 1e7
		airtest.Feed(ring, samples, at, b.rate, 0)
		bursts[i] = Burst{Bits: &bits, Window: make([]complex64, gmsk.WindowLen(testLags))}
		if err := channeliser.Extract(bursts[i].Window, ring, 0, at+testStart-unit.GPSTime(math.Round(gmsk.Margin*gmsk.SampleNS))); err != nil {
			panic(err)
		}
	}
	return bursts
}

// path adds a burst that arrives so long after the first lag.
func (b *bench) path(x []complex64, bits *gsm.Burst, delayNS float64, gain complex128) {
	airtest.AddBurst(x, b.rate, bits, airtest.Path{AtNS: testStart + delayNS, Gain: gain})
}

func (b *bench) phase() complex128 { return cmplx.Rect(1, 2*math.Pi*b.random.Float64()) }

func (b *bench) direct(delayNS float64) func([]complex64, *gsm.Burst) {
	return func(x []complex64, bits *gsm.Burst) { b.path(x, bits, delayNS, b.phase()) }
}

func (b *bench) stranger(x []complex64, delayNS, gain float64) {
	bits := airtest.RandomBurst(b.random, 3)
	b.path(x, &bits, delayNS, complex(gain, 0)*b.phase())
}

func (b *bench) summary(bursts []Burst) *Summary {
	b.Reset(testLags, baseband.Passband(b.rate, 0, 0))
	b.Hear(&b.space, bursts)
	summary := new(Summary)
	b.Summarise(&b.space, summary)
	return summary
}

func estimateAll(summaries ...*Summary) ([]Arrival, Conditions) {
	arrivals := make([]Arrival, len(summaries))
	return arrivals, new(Estimator).Estimate(arrivals, summaries)
}

func TestADirectPathIsTimedToNanosecondsAtAnyRate(t *testing.T) {
	for _, rate := range []unit.Hertz{400 * unit.KHz, gmsk.SampleRate, 600 * unit.KHz, 2048 * unit.KHz} {
		b := newBench(1)
		b.rate = rate
		var summaries []*Summary
		delay := func(i int) float64 { return gsm.SymbolNS * float64(1024+19*i) / 256 }
		for i := range 8 {
			summaries = append(summaries, b.summary(b.bursts(20, 35, b.direct(delay(i)))))
		}
		arrivals, conditions := estimateAll(summaries...)
		for i, a := range arrivals {
			if mean, sigma := a.Direct.Moments(); math.Abs(mean-delay(i)) > 5 || sigma > 10 || !conditions.Open {
				t.Errorf("%v: a path at %.0f ns is put at %.1f ± %.1f, %+v", rate, delay(i), mean, sigma, conditions)
			}
		}
	}
}

func TestErrorsInNoiseMeetTheBoundAndTheStatedSigma(t *testing.T) {
	const bursts, sites, bandwidth = 26, 100, 3.25e-4 // rad/ns rms
	for _, esN0dB := range []float64{-12, 0} {
		b := newBench(2)
		strong := b.summary(b.bursts(bursts, 25, b.direct(20_000)))
		var squares, stated, snr float64
		for range sites {
			delay := 20_000 + 2000*b.random.Float64()
			arrivals, _ := estimateAll(strong, strong, b.summary(b.bursts(bursts, esN0dB, b.direct(delay))))
			mean, sigma := arrivals[2].Direct.Moments()
			squares, stated, snr = squares+(mean-delay)*(mean-delay), stated+sigma*sigma, snr+arrivals[2].SNR/sites
		}
		bound := 1 / (bandwidth * math.Sqrt(2*bursts*gsm.BurstBits*math.Pow(10, esN0dB/10)))
		rms, sigma := math.Sqrt(squares/sites), math.Sqrt(stated/sites)
		if rms > 1.3*bound || rms > 1.2*sigma || rms < 0.8*sigma || math.Abs(10*math.Log10(snr)-esN0dB) > 1 {
			t.Errorf("at %v dB: %.1f ns rms, stated %.1f, bound %.1f, Es/N0 %.1f dB", esN0dB, rms, sigma, bound, 10*math.Log10(snr))
		}
	}
}

func TestOnlyTheCallerIsDetected(t *testing.T) {
	b := newBench(3)
	if !b.summary(b.bursts(100, -20, b.direct(20_000))).Detected {
		t.Error("a caller at -20 dB is missed")
	}
	// The strangers send the caller's training sequence, at the caller's time.
	for _, gain := range []float64{0, 1, 100} {
		bursts := b.bursts(200, 10, func(x []complex64, _ *gsm.Burst) { b.stranger(x, 20_000, gain) })
		for _, n := range []int{1, 4, 25, 200} {
			for first := 0; first < len(bursts); first += n {
				if b.summary(bursts[first : first+n]).Detected {
					t.Fatalf("%d bursts of a stranger with gain %v are taken for the caller", n, gain)
				}
			}
		}
		if mean := float64(b.Curve(nil)[11]); math.Abs(mean-1) > 0.3 {
			t.Errorf("with a stranger of gain %v the correlation stands at %.2f, not 1", gain, mean)
		}
	}
}

func TestInterferenceIsSuppressed(t *testing.T) {
	for name, test := range map[string]struct {
		add   func(*bench, []complex64)
		limit float64 // ns; plain correlation errs by two to twenty times as much
	}{
		"the next timeslot, 40 dB louder": {func(b *bench, x []complex64) { b.stranger(x, 20_000+135*gsm.SymbolNS, 100) }, 6},
		"the same carrier, 10 dB louder":  {func(b *bench, x []complex64) { b.stranger(x, 31_000, 3.2) }, 50},
		"the next carrier, 20 dB louder": {func(b *bench, x []complex64) {
			bits := airtest.RandomBurst(b.random, 3)
			airtest.AddBurst(x, b.rate, &bits, airtest.Path{AtNS: testStart, Gain: 10 * b.phase(), Offset: gsm.CarrierSpacing})
		}, 40},
	} {
		const sites = 12
		b, squares := newBench(4), 0.0
		for range sites {
			summary := b.summary(b.bursts(26, 20, func(x []complex64, bits *gsm.Burst) {
				b.direct(20_000)(x, bits)
				test.add(b, x)
			}))
			arrivals, _ := estimateAll(summary)
			miss := arrivals[0].Direct[0].MeanNS - 20_000
			squares += miss * miss
		}
		if rms := math.Sqrt(squares / sites); !(rms < test.limit) {
			t.Errorf("%s: %.1f ns rms", name, rms)
		}
	}
}

func TestAFaintInterferersTrainingDoesNotPullAWeakCaller(t *testing.T) {
	b, misses := newBench(14), 0.0
	const sites = 12
	for range sites {
		arrivals, _ := estimateAll(b.summary(b.bursts(50, -10, func(x []complex64, bits *gsm.Burst) {
			b.direct(20_000)(x, bits)
			b.stranger(x, 18_700, 3.5)
		})))
		misses += (arrivals[0].PeakNS - 20_000) / sites
	}
	if math.Abs(misses) > 70 {
		t.Errorf("the peak is pulled by %.0f ns", misses)
	}
}

// Each burst is too weak to show the fade that moves its peak, but their mean does.
func TestAWeakStandingCallersFadeIsSeen(t *testing.T) {
	b := newBench(15)
	sigmaThrough := func(echo complex128) float64 {
		channel := func(x []complex64, bits *gsm.Burst) {
			phase := b.phase()
			b.path(x, bits, 20_000, phase/complex(cmplx.Abs(1+echo), 0))
			b.path(x, bits, 21_200, phase*echo/complex(cmplx.Abs(1+echo), 0))
		}
		arrivals, _ := estimateAll(b.summary(b.bursts(20, 20, channel)), b.summary(b.bursts(300, -16, channel)))
		if db := 10 * math.Log10(arrivals[1].SNR); math.Abs(db+16) > 1.5 {
			t.Errorf("-16 dB are taken for %.1f", db)
		}
		_, sigma := arrivals[1].Direct.Moments()
		return sigma
	}
	if steady, faded := sigmaThrough(0), sigmaThrough(0.8i); steady > 100 || faded < 1.5*steady {
		t.Errorf("a clear path is known to %.0f ns, and one in a fade to %.0f", steady, faded)
	}
}

func TestTheDirectPathIsFoundBeforeItsEchoes(t *testing.T) {
	b := newBench(5)
	var summaries []*Summary
	for range 6 {
		summaries = append(summaries, b.summary(b.bursts(100, 20, func(x []complex64, bits *gsm.Burst) {
			for _, excess := range []float64{0, 150, 400, 700, 1100, 1800} {
				b.path(x, bits, 20_000+excess, airtest.Gaussian(b.random)*complex(0.55*math.Exp(-excess/1600), 0))
			}
		})))
	}
	arrivals, conditions := estimateAll(summaries...)
	for _, a := range arrivals {
		if mean, sigma := a.Direct.Moments(); math.Abs(mean-20_000) > min(3*sigma, 150) || a.PeakNS < 20_250 || math.Abs(a.SpreadNS-440) > 120 {
			t.Errorf("direct %.0f ± %.0f, peak %.0f, spread %.0f", mean, sigma, a.PeakNS, a.SpreadNS)
		}
	}
	if conditions.Open || conditions.Looks < 60 {
		t.Errorf("independent fades are taken for %+v", conditions)
	}
}

func TestALateStrongEchoIsNotTheArrival(t *testing.T) {
	b := newBench(6)
	arrivals, _ := estimateAll(b.summary(b.bursts(50, 20, func(x []complex64, bits *gsm.Burst) {
		b.path(x, bits, 10_000, 0.4*b.phase())
		b.path(x, bits, 27_000, b.phase())
	})))
	if mean, _ := arrivals[0].Direct.Moments(); math.Abs(mean-10_000) > 20 {
		t.Errorf("the arrival is put at %.0f ns", mean)
	}
}

func TestSilenceAndOverflowGiveNothing(t *testing.T) {
	b := newBench(7)
	for _, value := range []complex64{0, 3e38, complex(float32(math.NaN()), 0)} {
		bursts := b.bursts(5, 20, b.direct(20_000))
		for _, burst := range bursts {
			for i := range burst.Window {
				burst.Window[i] = value
			}
		}
		if summary := b.summary(bursts); summary.Detected {
			t.Errorf("samples of %v give %d bursts", value, summary.Bursts)
		}
	}
}

func TestNothingIsAllocated(t *testing.T) {
	b := newBench(8)
	bursts := b.bursts(26, 20, func(x []complex64, bits *gsm.Burst) {
		b.path(x, bits, 20_000, airtest.Gaussian(b.random))
		b.path(x, bits, 20_600, airtest.Gaussian(b.random))
		b.stranger(x, 200_000, 1)
	})
	var estimator Estimator
	summaries, arrivals := []*Summary{b.summary(bursts)}, make([]Arrival, 1)
	if n := testing.AllocsPerRun(3, func() {
		b.Reset(testLags, 180*unit.KHz)
		for range 1 + MaxBursts/len(bursts) {
			b.Hear(&b.space, bursts)
		}
		b.Summarise(&b.space, summaries[0])
		b.space.Time(&bursts[0], 11, 180*unit.KHz)
		estimator.Estimate(arrivals, summaries)
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestARealHandsetKeepsToItsFrameGrid(t *testing.T) {
	const rate = 4 * gsm.SymbolRate
	ring, channeliser := baseband.NewRing(rate, time.Second), baseband.NewChanneliser(rate)
	airtest.Feed(ring, airtest.Recording(t, "gsm-uplink/iq-ul-4bursts.cf64"), 0, rate, 0)
	var demodulator gmsk.Demodulator
	var space Workspace
	var samples [4]float64 // after the grid of 5000 samples a frame
	mean := 0.0
	for i := range samples {
		var heard gmsk.Heard
		window, start := make([]complex64, gmsk.WindowLen(testLags)), unit.GPSTime(0).AddSamples(int64(330+5000*i), rate)
		if channeliser.Extract(window, ring, 0, start) != nil || !demodulator.Demodulate(&heard, window, gsm.NormalTraining(1), 0) ||
			channeliser.Extract(window, ring, heard.Offset, start) != nil {
			t.Fatalf("burst %d is not heard", i)
		}
		delayNS, _ := space.Time(&Burst{Bits: &heard.Bits, Window: window}, heard.Lag, baseband.Passband(rate, 0, 0))
		samples[i] = 330 + 2*gmsk.Margin + delayNS*float64(rate)/1e9
		mean += samples[i] / 4
	}
	for i, published := range [...]float64{402.81, 402.85, 402.83, 402.87} {
		offGrid := (samples[i] - mean) * 1e9 / float64(rate)
		t.Logf("burst %d: %+.0f ns off the grid", i, offGrid)
		if math.Abs(offGrid) > 50 || math.Abs(samples[i]-published) > 0.1 {
			t.Errorf("burst %d is at sample %.2f, not %.2f", i, samples[i], published)
		}
	}
}

package gmsk_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/testenv/airtest"
	"github.com/utdoa/utdoa/dsp/unit"
)

const lags = 9

type echo struct{ delayUS, powerDB float64 }

// The six-tap profiles of TS 45.005 annex C.
var (
	static = []echo{{0, 0}}
	urban  = []echo{{0, -3}, {0.2, 0}, {0.5, -2}, {1.6, -6}, {2.3, -8}, {5, -10}}
	hilly  = []echo{{0, 0}, {0.1, -1.5}, {0.3, -4.5}, {0.5, -7.5}, {15, -8}, {17.2, -17.7}}
)

// send returns a window with a random burst at a random lag and offset, through a
// fresh fade of the profile. Es/N0 is the mean over fades.
func send(random *rand.Rand, tsc int, profile []echo, esN0dB float64) (window []complex64, bits gsm.Burst, lag float64, offset unit.Hertz) {
	window, bits = make([]complex64, gmsk.WindowLen(lags)), airtest.RandomBurst(random, tsc)
	lag, offset = random.Float64()*(lags-1), unit.Hertz(3000*random.Float64()-1500)
	airtest.Noise(window, gmsk.SampleRate, random, esN0dB)
	total := 0.0
	for _, e := range profile {
		total += math.Pow(10, e.powerDB/10)
	}
	for _, e := range profile {
		gain := airtest.Gaussian(random) * complex(math.Sqrt(math.Pow(10, e.powerDB/10)/total), 0)
		if len(profile) == 1 {
			gain /= complex(cmplx.Abs(gain), 0)
		}
		airtest.AddBurst(window, gmsk.SampleRate, &bits, airtest.Path{AtNS: (gmsk.Margin+lag)*gmsk.SampleNS + 1000*e.delayUS, Gain: gain, Offset: offset})
	}
	return window, bits, lag, offset
}

func TestModulateFollowsTheStandardsSum(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for tsc := range 8 {
		var got, want gmsk.Waveform
		bits := airtest.RandomBurst(random, tsc)
		gmsk.Modulate(&got, &bits)
		airtest.AddBurst(want[:], gmsk.SampleRate, &bits, airtest.Path{Gain: 1})
		for i := range got {
			if off := cmplx.Abs(complex128(got[i]/got[0] - want[i]/want[0])); off > 2e-4 {
				t.Fatalf("sample %d is %g off", i, off)
			}
		}
	}
}

func TestAFarEchoIsNotTheFirstPath(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 7))
	var demodulator gmsk.Demodulator
	var heard gmsk.Heard
	var echoStrongest, echoFirst int
	for range 200 {
		window, _, lag, _ := send(random, 2, hilly, 25)
		if !demodulator.Demodulate(&heard, window, gsm.NormalTraining(2), 0) {
			continue
		}
		if float64(heard.Lag) > lag+4 {
			echoStrongest++
		}
		if math.Abs(float64(heard.FirstLag)-lag) > 4 {
			echoFirst++
		}
	}
	if echoStrongest < 8 || 4*echoFirst > echoStrongest {
		t.Errorf("the echo is the strongest path in %d bursts, and taken for the first in %d", echoStrongest, echoFirst)
	}
}

func TestBitErrors(t *testing.T) {
	const bursts = 1000
	for _, c := range []struct {
		name                     string
		profile                  []echo
		esN0dB, minHeard, maxBER float64
	}{
		{"static", static, 30, 1, 0},
		{"static", static, 10, 0.995, 2e-4},
		{"static", static, 7, 0.9, 5e-3},
		{"urban", urban, 25, 0.98, 3e-4},
		{"urban", urban, 15, 0.88, 2e-3},
		{"urban", urban, 10, 0.6, 5e-3},
		{"hilly", hilly, 25, 0.97, 5e-4},
		{"hilly", hilly, 15, 0.85, 3e-3},
		{"hilly", hilly, 10, 0.55, 6e-3},
	} {
		random := rand.New(rand.NewPCG(2, 2))
		var demodulator gmsk.Demodulator
		var heard gmsk.Heard
		var count, wrong, ruined, lagError, offsetError, sinr float64
		for i := range bursts {
			window, bits, lag, offset := send(random, i%8, c.profile, c.esN0dB)
			if !demodulator.Demodulate(&heard, window, gsm.NormalTraining(i%8), 0) {
				continue
			}
			errors := 0.0
			for k := range bits {
				errors += float64(bits[k] ^ heard.Bits[k])
			}
			if errors > 10 {
				ruined++
			}
			count, wrong, sinr = count+1, wrong+errors, sinr+heard.SINR
			lagError += float64(heard.Lag) - lag
			offsetError += math.Pow(float64(heard.Offset-offset), 2)
		}
		ber, offsetRMS := wrong/count/116, math.Sqrt(offsetError/count)
		t.Logf("%s, %v dB: heard %.3f, BER %.1e, %v ruined, lag bias %.2f, offset %.0f Hz rms, SINR %.1f dB",
			c.name, c.esN0dB, count/bursts, ber, ruined, lagError/count, offsetRMS, 10*math.Log10(sinr/count))
		if count/bursts < c.minHeard || ber > c.maxBER || offsetRMS > 80 || len(c.profile) == 1 && math.Abs(lagError/count) > 0.1 {
			t.Errorf("%s at %v dB is too poor", c.name, c.esN0dB)
		}
	}
}

func TestOnlyTheWantedTrainingPasses(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	var demodulator gmsk.Demodulator
	var heard gmsk.Heard
	for _, c := range []struct {
		name     string
		profile  []echo
		esN0dB   float64
		maxShare float64
	}{{"noise", nil, 0, 0}, {"static", static, 25, 1e-3}, {"static", static, 8, 1e-3}, {"urban", urban, 15, 1e-3}} {
		passed, tried := 0.0, 0.0
		for i := range 2000 {
			window, _, _, _ := send(random, i%8, c.profile, c.esN0dB)
			for other := 1; other < 8; other++ {
				if tried++; demodulator.Demodulate(&heard, window, gsm.NormalTraining((i+other)%8), 0) {
					passed++
				}
			}
		}
		t.Logf("%s, %v dB: %v of %v passed", c.name, c.esN0dB, passed, tried)
		if passed/tried > c.maxShare {
			t.Error("too many")
		}
	}
}

func TestEveryWindowLengthAndNoAllocation(t *testing.T) {
	var demodulator gmsk.Demodulator
	var heard gmsk.Heard
	var waveform gmsk.Waveform
	bits := gsm.SyncBurst(9, 1)
	for lags := 1; lags <= gmsk.MaxLags; lags++ {
		window := make([]complex64, gmsk.WindowLen(lags))
		if demodulator.Demodulate(&heard, window, gsm.SyncTraining(), 0) {
			t.Fatal("heard silence")
		}
		airtest.AddBurst(window, gmsk.SampleRate, &bits, airtest.Path{AtNS: float64(gmsk.Margin+lags-1) * gmsk.SampleNS, Gain: 1, Offset: 9000})
		ok := false
		allocations := testing.AllocsPerRun(1, func() {
			ok = demodulator.Demodulate(&heard, window, gsm.SyncTraining(), 8000)
			gmsk.Modulate(&waveform, &heard.Bits)
		})
		if !ok || allocations > 0 || heard.Bits != bits || heard.Lag < lags-2 || heard.Lag > lags {
			t.Fatalf("at the last of %d lags: %v allocations, %+v", lags, allocations, heard)
		}
	}
}

func BenchmarkDemodulate(b *testing.B) {
	for name, profile := range map[string][]echo{"noise": nil, "static": static, "urban": urban, "hilly": hilly} {
		b.Run(name, func(b *testing.B) {
			random := rand.New(rand.NewPCG(4, 4))
			var windows [128][]complex64
			for i := range windows {
				windows[i], _, _, _ = send(random, 0, profile, 20)
			}
			var demodulator gmsk.Demodulator
			var heard gmsk.Heard
			for i := 0; b.Loop(); i++ {
				demodulator.Demodulate(&heard, windows[i%len(windows)], gsm.NormalTraining(0), 0)
			}
		})
	}
}

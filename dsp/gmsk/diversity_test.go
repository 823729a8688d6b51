package gmsk_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/testenv/airtest"
)

// readRight returns the share of bursts that are read with at most two wrong bits. Each antenna has its
// own flat fade of the caller, and of an interferer with some gain and another training sequence.
func readRight(antennas, dead int, esN0dB, interferer float64) float64 {
	const bursts, atNS = 300, (gmsk.Margin + 4) * gmsk.SampleNS
	random := rand.New(rand.NewPCG(5, 5))
	var demodulator gmsk.Demodulator
	var heard gmsk.Heard
	right := 0.0
	for range bursts {
		bits, other := airtest.RandomBurst(random, 1), airtest.RandomBurst(random, 4)
		windows := make([][]complex64, antennas+dead)
		for i := range windows {
			windows[i] = make([]complex64, gmsk.WindowLen(lags))
			if i == antennas { // one is silent, and any other has only noise
				continue
			}
			if airtest.Noise(windows[i], gmsk.SampleRate, random, esN0dB); i > antennas {
				continue
			}
			airtest.AddBurst(windows[i], gmsk.SampleRate, &bits, airtest.Path{AtNS: atNS, Gain: airtest.Gaussian(random), Offset: 200})
			airtest.AddBurst(windows[i], gmsk.SampleRate, &other, airtest.Path{AtNS: atNS + 5000, Gain: airtest.Gaussian(random) * complex(interferer, 0)})
		}
		if !demodulator.Combine(&heard, windows, gsm.NormalTraining(1), 0) {
			continue
		}
		wrong := 0
		for k := range bits {
			wrong += int(bits[k] ^ heard.Bits[k])
		}
		if wrong <= 2 {
			right++
		}
	}
	return right / bursts
}

func TestAntennasAreCombined(t *testing.T) {
	for name, test := range map[string]struct {
		antennas, dead     int
		esN0dB, interferer float64
		least              float64
	}{
		"two in noise":             {2, 0, 8, 0, 0.85},
		"four in noise":            {4, 0, 3, 0, 0.8},
		"twelve":                   {12, 0, 3, 0, 0.97},
		"two beside dead ones":     {2, 2, 8, 0, 0.8},
		"an interferer as loud":    {2, 0, 25, 1, 0.9},
		"an interferer 10 dB over": {2, 0, 25, math.Sqrt(10), 0.7},
	} {
		alone := readRight(1, 0, test.esN0dB, test.interferer)
		combined := readRight(test.antennas, test.dead, test.esN0dB, test.interferer)
		t.Logf("%s: %.0f%%, and one antenna %.0f%%", name, 100*combined, 100*alone)
		if combined < test.least || combined < alone+0.2 {
			t.Errorf("%s: too few", name)
		}
	}
}

package pde

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
)

func TestOnlyTheHandsetsOwnMovesAreFollowed(t *testing.T) {
	var random *rand.Rand
	step := func(ns float64) func(float64) float64 {
		return func(frame float64) float64 { return ns * math.Floor(frame/60) }
	}
	steady := func(int, float64) (float64, float64) { return 10 * random.NormFloat64(), 200 }
	fast := func(int, float64) (float64, float64) {
		gain := random.ExpFloat64()
		return 200 * random.NormFloat64() / math.Sqrt(gain), 100 * gain
	}
	slow := func(site int, frame float64) (float64, float64) { // the sites swing together, by bad luck
		return 900 * math.Sin(frame/6+0.1*float64(site)), 100 + 80*math.Cos(frame/6)
	}
	for name, test := range map[string]struct {
		sites   int
		channel func(site int, frame float64) (delayNS, sinr float64)
		sent    func(frame float64) float64
	}{
		"a quarter symbol at one steady site": {1, steady, step(quarterSymbolNS)},
		"a symbol in fast fading":             {3, fast, step(-gsm.SymbolNS)},
		"a symbol in slow fading":             {2, slow, step(gsm.SymbolNS)},
		"a drift of 5 ppm":                    {2, steady, func(frame float64) float64 { return 5e-6 * gsm.FrameNS * frame }},
		"nothing in fast fading":              {3, fast, step(0)},
		"nothing in slow fading":              {3, slow, step(0)},
	} {
		for seed := range uint64(50) {
			random = rand.New(rand.NewPCG(1, seed))
			var follower track
			readers := make([][]sighting, test.sites)
			for first := 0; first < 4*fabric.RoundFrames; first += fabric.RoundFrames {
				for frame := float64(first); frame < float64(first+fabric.RoundFrames); frame++ {
					for i := range readers {
						if delay, sinr := test.channel(i, frame); sinr >= minSightingSINR {
							readers[i] = append(readers[i], sighting{frame, 20_000 + delay + test.sent(frame), sinr})
						}
					}
				}
				follower.follow(readers, first)
			}
			for _, frame := range []float64{10, 59, 61, 100} {
				if got := follower.shiftAt(frame); math.Abs(got-test.sent(frame)) > 20 {
					t.Errorf("%s, seed %d: frame %v is shifted by %.0f ns, not %.0f", name, seed, frame, got, test.sent(frame))
				}
			}
		}
	}
}

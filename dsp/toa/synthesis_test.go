package toa

import (
	"math"
	"math/cmplx"
	"testing"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/testenv/airtest"
	"github.com/utdoa/utdoa/dsp/unit"
)

// hopScene is a caller that hops over six carriers in 3 MHz.
type hopScene struct {
	sites    int
	spreadNS float64 // zero for line of sight
	esN0dB   float64 // less 20 dB
	spoil    func(b *Burst, site int)
	turnRate float64 // of the later paths, in radians a frame
	cyclic   bool

	summaries []*Summary
	delaysNS  []float64
}

func (b *bench) hopping(scene hopScene) hopScene {
	const bursts, base = 48, 900 * unit.MHz
	var bits [bursts]gsm.Burst
	var carriers [bursts]unit.Hertz
	var phases [bursts]complex128
	for i := range bits {
		bits[i], phases[i] = airtest.RandomBurst(b.random, 3), b.phase()
		carriers[i] = base + unit.Hertz((5*i+i/6)%6)*600*unit.KHz
		if scene.cyclic {
			carriers[i] = base + unit.Hertz(i%6)*600*unit.KHz
		}
	}
	for site := range scene.sites {
		first, oscillator := 18_000+4000*b.random.Float64(), 0.05*b.random.NormFloat64()
		delays, gains := []float64{first}, []complex128{b.phase()}
		for k := 0; k < 7 && scene.spreadNS > 0; k++ {
			delays = append(delays, first+scene.spreadNS*b.random.ExpFloat64())
			gains = append(gains, airtest.Gaussian(b.random))
		}
		heard := make([]Burst, bursts)
		for i := range heard {
			heard[i] = Burst{Bits: &bits[i], Window: make([]complex64, gmsk.WindowLen(testLags)), Carrier: carriers[i], Frame: i, Run: 1}
			airtest.Noise(heard[i].Window, gmsk.SampleRate, b.random, 20+scene.esN0dB)
			for k, delay := range delays {
				turn := (oscillator+scene.turnRate*float64(k))*float64(i) - 2*math.Pi*float64(carriers[i]-base)*delay*1e-9
				gain := phases[i] * gains[k] * cmplx.Rect(1/math.Sqrt(float64(len(delays))), turn)
				airtest.AddBurst(heard[i].Window, gmsk.SampleRate, &bits[i], airtest.Path{AtNS: gmsk.Margin*gmsk.SampleNS + delay, Gain: gain})
			}
			if scene.spoil != nil {
				scene.spoil(&heard[i], site)
			}
		}
		scene.summaries, scene.delaysNS = append(scene.summaries, b.summary(heard)), append(scene.delaysNS, first)
	}
	return scene
}

// scatter is the rms error of the arrivals, less what they have in common.
func (s *hopScene) scatter() (ns float64, joined int) {
	arrivals, conditions := estimateAll(s.summaries...)
	var errors moments
	for i, a := range arrivals {
		mean, _ := a.Direct.Moments()
		miss := mean - s.delaysNS[i]
		errors.add(moments{1, miss, miss * miss})
	}
	mean := errors.mean / errors.weight
	return math.Sqrt(errors.square/errors.weight - mean*mean), conditions.Synthesised
}

func withoutPhase(b *Burst, _ int) { b.Run = 0 }

func TestPhaseAcrossCarriersSharpensTheDelay(t *testing.T) {
	for name, scene := range map[string]hopScene{
		"multipath":          {sites: 8, spreadNS: 400},
		"a weak single path": {sites: 6, esN0dB: -27},
		"short multipath":    {sites: 8, spreadNS: 200},
	} {
		wide := newBench(1).hopping(scene)
		for _, summary := range wide.summaries {
			data, _ := summary.AppendBinary(nil)
			if err := summary.UnmarshalBinary(data); err != nil || len(data) > 1400 {
				t.Fatalf("%s: %d bytes, %v", name, len(data), err)
			}
		}
		scene.spoil = withoutPhase
		narrow := newBench(1).hopping(scene)
		after, joined := wide.scatter()
		before, _ := narrow.scatter()
		if joined < scene.sites-1 || after > before/2 {
			t.Errorf("%s: %.0f ns become %.0f ns, with %d sites joined", name, before, after, joined)
		}
	}
}

func TestCyclicHopsAreJoinedOnlyIfTheOscillatorsAreClose(t *testing.T) {
	scene := hopScene{sites: 8, spreadNS: 400, cyclic: true}
	near := newBench(1).hopping(scene)
	scene.spoil = func(b *Burst, site int) { b.Phase = 0.23 * float64(site*b.Frame) } // 8 Hz from site to site
	apart := newBench(1).hopping(scene)
	_, joinedNear := near.scatter()
	if _, joinedApart := apart.scatter(); joinedNear < 7 || joinedApart > 0 {
		t.Errorf("%d sites are joined, and %d with their oscillators apart", joinedNear, joinedApart)
	}
}

func TestPhaseThatMeansNothingIsLeftAlone(t *testing.T) {
	noise := newBench(2).random
	for name, spoil := range map[string]func(*Burst, int){
		"a retune for each burst":  func(b *Burst, _ int) { b.Phase = 7 * noise.Float64() },
		"a radio for each carrier": func(b *Burst, _ int) { b.Run = int64(b.Carrier) },
		"an unknown phase on each carrier": func(b *Burst, site int) {
			b.Phase = math.Pow(float64(b.Carrier-900*unit.MHz)/6e5+float64(site), 3) * float64(1+site)
		},
	} {
		for _, spreadNS := range []float64{0, 400} {
			spoilt := newBench(3).hopping(hopScene{sites: 6, spreadNS: spreadNS, spoil: spoil})
			if _, joined := spoilt.scatter(); joined > 0 {
				t.Errorf("%s, a spread of %v ns: %d sites are joined", name, spreadNS, joined)
			}
		}
	}
	wrongDelay := func(b *Burst, site int) { b.Phase = 2 * math.Pi * float64(b.Carrier) * 230e-9 * float64(site) }
	for name, scene := range map[string]hopScene{
		"a moving caller":             {sites: 6, spreadNS: 400, turnRate: 0.1},
		"phases of some other delays": {sites: 6, spoil: wrongDelay},
	} {
		scene = newBench(4).hopping(scene)
		if _, joined := scene.scatter(); joined > 0 {
			t.Errorf("%s: %d sites are joined", name, joined)
		}
	}
}

func TestDamagedHopsAreRefused(t *testing.T) {
	late := func(b *Burst, _ int) { b.Frame *= 40 } // as on a signalling channel
	sent := newBench(5).hopping(hopScene{sites: 1, spoil: late}).summaries[0]
	data, _ := sent.AppendBinary(nil)
	var got Summary
	if err := got.UnmarshalBinary(data); err != nil || got.hops[0].frames != sent.hops[0].frames || got.hops[0].bursts != 48 {
		t.Fatalf("frames %v, %v", got.hops[0].frames, err)
	}
	for n := range data {
		if got.UnmarshalBinary(data[:n]) == nil {
			t.Fatalf("%d of %d bytes were taken", n, len(data))
		}
	}
}

package toa

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/testenv/airtest"
	"github.com/utdoa/utdoa/dsp/unit"
)

// heardForWire summarises bursts with an echo that turns, from a radio of some gain.
func heardForWire(bursts int, esN0dB, echo, gain float64) *Summary {
	const lags, atNS = 24, (gmsk.Margin + 11.3) * gmsk.SampleNS
	random := rand.New(rand.NewPCG(1, uint64(bursts)))
	var listener Listener
	var space Workspace
	listener.Reset(lags, 150*unit.KHz)
	all := make([]Burst, bursts)
	for i := range all {
		bits, window := new(gsm.Burst), make([]complex64, gmsk.WindowLen(lags))
		*bits = airtest.RandomBurst(random, 2)
		phase := 2 * math.Pi * random.Float64()
		airtest.Noise(window, gmsk.SampleRate, random, esN0dB)
		airtest.AddBurst(window, gmsk.SampleRate, bits, airtest.Path{AtNS: atNS, Gain: cmplx.Rect(1, phase)})
		airtest.AddBurst(window, gmsk.SampleRate, bits, airtest.Path{AtNS: atNS + 900, Gain: cmplx.Rect(echo, phase+float64(i)/3)})
		for k := range window {
			window[k] *= complex(float32(gain), 0)
		}
		all[i] = Burst{Bits: bits, Window: window}
	}
	listener.Hear(&space, all)
	summary := new(Summary)
	listener.Summarise(&space, summary)
	return summary
}

func TestWireKeepsTheArrival(t *testing.T) {
	for _, c := range []struct {
		bursts             int
		esN0dB, echo, gain float64
	}{{100, -15, 0, 1}, {100, 10, 0.5, 1e-4}, {12, 25, 0, 3e3}, {MaxBursts, 30, 0.3, 1}, {100, 55, 0, 1}, {100, 55, 0.1, 1}} {
		sent, got := heardForWire(c.bursts, c.esN0dB, c.echo, c.gain), new(Summary)
		data, err := sent.AppendBinary(nil)
		if err == nil {
			err = got.UnmarshalBinary(data)
		}
		if err != nil || !got.Detected || got.Bursts != sent.Bursts || len(data) > 1400 {
			t.Fatalf("%+v: %d bytes, %d bursts, detected %v: %v", c, len(data), got.Bursts, got.Detected, err)
		}
		var estimator Estimator
		var before, after [1]Arrival
		estimator.Estimate(before[:], []*Summary{sent})
		estimator.Estimate(after[:], []*Summary{got})
		mean, sigma := before[0].Direct.Moments()
		meanAfter, sigmaAfter := after[0].Direct.Moments()
		t.Logf("%+v: %d bytes move %.1f ns by %.3f ns", c, len(data), sigma, meanAfter-mean)
		slack := 0.2 + sigma/50
		if c.esN0dB > 50 { // the rounding begins to show
			slack += sigma / 3
		}
		if !(math.Abs(meanAfter-mean) < slack && math.Abs(sigmaAfter-sigma) < slack) {
			t.Errorf("%+v: %.2f ± %.2f ns became %.2f ± %.2f ns", c, mean, sigma, meanAfter, sigmaAfter)
		}
	}
}

func TestWireKnowsEveryField(t *testing.T) {
	if n := reflect.TypeFor[Summary]().NumField(); n != 11 {
		t.Errorf("Summary has %d fields: give wire.go the new ones, and a new version", n)
	}
}

func TestWireRefusesDamage(t *testing.T) {
	var got Summary
	if data, _ := new(Summary).AppendBinary(nil); got.UnmarshalBinary(data) != nil || got != (Summary{}) {
		t.Error("an empty summary does not come back")
	}
	data, _ := heardForWire(20, 20, 0, 1).AppendBinary(nil)
	for n := range data {
		if got.UnmarshalBinary(data[:n]) == nil {
			t.Fatalf("%d of %d bytes were taken", n, len(data))
		}
	}
	if got.UnmarshalBinary(append(data, 0)) == nil {
		t.Error("a byte too many was taken")
	}
	if data[0] = wireVersion + 1; got.UnmarshalBinary(data) == nil {
		t.Error("another version was taken")
	}
}

// FuzzSummary holds that whatever is accepted cannot upset the estimate for a sound site.
func FuzzSummary(f *testing.F) {
	sound := heardForWire(20, 20, 0, 1)
	for _, summary := range []*Summary{sound, heardForWire(60, -12, 0, 1), heardForWire(40, 25, 0.5, 1)} {
		data, _ := summary.AppendBinary(nil)
		f.Add(data)
	}
	street := newBench(1).hopping(hopScene{sites: 4, spreadNS: 300})
	data, _ := street.summaries[0].AppendBinary(nil)
	f.Add(data)
	f.Fuzz(func(t *testing.T, data []byte) {
		var summary Summary
		if summary.UnmarshalBinary(data) != nil || !summary.Detected {
			return
		}
		var arrivals [2]Arrival
		new(Estimator).Estimate(arrivals[:], []*Summary{sound, &summary})
		hopping, _ := estimateAll(street.summaries[1], street.summaries[2], street.summaries[3], &summary)
		for _, a := range [...]Arrival{arrivals[0], hopping[0]} {
			if mean, sigma := a.Direct.Moments(); !(sigma > 0) || math.IsNaN(mean) {
				t.Errorf("a sound site's time became %v ± %v", mean, sigma)
			}
		}
	})
}

package lmu

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/testenv/airtest"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/hal"
)

// feeder is an antenna on the air, whose stamps are late, or which has faults.
type feeder struct {
	*air
	late   time.Duration
	faults []hal.Fault
}

func (f *feeder) Read(ctx context.Context, dst []complex64) (hal.Block, error) {
	block, err := f.air.Read(ctx, dst)
	block.Time = block.Time.Add(f.late)
	return block, err
}

func (f *feeder) Faults() []hal.Fault { return f.faults }

// pair returns an LMU with two antennas. The second has noise of its own, and this much of the signal.
func pair(tb testing.TB, gain complex64) (l *LMU, first, second *feeder) {
	tb.Helper()
	first, second = &feeder{air: newAir(600*unit.KHz, 1)}, &feeder{air: newAir(600*unit.KHz, 1)}
	airtest.Noise(second.samples, second.rate, rand.New(rand.NewPCG(3, 4)), 20)
	for i, z := range first.samples {
		second.samples[i] += gain * z
	}
	l, err := New(lockedClock(), Input{first, time.Second}, Input{second, time.Second})
	if err != nil {
		tb.Fatal(err)
	}
	return l, first, second
}

func measure(t *testing.T, l *LMU, a *air, task fabric.Task) *fabric.Measurement {
	t.Helper()
	m := new(fabric.Measurement)
	if err := l.Measure(t.Context(), m, &task, a.bursts(nil, 2, 0)); err != nil {
		t.Fatal(err)
	}
	l.Release(task.Call)
	if !m.Summary.Detected || math.Abs(directNS(m)-float64(airLead)) > 30 || m.Had != 25 {
		t.Fatalf("at %.0f ns, %+v", directNS(m), m.Supply)
	}
	return m
}

func TestEachAntennaHasItsOwnDelay(t *testing.T) {
	l, first, second := pair(t, 1i)
	second.late = 700
	task := first.tasks[2]
	task.AntennaDelays = []time.Duration{0, 700}
	if m := measure(t, l, first.air, task); m.Summary.Bursts != 50 || len(m.AntennaSNRs) != 2 {
		t.Errorf("%d terms, levels %v", m.Summary.Bursts, m.AntennaSNRs)
	}
	task.AntennaDelays, task.FirstRelease = nil, true
	m := measure(t, l, first.air, task)
	if data, _ := m.Summary.AppendBinary(nil); m.Summary.Bursts != 25 || data[0] != 1 {
		t.Errorf("a PDE of the first release gets %d terms, in version %d", m.Summary.Bursts, data[0])
	}
}

func TestACutCableRaisesAnAlarmUntilItIsMended(t *testing.T) {
	l, first, second := pair(t, 0)
	for call := range deadCalls {
		if len(l.AntennaFaults(1)) > 0 {
			t.Fatalf("an alarm after %d calls", call)
		}
		if m := measure(t, l, first.air, first.tasks[2]); m.Summary.Bursts != 25 {
			t.Fatalf("%d terms", m.Summary.Bursts)
		}
	}
	if len(l.AntennaFaults(0)) != 0 || len(l.AntennaFaults(1)) != 1 {
		t.Fatalf("faults %v and %v", l.AntennaFaults(0), l.AntennaFaults(1))
	}
	copy(second.samples, first.samples)
	task := first.tasks[2]
	if err := l.Measure(t.Context(), new(fabric.Measurement), &task, first.bursts(nil, 2, 2)); err != nil || len(l.AntennaFaults(1)) != 0 {
		t.Errorf("once mended: %v, %v", l.AntennaFaults(1), err)
	}
}

func TestAnUnfitStreamStopsTheSiteOnlyIfItIsTheLast(t *testing.T) {
	l, first, second := pair(t, 1)
	first.late, first.faults = 3000, []hal.Fault{{Detail: "the stamps jumped", Unfit: true}}
	if m := measure(t, l, first.air, first.tasks[2]); m.Summary.Bursts != 25 {
		t.Errorf("%d terms", m.Summary.Bursts)
	}
	second.faults = first.faults
	if status, err := l.Status(); err == nil || !strings.Contains(status.Reason, "the stamps jumped") {
		t.Errorf("%+v, %v", status, err)
	}
}

func TestAntennasAreNumberedByBandAndTime(t *testing.T) {
	at := func(centre unit.Hertz, start, end unit.GPSTime) *stream {
		return &stream{info: hal.RadioInfo{Rate: unit.MHz, Centres: []unit.Hertz{centre * unit.MHz}, Start: start, End: end}}
	}
	streams := []*stream{at(900, 1, 5), at(945, 1, 9), at(900, 5, 9), at(900.5, 1, 9), at(900, 1, 0)}
	if err := numberAntennas(slices.Clone(streams)); err != nil {
		t.Fatal(err)
	}
	for i, want := range []int{0, 0, 0, 1, 2} {
		if streams[i].antenna != want {
			t.Errorf("stream %d is antenna %d, not %d", i, streams[i].antenna, want)
		}
	}
	streams = nil
	for range 13 {
		streams = append(streams, at(900, 1, 0))
	}
	if numberAntennas(streams) == nil {
		t.Error("thirteen antennas are taken")
	}
}

func TestTwoAntennasAllocateNothing(t *testing.T) {
	l, first, _ := pair(t, 1i)
	work := &load{air: first.air, lmu: l, rounds: 4, reads: true}
	if n := testing.AllocsPerRun(2, func() {
		for range work.rounds {
			work.step(t)
		}
	}); n != 0 {
		t.Errorf("%v allocations in the life of eight calls", n)
	}
}

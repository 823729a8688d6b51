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
	err := l.Measure(t.Context(), new(fabric.Measurement), &task, first.bursts(nil, 2, 2))
	if err != nil || len(l.AntennaFaults(1)) != 0 {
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

func TestDelaysMustBeAsManyAsTheAntennas(t *testing.T) {
	l, first, _ := pair(t, 1)
	for _, delays := range [][]time.Duration{{0}, {0, 0, 250}} {
		task := first.tasks[2]
		task.AntennaDelays = delays
		err := l.Measure(t.Context(), new(fabric.Measurement), &task, first.bursts(nil, 2, 0))
		if err == nil || !strings.Contains(err.Error(), "number of antennas is 2") {
			t.Errorf("%v: %v", delays, err)
		}
	}
}

func TestAFirstReleasePDEGetsOnlyTheFirstAntenna(t *testing.T) {
	l, first, second := pair(t, 1)
	task := first.tasks[2]
	task.FirstRelease = true
	second.late, second.faults = 700, []hal.Fault{{Detail: "every sample is the same", Unfit: true}}
	measure(t, l, first.air, task)
	first.faults, second.faults = second.faults, nil
	err := l.Measure(t.Context(), new(fabric.Measurement), &task, first.bursts(nil, 2, 1))
	if err == nil || !strings.Contains(err.Error(), "knows no other antenna") {
		t.Errorf("with the first antenna unfit: %v", err)
	}
}

func TestAntennasAreNumberedByBandAndTime(t *testing.T) {
	at := func(centre unit.Hertz, start, end unit.GPSTime) hal.RadioInfo {
		return hal.RadioInfo{Rate: unit.MHz, Centres: []unit.Hertz{centre * unit.KHz}, Start: start, End: end}
	}
	streams := []hal.RadioInfo{at(900e3, 1, 5), at(945e3, 1, 9), at(900e3, 5, 9), at(900.5e3, 1, 9), at(900e3, 1, 0)}
	if numbers, count := Antennas(streams); !slices.Equal(numbers, []int{0, 0, 0, 1, 2}) || count != 3 {
		t.Errorf("%d antennas: %v", count, numbers)
	}
	// Two diversity radios side by side. Their bands meet between two carriers.
	low, high := at(900.1e3, 1, 0), at(900.9e3, 1, 0)
	numbers, count := Antennas([]hal.RadioInfo{low, low, high, high})
	if !slices.Equal(numbers, []int{0, 1, 0, 1}) || count != 2 {
		t.Errorf("%d antennas: %v", count, numbers)
	}
	inputs := slices.Repeat([]Input{{newAir(600*unit.KHz, 1), time.Millisecond}}, 13)
	if _, err := New(lockedClock(), inputs...); err == nil || !strings.Contains(err.Error(), "13 antennas") {
		t.Errorf("thirteen antennas: %v", err)
	}
}

func TestAntennasOverlapInBandAndTime(t *testing.T) {
	stream := func(start, end unit.GPSTime, centres ...unit.Hertz) hal.RadioInfo {
		return hal.RadioInfo{Rate: 600e3, Centres: centres, Start: start, End: end}
	}
	uplink := stream(0, 10, 902.45e6) // it covers 902.4 and 902.6 MHz
	for name, c := range map[string]struct {
		others []hal.RadioInfo
		want   int
	}{
		"alone":                 {nil, 1},
		"diversity":             {[]hal.RadioInfo{uplink, stream(9, 20, 902.45e6)}, 3},
		"a downlink":            {[]hal.RadioInfo{stream(0, 10, 947.45e6)}, 1},
		"one after the other":   {[]hal.RadioInfo{stream(10, 20, 902.45e6)}, 1},
		"one carrier shared":    {[]hal.RadioInfo{stream(0, 10, 902.75e6)}, 2},
		"a chain in band":       {[]hal.RadioInfo{stream(0, 10, 902.75e6), stream(0, 10, 902.25e6)}, 2},
		"a chain in time":       {[]hal.RadioInfo{stream(0, 4, 902.45e6), stream(6, 10, 902.45e6)}, 2},
		"a band but no carrier": {[]hal.RadioInfo{stream(0, 10, 902.81e6)}, 1},
		"a retuned radio":       {[]hal.RadioInfo{stream(0, 10, 910e6, 902.4e6, 902.6e6)}, 2},
	} {
		if _, got := Antennas(append(c.others, uplink)); got != c.want {
			t.Errorf("%s: %d antennas, want %d", name, got, c.want)
		}
	}
}

func TestTwoAntennasAllocateNothing(t *testing.T) {
	l, first, _ := pair(t, 1i)
	work := &load{air: first.air, lmu: l, rounds: 4, reads: true}
	work.mustNotAllocate(t)
}

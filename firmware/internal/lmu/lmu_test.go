package lmu

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/toa"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/hal"
)

func start(tb testing.TB, clock hal.Clock, a *air, reach time.Duration) *LMU {
	tb.Helper()
	l, err := New(clock, Input{a, reach})
	if err != nil {
		tb.Fatal(err)
	}
	return l
}

func directNS(m *fabric.Measurement) float64 {
	arrivals := make([]toa.Arrival, 1)
	new(toa.Estimator).Estimate(arrivals, []*toa.Summary{&m.Summary})
	return arrivals[0].Direct[0].MeanNS
}

func TestEveryCallerIsReadAndTimedInItsOwnTimeslot(t *testing.T) {
	a := newAir(1024*unit.KHz, 2)
	l := start(t, lockedClock(), a, time.Second)
	for i := range a.tasks {
		var reference fabric.Reference
		var m fabric.Measurement
		sent := a.bursts(nil, i, 1)
		if err := errors.Join(l.Demodulate(t.Context(), &reference, &a.tasks[i], wholeRound(1)), l.Measure(t.Context(), &m, &a.tasks[i], sent)); err != nil {
			t.Fatal(err)
		}
		if len(reference.Bursts) != len(sent) {
			t.Fatalf("call %d: %d bursts read", i, len(reference.Bursts))
		}
		for k, heard := range reference.Bursts {
			if heard.Burst != sent[k] {
				t.Errorf("call %d: frame %d is misread", i, heard.Frame)
			}
		}
		if !m.Summary.Detected || math.Abs(directNS(&m)-float64(airLead)) > 30 || m.Had != len(sent) || m.ClockSigmaNS != 10 {
			t.Errorf("call %d: at %.0f ns, %+v", i, directNS(&m), m.Supply)
		}
	}
}

func TestBurstsSentTwiceCountOnce(t *testing.T) {
	a := newAir(600*unit.KHz, 1)
	l := start(t, lockedClock(), a, time.Second)
	var m fabric.Measurement
	for range 2 {
		if err := l.Measure(t.Context(), &m, &a.tasks[2], a.bursts(nil, 2, 0)); err != nil || m.Summary.Bursts != 25 {
			t.Fatalf("%d bursts, %v", m.Summary.Bursts, err)
		}
	}
}

func TestHopsOutsideTheBandAreSkipped(t *testing.T) {
	a := newAir(600*unit.KHz, 1)
	l, task := start(t, lockedClock(), a, time.Second), a.tasks[2]
	task.Channel.Carriers = append(task.Channel.Carriers, airCentre+5*unit.MHz)
	var m fabric.Measurement
	if err := l.Measure(t.Context(), &m, &task, a.bursts(nil, 2, 0)); err != nil || m.Had != 13 || m.Missed != 0 || !m.Summary.Detected {
		t.Errorf("%+v, %v", m.Supply, err)
	}
	task.Channel.Carriers = task.Channel.Carriers[1:]
	if err := l.Measure(t.Context(), &m, &task, nil); !errors.Is(err, fabric.ErrOutOfBand) || !strings.Contains(err.Error(), "the air") {
		t.Errorf("with no hop in the band: %v", err)
	}
}

func TestTheEndOfARecordingIsNamed(t *testing.T) {
	a := newAir(600*unit.KHz, 1)
	a.length = 30_000
	var reference fabric.Reference
	err := start(t, lockedClock(), a, time.Second).Demodulate(t.Context(), &reference, &a.tasks[2], wholeRound(0))
	if err != nil || !reference.Ended || reference.Had != len(reference.Bursts) || !strings.Contains(reference.Trouble, "the air ends") {
		t.Errorf("%+v, %v", reference.Supply, err)
	}
}

func TestTheClockIsHeededThroughoutACall(t *testing.T) {
	a, clock := newAir(600*unit.KHz, 1), lockedClock()
	l := start(t, clock, a, time.Second)
	var m fabric.Measurement
	for round, status := range []hal.ClockStatus{{State: hal.Holdover, SigmaNS: 80}, {State: hal.Locked, SigmaNS: 10}} {
		clock.ClockStatus = status
		if err := l.Measure(t.Context(), &m, &a.tasks[2], a.bursts(nil, 2, round)); err != nil || m.ClockSigmaNS != 80 {
			t.Errorf("round %d: %v ns, %v", round, m.ClockSigmaNS, err)
		}
	}
	clock.State, clock.Reason = hal.Failed, "no antenna"
	if err := l.Measure(t.Context(), &m, &a.tasks[2], nil); err == nil || !strings.Contains(err.Error(), "no antenna") {
		t.Errorf("with a failed clock: %v", err)
	}
}

func TestCallsAreLimitedAndBadTasksRefused(t *testing.T) {
	a := newAir(600*unit.KHz, 1)
	l, task := start(t, lockedClock(), a, time.Second), a.tasks[0]
	for task.Call = 0; task.Call < MaxCalls; task.Call++ {
		if err := l.Measure(t.Context(), nil, &task, nil); err != nil {
			t.Fatal(err)
		}
	}
	if err := l.Measure(t.Context(), nil, &task, nil); !errors.Is(err, fabric.ErrBusy) {
		t.Errorf("one call too many: %v", err)
	}
	l.Release(7)
	if err := l.Measure(t.Context(), nil, &task, nil); err != nil {
		t.Errorf("after a release: %v", err)
	}
	for name, spoil := range map[string]func(*fabric.Task){
		"no lags": func(t *fabric.Task) { t.Lags = 0 }, "other lags": func(t *fabric.Task) { t.Lags++ },
		"no carrier": func(t *fabric.Task) { t.Channel.Carriers = nil }, "TSC 8": func(t *fabric.Task) { t.Channel.TSC = 8 },
	} {
		bad := task
		if spoil(&bad); l.Demodulate(t.Context(), new(fabric.Reference), &bad, wholeRound(0)) == nil {
			t.Errorf("a task with %s is accepted", name)
		}
	}
}

func TestALiveRingReachesBackForLateBits(t *testing.T) {
	a := newAir(600*unit.KHz, 1)
	a.live = true
	l := start(t, lockedClock(), a, 30*time.Second)
	ctx, stop := context.WithCancel(t.Context())
	ran := make(chan error)
	go func() { ran <- l.Run(ctx) }()
	var m fabric.Measurement
	err := errors.Join(l.Demodulate(ctx, new(fabric.Reference), &a.tasks[1], wholeRound(3)), l.Measure(ctx, &m, &a.tasks[2], a.bursts(nil, 2, 0)))
	if err != nil || m.Had != 25 || !m.Summary.Detected {
		t.Errorf("%+v, %v", m.Supply, err)
	}
	stop()
	if err := <-ran; !errors.Is(err, context.Canceled) {
		t.Errorf("Run: %v", err)
	}
	if err := l.Demodulate(ctx, new(fabric.Reference), &a.tasks[1], wholeRound(1e6)); !errors.Is(err, context.Canceled) {
		t.Errorf("waiting for the far future: %v", err)
	}
}

// load is an LMU at work on all of an air's calls, each of which lasts so many rounds.
type load struct {
	*air
	lmu         *LMU
	rounds      int
	reads       bool
	round       int
	sent        []fabric.Burst
	reference   fabric.Reference
	measurement fabric.Measurement
}

func (l *load) step(tb testing.TB) {
	for i := range l.tasks {
		var report *fabric.Measurement
		if l.round%4 == 3 {
			report = &l.measurement
		}
		var err error
		if l.reads {
			err = l.lmu.Demodulate(context.Background(), &l.reference, &l.tasks[i], wholeRound(l.round))
		}
		l.sent = l.bursts(l.sent, i, l.round)
		if errors.Join(err, l.lmu.Measure(context.Background(), report, &l.tasks[i], l.sent)) != nil || report != nil && !report.Summary.Detected {
			tb.Fatalf("call %d fails in round %d", i, l.round)
		}
		if l.round%l.rounds == l.rounds-1 {
			l.lmu.Release(l.tasks[i].Call)
		}
	}
	l.round++
}

// mustNotAllocate needs one clean life of the calls. The count is the whole process's, and the
// runtime allocates now and then, as when it caches a type assertion; a fault of ours recurs.
func (l *load) mustNotAllocate(t *testing.T) {
	t.Helper()
	var n float64
	for range 4 {
		n = testing.AllocsPerRun(1, func() {
			for range l.rounds {
				l.step(t)
			}
		})
		if n == 0 {
			return
		}
	}
	t.Errorf("%v allocations in the life of eight calls", n)
}

func TestSteadyStateAllocatesNothing(t *testing.T) {
	a := newAir(600*unit.KHz, 1)
	work := &load{air: a, lmu: start(t, lockedClock(), a, time.Second), rounds: 4, reads: true}
	work.mustNotAllocate(t)
}

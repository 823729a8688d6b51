package calibration

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
)

var someday = time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)

func (f *field) tracker() *tracker {
	t := newTracker(someday)
	t.configure(f.lmus)
	return t
}

// feed gives a tracker calls, and returns the sites that it says have stepped, with the calls that each took.
func (f *field) feed(t *tracker, calls int) map[string]int {
	alarms := map[string]int{}
	for i := range calls {
		_, stepped := t.add(f.call(), someday)
		for _, s := range stepped {
			alarms[s.id] = i + 1
		}
	}
	return alarms
}

func (t *tracker) offsets() (offsets []Offset) {
	for _, s := range t.sorted() {
		offsets = append(offsets, s.offset())
	}
	return offsets
}

func TestOnePassComesNearTheFit(t *testing.T) {
	for _, c := range []struct {
		offsetNS, grossNS, leftNS float64
		calls                     int
	}{{100, 0, 8, 40}, {400, 0, 8, 40}, {100, 3000, 8, 60}} {
		for seed := range uint64(5) {
			f := newField(seed, 3, c.offsetNS)
			f.offsetsNS["s0003"] += c.grossNS
			tracker := f.tracker()
			alarms := f.feed(tracker, c.calls)
			if s := f.score(tracker.offsets()); len(alarms) > 0 || s.rmsNS > c.leftNS || s.worstZ > 3.5 ||
				s.determined < 9 {
				t.Errorf("%+v, seed %d: %v, alarms %v", c, seed, s, alarms)
			}
		}
	}
}

// ordinary lists kinds of calls that must raise no alarm.
var ordinary = map[string]func(*field){
	"plain":             func(*field) {},
	"outliers":          func(f *field) { f.outliers(0.1) },
	"understated noise": func(f *field) { f.noiseNS = 30 },
	"five sites a call": func(f *field) { f.heard = 5; f.outliers(0.05) },
	"street":            street,
}

func falseAlarms(tb testing.TB, seed uint64, calls int) {
	for name, change := range ordinary {
		f := newField(seed, 3, 100)
		change(f)
		tracker := f.tracker()
		alarms := f.feed(tracker, calls)
		if s := f.score(tracker.offsets()); len(alarms) > 0 || s.worstZ > 3.5 || (s.determined == 0) != f.multipath {
			tb.Errorf("%s, seed %d: %v, alarms %v", name, seed, s, alarms)
		}
	}
}

func TestOrdinaryCallsRaiseNoAlarm(t *testing.T) { falseAlarms(t, 1, 1000) }

func BenchmarkFalseAlarms(b *testing.B) {
	for b.Loop() {
		for seed := range uint64(10) {
			falseAlarms(b, 300+seed, 2000)
		}
	}
}

// stepDelays steps each site in turn, and returns how many calls each alarm took, sorted.
func stepDelays(tb testing.TB, networks uint64, stepNS float64) (delays []int) {
	for seed := range networks {
		f := newField(seed, 3, 100)
		f.heard = 9
		f.outliers(0.03)
		tracker, id := f.tracker(), f.lmus[seed%9].ID
		f.feed(tracker, 60)
		f.offsetsNS[id] += stepNS
		alarms := f.feed(tracker, 40)
		step, s := tracker.steps[tracker.network[id]], f.score(tracker.offsets())
		if len(alarms) != 1 || math.Abs(step.NS-stepNS) > 30+0.1*math.Abs(stepNS) || s.rmsNS > 8 || s.determined < 9 {
			tb.Errorf("%s steps by %v ns: alarms %v, %+v, %v", id, stepNS, alarms, step, s)
		}
		delays = append(delays, alarms[id])
	}
	slices.Sort(delays)
	return delays
}

func TestAStepIsNamedAndLearnt(t *testing.T) {
	for _, stepNS := range []float64{90, -90, 1500} {
		if delays := stepDelays(t, 9, stepNS); delays[4] > 8 || delays[8] > 14 {
			t.Errorf("%v ns took %v calls", stepNS, delays)
		}
	}
}

// BenchmarkStepInNoise counts the calls to an alarm for 90 ns at each of nine sites, or 0 for none.
func BenchmarkStepInNoise(b *testing.B) {
	for b.Loop() {
		for name, change := range map[string]func(*field){
			"30 ns of noise": func(f *field) { f.noiseNS = 30 },
			"multipath": func(f *field) {
				f.multipath, f.extraNS = true, func(string) float64 { return 50 * f.ExpFloat64() }
			},
		} {
			var delays []int
			for seed := range uint64(9) {
				f := newField(seed, 3, 100)
				f.heard = 9
				change(f)
				tracker, id := f.tracker(), f.lmus[seed].ID
				f.feed(tracker, 500)
				f.offsetsNS[id] += 90
				alarms := f.feed(tracker, 500)
				if delays = append(delays, alarms[id]); len(alarms) > min(alarms[id], 1) {
					b.Errorf("%s: %s steps, and the alarms are %v", name, id, alarms)
				}
			}
			b.Log(name, delays)
		}
	}
}

func BenchmarkStep(b *testing.B) {
	for b.Loop() {
		delays := stepDelays(b, 180, 90)
		b.Logf("calls to an alarm: median %d, worst %d", delays[len(delays)/2], slices.Max(delays))
	}
}

// BenchmarkRunningEstimate takes the time of a call in a network of many blocks.
func BenchmarkRunningEstimate(b *testing.B) {
	const calls = 1500
	for b.Loop() {
		f := newField(7, 14, 100)
		f.outliers(0.05)
		tracker := f.tracker()
		alarms := f.feed(tracker, calls)
		s := f.score(tracker.offsets())
		if b.Log(s); len(alarms) > 0 || s.rmsNS > 10 || s.rmsZ > 1.2 {
			b.Errorf("alarms %v", alarms)
		}
	}
	b.ReportMetric(float64(b.Elapsed().Milliseconds())/float64(b.N*calls), "ms/call")
}

func TestSeveralStepsAtOnce(t *testing.T) {
	for _, stepsNS := range [][]float64{{90, 0, 0, 0, 0, -120}, {200, -150, 90, -300, 120, -90, 250, -200, 0}} {
		f := newField(2, 3, 100)
		f.heard = 9
		tracker := f.tracker()
		f.feed(tracker, 200)
		for i, stepNS := range stepsNS {
			f.offsetsNS[f.lmus[i].ID] += stepNS
		}
		alarms := f.feed(tracker, 80)
		if s := f.score(tracker.offsets()); alarms["s0000"] == 0 || alarms["s0005"] == 0 || s.rmsNS > 8 ||
			s.determined < 9 {
			t.Errorf("%v: %v, alarms %v", stepsNS, s, alarms)
		}
	}
}

func TestATestPhoneInOnePlaceDeterminesNothing(t *testing.T) {
	f := newField(3, 3, 100)
	f.heard = 9
	tracker, place := f.tracker(), f.centre.Move(400, 300)
	for range 2000 {
		tracker.add(FromResult(f.result(place)), someday)
	}
	if s := f.score(tracker.offsets()); s.determined > 1 || s.worstZ > 3 {
		t.Errorf("%v: %+v", s, tracker.offsets())
	}
	alarms := f.feed(tracker, 40)
	if s := f.score(tracker.offsets()); len(alarms) > 0 || s.determined < 9 || s.rmsNS > 6 {
		t.Errorf("with calls from elsewhere: %v, alarms %v", s, alarms)
	}
}

func TestNewSettingsDoNotMakeTheSumsLie(t *testing.T) {
	f := newField(4, 3, 100)
	f.heard = 9
	tracker := f.tracker()
	f.feed(tracker, 60)
	f.lmus = slices.Clone(f.lmus)
	f.lmus[0].CableDelayNS = tracker.offsets()[0].OffsetNS // the operator adopts the estimate
	f.lmus[1].CableDelayNS = 500                           // a longer cable
	f.offsetsNS["s0001"] += 500
	f.lmus[2].Antenna = f.lmus[2].Antenna.Move(30, 0)
	f.lmus[3].AntennaDelayNS = []float64{0, 12}
	if dropped := tracker.configure(f.lmus); !slices.Equal(dropped, []string{"s0001", "s0002", "s0003"}) {
		t.Errorf("dropped %v", dropped)
	}
	if kept := tracker.offsets()[0]; kept.OffsetNS != 0 || kept.Calls < 55 {
		t.Errorf("%+v", kept)
	}
	alarms := f.feed(tracker, 20)
	if s := f.score(tracker.offsets()); len(alarms) > 0 || s.determined < 9 || s.rmsNS > 6 {
		t.Errorf("%v, alarms %v", s, alarms)
	}
	if dropped := tracker.configure(f.lmus[:8]); len(dropped) != 1 || len(tracker.site("s0000").sums[0].row) != 8 {
		t.Errorf("without the last site: dropped %v", dropped)
	}
}

func TestOldCallsFade(t *testing.T) {
	f := newField(5, 3, 100)
	f.heard = 9
	tracker := f.tracker()
	f.feed(tracker, 40)
	before := tracker.offsets()[0]
	tracker.age(t.Context(), someday.Add(halfLife))
	tracker.age(t.Context(), time.Unix(0, 0)) // a clock that starts unset
	tracker.age(t.Context(), someday.Add(halfLife))
	if after := tracker.offsets()[0]; after.Calls != 10 || after.SigmaNS < 1.3*before.SigmaNS ||
		math.Abs(after.OffsetNS-before.OffsetNS) > 2 {
		t.Errorf("%+v, and then %+v", before, after)
	}
	for range 1100 { // until the sums underflow
		tracker.age(t.Context(), tracker.aged.Add(halfLife))
	}
	if after := tracker.offsets()[0]; after.Undetermined == "" ||
		!(math.Abs(after.OffsetNS) < 1 && after.SigmaNS > 50) {
		t.Errorf("in the end, %+v", after)
	}
}

func TestARowIsBounded(t *testing.T) {
	f := newField(6, 3, 100)
	f.heard = 9
	tracker := f.tracker()
	f.feed(tracker, 40)
	// Ever new sites come and go beside the nine, as no real network's would.
	for i := range 3 * maxNeighbours / 2 {
		caller := f.anywhere()
		call := FromResult(f.result(caller))
		antenna := geo.Point{Lat: f.centre.Lat + 0.03, Lon: f.centre.Lon, Height: 70}
		first := call.arrivals[0]
		nearerM := first.antenna.Sub(caller.Vector()).Norm() - antenna.Distance(caller)
		call.Add(fmt.Sprint("z", i), antenna, first.timeNS-nearerM/unit.LightSpeed, 10)
		l := &linearised{Call: call, sites: tracker.sitesOf(call), place: call.Fix, slackNS: 200}
		l.take(l.screen())
	}
	tracker.age(t.Context(), someday)
	row := tracker.site("s0004").sums[lineOfSight].row
	if s := f.score(tracker.offsets()[:9]); len(row) != maxNeighbours || s.rmsNS > 6 {
		t.Errorf("%v, and a row of %d", s, len(row))
	}
}

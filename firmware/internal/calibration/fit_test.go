package calibration

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/firmware/internal/pde"
)

func TestFitLeavesLittleAndSaysHowMuch(t *testing.T) {
	const networks = 8
	for _, c := range []struct {
		name       string
		offsetNS   float64
		change     func(*field)
		leftNS     float64
		determined int // at least, of 9 a network
	}{
		{"no offsets", 0, func(*field) {}, 6, 9},
		{"usual", 100, func(*field) {}, 6, 9},
		{"large", 500, func(*field) {}, 6, 9},
		{"one gross", 100, func(f *field) { f.offsetsNS["s0001"] = 3000 }, 6, 9},
		{"outliers", 100, func(f *field) { f.outliers(0.1) }, 9, 8},
		{"understated noise", 100, func(f *field) { f.noiseNS = 40 }, 25, 3},
		{"five sites a call", 100, func(f *field) { f.heard = 5 }, 12, 8},
	} {
		var all score
		for seed := range uint64(networks) {
			f := newField(seed, 3, c.offsetNS)
			c.change(f)
			s := f.score(fit(t, f.calls(40)).Offsets)
			all.rmsNS = math.Hypot(all.rmsNS, s.rmsNS/math.Sqrt(networks))
			all.rmsZ = math.Hypot(all.rmsZ, s.rmsZ/math.Sqrt(networks))
			all.worstZ = max(all.worstZ, s.worstZ)
			all.determined += s.determined
		}
		t.Logf("%s: %v", c.name, all)
		if all.rmsNS > c.leftNS || all.rmsZ < 0.4 || all.rmsZ > 1.2 || all.determined < c.determined*networks {
			t.Errorf("%s: that is too far out, or its sigma is wrong", c.name)
		}
	}
}

func TestCallsFromOnePlaceDetermineNothingUnlessItIsKnown(t *testing.T) {
	f := newField(1, 3, 100)
	f.heard = 9
	place := f.lmus[4].Antenna.Move(120, 90) // so near a mast that the fixes' bearings from it scatter
	place.Height = f.centre.Height
	var calls []*Call
	for range 600 {
		calls = append(calls, FromResult(f.result(place)))
	}
	offsets := fit(t, calls).Offsets
	s := f.score(offsets)
	if t.Log(s); s.determined > 1 || s.worstZ > 3 || !strings.Contains(offsets[0].Undetermined, "too few places") {
		t.Errorf("%+v", offsets)
	}
	for _, call := range calls {
		call.Known = &Place{Point: place, SigmaM: 3, HeightSigmaM: 3}
	}
	estimate := fit(t, calls[:50])
	if offsets = estimate.Offsets; estimate.Unchecked < 8 {
		t.Errorf("only %d offsets are said to rest on the place", estimate.Unchecked)
	}
	// The place's own error is in every call, so it must stay in sigma.
	if s := f.score(offsets); s.determined != 9 || s.rmsNS > 4 || offsets[0].SigmaNS < 8 {
		t.Errorf("%v: %+v", s, offsets)
	}
}

func TestTooFewCalls(t *testing.T) {
	f := newField(2, 3, 100)
	f.heard = 9
	offsets := fit(t, f.calls(2)).Offsets
	if s := f.score(offsets); s.determined > 0 || s.worstZ > 3 || offsets[0].Undetermined != "too few calls" {
		t.Errorf("%v: %+v", s, offsets)
	}
	f.heard = 3
	if estimate := fit(t, f.calls(20)); estimate.Used != 0 || f.score(estimate.Offsets).determined > 0 {
		t.Errorf("three sites a call: %+v", estimate)
	}
}

func TestAWrongKnownPlaceIsNamedAndDoesNoHarm(t *testing.T) {
	f := newField(3, 3, 100)
	var calls []*Call
	for i := range 30 {
		place := f.anywhere()
		call := FromResult(f.result(place))
		switch i {
		case 1:
			place = place.Move(150, 0)
		case 2:
			place.Lat = -place.Lat
		}
		if i < 6 {
			call.Known = &Place{Point: place, SigmaM: 3, HeightSigmaM: 3}
		}
		calls = append(calls, call)
	}
	estimate := fit(t, calls)
	if s := f.score(estimate.Offsets); !slices.Equal(estimate.Misplaced, []int{1, 2}) ||
		estimate.Used != 30 || s.rmsNS > 6 {
		t.Errorf("%v: %+v", s, estimate)
	}
}

// placedCalls returns calls of which the first have known places, which are so far east of the truth.
func (f *field) placedCalls(count, known int, eastM float64) (calls []*Call) {
	for i := range count {
		place := f.anywhere()
		calls = append(calls, FromResult(f.result(place)))
		if i < known {
			calls[i].Known = &Place{Point: place.Move(eastM, 0), SigmaM: 3, HeightSigmaM: 3}
		}
	}
	return calls
}

func TestAnErrorThatKnownPlacesShareIsNotTakenForOffsets(t *testing.T) {
	for _, c := range []struct {
		calls, known  int
		eastM, leftNS float64
	}{{40, 40, 10, 6}, {40, 40, 100, 6}, {40, 5, 30, 6}, {40, 5, 300, 6}, {6, 1, 100, 20}} {
		f := newField(8, 3, 100)
		estimate := fit(t, f.placedCalls(c.calls, c.known, c.eastM))
		if s := f.score(estimate.Offsets); s.rmsNS > c.leftNS || len(estimate.Misplaced) != c.known {
			t.Errorf("%+v: %v, and calls %v are misplaced", c, s, estimate.Misplaced)
		}
	}
}

func TestTrueKnownPlacesAreKept(t *testing.T) {
	for seed := range uint64(12) {
		f := newField(seed, 3, []float64{100, 500}[seed%2])
		f.heard = 4 + 2*int(seed%3)
		for _, count := range []int{3, 20} {
			if estimate := fit(t, f.placedCalls(count, count, 0)); len(estimate.Misplaced) > 0 {
				t.Errorf("seed %d: calls %v of %d are misplaced", seed, estimate.Misplaced, count)
			}
		}
	}
}

func TestABadClockCostsOnlyItsOwnOffset(t *testing.T) {
	f := newField(9, 3, 100)
	f.heard = 9
	f.extraNS = func(id string) float64 {
		if id == "s0002" {
			return 2000 * f.NormFloat64()
		}
		return 0
	}
	offsets := fit(t, f.calls(40)).Offsets
	for i, o := range offsets {
		errorNS := o.OffsetNS - offsets[4].OffsetNS - (f.offsetsNS[o.ID] - f.offsetsNS["s0004"])
		if determined := o.Undetermined == ""; determined == (i == 2) || determined && math.Abs(errorNS) > 20 {
			t.Errorf("%+v is %.0f ns out", o, errorNS)
		}
	}
}

// street gives each site a lasting NLOS delay, and no cable error.
func street(f *field) {
	meansNS := map[string]float64{}
	for _, lmu := range f.lmus {
		meansNS[lmu.ID] = 150 * f.ExpFloat64()
	}
	f.multipath = true
	f.extraNS = func(id string) float64 { return meansNS[id] * (0.5 + 0.5*f.ExpFloat64()) }
}

func TestAStreetIsNotTakenForACable(t *testing.T) {
	f := newField(4, 3, 0)
	street(f)
	calls := f.calls(300)
	for _, call := range calls[:30] {
		call.Multipath = false // one reflected path looks like a direct one
	}
	offsets := fit(t, calls).Offsets
	s := f.score(offsets)
	t.Log(s)
	if s.determined > 0 || s.worstZ > 2 || s.rmsNS > 40 || !strings.Contains(offsets[0].Undetermined, "multipath") {
		t.Errorf("%+v", offsets)
	}

	// Where most calls are in line of sight, the others do not bend them.
	f = newField(4, 3, 100)
	calls = f.calls(60)
	street(f)
	if s := f.score(fit(t, append(calls, f.calls(30)...)).Offsets); s.determined < 9 || s.rmsNS > 6 {
		t.Error(s)
	}
}

func TestUnflaggedNLOSWidensSigma(t *testing.T) {
	f := newField(5, 3, 0)
	f.extraNS = func(id string) float64 {
		if id == "s0004" {
			return 120 * f.ExpFloat64()
		}
		return 0
	}
	offsets := fit(t, f.calls(200)).Offsets
	s := f.score(offsets)
	if t.Log(s); s.worstZ > 3 || offsets[4].Undetermined == "" || math.Abs(offsets[1].OffsetNS) > 5 {
		t.Errorf("%+v", offsets)
	}
}

func largeNetwork(tb testing.TB, side, callsASite int) {
	f := newField(6, side, 100)
	s := f.score(fit(tb, f.calls(callsASite*side*side)).Offsets)
	if tb.Logf("%d sites: %v", side*side, s); s.rmsNS > 10 || s.rmsZ > 1.2 || s.determined < side*side*9/10 {
		tb.Error("that is too far out, or its sigma is wrong")
	}
}

func TestANetworkOfManyBlocks(t *testing.T) { largeNetwork(t, 14, 4) }

func BenchmarkThreeThousandSites(b *testing.B) {
	for b.Loop() {
		largeNetwork(b, 55, 5)
	}
}

func TestOnlyDirectFixesAreCalls(t *testing.T) {
	f := newField(7, 3, 0)
	for name, spoil := range map[string]func(*pde.Result){
		"no fix":            func(r *pde.Result) { r.Err = errors.New("nobody was heard") },
		"listed repeater":   func(r *pde.Result) { r.Repeater = true },
		"unlisted repeater": func(r *pde.Result) { r.Relayed = true },
		"area":              func(r *pde.Result) { r.Sites = r.Sites[:1] },
	} {
		result := f.result(f.centre)
		if spoil(result); FromResult(result) != nil {
			t.Errorf("%s: it is taken", name)
		}
	}
	result := f.result(f.centre)
	result.Sites[0].OffsetNS, result.Sites[0].Used = 70, false
	result.Sites[1].DirectNS, result.Sites[2].Detected = math.NaN(), false
	if call := FromResult(result); len(call.arrivals) != 6 || call.arrivals[0].timeNS != result.Sites[0].DirectNS+70 {
		t.Errorf("%+v", call)
	}
}

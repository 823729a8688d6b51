package trial

import (
	"errors"
	"math"
	"testing"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware"
	"github.com/utdoa/utdoa/tools/internal/sim"
)

func TestAFixIsJudgedAgainstTheTrackAndTheInterferer(t *testing.T) {
	start := geo.Point{Lat: 50, Lon: 8}
	end, other := start.Move(200, 0), start.Move(0, 2000)
	stranger := sim.Truth{Interferers: []sim.Call{{Lat: other.Lat, Lon: other.Lon}}}
	caller := stranger
	caller.Fix = true
	caller.Call = sim.Call{Lat: start.Lat, Lon: start.Lon, End: &sim.Place{Lat: end.Lat, Lon: end.Lon}}

	outcomes := []Outcome{judge(caller, &firmware.Result{Err: errors.New("no")})}
	for name, test := range map[string]struct {
		truth                      sim.Truth
		east, north, radius, wantM float64
		wild, wrong                bool
	}{
		"beside the track":      {caller, 120, 5, 10, 5, false, false},
		"beyond its end":        {caller, 290, 0, 10, 90, false, false},
		"far, and says so":      {caller, 0, 1500, 600, 1500, false, false},
		"far, and sure":         {caller, 0, -150, 10, 150, true, false},
		"nearer the interferer": {caller, 0, 1500, 10, 1500, true, true},
		"a stranger":            {stranger, 0, 2000, 10, math.Inf(1), true, true},
		"nobody":                {sim.Truth{}, 0, 0, 10, math.Inf(1), true, false},
	} {
		result := new(firmware.Result)
		result.Point = start.Move(test.east, test.north)
		result.Ellipse = geo.Ellipse{SemiMajor: test.radius, SemiMinor: test.radius}
		o := judge(test.truth, result)
		right := o.ErrorM == test.wantM || math.Abs(o.ErrorM-test.wantM) < 0.1
		if !right || o.Wild != test.wild || o.WrongPerson != test.wrong || o.Inside != (test.wantM < test.radius) {
			t.Errorf("%s: %.1f m out, %.1f ellipses, wild %v, wrong person %v",
				name, o.ErrorM, o.Reach, o.Wild, o.WrongPerson)
		}
		outcomes = append(outcomes, o)
	}
	if s := Summarise(outcomes); s.Refusals != 1 || s.WildFixes != 4 || s.WrongPerson != 2 || s.FalseFixes != 2 {
		t.Errorf("%+v", s)
	}
}

package solve

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/geo"
)

var emitter = geo.Point{Lat: -23.55, Lon: -46.63, Height: 760}

// heardAt writes one event's rows, with times in a unit. Receivers are metres east and north of the emitter.
func heardAt(event string, unitNS float64, receivers [][2]float64) (rows string) {
	for _, r := range receivers {
		site := emitter.Move(r[0], r[1])
		ns := 7e9 + math.Round(site.Distance(emitter)/metresPerNS)
		rows += fmt.Sprintf("%s,%.8f,%.8f,%.2f,%.9f\n", event, site.Lat, site.Lon, site.Height, ns/unitNS)
	}
	return rows
}

var scattered = [][2]float64{{900, 300}, {-2100, 700}, {400, -1700}, {2500, 1900}, {-1500, -3400}}

func TestTimesInAnotherUnitAreNamed(t *testing.T) {
	for _, unit := range timeUnits {
		for _, receivers := range [][][2]float64{scattered, scattered[:4], scattered[:3]} {
			if unit.ns < 1 && len(receivers) == 3 {
				continue // which one wrong clock explains as well
			}
			results, _, err := solveText(t, header+heardAt("a", unit.ns, receivers))
			if unit.ns == 1 {
				if err != nil || len(receivers) > 3 && results[0].Point.Distance(emitter) > 100 {
					t.Errorf("nanoseconds: %+v, %v", results, err)
				}
			} else if err == nil || !strings.Contains(err.Error(), "hold "+unit.name+",") {
				t.Errorf("%s at %d receivers: %+v, %v", unit.name, len(receivers), results, err)
			}
		}
	}
}

func TestOneEventInAnotherUnitSpoilsOnlyItself(t *testing.T) {
	results, _, err := solveText(t, header+heardAt("a", 1, scattered)+heardAt("b", 1e3, scattered))
	if err != nil || results[0].Err != nil || !strings.Contains(fmt.Sprint(results[1].Err), "microseconds") {
		t.Errorf("%+v, %v", results, err)
	}
}

func TestEqualTimesAreRightOnlyAmidARing(t *testing.T) {
	ring := [][2]float64{{2000, 0}, {0, 2000}, {-2000, 0}, {0, -2000}, {1200, 1600}}
	results, _, err := solveText(t, header+heardAt("a", 1, ring))
	if err != nil || results[0].Err != nil || math.Hypot(results[0].Point.Offset(emitter)) > 5 {
		t.Errorf("%+v, %v", results, err)
	}
	if _, _, err := solveText(t, header+heardAt("a", 1e15, scattered)); !strings.Contains(fmt.Sprint(err), "too coarse") {
		t.Errorf("whole seconds: %v", err)
	}
}

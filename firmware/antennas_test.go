package firmware

import (
	"testing"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
)

func TestAntennasOverlapInBandAndTime(t *testing.T) {
	stream := func(start, end unit.GPSTime, centres ...unit.Hertz) hal.RadioInfo {
		return hal.RadioInfo{Rate: 600e3, Centres: centres, Start: start, End: end}
	}
	uplink := stream(0, 10, 902.45e6) // it covers 902.4 and 902.6 MHz
	for name, c := range map[string]struct {
		others []hal.RadioInfo
		want   int
	}{
		"alone":               {nil, 1},
		"diversity":           {[]hal.RadioInfo{uplink, stream(9, 20, 902.45e6)}, 3},
		"a downlink":          {[]hal.RadioInfo{stream(0, 10, 947.45e6)}, 1},
		"one after the other": {[]hal.RadioInfo{stream(10, 20, 902.45e6)}, 1},
		"one carrier shared":  {[]hal.RadioInfo{stream(0, 10, 902.75e6)}, 2},
		"only the guard band": {[]hal.RadioInfo{stream(0, 10, 902.83e6)}, 1},
		"a chain in band":     {[]hal.RadioInfo{stream(0, 10, 902.75e6), stream(0, 10, 902.25e6)}, 2},
		"a chain in time":     {[]hal.RadioInfo{stream(0, 4, 902.45e6), stream(6, 10, 902.45e6)}, 2},
		"a retuned radio":     {[]hal.RadioInfo{stream(0, 10, 910e6, 902.4e6, 902.6e6)}, 2},
	} {
		if got := countAntennas(append(c.others, uplink)); got != c.want {
			t.Errorf("%s: %d antennas, want %d", name, got, c.want)
		}
	}
}

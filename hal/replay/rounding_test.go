package replay

import (
	"fmt"
	"math"
	"strings"
	"testing"
)

func TestTooFewDecimalsAreAnError(t *testing.T) {
	for seconds, wantNS := range map[string]float64{
		"05.998726912Z":              0,
		"05.998726000Z":              0,
		"05.998726912345Z":           0,
		"05Z":                        0,
		"05.000Z":                    0,
		"05.000000000Z":              0,
		"05.99872691Z":               2.9,
		"05.998726Z":                 288.7,
		"05,998726+02:00":            288.7,
		"05.998Z":                    288675.1,
		"05.998726Z 06.998726001Z":   0, // trailing zeros trimmed
		"05.000000Z 06.998726Z":      288.7,
		"05.99872Z 06.998726Z 08.5Z": 288.7,
	} {
		var captures []string
		for i, second := range strings.Fields(seconds) {
			captures = append(captures,
				fmt.Sprintf(`{"core:sample_start": %d, "core:datetime": "2026-04-30T12:00:%s"}`, 100*i, second))
		}
		radio := open(t, writePair(t, metadata("", strings.Join(captures, ",")), noise(1000)), Options{})
		if got := radio.Info().RoundingNS; math.Abs(got-wantNS) > 0.1 {
			t.Errorf("%s: %.1f ns, want %.1f", seconds, got, wantNS)
		}
		if got := radio.Clock(10).Status().SigmaNS; math.Abs(got-math.Hypot(10, wantNS)) > 0.1 {
			t.Errorf("%s: the clock claims %.1f ns", seconds, got)
		}
	}
}

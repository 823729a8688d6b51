package firmware

import (
	"fmt"
	"log/slog"
	"math"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
)

// Our own threshold: less rounding is lost in a good clock's error. Eight decimals pass, and seven do not.
const negligibleRoundingNS = 10

// roundingWarning describes a recording whose stamps have too few decimals, and is otherwise empty.
func roundingWarning(info hal.RadioInfo) string {
	if info.RoundingNS < negligibleRoundingNS {
		return ""
	}
	sigmaM := info.RoundingNS * unit.LightSpeed
	stepM := sigmaM * math.Sqrt(12)
	return fmt.Sprintf("%s: core:datetime has too few decimals: it moves in steps of %.0f m, an error of %.0f m rms "+
		"that widens the ellipse. Record with nine decimals, or pad with zeros if the time is exact",
		info.Name, stepM, sigmaM)
}

// warnOfRounding logs those of the recordings that were played whose stamps have too few decimals.
func (p *playback) warnOfRounding(log *slog.Logger) {
	for _, radio := range p.radios {
		if warning := roundingWarning(radio.Info()); warning != "" {
			log.Warn(warning)
		}
	}
}

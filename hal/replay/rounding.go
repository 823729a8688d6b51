package replay

import (
	"math"
	"regexp"
	"strings"
)

const exactDecimals = 9 // of a second: instants are kept to the nanosecond

var fraction = regexp.MustCompile(`[.,](\d+)`)

// statedDecimals counts the decimals of a core:datetime. A whole second has none,
// however it is written: it is a start on the PPS, and shows nothing of its writer's resolution.
func statedDecimals(datetime string) int {
	match := fraction.FindStringSubmatch(datetime)
	if match == nil || strings.Trim(match[1], "0") == "" {
		return 0
	}
	return len(match[1])
}

// roundingNS is the standard deviation of the quantisation error of a recording's stamps.
// The longest of them shows the resolution, since some writers trim trailing zeros.
func roundingNS(captures []capture) float64 {
	decimals := 0
	for _, c := range captures {
		decimals = max(decimals, int(c.decimals))
	}
	if decimals == 0 || decimals >= exactDecimals {
		return 0
	}
	return math.Pow10(exactDecimals-decimals) / math.Sqrt(12)
}

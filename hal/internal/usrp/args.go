package usrp

import (
	"strconv"
	"strings"

	"github.com/utdoa/utdoa/dsp/unit"
)

// Args are a device's arguments, which SoapySDR hands on to UHD.
type Args map[string]string

// ParseArgs reads key=value pairs between commas, as SoapySDR does: of a repeated key, the last counts.
func ParseArgs(device string) Args {
	args := Args{}
	for pair := range strings.SplitSeq(device, ",") {
		key, value, _ := strings.Cut(pair, "=")
		if key = strings.TrimSpace(key); key != "" {
			args[key] = strings.TrimSpace(value)
		}
	}
	return args
}

// MasterClock is zero if UHD is left to choose it.
func (a Args) MasterClock() (unit.Hertz, error) {
	text, given := a["master_clock_rate"]
	if !given {
		return 0, nil
	}
	hertz, err := strconv.ParseFloat(text, 64)
	return unit.Hertz(hertz), err
}

// IsB200 reports whether the arguments show a B200 or a B210. No other USRP that can locate has so slow a clock.
func (a Args) IsB200() bool {
	master, _ := a.MasterClock()
	return a["type"] == "b200" || a["driver"] == "uhd" && a["type"] == "" && master > 0 && master <= maxMasterClock
}

// Distinct reports whether two sets of arguments cannot find the same device.
func (a Args) Distinct(b Args) bool {
	for key, value := range a {
		if other, shared := b[key]; shared && other != value && !isOption(key) {
			return true
		}
	}
	// One may go by its address and the other by its serial. Only opening them can tell.
	var namedA, namedB, sameWay bool
	for _, key := range []string{"serial", "name", "addr", "resource"} {
		namedA, namedB = namedA || a[key] != "", namedB || b[key] != ""
		sameWay = sameWay || a[key] != "" && b[key] != ""
	}
	return namedA && namedB && !sameWay
}

// isOption reports whether a key sets a device up, rather than picks it.
func isOption(key string) bool {
	for _, part := range []string{"clock", "recv_", "send_", "subdev", "fpga", "_source"} {
		if strings.Contains(key, part) {
			return true
		}
	}
	return false
}

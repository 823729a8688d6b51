package receiver

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// The makers' own NMEA sentences. An oscillator's lock alone does not show that there is a fix, so it is unstated.
var (
	jacksonLabsStates = map[string]Verdict{"0": warmingUp, "1": coasting, "2": pullingIn, "5": coasting, "6": unstated}
	iSyncStates       = map[string]Verdict{"0": warmingUp, "1": coasting, "2": unstated}
)

func lockState(states map[string]Verdict, code string) Verdict {
	if v, known := states[code]; known {
		return v
	}
	return lost("the oscillator is in an unknown state")
}

// jacksonLabs is PJLTS: filtered and raw offset in ns, pulses, lock state, EFC in volts and
// percent, frequency error, seconds in holdover, satellites, health.
func (d *Decoder) jacksonLabs(f fields) {
	v := satellites(f.at(9)).with(lockState(jacksonLabsStates, f[4]))
	// Without satellites, the offset is that from the GNSS module's own drifting pulse.
	if ns, err := strconv.ParseFloat(f[1], 64); err == nil && v != noSatellites {
		v = v.with(d.phaseError(ns))
	}
	d.oscillatorState(v.with(jacksonLabsHealth(f.at(10))))
}

// jacksonLabsHealth reads the flags of SYNChronization:HEAlth? (Micro-JLT manual 3.6.16). A sound unit has none.
func jacksonLabsHealth(text string) Verdict {
	const justStarted, holdover, phaseReset = 0x8, 0x10, 0x200
	flags, err := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(text), "0x"), 16, 32)
	switch {
	case text == "":
		return unstated
	case err != nil:
		return lost("the oscillator's health cannot be read")
	case flags&justStarted != 0:
		return warmingUp
	case flags&holdover != 0:
		return coasting
	case flags&phaseReset != 0:
		return pullingIn
	case flags != 0:
		return lost(fmt.Sprintf("the oscillator reports the health flags %#x", flags))
	}
	return unstated
}

// iSync is PTNTA: time, lock state, format, and the ns from the reference's pulse to its own, modulo a second.
func (d *Decoder) iSync(f fields) {
	v := lockState(iSyncStates, f[2])
	if ns, ok := digits(f.at(4)); ok && f.at(3) == "T4" {
		v = v.with(d.phaseError(math.Remainder(float64(ns), 1e9)))
	}
	d.oscillatorState(v)
}

// ericsson is PERC, from a GNSS receiver without an oscillator. The fields are as gpsd reads them.
func (d *Decoder) ericsson(f fields) {
	switch {
	case f[1] == "GPsts":
		d.notify(&d.reports.survey, f[2] == "1", surveying)
	case f[1] == "GPppr" && len(f) > 6 && f[6] != "0":
		d.judge(pulseUnlocked)
	}
}

package rinex

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
)

// signals are the pseudoranges that stand for each system, the best first: by the names of RINEX 3, then of RINEX 2.
// RINEX 2 does not define BDS, and its writers disagree on the bands.
var signals = map[gnss.System][]string{
	gnss.GPS:       {"C1C", "CA", "C1", "P1"},
	gnss.ModernGPS: {"C2L", "C2X", "C2S", "CC", "C2"},
	gnss.GLONASS:   {"C1C", "CA", "C1", "P1"},
	gnss.Galileo:   {"C1C", "C1X", "C1B", "C1"},
	gnss.BDS:       {"C2I", "C2X", "C1I"},
}

const (
	valueWidth = 16 // columns of an observation, with its two flags
	mostTypes  = 999
)

// observationReader collects the epochs of a file.
type observationReader struct {
	reader
	types    map[gnss.System][]string // RINEX 2 has one list for all, under 0
	channels map[int]int              // by GLONASS slot
	clock    gnss.System
	epochs   []gnss.Epoch
	observed []gnss.Observation // in the epoch being read
	total    int                // of observations in the epochs
}

// ReadObservations reads an observation file of RINEX 2, 3 or 4.
func ReadObservations(path string) ([]gnss.Epoch, error) {
	f, err := readFile(path)
	if err != nil {
		return nil, err
	}
	if f.kind != "O" {
		return nil, f.header[0].errorf("not an observation file: its type is %q", f.header[0].field(20, 20))
	}
	r := observationReader{types: map[gnss.System][]string{}, channels: map[int]int{}, clock: gnss.GPS}
	// A file of one system is in its time, unless it names another.
	if system := systemLetters[f.header[0].field(40, 1)]; system == gnss.GLONASS || system == gnss.BDS {
		r.clock = system
	}
	r.readHeader(f.header)
	if f.version < 3 {
		r.readVersion2(f)
	} else {
		r.readVersion3(f)
	}
	if err := cmp.Or(f.err, r.err); err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(r.epochs, func(e gnss.Epoch) bool { return len(e.Observations) > 0 }) {
		return nil, fmt.Errorf("%s has no observations of a signal that is used, such as C1C or C1", path)
	}
	return r.epochs, nil
}

// readHeader reads the file's header, or the lines by which an event amends it.
func (r *observationReader) readHeader(lines []line) {
	var system gnss.System
	for _, l := range lines {
		switch l.label() {
		case "SYS / # / OBS TYPES", "# / TYPES OF OBSERV":
			if l.field(0, 6) != "" { // otherwise the list goes on
				system = systemLetters[l.field(0, 1)]
				r.types[system] = nil
			}
			r.types[system] = append(r.types[system], strings.Fields(l.field(6, 54))...)
			if len(r.types[system]) > mostTypes {
				r.fail(l, "there are more than %d types of observation", mostTypes)
			}
		case "GLONASS SLOT / FRQ #":
			for from := 4; from < 60; from += 7 {
				r.channels[int(r.number(l, from+1, 2))] = int(r.number(l, from+4, 2))
			}
		case "TIME OF FIRST OBS":
			clocks := map[string]gnss.System{"GPS": gnss.GPS, "GAL": gnss.GPS, "GLO": gnss.GLONASS, "BDT": gnss.BDS}
			r.clock = cmp.Or(clocks[l.field(48, 3)], r.clock)
		}
	}
}

// The flags of an epoch. Those between the two mark an event, which header lines follow.
const (
	afterPowerFailure = 1
	cycleSlips        = 6
)

func (r *observationReader) readVersion3(f *file) {
	for record := range f.records(beginsWithMark) {
		first := record[0]
		if beginsWithMark(first) && r.number(first, 31, 1) > afterPowerFailure {
			r.readHeader(record[1:])
			continue
		}
		at := r.date(first, 1, 28, r.clock)
		if count := int(r.number(first, 32, 3)); count != len(record)-1 {
			r.fail(first, "the epoch has %d satellites, and should have %d", len(record)-1, count)
		}
		for _, l := range record[1:] {
			satellite := gnss.Satellite{System: systemLetters[l.field(0, 1)], Number: int(r.number(l, 1, 2))}
			value := func(i int) float64 { return r.number(l, 3+valueWidth*i, 14) }
			r.observe(satellite, r.types[satellite.System], value)
		}
		if r.endEpoch(first, at); r.err != nil {
			return
		}
	}
}

// endEpoch files what has been observed since the last.
func (r *observationReader) endEpoch(first line, at unit.GPSTime) {
	r.epochs = append(r.epochs, gnss.Epoch{Time: at, Observations: slices.Clone(r.observed)})
	r.total += len(r.observed)
	r.observed = r.observed[:0]
	if len(r.epochs) > mostEpochs || r.total > mostObservations {
		r.fail(first, "there are more than %d epochs or %d observations: give fewer hours", mostEpochs, mostObservations)
	}
}

// observe notes the signals of one spacecraft, whose values are of the given types.
func (r *observationReader) observe(satellite gnss.Satellite, types []string, value func(int) float64) {
	named := func(name string) float64 {
		if i := slices.Index(types, name); i >= 0 {
			return value(i)
		}
		return 0
	}
	systems := satellite.System
	if systems == gnss.GPS {
		systems |= gnss.ModernGPS
	}
	for _, system := range systems.Each() {
		i := slices.IndexFunc(signals[system], func(name string) bool { return named(name) > 0 })
		if i < 0 {
			continue
		}
		pseudorange := signals[system][i]
		r.observed = append(r.observed, gnss.Observation{
			Satellite: gnss.Satellite{System: system, Number: satellite.Number},
			Range:     named(pseudorange),
			Strength:  named("S" + pseudorange[1:]),
			Rate:      -named("D"+pseudorange[1:]) * system.Wavelength(r.channels[satellite.Number]),
		})
	}
}

package rinex

import (
	"cmp"

	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
)

// The layout of RINEX 2.11's observations (table A2). Only counts tell one line from another,
// so a blank line counts too: it holds values that are missing.
const (
	satellitesFrom    = 32 // the column
	satellitesPerLine = 12
	valuesPerLine     = 5
	mostSatellites    = 999
)

func (r *observationReader) readVersion2(f *file) {
	if len(r.types[0]) == 0 {
		r.fail(f.header[0], "the header has no # / TYPES OF OBSERV")
	}
	for first := range f.filledLines {
		flag, count := r.number(first, 28, 1), int(r.number(first, 29, 3))
		switch {
		case count < 0 || count > mostSatellites:
			r.fail(first, "%q is not a count of satellites", first.field(29, 3))
		case flag <= afterPowerFailure:
			at := r.date(first, 0, 26, r.clock)
			r.version2Satellites(f, first, count)
			r.endEpoch(first, at)
		case flag == cycleSlips: // laid out as observations are
			r.version2Satellites(f, first, count)
			r.observed = r.observed[:0]
		default:
			r.readHeader(r.following(f, first, count))
		}
		if r.err != nil {
			return
		}
	}
}

// following returns the next count lines, of the epoch that first begins.
func (r *observationReader) following(f *file, first line, count int) []line {
	lines := make([]line, count)
	for i := range lines {
		var ok bool
		if lines[i], ok = f.next(); !ok && i == 0 { // blank lines at the very end may have been trimmed
			r.fail(first, "the file ends within this epoch")
		}
	}
	return lines
}

func (r *observationReader) version2Satellites(f *file, first line, count int) {
	types := r.types[0]
	names := append([]line{first}, r.following(f, first, (count-1)/satellitesPerLine)...)
	for i := 0; i < count && r.err == nil; i++ {
		l, from := names[i/satellitesPerLine], satellitesFrom+3*(i%satellitesPerLine)
		system := systemLetters[cmp.Or(l.field(from, 1), "G")]
		satellite := gnss.Satellite{System: system, Number: int(r.number(l, from+1, 2))}
		if l.field(from, 3) == "" {
			r.fail(first, "the epoch names %d satellites, and should name %d", i, count)
		}
		values := r.following(f, first, (len(types)+valuesPerLine-1)/valuesPerLine)
		r.observe(satellite, types, func(k int) float64 {
			return r.number(values[k/valuesPerLine], valueWidth*(k%valuesPerLine), 14)
		})
	}
}

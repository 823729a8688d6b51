package replay

import (
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
)

var (
	// Gqrx names a file by its start in UTC, the radio's tuning and the rate, both in hertz.
	gqrxName = regexp.MustCompile(`(?i)gqrx_(\d{8}_\d{6})_(\d{1,12})_(\d{1,10})_fc`)

	// SDR#, SDR++ and HDSDR put the tuning in a WAV file's name.
	hertzInName     = regexp.MustCompile(`_(\d{1,12})Hz[_.]`)
	kilohertzInName = regexp.MustCompile(`_(\d{1,9})kHz[_.]`)
)

// readGqrxName describes a file of Gqrx's, which is cf32 unless it has been converted since.
func (rec *recording) readGqrxName(opts Options) (err error) {
	name, extension := filepath.Base(rec.name), filepath.Ext(rec.name)
	match := gqrxName.FindStringSubmatch(name)
	if start, err := time.Parse("20060102_150405", match[1]); err == nil {
		rec.hostTime = start.Format(utcLayout)
	}
	centre, _ := strconv.ParseFloat(match[2], 64) // both are digits
	rate, _ := strconv.ParseFloat(match[3], 64)
	if name == match[0]+extension {
		rec.captures[0].centre = unit.Hertz(centre)
		rec.setWholeRate(unit.Hertz(rate), opts.Rate)
	} else { // whoever renamed it may also have shifted or decimated it
		rec.captures[0].centre = rec.suggested("tuning", unit.Hertz(centre), opts.Centre)
		rec.rate = rec.suggested("sample rate", unit.Hertz(rate), opts.Rate)
	}
	switch {
	case opts.Format != "":
	case strings.EqualFold(extension, ".raw"):
		rec.format = cf32
	default:
		rec.format, err = formatOfFile(rec.name)
	}
	return err
}

// readWAVName takes the tuning from a file's name.
func (rec *recording) readWAVName(opts Options) {
	name := filepath.Base(rec.name)
	centre := max(numberIn(name, hertzInName), 1000*numberIn(name, kilohertzInName))
	rec.captures[0].centre = rec.suggested("tuning", unit.Hertz(centre), opts.Centre)
}

// suggested returns a value from a name that no one program vouches for, with a warning; or 0 if one is given.
func (rec *recording) suggested(what string, named, given unit.Hertz) unit.Hertz {
	if named == 0 || given != 0 {
		return 0
	}
	rec.warn("the %s of %v is taken from its name", what, named)
	return named
}

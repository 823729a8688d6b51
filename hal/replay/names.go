package replay

import (
	"path/filepath"
	"regexp"
	"strconv"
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
	match := gqrxName.FindStringSubmatch(filepath.Base(rec.name))
	if start, err := time.Parse("20060102_150405", match[1]); err == nil {
		rec.hostTime = start.Format(utcLayout)
	}
	centre, _ := strconv.ParseFloat(match[2], 64) // both are digits
	rate, _ := strconv.ParseFloat(match[3], 64)
	rec.captures[0].centre = unit.Hertz(centre)
	rec.setWholeRate(unit.Hertz(rate), opts.Rate)
	switch {
	case opts.Format != "":
	case filepath.Ext(rec.name) == ".raw":
		rec.format = cf32
	default:
		rec.format, err = formatOfFile(rec.name)
	}
	return err
}

// readWAVName takes the tuning from a file's name. No one program vouches for that, so it is said.
func (rec *recording) readWAVName() {
	name := filepath.Base(rec.name)
	if centre := unit.Hertz(max(numberIn(name, hertzInName), 1000*numberIn(name, kilohertzInName))); centre != 0 {
		rec.captures[0].centre = centre
		rec.warn("the tuning of %v is taken from its name", centre)
	}
}

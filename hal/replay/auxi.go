package replay

import (
	"bytes"
	"encoding/binary"
	"regexp"
	"strconv"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
)

const (
	maxAuxi    = 64 << 10 // bytes that are read
	auxiCentre = 32       // offset of the tuning, after the start and the stop

	localLayout = "2006-01-02T15:04:05.999"
	utcLayout   = localLayout + "Z"
)

var (
	xmlCentre = regexp.MustCompile(`\bRadioCenterFreq="(\d{1,12})[."]`)
	xmlStart  = regexp.MustCompile(`\bUTCSeconds="(\d{1,10})"`)
)

// readAuxi takes the tuning and the start from a WAV file's auxi chunk. That is SpectraVue's
// structure, which HDSDR, SDRuno and SDRangel also write, or SDR Console's XML.
func (rec *recording) readAuxi(body []byte) {
	text := bytes.ReplaceAll(body, []byte{0}, nil) // the XML is UTF-16 as a rule, and what is needed of it ASCII
	switch {
	case bytes.Contains(text, []byte("<?xml")), bytes.Contains(text, []byte("<SDR-XML-Root")):
		rec.captures[0].centre = unit.Hertz(numberIn(string(text), xmlCentre))
		if seconds := numberIn(string(text), xmlStart); seconds != 0 {
			rec.hostTime = time.Unix(seconds, 0).UTC().Format(utcLayout)
		}
	case len(body) >= auxiCentre+4:
		// Without a date this is some other structure, unless the writer left the date blank.
		start, dated := systemTime(body)
		if dated {
			rec.hostTime = start.Format(localLayout) // SDRangel writes local time here
		} else if !allZero(body[:auxiCentre]) {
			rec.warn("its auxi chunk is of an unknown form, so no tuning is taken from it")
			return
		}
		rec.captures[0].centre = unit.Hertz(binary.LittleEndian.Uint32(body[auxiCentre:]))
	}
}

// systemTime reads Windows's SYSTEMTIME.
func systemTime(raw []byte) (t time.Time, ok bool) {
	word := func(i int) int { return int(binary.LittleEndian.Uint16(raw[2*i:])) }
	year, month, day := word(0), time.Month(word(1)), word(3) // the day of the week lies between
	t = time.Date(year, month, day, word(4), word(5), word(6), word(7)*1e6, time.UTC)
	return t, year >= 1970 && year <= 2200 && t.Month() == month && t.Day() == day
}

// numberIn returns the digits that a pattern captures, or 0.
func numberIn(text string, pattern *regexp.Regexp) (number int64) {
	if match := pattern.FindStringSubmatch(text); match != nil {
		number, _ = strconv.ParseInt(match[1], 10, 64) // the patterns limit the digits
	}
	return number
}

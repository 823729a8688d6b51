// Package rinex reads navigation and observation files, and keeps the former current for a server.
package rinex

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/hal/textfile"
)

const (
	largestFile = 64 << 20 // octets, unpacked: a day of every constellation takes about 12 MiB
	// mostLines bounds the memory that a file of short lines takes. Real ones average over 32 octets.
	mostLines = largestFile / 32
)

var systemLetters = map[string]gnss.System{"G": gnss.GPS, "R": gnss.GLONASS, "E": gnss.Galileo, "C": gnss.BDS}

// line is a line of a file. Its methods count columns from 0.
type line struct {
	path   string
	number int
	text   string
}

func (l line) errorf(format string, args ...any) error {
	return fmt.Errorf("%s:%d: %w", l.path, l.number, fmt.Errorf(format, args...))
}

func (l line) field(from, width int) string {
	return strings.TrimSpace(l.text[min(from, len(l.text)):min(from+width, len(l.text))])
}

func (l line) label() string { return strings.ToUpper(l.field(60, 20)) }

// reader reads fields and keeps the first error.
type reader struct{ err error }

func (r *reader) fail(l line, format string, args ...any) {
	if r.err == nil {
		r.err = l.errorf(format, args...)
	}
}

var fortranExponent = strings.NewReplacer("D", "E", "d", "E")

// number reads a field that is aligned to the right. A blank is zero.
func (r *reader) number(l line, from, width int) float64 {
	text := l.field(from, width)
	if text == "" {
		return 0
	}
	value, err := strconv.ParseFloat(fortranExponent.Replace(text), 64)
	if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
		r.fail(l, "%q in column %d is not a number", text, from+1)
		return 0
	}
	if len(l.text) < from+width {
		r.fail(l, "the number %q in column %d is cut short", text, from+1)
	}
	return value
}

// date reads a date and time as the clock of a system shows them. GLONASS stands for UTC.
func (r *reader) date(l line, from, width int, clock gnss.System) unit.GPSTime {
	var (
		year, month, day, hour, minute int
		second                         float64
	)
	text := l.field(from, width)
	parts := strings.Fields(text)
	var err error
	for i, part := range []*int{&year, &month, &day, &hour, &minute} {
		if err == nil && len(parts) == 6 {
			*part, err = strconv.Atoi(parts[i])
		}
	}
	if err == nil && len(parts) == 6 {
		second, err = strconv.ParseFloat(parts[5], 64)
	}
	if year < 100 {
		year = 1980 + (year+20)%100
	}
	shown := time.Date(year, time.Month(month), day, hour, minute, 0, 0, time.UTC)
	if err != nil || year < 1980 || year > 2200 || int(shown.Month()) != month || shown.Hour() != hour ||
		shown.Minute() != minute || !(second >= 0 && second < 61) {
		r.fail(l, "%q is not a date and time", text)
		return 0
	}
	shown = shown.Add(time.Duration(math.Round(second * 1e9)))
	if clock == gnss.GLONASS {
		return unit.FromUTC(shown)
	}
	t := unit.GPSTime(shown.Sub(unit.GPSTime(0).UTC()))
	return clock.Resolve(gnss.GPS.Reading(t, gnss.Week), gnss.Week, t)
}

// file is a RINEX file without its blank lines.
type file struct {
	version      float64
	kind         string // N, G or O
	header, body []line
}

func readFile(path string) (*file, error) {
	if info, err := os.Stat(path); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", path)
	}
	opened, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer opened.Close()
	return readText(path, opened)
}

// readText reads a file from anywhere. Errors call it path.
func readText(path string, from io.Reader) (*file, error) {
	raw, err := unpack(path, from)
	if err != nil {
		return nil, err
	}
	if raw, err = textfile.Decode(path, raw); err != nil {
		return nil, err
	}
	if bytes.Count(raw, []byte("\n")) > mostLines {
		return nil, fmt.Errorf("%s: it has more than %d lines", path, mostLines)
	}
	f, number, inHeader := &file{}, 0, true
	for text := range strings.Lines(string(raw)) {
		number++
		l := line{path, number, strings.TrimRight(text, " \t\n")}
		switch {
		case l.text == "":
		case !inHeader:
			f.body = append(f.body, l)
		case len(f.header) == 0 && strings.HasPrefix(l.label(), "CRINEX"):
			return nil, l.errorf("this is Compact RINEX: expand it with crx2rnx")
		case len(f.header) == 0 && l.label() != "RINEX VERSION / TYPE":
			return nil, l.errorf("not a RINEX file: RINEX VERSION / TYPE is not in column 61")
		default:
			f.header, inHeader = append(f.header, l), l.label() != "END OF HEADER"
		}
	}
	if inHeader {
		return nil, fmt.Errorf("%s: the file ends before END OF HEADER", path)
	}
	var r reader
	f.version, f.kind = r.number(f.header[0], 0, 9), strings.ToUpper(f.header[0].field(20, 1))
	if f.version < 2 || f.version >= 5 {
		r.fail(f.header[0], "RINEX %g is not known: give version 2, 3 or 4", f.version)
	}
	return f, r.err
}

// unpack returns the content of a file, which may be gzipped.
func unpack(path string, from io.Reader) ([]byte, error) {
	raw, err := readLimited(from)
	switch {
	case err != nil:
	case bytes.HasPrefix(raw, []byte{0x1F, 0x9D}):
		err = errors.New("this is a .Z file: unpack it with gzip -d")
	case bytes.HasPrefix(raw, []byte{0x1F, 0x8B}):
		var packed *gzip.Reader
		if packed, err = gzip.NewReader(bytes.NewReader(raw)); err == nil {
			raw, err = readLimited(packed)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return raw, nil
}

func readLimited(from io.Reader) ([]byte, error) {
	raw, err := io.ReadAll(io.LimitReader(from, largestFile+1))
	if len(raw) > largestFile {
		return nil, fmt.Errorf("it holds more than %d MiB", largestFile>>20)
	}
	return raw, err
}

// split cuts lines into groups, each from a line that begins one.
func split(lines []line, begins func(line) bool) (groups [][]line) {
	from := 0
	for i := 1; i <= len(lines); i++ {
		if i == len(lines) || begins(lines[i]) {
			groups, from = append(groups, lines[from:i]), i
		}
	}
	return groups
}

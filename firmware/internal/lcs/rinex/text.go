// Package rinex reads navigation and observation files, and keeps the former current for a server.
package rinex

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/hal/textfile"
)

// Our own limits, which keep memory within a small multiple of a file's size.
const (
	largestFile = 64 << 20 // octets, unpacked: a day of every constellation takes about 12 MiB
	mostLines   = 10_000   // of a header, and of a record
	longestLine = 64 << 10 // octets
	mostDamage  = 10_000   // records of a navigation file
	mostEpochs  = 500_000

	mostObservations = 1_000_000 // of the signals that are used: seven hours of 40 a second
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

// file is a RINEX file whose header has been read. Its body is read a line at a time.
type file struct {
	path    string
	version float64
	kind    string // N, G, E or O
	header  []line // without blank lines

	rest   string
	number int   // of the last line read
	err    error // why the lines ended early
}

// next returns the next line, which may be blank.
func (f *file) next() (l line, ok bool) {
	if len(f.rest) == 0 || f.err != nil {
		return line{}, false
	}
	var text string
	text, f.rest, _ = strings.Cut(f.rest, "\n")
	f.number++
	l = line{path: f.path, number: f.number}
	if len(text) > longestLine {
		f.err = l.errorf("the line is too long for RINEX: the limit is %d octets", longestLine)
		return line{}, false
	}
	l.text = strings.TrimRight(text, " \t")
	return l, true
}

// filledLines yields the remaining lines that are not blank.
func (f *file) filledLines(yield func(line) bool) {
	for l, ok := f.next(); ok; l, ok = f.next() {
		if l.text != "" && !yield(l) {
			return
		}
	}
}

// records yields the body in groups of lines, each from one that begins a record. A group is valid until the next.
func (f *file) records(begins func(line) bool) iter.Seq[[]line] {
	return func(yield func([]line) bool) {
		var record []line
		for l := range f.filledLines {
			if len(record) > 0 && begins(l) {
				if !yield(record) {
					return
				}
				record = record[:0]
			}
			if record = append(record, l); len(record) > mostLines {
				f.err = record[0].errorf("the record has more than %d lines", mostLines)
			}
		}
		if len(record) > 0 && f.err == nil {
			yield(record)
		}
	}
}

func beginsWithMark(l line) bool { return l.text[0] == '>' }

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
	f := &file{path: path, rest: string(raw)}
	if err := f.readHeader(); err != nil {
		return nil, err
	}
	var r reader
	f.version, f.kind = r.number(f.header[0], 0, 9), strings.ToUpper(f.header[0].field(20, 1))
	if f.version < 2 || f.version >= 5 {
		r.fail(f.header[0], "RINEX %g is not known: give version 2, 3 or 4", f.version)
	}
	return f, r.err
}

func (f *file) readHeader() error {
	for l := range f.filledLines {
		switch {
		case len(f.header) == 0 && strings.HasPrefix(l.label(), "CRINEX"):
			return l.errorf("this is Compact RINEX: expand it with crx2rnx")
		case len(f.header) == 0 && l.label() != "RINEX VERSION / TYPE":
			return l.errorf("not a RINEX file: RINEX VERSION / TYPE is not in column 61")
		case len(f.header) == mostLines:
			return l.errorf("there is no END OF HEADER in %d lines", mostLines)
		}
		if f.header = append(f.header, l); l.label() == "END OF HEADER" {
			return nil
		}
	}
	return cmp.Or(f.err, fmt.Errorf("%s: the file ends before END OF HEADER", f.path))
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

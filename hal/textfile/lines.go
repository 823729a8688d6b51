package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/utdoa/utdoa/hal/internal/regular"
)

const (
	maxLine   = 1 << 20 // bytes in a table's row
	headBytes = 4096    // looked at to tell what a file is

	maxForeign = 1 << 20 // bytes that are not UTF-8, in text that is held whole: each may become three
)

// lineReader streams a file of any encoding and line end as lines of UTF-8.
type lineReader struct {
	name    string
	scanner *bufio.Scanner
	wide    encoding.Encoding
	text    []byte // of the current line, until the next
	number  int
	foreign int // how many more bytes may be in a code page
	err     error
}

func newLineReader(name string, source io.Reader, longest int) *lineReader {
	buffered := bufio.NewReaderSize(source, headBytes)
	head, err := buffered.Peek(headBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return &lineReader{err: regular.Named(name, err)}
	}
	if why := notText(head); why != "" {
		return &lineReader{err: fmt.Errorf("%s: %s", name, why)}
	}
	r := &lineReader{name: name, wide: wideEncoding(head), foreign: math.MaxInt}
	if source = buffered; r.wide != nil {
		source = r.wide.NewDecoder().Reader(source)
	}
	r.scanner = bufio.NewScanner(source)
	r.scanner.Buffer(make([]byte, 64<<10), longest)
	r.scanner.Split(splitLines)
	return r
}

func notText(head []byte) string {
	starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	switch {
	case len(head) > 0 && len(bytes.TrimLeft(head, "\x00")) == 0:
		return "the file is zero-filled, as after a crash or a failed copy"
	case starts("PK\x03\x04"), starts("\xd0\xcf\x11\xe0"), starts(`{\rtf`), starts("%PDF-"):
		return "is a workbook, document or zip archive: save it as plain text or CSV"
	case starts(gzipMagic):
		return "is compressed: unpack it first"
	}
	return ""
}

// splitLines ends a line at LF, CR, CRLF, or the CR CRLF that a second
// conversion leaves. A zero byte ends it too, and stays, to be refused at once.
func splitLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	for end, b := range data {
		switch {
		case b > '\r':
		case b == '\n':
			return end + 1, data[:end], nil
		case b != '\r' && b != 0:
		case len(data) < end+3 && !atEOF:
			return 0, nil, nil
		case b == 0:
			end = min(end+3, len(data))
			return end, data[:end], nil
		case bytes.HasPrefix(data[end:], []byte("\r\r\n")):
			return end + 3, data[:end], nil
		case bytes.HasPrefix(data[end:], []byte("\r\n")):
			return end + 2, data[:end], nil
		default:
			return end + 1, data[:end], nil
		}
	}
	if atEOF && len(data) > 0 {
		return len(data), data, nil
	}
	return 0, nil, nil
}

// next moves to the next line. If there is none, err tells whether that is a fault.
func (r *lineReader) next() bool {
	if r.err != nil {
		return false
	}
	r.number++
	if !r.scanner.Scan() {
		if err := r.scanner.Err(); errors.Is(err, bufio.ErrTooLong) {
			r.fail("is too long: the limit is %d bytes", maxLine)
		} else if err != nil {
			r.err = regular.Named(r.name, err)
		}
		return false
	}
	// Joined files have a byte-order mark, or the end-of-file mark of DOS, midway.
	r.text = bytes.TrimSuffix(r.scanner.Bytes(), []byte("\x1a"))
	for found := true; found; {
		r.text, found = bytes.CutPrefix(r.text, []byte("\ufeff"))
	}
	switch {
	case bytes.HasSuffix(r.text, []byte("\x00\x00\x00")):
		r.fail("is zero-filled from here, as after a crash or a failed copy")
	case bytes.IndexByte(r.text, 0) >= 0:
		r.fail("has zero bytes: the file is damaged, or is not text")
	case r.wide != nil && bytes.ContainsRune(r.text, utf8.RuneError):
		r.fail("broken %v text: the file is damaged or cut short", r.wide)
	case bytes.HasPrefix(r.text, []byte("```")): // the fence around text copied from a page
		r.text = nil
	case !utf8.Valid(r.text):
		count := countForeign(r.text)
		if r.foreign -= count; r.foreign < 0 {
			r.fail("more than %d bytes are not UTF-8: if this is text, save it as UTF-8", maxForeign)
			break
		}
		r.text = appendFromCodePage(make([]byte, 0, len(r.text)+2*count), r.text)
	}
	return r.err == nil
}

func (r *lineReader) fail(format string, args ...any) {
	r.err = errorOnLine(r.name, r.number, format, args...)
}

// wideEncoding recognises UTF-16 and UTF-32 by their mark, and UTF-16 also by
// the zeros in two leading ASCII characters. It returns nil for anything else.
func wideEncoding(raw []byte) encoding.Encoding {
	marked := func(mark string) bool { return bytes.HasPrefix(raw, []byte(mark)) }
	zerosAt := func(i int) bool {
		return len(raw) >= 4 && raw[i]|raw[i+2] == 0 && raw[1-i] != 0 && raw[3-i] != 0
	}
	switch {
	case marked("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case marked("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case marked("\xff\xfe"), zerosAt(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case marked("\xfe\xff"), zerosAt(0):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// countForeign counts the bytes that are not UTF-8.
func countForeign(line []byte) (count int) {
	for len(line) > 0 {
		r, size := utf8.DecodeRune(line)
		if r == utf8.RuneError && size == 1 {
			count++
		}
		line = line[size:]
	}
	return count
}

// appendFromCodePage reads the bytes that are not UTF-8 as Windows-1252. A file does
// not say which code page it is in, so a byte must mean the same in the
// Western, Central European and Turkish ones, or it becomes U+FFFD.
func appendFromCodePage(out, line []byte) []byte {
	for len(line) > 0 {
		r, size := utf8.DecodeRune(line)
		if b := line[0]; r == utf8.RuneError && size == 1 {
			if western := charmap.Windows1252.DecodeByte(b); western == charmap.Windows1250.DecodeByte(b) && western == charmap.Windows1254.DecodeByte(b) {
				r = western
			}
		}
		out, line = utf8.AppendRune(out, r), line[size:]
	}
	return out
}

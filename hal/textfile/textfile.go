// Package textfile reads text as people type it and their programs save it.
// What can be read in only one way is accepted; the rest is refused with the
// file, the line and the cause.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/utdoa/utdoa/hal/internal/regular"
)

var errCodePage = errors.New("has a character that is not UTF-8, and whose meaning depends on the code page: save the file as UTF-8")

// Read returns a regular file of at most limit bytes as Decode would, but
// refuses a character that cannot be told, unless it is in a # comment.
func Read(path string, limit int64) ([]byte, error) {
	file, size, err := regular.OpenAtMost(path, limit)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := decode(path, io.LimitReader(file, size), int(size))
	if err != nil || !bytes.ContainsRune(text, utf8.RuneError) {
		return text, err
	}
	number := 0
	for line := range bytes.Lines(text) {
		number++
		at, comment := bytes.IndexRune(line, utf8.RuneError), bytes.IndexByte(line, '#')
		if at >= 0 && (comment < 0 || comment > at || bytes.Count(line[:comment], []byte(`"`))%2 == 1) {
			return nil, errorOnLine(path, number, "%w", errCodePage)
		}
	}
	return text, nil
}

// Decode turns UTF-8, UTF-16, UTF-32 or a Windows code page into UTF-8 with LF
// line ends and no byte-order mark. A byte on which the common code pages
// disagree becomes U+FFFD. The result is not blank, and may be raw, or raw appended to.
// Errors begin with name.
func Decode(name string, raw []byte) ([]byte, error) {
	if !isDecoded(raw) {
		return decode(name, bytes.NewReader(raw), len(raw))
	}
	if raw[len(raw)-1] != '\n' {
		return append(raw, '\n'), nil
	}
	return raw, nil
}

// isDecoded reports whether decode would change nothing, which spares a large file several copies.
func isDecoded(raw []byte) bool {
	for _, changed := range []string{"\r", "\x00", "\x1a", "\ufeff", "```"} {
		if bytes.Contains(raw, []byte(changed)) {
			return false
		}
	}
	return utf8.Valid(raw) && notText(raw) == "" && len(bytes.TrimSpace(raw)) > 0
}

func decode(name string, source io.Reader, size int) ([]byte, error) {
	longest := 2*size + 4 // no encoding doubles in UTF-8
	lines := newLineReader(name, source, longest)
	if lines.err != nil {
		return nil, lines.err
	}
	lines.foreign = maxForeign
	lines.scanner.Buffer(make([]byte, size+4), longest) // all of it may be one line, and growing would cost more
	text := make([]byte, 0, size+1+min(size/8, 2*maxForeign))
	for lines.next() {
		text = append(append(text, lines.text...), '\n')
	}
	if lines.err != nil {
		return nil, lines.err
	}
	if len(bytes.TrimSpace(text)) == 0 {
		return nil, fmt.Errorf("%s: the file is empty", name)
	}
	return text, nil
}

// ErrorAt returns an error that names the file, and the line of text[offset].
func ErrorAt(name string, text []byte, offset int, format string, args ...any) error {
	return errorOnLine(name, Line(text, offset), format, args...)
}

// Line returns the number, from 1, of the line that holds text[offset].
func Line(text []byte, offset int) int {
	return 1 + bytes.Count(text[:max(0, min(offset, len(text)))], []byte("\n"))
}

func errorOnLine(name string, line int, format string, args ...any) error {
	return fmt.Errorf("%s: line %d: %w", name, line, fmt.Errorf(format, args...))
}

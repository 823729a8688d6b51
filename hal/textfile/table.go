package textfile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/hal/internal/regular"
)

const (
	maxTableBytes  = 16 << 30 // the world's cells take about 5 GiB
	lookAhead      = 64       // rows searched for the header and the decimal mark
	maxCellLines   = 100      // of one quoted cell
	maxColumns     = 16384    // a spreadsheet's, up to the last that has a heading
	maxHeaderBytes = 256 << 10
	lookAheadBytes = 4 << 20
	gzipMagic      = "\x1f\x8b"
)

// ErrNoHeader says that none of a file's first rows names a column of the layout.
var ErrNoHeader = errors.New("found no header")

// Layout describes a kind of CSV file.
type Layout struct {
	Columns []Column
	// Headerless names the columns of a file that has no header and just so many. It may be nil.
	Headerless []string
	// Rename, if set, returns the names by which a row's headings are matched, with "" for
	// one to pass over. It is tried on each row that may be the header, and must not change it.
	Rename func(headings []string) []string
}

// Table streams the rows of a CSV file. It finds the encoding, the delimiter,
// the decimal mark and the header, and passes over titles, blank rows, comments
// and columns that were not asked for. It keeps the first error, which ends Next:
//
//	for table.Next() {
//		sites = append(sites, site{table.Text("name"), table.Latitude("lat")})
//	}
//	return sites, table.Err()
type Table struct {
	path   string
	source *io.SectionReader
	file   io.Closer // nil if the text is in memory
	lines  *lineReader
	ahead  []row      // read, and not yet delivered
	sample [][]string // the fields of the first rows
	header header
	marks  map[string]decimalMark // by column
	fields []string
	line   int
	rows   int
	err    error
}

// row is a line that is not blank, or several that a quoted cell joins.
type row struct {
	text string
	line int
}

// Open opens a CSV file, which may be gzipped, and reads up to its header.
func (l Layout) Open(path string) (*Table, error) {
	file, size, err := regular.OpenAtMost(path, maxTableBytes)
	if err != nil {
		return nil, err
	}
	t := &Table{path: path, file: file, source: io.NewSectionReader(file, 0, size)}
	if err := t.start(l); err != nil {
		file.Close()
		return nil, err
	}
	return t, nil
}

// Parse is Open for text in memory. Errors begin with name.
func (l Layout) Parse(name string, text []byte) (*Table, error) {
	t := &Table{path: name, source: io.NewSectionReader(bytes.NewReader(text), 0, int64(len(text)))}
	if err := t.start(l); err != nil {
		return nil, err
	}
	return t, nil
}

func (t *Table) start(layout Layout) error {
	var source io.Reader = t.source
	var magic [2]byte
	if _, err := t.source.ReadAt(magic[:], 0); err == nil && string(magic[:]) == gzipMagic {
		unpacked, err := gzip.NewReader(t.source)
		if err != nil {
			return regular.Named(t.path, err)
		}
		source = &limited{unpacked, maxTableBytes}
	}
	t.lines = newLineReader(t.path, source, maxLine)
	var rows []row
	size := 0
	for r, ok := t.readRow(); ok; r, ok = t.readRow() {
		rows, size = append(rows, r), size+len(r.text)
		if len(rows) == lookAhead || size > lookAheadBytes {
			break
		}
	}
	if t.lines.err != nil {
		return t.lines.err
	}
	if len(rows) == 0 {
		return fmt.Errorf("%s: the file is empty", t.path)
	}
	if t.header, t.ahead = layout.findHeader(rows); len(t.header.index) == 0 {
		var names []string
		for _, column := range layout.Columns {
			names = append(names, column.Name)
		}
		return errorOnLine(t.path, rows[0].line, "%w: a row must name the columns, which are %s",
			ErrNoHeader, strings.Join(names, ", "))
	}
	for _, r := range t.ahead {
		fields, _ := splitFields(nil, r.text, t.header.delimiter) // Next names what is wrong
		if !strings.HasPrefix(r.text, "# ") && !slices.Equal(fields, t.header.headings) {
			t.sample = append(t.sample, slices.Clone(fields[:min(len(fields), len(t.header.headings))]))
		}
	}
	t.header.findSplits(t.sample)
	t.line, t.marks = t.header.row.line, t.decimalMarks()
	if err := t.header.check(layout.Columns); err != nil {
		return t.Errorf("%w", err)
	}
	return nil
}

// limited is io.LimitReader, but does not pass the limit off as the end.
type limited struct {
	source io.Reader
	left   int64
}

func (l *limited) Read(p []byte) (int, error) {
	n, err := l.source.Read(p)
	if l.left -= int64(n); l.left < 0 {
		return n, fmt.Errorf("too large unpacked: the limit is %d bytes", int64(maxTableBytes))
	}
	return n, err
}

// decimalMarks looks in the first rows for numbers that can be read in only one
// way. One column's mark is likely that of all; only its own numbers make it sure.
func (t *Table) decimalMarks() map[string]decimalMark {
	var inFile string
	inColumn := map[string]bool{}
	for _, fields := range t.sample {
		for column, at := range t.header.index {
			if at >= len(fields) || !decimal.MatchString(fields[at]) || doubtful.MatchString(fields[at]) {
				continue
			}
			if i := strings.IndexAny(fields[at], ".,"); i >= 0 {
				inFile, inColumn[column] = inFile+fields[at][i:i+1], true
			}
		}
	}
	var char byte
	switch point, comma := strings.Contains(inFile, "."), strings.Contains(inFile, ","); {
	case comma && !point:
		char = ','
	case !comma && (point || t.header.delimiter == ','):
		char = '.'
	}
	marks := map[string]decimalMark{}
	for column := range t.header.index {
		marks[column] = decimalMark{char: char, sure: char != 0 && inColumn[column]}
	}
	return marks
}

func (t *Table) readRow() (r row, ok bool) {
	if len(t.ahead) > 0 {
		r, t.ahead = t.ahead[0], t.ahead[1:]
		return r, true
	}
	for t.lines.next() {
		if text := string(t.lines.text); strings.Trim(text, delimiters+"\u00a0") != "" {
			return row{text, t.lines.number}, true
		}
	}
	return r, false
}

// Next moves to the next row. It returns false at the end, or after an error.
func (t *Table) Next() bool {
	for t.err == nil {
		r, ok := t.readRow()
		if !ok {
			if t.err = t.lines.err; t.err == nil && t.rows == 0 {
				t.err = fmt.Errorf("%s: the table is empty: it has a header and no rows", t.path)
			}
			return false
		}
		if t.line = r.line; !strings.HasPrefix(r.text, "# ") && t.split(r.text) && t.holdsData() {
			t.rows++
			return t.err == nil
		}
	}
	return false
}

// split fills fields, taking in more lines while a quoted cell is open.
func (t *Table) split(text string) bool {
	for lines := 1; ; lines++ {
		var err error
		if t.fields, err = splitFields(t.fields[:0], text, t.header.delimiter); err == nil {
			return true
		}
		if errors.Is(err, errOpenQuote) && lines < maxCellLines && len(text) < maxLine {
			if more, ok := t.readRow(); ok {
				text += "\n" + more.text
				continue
			}
		}
		if lines > 1 {
			err = errOpenQuote
		}
		t.Fail("%w", err)
		return false
	}
}

func (t *Table) holdsData() bool {
	filled := len(t.fields)
	for filled > 0 && t.fields[filled-1] == "" {
		filled--
	}
	width := len(t.header.names)
	if filled == 0 || strings.HasPrefix(t.fields[0], "#") && len(t.fields) != width || slices.Equal(t.fields, t.header.headings) {
		return false
	}
	if filled > width {
		t.Fail("has %d values, and the header has %d columns: put quotes around a value that holds %q", filled, width, t.header.delimiter)
	}
	return true
}

// Err returns the first error: the file's, a cell's, or one given to Fail.
func (t *Table) Err() error { return t.err }

// Line returns the number of the current row's line.
func (t *Table) Line() int { return t.line }

// Errorf returns an error that names the file and the current line.
func (t *Table) Errorf(format string, args ...any) error {
	return errorOnLine(t.path, t.line, format, args...)
}

// Fail ends the reading with what Errorf returns, unless there is an error already.
func (t *Table) Fail(format string, args ...any) {
	if t.err == nil {
		t.err = t.Errorf(format, args...)
	}
}

// Progress returns how many of the file's bytes have been taken in.
func (t *Table) Progress() (done, total int64) {
	done, _ = t.source.Seek(0, io.SeekCurrent) // cannot fail
	return done, t.source.Size()
}

// Close releases the file.
func (t *Table) Close() error {
	if t.file == nil {
		return nil
	}
	return t.file.Close()
}

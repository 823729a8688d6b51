package textfile

import (
	"maps"
	"slices"
	"strings"
	"unicode/utf8"
)

// Heading describes a column of the file.
type Heading struct {
	Text    string   // as written
	Columns []string // that it is read as; none if it is passed over
	Part    string   // "minutes", "seconds" or "hemisphere", if it holds only that of lat or lon
	Sample  []string // its values in the first rows
}

// Headings describes the file's columns, in their order.
func (t *Table) Headings() []Heading {
	headings := make([]Heading, len(t.header.headings))
	for at, text := range t.header.headings {
		headings[at] = Heading{Text: text, Sample: slices.DeleteFunc(valuesAt(t.sample, at), isNothing)}
	}
	for _, column := range slices.Sorted(maps.Keys(t.header.index)) {
		heading := &headings[t.header.index[column]]
		heading.Columns = append(heading.Columns, column)
	}
	for column, split := range t.header.splits {
		parts := map[string]int{"minutes": split.minutes, "seconds": split.seconds, "hemisphere": split.hemisphere}
		for part, at := range parts {
			if at != absent {
				headings[at].Columns, headings[at].Part = []string{column}, part
			}
		}
	}
	return headings
}

// HasColumn reports whether the header has a column.
func (t *Table) HasColumn(column string) bool {
	_, found := t.header.index[column]
	return found
}

// Has reports whether the current row has a value in a column. What databases
// and spreadsheets write for nothing, such as NULL, is no value.
func (t *Table) Has(column string) bool { return !isNothing(t.cell(column)) }

func isNothing(text string) bool {
	switch text {
	case "", "-", "NULL", "null", "N/A", "n/a", "#N/A", "NA", `\N`:
		return true
	}
	return false
}

func (t *Table) cell(column string) string {
	if at, found := t.header.index[column]; found && at < len(t.fields) {
		return t.fields[at]
	}
	return ""
}

// Cell reads the current row's value in a column with parse. An empty cell is an
// error, so ask Has about an optional one. On an error it returns the zero value.
func Cell[T any](t *Table, column string, parse func(string) (T, error)) (value T) {
	text := t.cell(column)
	if text == "" {
		t.Fail("%s is empty", column)
		return value
	}
	if strings.ContainsRune(text, utf8.RuneError) {
		t.Fail("%s %w", column, errCodePage)
		return value
	}
	parsed, err := parse(text)
	if err != nil {
		t.Fail("%s: %w", column, err)
		return value
	}
	return parsed
}

// Text reads a cell as it is, without the blanks around it.
func (t *Table) Text(column string) string {
	return Cell(t, column, func(text string) (string, error) { return strings.Clone(text), nil })
}

// withoutUnit drops the unit that ends the column's name: "30 m" in height_m is 30.
func withoutUnit(text, column string) string {
	if at := strings.LastIndexByte(column, '_'); at >= 0 {
		return strings.TrimSuffix(text, column[at+1:])
	}
	return text
}

// Number reads a finite number, with the file's decimal mark.
func (t *Table) Number(column string) float64 {
	return Cell(t, column, func(text string) (float64, error) { return parseNumber(withoutUnit(text, column), t.marks[column]) })
}

// Integer reads a whole number from least to most, exactly.
func (t *Table) Integer(column string, least, most int64) int64 {
	return Cell(t, column, func(text string) (int64, error) {
		return parseInteger(withoutUnit(text, column), t.marks[column], least, most)
	})
}

// Exact reads a number that a float64 would round, such as nanoseconds since
// 1970. The fraction has the sign of the number.
func (t *Table) Exact(column string) (whole int64, fraction float64) {
	whole = Cell(t, column, func(text string) (n int64, err error) {
		n, fraction, err = parseExact(withoutUnit(text, column), t.marks[column])
		return n, err
	})
	return whole, fraction
}

// Latitude reads a cell as ParseLatitude does. In the column lat, it takes in
// the minutes, seconds and hemisphere that other columns hold.
func (t *Table) Latitude(column string) float64 { return t.coordinate(column, ParseLatitude) }

// Longitude is Latitude for ParseLongitude and the column lon.
func (t *Table) Longitude(column string) float64 { return t.coordinate(column, ParseLongitude) }

package textfile

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Column is a column that a table may have. Names match whatever their letter
// case, spaces and punctuation: "Height (m)" is height_m.
type Column struct {
	Name     string
	Aliases  []string // of several in one file, the earliest here is read
	Required bool
}

// Lat and Lon are the required columns lat and lon, under their usual names.
var (
	Lat = Column{Name: "lat", Aliases: []string{"latitude", "site_latitude", "antenna_latitude"}, Required: true}
	Lon = Column{Name: "lon", Aliases: []string{"longitude", "long", "lng", "site_longitude", "antenna_longitude"}, Required: true}
)

// inDegrees is what may follow a folded name without changing its meaning.
var inDegrees = regexp.MustCompile(`(d|dec|decimal|dms|deg|degree|degrees|wgs84)+$`)

// header is one reading of a row as the names of columns.
type header struct {
	row       row
	delimiter byte
	headings  []string       // as written
	names     []string       // as the layout renames them
	index     map[string]int // of each column found, by its Name
	splits    map[string]splitCoordinate
	repeated  string // a name that stands twice
}

func (l Layout) readHeader(r row, delimiter byte, headings []string) header {
	h := header{
		row: r, delimiter: delimiter, headings: headings, names: headings,
		index: map[string]int{}, splits: map[string]splitCoordinate{},
	}
	if l.Rename != nil {
		h.names = l.Rename(headings)
	}
	folded := make([]string, len(h.names))
	for i, name := range h.names {
		folded[i] = foldColumn(name)
	}
	for _, column := range l.Columns {
		for _, alias := range slices.Concat([]string{column.Name}, column.Aliases) {
			if at := slices.Index(folded, foldColumn(alias)); at >= 0 {
				h.index[column.Name] = at
				if slices.Contains(folded[at+1:], folded[at]) {
					h.repeated = headings[at]
				}
				break
			}
		}
	}
	h.findHeadedSides(l.Columns)
	return h
}

func (c Column) isNamed(name string) bool {
	name = foldColumn(name)
	same := func(alias string) bool { return foldColumn(alias) == name }
	return same(c.Name) || slices.ContainsFunc(c.Aliases, same)
}

// columnAt returns a column that is read from a place in the row, wholly or in part, or "".
func (h header) columnAt(at int) string {
	for column, place := range h.index {
		if place == at {
			return column
		}
	}
	for column, split := range h.splits {
		if at == split.minutes || at == split.seconds || at == split.hemisphere {
			return column
		}
	}
	return ""
}

// passedOver reports whether the layout has taken a heading's name away.
func (h header) passedOver(at int) bool { return h.names[at] == "" && h.headings[at] != "" }

func foldColumn(name string) string {
	if name = fold(name); strings.Contains(name, "lat") || strings.Contains(name, "lon") {
		return inDegrees.ReplaceAllString(name, "")
	}
	return name
}

// findHeader returns the reading of the first rows that names most columns, and
// the rows after it.
func (l Layout) findHeader(rows []row) (best header, rest []row) {
	for i, r := range rows {
		for _, delimiter := range []byte(delimiters) {
			columns := 1 + strings.Count(strings.TrimRight(r.text, delimiters), string(delimiter))
			if len(r.text) > maxHeaderBytes || delimiter != ' ' && columns > maxColumns {
				continue
			}
			// Any title splits at its spaces, and may well mention a column.
			names, err := splitFields(nil, r.text, delimiter)
			if delimiter == ' ' && len(names) > 0 && names[0] == "#" {
				names = names[1:]
			}
			if err != nil || delimiter == ' ' && (strings.ContainsAny(r.text, ",;|") || len(names) > 2*len(l.Columns)) {
				continue
			}
			if h := l.readHeader(r, delimiter, names); len(h.index) > len(best.index) {
				best, rest = h, rows[i+1:]
			}
		}
		if len(best.index) == len(l.Columns) {
			break
		}
	}
	if first, _ := splitFields(nil, rows[0].text, ','); len(best.index) < 2 && len(first) == len(l.Headerless) {
		return l.readHeader(rows[0], ',', l.Headerless), rows
	}
	return best, rest
}

// unread lists the names that match no column.
func (h header) unread() (names []string) {
	for at, name := range h.names {
		if name != "" && h.columnAt(at) == "" {
			names = append(names, name)
		}
	}
	return names
}

// check names what is wrong with the header. A misspelt optional column is an
// error too, or its values would silently give way to a default.
func (h header) check(columns []Column) error {
	if h.repeated != "" {
		return fmt.Errorf("duplicate column %q", h.repeated)
	}
	for _, column := range columns {
		if _, found := h.index[column.Name]; found {
			continue
		}
		for _, name := range h.unread() {
			if column.misspeltAs(name) && !slices.ContainsFunc(columns, func(c Column) bool { return c.isNamed(name) }) {
				return fmt.Errorf("unknown column %.40q: did you mean %s?", name, column.Name)
			}
		}
		if column.Required {
			return fmt.Errorf("the header has no column %s, only %.200s", column.Name, strings.Join(h.headings, ", "))
		}
	}
	return nil
}

func (c Column) misspeltAs(name string) bool {
	name, want := foldColumn(name), fold(c.Name)
	if c.Required {
		known := []string{want}
		for _, alias := range c.Aliases {
			known = append(known, fold(alias))
		}
		return Nearest(name, known) != ""
	}
	// Other columns may well resemble a short name or an alias by chance.
	slip := func(want string, most int) bool {
		if len(name) > len(want)+2 {
			return false
		}
		letters := func(word string) []byte { return slices.Sorted(slices.Values([]byte(word))) }
		edits := levenshtein.ComputeDistance(name, want)
		return edits <= most || edits == 2 && slices.Equal(letters(name), letters(want))
	}
	return len(want) >= 4 && slip(want, min(2, (len(want)-3)/2)) ||
		slices.ContainsFunc(c.Aliases, func(alias string) bool { return len(alias) >= 6 && slip(fold(alias), 1) })
}

package inventory

import (
	"fmt"
	"slices"
	"strconv"
)

// place is the row or the flag that a value came from.
type place struct {
	path string
	line int
}

func (p place) String() string {
	if p.line == 0 {
		return p.path
	}
	return fmt.Sprintf("%s: line %d", p.path, p.line)
}

// value is empty if it is not known.
type value struct {
	text     string
	from     *place
	field    field
	seaLevel bool // a height that is yet to be brought to the ellipsoid
}

// entry is a cell or an LMU.
type entry struct {
	values []value // only those that are known: there may be a million entries
	from   *place  // its first row
	latest *place  // its row in the last file that had one
}

func (e *entry) get(f field) value {
	for _, v := range e.values {
		if v.field == f {
			return v
		}
	}
	return value{}
}

func (e *entry) set(f field, v value) {
	e.values = slices.DeleteFunc(e.values, func(old value) bool { return old.field == f })
	if v.field = f; v.text != "" {
		e.values = append(e.values, v)
	}
}

func (e *entry) has(f field) bool { return e.get(f).text != "" }

func (e *entry) number(f field) float64 {
	x, _ := strconv.ParseFloat(e.get(f).text, 64) // written by decimal
	return x
}

// fill sets a value unless it is known already.
func (e *entry) fill(f field, v value) {
	if !e.has(f) {
		e.set(f, v)
	}
}

func (e *entry) fillFrom(other *entry, which ...field) {
	for _, f := range which {
		e.fill(f, other.get(f))
	}
}

// entries are in the order of their first rows.
type entries struct {
	list  []*entry
	byKey map[string]*entry
}

// add takes in a row, or joins it to the one that an earlier file had.
func (es *entries) add(key string, row *entry) error {
	switch known := es.byKey[key]; {
	case known == nil && len(es.list) == maxEntries:
		return fmt.Errorf("too many rows: the limit is %d", maxEntries)
	case known == nil:
		if es.byKey == nil {
			es.byKey = map[string]*entry{}
		}
		row.values = slices.Clone(row.values) // without spare room
		es.list, es.byKey[key] = append(es.list, row), row
	case known.latest.path == row.from.path:
		return fmt.Errorf("duplicate ID: %q is also on line %d", key, known.latest.line)
	default:
		known.latest = row.from
		for f := range fieldCount {
			known.fillFrom(row, f)
		}
	}
	return nil
}

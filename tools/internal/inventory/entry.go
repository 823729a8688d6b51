package inventory

import (
	"encoding/binary"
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
	seaLevel bool // a height that is yet to be brought to the ellipsoid
}

// entry is a cell or an LMU. There may be a million, so its values are packed: each is its field,
// the index of its origin, its seaLevel, four bytes of length, and its text. A field's last one counts.
type entry struct {
	packed  string
	origins []*place
	from    *place // its first row
	latest  *place // its row in the last file that had one
}

const valueHead = 7 // bytes before a packed value's text

func (e *entry) get(f field) (v value) {
	for rest := e.packed; rest != ""; {
		end := valueHead + binary.LittleEndian.Uint32([]byte(rest[3:valueHead]))
		if field(rest[0]) == f {
			v = value{text: rest[valueHead:end], from: e.origins[rest[1]], seaLevel: rest[2] != 0}
		}
		rest = rest[end:]
	}
	return v
}

func (e *entry) set(f field, v value) {
	if v.text == "" && !e.has(f) {
		return
	}
	if !slices.Contains(e.origins, v.from) {
		e.origins = append(e.origins, v.from)
	}
	head := [valueHead]byte{byte(f), byte(slices.Index(e.origins, v.from))}
	if v.seaLevel {
		head[2] = 1
	}
	binary.LittleEndian.PutUint32(head[3:], uint32(len(v.text)))
	e.packed += string(head[:]) + v.text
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

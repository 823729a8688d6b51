package setting

import (
	"bytes"
	"encoding/json"
	"fmt"
	"iter"
	"slices"
	"strconv"

	"github.com/utdoa/utdoa/dsp/unit"
)

// shownTable is a table as it was understood, in the order of its keys.
type shownTable []shownKey

// shownTables makes its tables one at a time: there may be half a million. Each serves until the next.
type shownTables struct {
	count int
	at    func(i int) shownTable
}

func (t shownTables) all(yield func(shownTable) bool) {
	for i := range t.count {
		if !yield(t.at(i)) {
			return
		}
	}
}

type shownKey struct {
	name  string
	value any
}

func showTable(keys []Key) shownTable {
	table := make(shownTable, 0, len(keys))
	for _, k := range keys {
		if value := k.show(); value != nil {
			table = append(table, shownKey{k.name, value})
		}
	}
	return table
}

// TOML returns the settings as a clean file for the same folder, defaults included.
func TOML(keys []Key) []byte { return showTable(keys).appendTOML(nil, "") }

// JSON returns the settings as one object, with the keys of the file.
func JSON(keys []Key) []byte { return appendJSON(nil, showTable(keys)) }

// appendTOML relies on a table's values coming before its sections.
func (t shownTable) appendTOML(out []byte, path string) []byte {
	for _, k := range t {
		switch value := k.value.(type) {
		case shownTable:
			out = value.appendTOML(fmt.Appendf(out, "\n[%s%s]\n", path, k.name), path+k.name+".")
		case shownTables:
			for table := range value.all {
				out = table.appendTOML(fmt.Appendf(out, "\n[[%s%s]]\n", path, k.name), path+k.name+".")
			}
		case unit.GPSTime:
			out = fmt.Appendf(out, "%s = %v\n", k.name, value)
		default: // as JSON writes them, they are TOML too
			out = append(appendJSON(append(append(out, k.name...), " = "...), value), '\n')
		}
	}
	return out
}

func appendJSON(out []byte, value any) []byte {
	switch value := value.(type) {
	case shownTable:
		return appendJoined(out, "{}", slices.Values(value), func(out []byte, k shownKey) []byte {
			return appendJSON(append(strconv.AppendQuote(out, k.name), ':'), k.value)
		})
	case shownTables:
		return appendJoined(out, "[]", value.all, func(out []byte, t shownTable) []byte { return appendJSON(out, t) })
	case []any:
		return appendJoined(out, "[]", slices.Values(value), appendJSON)
	case unit.GPSTime:
		return strconv.AppendQuote(out, value.String())
	case int64:
		return strconv.AppendInt(out, value, 10)
	case float64:
		return strconv.AppendFloat(out, value, 'f', -1, 64)
	}
	buffer := bytes.NewBuffer(out)
	encoder := json.NewEncoder(buffer)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value) // strings, numbers and booleans cannot fail
	return bytes.TrimSuffix(buffer.Bytes(), []byte("\n"))
}

func appendJoined[T any](out []byte, brackets string, items iter.Seq[T], appendItem func([]byte, T) []byte) []byte {
	out = append(out, brackets[0])
	empty := len(out)
	for item := range items {
		if len(out) > empty {
			out = append(out, ", "...)
		}
		out = appendItem(out, item)
	}
	return append(out, brackets[1])
}

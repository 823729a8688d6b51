package setting

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
)

// Edit gives a key of a table a number.
type Edit struct {
	Table *Node
	Key   string
	Value float64
}

// Edited returns the text that the tables were read from, with edits that are in the file's order. Each
// replaces its key's value, or adds a line under its table's heading; comments stay. A table that is
// not written a key a line is spoilt, so the caller must read the result again.
func Edited(text []byte, edits []Edit) []byte {
	lines := slices.Collect(bytes.Lines(text))
	line, counted := 0, 0 // a mended text has other offsets than this one, but the same lines
	for _, e := range edits {
		at := e.Table
		if key := e.Table.Child(e.Key); key != nil {
			at = key
		}
		offset := max(int(at.offset), counted)
		line += bytes.Count(at.doc.text[counted:offset], []byte("\n"))
		counted = offset
		value := strconv.FormatFloat(e.Value, 'f', -1, 64)
		if at == e.Table {
			end := lines[line][len(bytes.TrimRight(lines[line], "\r\n")):]
			lines[line] = fmt.Appendf(nil, "%s%s = %s%s", lines[line], e.Key, value, end)
			continue
		}
		key, rest, _ := bytes.Cut(lines[line], []byte("="))
		old, _, _ := bytes.Cut(rest, []byte("#"))
		after := rest[len(bytes.TrimRight(old, " \t\r\n")):]
		lines[line] = fmt.Appendf(nil, "%s= %s%s", key, value, after)
	}
	return bytes.Join(lines, nil)
}

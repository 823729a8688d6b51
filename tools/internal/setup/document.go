package setup

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Document is a network.toml in the clean form that utdoa check prints: a heading or a key on each line.
// It keeps keys that it does not know, so a new setting needs no change here.
type Document []*Table

// Table is a heading and its keys. The first of a Document has no heading.
type Table struct {
	Heading string
	keys    []string
	values  map[string]string // as TOML
}

// Headings of tables.
const (
	Fabric = "[fabric]"
	RPP    = "[rpp]"
	PDE    = "[pde]"
	Cells  = "[[cell]]"
	LMUs   = "[[lmu]]"
)

func parseDocument(clean string) Document {
	d := Document{new(Table)}
	for line := range strings.Lines(clean) {
		line = strings.TrimSuffix(line, "\n")
		key, value, isKey := strings.Cut(line, " = ")
		switch {
		case strings.HasPrefix(line, "["):
			d = append(d, &Table{Heading: line})
		case isKey && value != "[]":
			d[len(d)-1].Set(key, value)
		}
	}
	return d
}

func (d Document) String() string {
	var text strings.Builder
	for _, t := range d {
		if t.Heading != "" {
			text.WriteString("\n" + t.Heading + "\n")
		}
		for _, key := range t.keys {
			text.WriteString(key + " = " + t.values[key] + "\n")
		}
	}
	return text.String()
}

// All returns the tables with a heading, in order.
func (d Document) All(heading string) []*Table {
	return slices.DeleteFunc(slices.Clone(d), func(t *Table) bool { return t.Heading != heading })
}

// Table returns [rpp], [pde] or [fabric], of which the clean form always has one.
func (d Document) Table(heading string) *Table { return d.All(heading)[0] }

// Set gives a key a value, which is written as TOML. An empty one removes the key.
func (t *Table) Set(key, value string) {
	if value == "" {
		t.keys = slices.DeleteFunc(t.keys, func(k string) bool { return k == key })
		delete(t.values, key)
		return
	}
	if t.values == nil {
		t.values = map[string]string{}
	}
	if t.values[key] == "" {
		t.keys = append(t.keys, key)
	}
	t.values[key] = value
}

// name tells a table from the others of its document.
func (t *Table) name() string {
	switch v := t.values; t.Heading {
	case LMUs:
		return LMUs + " " + strings.ToLower(v["id"])
	case Cells:
		return fmt.Sprintf("%s %s/%s", Cells, v["lac"], v["ci"])
	case "[[repeater]]":
		return fmt.Sprintf("%s %s/%s at %s, %s", t.Heading, v["lac"], v["ci"], v["lat"], v["lon"])
	}
	return t.Heading
}

func (d Document) byName() map[string]*Table {
	tables := make(map[string]*Table, len(d))
	for _, t := range d {
		tables[t.name()] = t
	}
	return tables
}

// merge is a three-way merge: it applies to edited, key by key, what has changed from base to fresh.
// A key that both have changed, to different values, is an error.
func merge(base, edited, fresh Document) (merged Document, err error) {
	inBase, inEdited, inFresh := base.byName(), edited.byName(), fresh.byName()
	for _, t := range edited {
		was, now := inBase[t.name()], inFresh[t.name()]
		if was != nil && now == nil {
			continue
		}
		if now != nil {
			if t, err = mergeTable(was, t, now); err != nil {
				return nil, err
			}
		}
		merged = append(merged, t)
	}
	for _, t := range fresh {
		if inBase[t.name()] == nil && inEdited[t.name()] == nil {
			merged = append(merged, t)
		}
	}
	rank := map[string]int{Cells: 1, LMUs: 2, "[[repeater]]": 3}
	slices.SortStableFunc(merged, func(a, b *Table) int { return rank[a.Heading] - rank[b.Heading] })
	return merged, nil
}

// mergeTable has no base for a table that both sides have added.
func mergeTable(base, edited, fresh *Table) (*Table, error) {
	if base == nil {
		base = new(Table)
	}
	merged := &Table{Heading: edited.Heading}
	for _, key := range slices.Concat(edited.keys, fresh.keys) {
		was, mine, now := base.values[key], edited.values[key], fresh.values[key]
		switch {
		case now == was || now == mine:
			merged.Set(key, mine)
		case mine == was:
			merged.Set(key, now)
		default:
			shown := func(value string) string { return cmp.Or(value, "nothing") }
			return nil, fmt.Errorf("%s: %s was edited to %s here, but the input now gives %s: make the two agree",
				edited.name(), key, shown(mine), shown(now))
		}
	}
	return merged, nil
}

package setting

import (
	"iter"

	"github.com/utdoa/utdoa/hal/textfile"
)

// Our own limits.
const (
	maxTableKeys = 64        // keeps the search for a repeated key short
	maxNames     = 4096      // different keys in a file
	maxNodes     = 8_000_000 // bounds memory, however short the values are
)

// Node is a value, array or table that knows its place in the file. go-toml's
// decoder would lose the place, and the leap second in a time.
type Node struct {
	doc *document
	*record
}

// record is a node as stored: 20 bytes with no pointer, since a file may have millions.
type record struct {
	offset      int32
	first, last int32 // the indices of its children; or, for a value, the bounds of its text in values
	next        int32 // its sibling
	nameIndex   uint16
	shape       shape
	headed      bool // a table that has had its [heading]
}

const none = 0 // the root's index, which is nobody's child

type shape uint8

const (
	valueShape shape = iota
	arrayShape
	tableShape
)

const blockRecords = 512

type document struct {
	path    string
	text    []byte
	blocks  []*[blockRecords]record // a record never moves
	count   int32
	shift   int32 // from an offset in the piece being parsed to one in text
	values  []byte
	names   []string // in lower case; empty for an array's item
	indexOf map[string]uint16
}

// newDocument returns an empty root table.
func newDocument(path string, text []byte) Node {
	d := &document{path: path, text: text, names: []string{""}, indexOf: map[string]uint16{"": 0}}
	return d.node(d.store(record{shape: tableShape}))
}

func (d *document) store(r record) (index int32) {
	if d.count%blockRecords == 0 {
		d.blocks = append(d.blocks, new([blockRecords]record))
	}
	*d.node(d.count).record = r
	d.count++
	return d.count - 1
}

func (d *document) node(index int32) Node {
	return Node{d, &d.blocks[index/blockRecords][index%blockRecords]}
}

func (d *document) errorAt(offset int32, format string, args ...any) error {
	return textfile.ErrorAt(d.path, d.text, int(offset), format, args...)
}

// Errorf returns an error that names the file and the line.
func (n *Node) Errorf(format string, args ...any) error {
	return n.doc.errorAt(n.offset, format, args...)
}

// Line counts from 1.
func (n *Node) Line() int { return textfile.Line(n.doc.text, int(n.offset)) }

func (n Node) name() string { return n.doc.names[n.nameIndex] }

func (n Node) text() string { return string(n.doc.values[n.first:n.last]) }

func (n Node) setText(text string) {
	n.first = int32(len(n.doc.values))
	n.doc.values = append(n.doc.values, text...)
	n.last = int32(len(n.doc.values))
}

func (n Node) children() iter.Seq[Node] {
	return func(yield func(Node) bool) {
		if n.shape == valueShape {
			return
		}
		for at := n.first; at != none; at = n.doc.node(at).next {
			if !yield(n.doc.node(at)) {
				return
			}
		}
	}
}

func (n Node) child(name string) (Node, bool) {
	for child := range n.children() {
		if child.name() == name {
			return child, true
		}
	}
	return Node{}, false
}

// Child returns the key of a table, or nil.
func (n *Node) Child(name string) *Node {
	if n == nil {
		return nil
	}
	if child, found := n.child(name); found {
		return new(child)
	}
	return nil
}

// Items returns what an array holds, anything else as its own only item, and nothing for nil.
func (n *Node) Items() []*Node { return n.firstItems(maxNodes) }

func (n *Node) firstItems(most int) (items []*Node) {
	switch {
	case n == nil:
		return nil
	case n.shape != arrayShape:
		return []*Node{n}
	}
	for item := range n.children() {
		if items = append(items, new(item)); len(items) == most {
			break
		}
	}
	return items
}

func (n Node) add(name string, offset int32, s shape) (Node, error) {
	d := n.doc
	if d.count > maxNodes {
		return Node{}, d.errorAt(offset, "too many values: the limit is %d", maxNodes)
	}
	if n.shape == tableShape && n.keyCount() == maxTableKeys {
		return Node{}, d.errorAt(offset, "too many keys in one section: the limit is %d", maxTableKeys)
	}
	nameIndex, known := d.indexOf[name]
	if !known {
		if len(d.names) > maxNames {
			return Node{}, d.errorAt(offset, "too many different keys: the limit is %d", maxNames)
		}
		nameIndex = uint16(len(d.names))
		d.names, d.indexOf[name] = append(d.names, name), nameIndex
	}
	index := d.store(record{offset: offset, nameIndex: nameIndex, shape: s})
	if n.last == none {
		n.first = index
	} else {
		d.node(n.last).next = index
	}
	n.last = index
	return d.node(index), nil
}

func (n Node) keyCount() (count int) {
	for range n.children() {
		count++
	}
	return count
}

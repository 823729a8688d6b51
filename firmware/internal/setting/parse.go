package setting

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// parse returns the root table of a file.
func parse(path string, text []byte) (*Node, error) {
	root, err := parseStrictly(path, text)
	if errors.As(err, new(*unstable.ParserError)) {
		return parseStrictly(path, mend(text))
	}
	return root, err
}

// reopening stands before a piece that goes on with a list.
const reopening = "list = ["

func parseStrictly(path string, text []byte) (*Node, error) {
	cuts, err := checkExpressions(path, text)
	if err != nil {
		return nil, err
	}
	root := newDocument(path, text)
	b := builder{root: root, table: root}
	start := 0
	for i, end := range append(cuts, len(text)) {
		piece := text[start:end]
		if i > 0 {
			piece = append([]byte(reopening), piece...)
		}
		root.doc.shift = int32(end - len(piece))
		if i < len(cuts) {
			piece = append(slices.Clip(piece), ']')
		}
		if err := b.parsePiece(piece, i > 0); err != nil {
			return nil, err
		}
		start = end
	}
	return &root, nil
}

// builder adds a file's expressions to its tree.
type builder struct {
	parser      unstable.Parser
	root, table Node
	assigned    Node // the latest key's value
}

func (b *builder) parsePiece(piece []byte, reopened bool) (err error) {
	d := b.root.doc
	for b.parser.Reset(piece); b.parser.NextExpression(); reopened = false {
		switch expression := b.parser.Expression(); {
		case reopened:
			err = b.assigned.addItems(expression.Value())
		case expression.Kind == unstable.KeyValue:
			b.assigned, err = b.table.assign(expression)
		default:
			b.table, err = b.root.open(expression)
		}
		if err != nil {
			return err
		}
	}
	if syntax, ok := errors.AsType[*unstable.ParserError](b.parser.Error()); ok {
		offset := len(piece)
		if len(syntax.Highlight) > 0 {
			offset = int(b.parser.Range(syntax.Highlight).Offset)
		}
		return d.errorAt(d.shift+int32(offset), "not valid TOML: %w", syntax)
	}
	if err := b.parser.Error(); err != nil {
		return fmt.Errorf("%s: not valid TOML: %w", d.path, err)
	}
	return nil
}

// descend follows a dotted key to the table that holds its last part.
func (n Node) descend(parts unstable.Iterator) (table Node, name string, offset int32, err error) {
	for table = n; parts.Next(); {
		name = strings.ReplaceAll(strings.ToLower(string(parts.Node().Data)), "-", "_")
		offset = n.doc.shift + int32(parts.Node().Raw.Offset)
		if parts.IsLast() {
			break
		}
		inner, found := table.child(name)
		if !found {
			if inner, err = table.add(name, offset, tableShape); err != nil {
				break
			}
		}
		if table = inner; inner.shape == arrayShape && inner.last != none {
			table = n.doc.node(inner.last)
		}
		if table.shape != tableShape {
			return Node{}, "", 0, inner.repeatedAt(offset)
		}
	}
	return table, name, offset, err
}

func (n Node) repeatedAt(offset int32) error {
	hint := ""
	if n.shape == tableShape && n.headed {
		hint = ": if there may be several, head each one [[" + n.name() + "]]"
	}
	return n.doc.errorAt(offset, "duplicate key %.40q, first given on line %d%s", n.name(), n.Line(), hint)
}

// open returns the table that a [heading] or [[heading]] starts.
func (n Node) open(heading *unstable.Node) (Node, error) {
	parent, name, offset, err := n.descend(heading.Key())
	if err != nil {
		return Node{}, err
	}
	want := tableShape
	if heading.Kind == unstable.ArrayTable {
		want = arrayShape
	}
	opened, found := parent.child(name)
	if !found {
		if opened, err = parent.add(name, offset, want); err != nil {
			return Node{}, err
		}
	}
	if opened.shape != want || opened.headed {
		return Node{}, opened.repeatedAt(offset)
	}
	if want == arrayShape {
		return opened.add("", offset, tableShape)
	}
	opened.headed = true
	return opened, nil
}

func (n Node) assign(pair *unstable.Node) (Node, error) {
	table, name, offset, err := n.descend(pair.Key())
	if err != nil {
		return Node{}, err
	}
	if first, found := table.child(name); found {
		return Node{}, first.repeatedAt(offset)
	}
	return table.addValue(name, offset, pair.Value())
}

func (n Node) addItems(array *unstable.Node) (err error) {
	for items := array.Children(); err == nil && items.Next(); {
		_, err = n.addValue("", max(n.offset, n.doc.shift+int32(items.Node().Raw.Offset)), items.Node())
	}
	return err
}

func (n Node) addValue(name string, offset int32, value *unstable.Node) (Node, error) {
	added, err := n.add(name, offset, valueShape)
	if err != nil {
		return Node{}, err
	}
	switch items := value.Children(); value.Kind {
	case unstable.Array:
		added.shape = arrayShape
		err = added.addItems(value)
	case unstable.InlineTable:
		for added.shape = tableShape; err == nil && items.Next(); {
			_, err = added.assign(items.Node())
		}
	case unstable.Integer, unstable.Float:
		text := strings.ReplaceAll(string(value.Data), "_", "")
		if len(text) > 2 && value.Kind == unstable.Integer && text[0] == '0' { // 0x, 0o or 0b
			if integer, err := strconv.ParseInt(text, 0, 64); err == nil {
				text = strconv.FormatInt(integer, 10)
			}
		}
		added.setText(text)
	default:
		added.setText(strings.TrimSpace(string(value.Data)))
	}
	return added, err
}

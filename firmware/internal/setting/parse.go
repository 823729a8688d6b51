package setting

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/utdoa/utdoa/hal/textfile"
)

// parse returns the root table of a file.
func parse(path string, text []byte) (*Node, error) {
	root, err := parseStrictly(path, text)
	if errors.As(err, new(*unstable.ParserError)) {
		return parseStrictly(path, mend(text))
	}
	return root, err
}

func parseStrictly(path string, text []byte) (*Node, error) {
	if err := checkExpressions(path, text); err != nil {
		return nil, err
	}
	root := newDocument(path, text)
	var parser unstable.Parser
	parser.Reset(text)
	for table := root; parser.NextExpression(); {
		var err error
		if expression := parser.Expression(); expression.Kind == unstable.KeyValue {
			err = table.assign(expression)
		} else {
			table, err = root.open(expression)
		}
		if err != nil {
			return nil, err
		}
	}
	if syntax, ok := errors.AsType[*unstable.ParserError](parser.Error()); ok {
		offset := len(text)
		if len(syntax.Highlight) > 0 {
			offset = int(parser.Range(syntax.Highlight).Offset)
		}
		return nil, textfile.ErrorAt(path, text, offset, "not valid TOML: %w", syntax)
	}
	if err := parser.Error(); err != nil {
		return nil, fmt.Errorf("%s: not valid TOML: %w", path, err)
	}
	return &root, nil
}

// descend follows a dotted key to the table that holds its last part.
func (n Node) descend(parts unstable.Iterator) (table Node, name string, offset int32, err error) {
	for table = n; parts.Next(); {
		name = strings.ReplaceAll(strings.ToLower(string(parts.Node().Data)), "-", "_")
		offset = int32(parts.Node().Raw.Offset)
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

func (n Node) assign(pair *unstable.Node) error {
	table, name, offset, err := n.descend(pair.Key())
	if err != nil {
		return err
	}
	if first, found := table.child(name); found {
		return first.repeatedAt(offset)
	}
	return table.addValue(name, offset, pair.Value())
}

func (n Node) addValue(name string, offset int32, value *unstable.Node) error {
	added, err := n.add(name, offset, valueShape)
	if err != nil {
		return err
	}
	switch items := value.Children(); value.Kind {
	case unstable.Array:
		for added.shape = arrayShape; err == nil && items.Next(); {
			err = added.addValue("", max(offset, int32(items.Node().Raw.Offset)), items.Node())
		}
	case unstable.InlineTable:
		for added.shape = tableShape; err == nil && items.Next(); {
			err = added.assign(items.Node())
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
	return err
}

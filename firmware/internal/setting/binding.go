package setting

import (
	"slices"

	"github.com/utdoa/utdoa/hal/textfile"
)

// Key ties a name in the file to a field.
type Key struct {
	name      string
	required  bool
	companion string // a key that must be given with this one
	read      func(*Node) error
	show      func() any // a value, []any, shownTable or shownTables; nil if unset
}

// Needs makes the key one that must be given with companion.
func (k Key) Needs(companion string) Key {
	k.companion = companion
	return k
}

// NotEmpty refuses an empty list, and says why.
func (k Key) NotEmpty(why string) Key {
	read := k.read
	k.read = func(n *Node) error {
		if n.shape == arrayShape && n.first == none {
			return n.Errorf("%s is empty, so %s: leave it out for the default", k.name, why)
		}
		return read(n)
	}
	return k
}

// OmitEmpty prints Sections or a List only if there are some, and a Bool only if it is true,
// for readers that do not know the key.
func (k Key) OmitEmpty() Key {
	show := k.show
	k.show = func() any {
		shown := show()
		if tables, ok := shown.(shownTables); ok && tables.count == 0 {
			return nil
		}
		if items, ok := shown.([]any); ok && len(items) == 0 {
			return nil
		}
		if on, ok := shown.(bool); ok && !on {
			return nil
		}
		return shown
	}
	return k
}

// Required is a key that must be given.
func Required[T any](name string, field *T, of Kind[T]) Key {
	k := Optional(name, field, of)
	k.required = true
	return k
}

// Optional leaves the field as it is if the key is not given.
func Optional[T any](name string, field *T, of Kind[T]) Key {
	return Key{
		name: name,
		read: func(n *Node) (err error) {
			*field, err = readValue(n, name, of)
			return err
		},
		show: func() any {
			if any(*field) == "" {
				return nil
			}
			return of.show(*field)
		},
	}
}

// Part is an optional key whose field lies in something that is nil without it.
func Part[O, T any](name string, owner **O, field func(*O) *T, of Kind[T]) Key {
	return Key{
		name: name,
		read: func(n *Node) (err error) {
			if *owner == nil {
				*owner = new(O)
			}
			*field(*owner), err = readValue(n, name, of)
			return err
		},
		show: func() any {
			if *owner == nil {
				return nil
			}
			return of.show(*field(*owner))
		},
	}
}

// List takes an array, or one value without brackets.
func List[T any](name string, field *[]T, of Kind[T]) Key {
	return Key{
		name: name,
		read: func(n *Node) error {
			*field = nil
			for _, item := range n.Items() {
				value, err := readValue(item, name, of)
				if err != nil {
					return err
				}
				*field = append(*field, value)
			}
			return nil
		},
		show: func() any {
			shown := make([]any, len(*field))
			for i, value := range *field {
				shown[i] = of.show(value)
			}
			return shown
		},
	}
}

// Section is a table such as [rpp].
func Section(name string, keys []Key) Key {
	return Key{
		name: name,
		read: func(n *Node) error {
			if n.shape != tableShape {
				return n.Errorf("%s must be one section, headed [%[1]s]", name)
			}
			return readTable(n, "["+name+"]", keys)
		},
		show: func() any { return showTable(keys) },
	}
}

// Sections is an array of at most limit tables, such as [[cell]].
func Sections[T any](name string, field *[]T, defaults T, limit int, keysOf func(*T) []Key) Key {
	var item T // the keys are bound once, to this
	keys, heading := keysOf(&item), "[["+name+"]]"
	return Key{
		name: name,
		read: func(n *Node) error {
			tables := n.firstItems(limit + 1)
			if len(tables) > limit {
				return tables[limit].Errorf("too many %s sections: the limit is %d", heading, limit)
			}
			*field = make([]T, len(tables))
			for i, table := range tables {
				if table.shape != tableShape {
					return table.Errorf("each %s must be a section, headed %s", name, heading)
				}
				item = defaults
				if err := readTable(table, heading, keys); err != nil {
					return err
				}
				(*field)[i] = item
			}
			return nil
		},
		show: func() any {
			return shownTables{len(*field), func(i int) shownTable {
				item = (*field)[i]
				return showTable(keys)
			}}
		},
	}
}

func readValue[T any](n *Node, name string, of Kind[T]) (value T, err error) {
	if n.shape != valueShape {
		return value, n.Errorf("%s takes a single value, not a list or a section", name)
	}
	if value, err = of.Parse(n.text()); err != nil {
		return value, n.Errorf("%s: %w", name, err)
	}
	return value, nil
}

// readTable reads in the order of keys, so that a key can depend on an earlier one.
func readTable(table *Node, heading string, keys []Key) error {
	for child := range table.children() {
		if !slices.ContainsFunc(keys, func(k Key) bool { return k.name == child.name() }) {
			return unknownKey(new(child), heading, keys)
		}
	}
	for _, k := range keys {
		switch child := table.Child(k.name); {
		case child == nil && k.required:
			return table.Errorf("this %s has no %s", heading, k.name)
		case child == nil:
		case k.companion != "" && table.Child(k.companion) == nil:
			return child.Errorf("%s is given without %s: give both or neither", k.name, k.companion)
		default:
			if err := k.read(child); err != nil {
				return err
			}
		}
	}
	return nil
}

func unknownKey(n *Node, heading string, keys []Key) error {
	names := make([]string, len(keys))
	for i, k := range keys {
		names[i] = k.name
	}
	if near := textfile.Nearest(n.name(), names); near != "" {
		return n.Errorf("unknown key %.40q in %s: did you mean %s?", n.name(), heading, near)
	}
	return n.Errorf("unknown key %.40q in %s, whose keys are %v", n.name(), heading, names)
}

package replay

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal/textfile"
)

const (
	maxCount = 1 << 60 // the largest index or size in metadata. Sums of a few cannot overflow
	maxValue = 4096    // bytes in a key, or in a value that is read
)

// document is SigMF metadata, with the place of each value for messages.
// It keeps the first error, so that a reader need check only once.
// It walks the text in place: json.Decoder would hold two more copies of the annotations.
type document struct {
	name     string
	text     []byte
	at       int // the next byte to read
	global   object
	captures captureList
	err      error
}

// object is the global object or a capture.
type object struct {
	doc     *document
	offset  int
	members []member
}

type member struct {
	key    string
	value  []byte
	offset int
}

func parseDocument(name string, text []byte) *document {
	d := &document{name: name, text: text}
	d.global.doc = d
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(ignored))); ok {
		d.fail(int(syntax.Offset)-1, "not valid JSON: %w", syntax)
		return d
	}
	var seen []string
	d.each('{', "SigMF metadata", func() {
		key := d.key()
		if slices.Contains(seen, key) {
			d.fail(d.at, "%s is given twice", key)
		}
		switch key {
		case "global":
			seen, d.global = append(seen, key), d.object(key, globalKeys, nil)
		case "captures":
			seen = append(seen, key)
			d.captures.reserve(text)
			room := make([]member, 0, len(captureKeys))
			d.each('[', key, func() { d.captures.add(d.object("a capture", captureKeys, room)) })
		default:
			if near := textfile.Nearest(key, []string{"global", "captures"}); near != "" && len(key) <= len(near)+2 {
				d.fail(d.at, "%q is not a SigMF key: did you mean %s?", key, near)
			}
			d.value()
		}
	})
	return d
}

// ignored takes any JSON value, and keeps none of it.
type ignored struct{}

func (*ignored) UnmarshalJSON([]byte) error { return nil }

func (d *document) fail(offset int, format string, args ...any) {
	if d.err == nil {
		d.err = textfile.ErrorAt(d.name, d.text, offset, format, args...)
	}
}

const separators = " \t\r\n,:"

// peek moves to the next token, and returns its first byte. There is one, since the syntax has been checked.
func (d *document) peek() byte {
	for strings.IndexByte(separators, d.text[d.at]) >= 0 {
		d.at++
	}
	return d.text[d.at]
}

// value passes over the next value, and returns its text.
func (d *document) value() []byte {
	d.peek()
	from := d.at
	for depth := 0; depth > 0 || d.at == from; {
		first := d.peek()
		d.at++
		switch first {
		case '{', '[':
			depth++
		case '}', ']':
			depth--
		case '"':
			for ; d.text[d.at] != '"'; d.at++ {
				if d.text[d.at] == '\\' {
					d.at++
				}
			}
			d.at++
		default:
			d.at += bytes.IndexAny(d.text[d.at:], separators+"]}")
		}
	}
	return d.text[from:d.at]
}

func (d *document) key() string {
	raw := d.value()
	if len(raw) > maxValue {
		return "" // none that is read
	}
	return strings.ToLower(strings.TrimSpace(unquote(raw)))
}

// unquote returns a string's content, or any other value as it is written.
func unquote(value []byte) string {
	if !bytes.HasPrefix(value, []byte(`"`)) {
		return string(value)
	}
	if !bytes.Contains(value, []byte(`\`)) {
		return string(value[1 : len(value)-1])
	}
	var text string
	_ = json.Unmarshal(value, &text) // the syntax has been checked
	return text
}

// each calls read for every item of the object or array that comes next.
func (d *document) each(open byte, what string, read func()) {
	if d.peek() != open {
		d.fail(d.at, "%s must begin with %c", what, open)
	}
	d.at++
	for d.err == nil && d.peek() != '}' && d.peek() != ']' {
		read()
	}
	d.at++
}

// object reads the next object, and appends to room the known members that are not null.
func (d *document) object(what string, known []string, room []member) object {
	d.peek()
	o := object{doc: d, offset: d.at, members: room}
	d.each('{', what, func() {
		m := member{key: d.key()}
		m.offset = d.at
		m.value = d.value()
		switch {
		case o.has(m.key):
			d.fail(m.offset, "%s is given twice", m.key)
		case string(m.value) == "null":
		case slices.Contains(known, m.key) && len(m.value) > maxValue:
			d.fail(m.offset, "%s is too long: the limit is %d bytes", m.key, maxValue)
		case slices.Contains(known, m.key):
			o.members = append(o.members, m)
		default:
			if err := misspelling(m.key, known); err != nil {
				d.fail(m.offset, "%q %w", m.key, err)
			}
		}
	})
	return o
}

// find returns a member, or one without a value at the object's own place.
func (o object) find(key string) member {
	for _, m := range o.members {
		if m.key == key {
			return m
		}
	}
	return member{offset: o.offset}
}

func (o object) has(key string) bool { return o.find(key).value != nil }

func (o object) fail(key, format string, args ...any) {
	o.doc.fail(o.find(key).offset, "%s %w", key, fmt.Errorf(format, args...))
}

// text returns a string's content, any other value as it is written, or "".
func (o object) text(key string) string { return unquote(o.find(key).value) }

// number returns a value from 0 to limit, or 0 if there is none.
func (o object) number(key string, limit float64) float64 {
	if !o.has(key) {
		return 0
	}
	number, err := textfile.ParseNumber(o.text(key))
	if err != nil {
		o.fail(key, "%w", err)
	} else if number < 0 || number > limit {
		o.fail(key, "is %g, outside 0 to %g", number, limit)
	}
	return number
}

func (o object) hertz(key string, limit unit.Hertz) unit.Hertz {
	return unit.Hertz(o.number(key, float64(limit)))
}

func (o object) count(key string) int64 {
	if !o.has(key) {
		return 0
	}
	number := o.number(key, maxCount)
	if exact, err := strconv.ParseInt(o.text(key), 10, 64); err == nil {
		return exact
	}
	if number != math.Trunc(number) {
		o.fail(key, "is %g, not a whole number", number)
	}
	return int64(number)
}

// Package wire is the binary form of the fabric's messages. docs/network.md describes it.
//
// Each message has one layout, which both writes and reads it, so that the two
// cannot drift apart. Reading checks every value's range.
package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strings"
	"unicode"
)

// Version is the first byte of every message. It changes when old nodes could misread new ones.
const Version = 1

const maxText = 400 // bytes

var errShort = errors.New("the message is cut short")

// Message is a Request, a Reply or a Heartbeat.
type Message interface{ layout(*coder) }

// Append appends a message, which it does not change. It fails if a value is out of range.
func Append(dst []byte, m Message) ([]byte, error) {
	c := coder{data: append(dst, Version)}
	m.layout(&c)
	return c.data, c.err
}

// Decode fills a zero message. Bytes after it are ignored: a later release may add fields there.
func Decode(m Message, data []byte) error {
	if len(data) == 0 {
		return errShort
	}
	if data[0] != Version {
		return fmt.Errorf("the message is of version %d, and this node speaks %d: update the older node", data[0], Version)
	}
	c := coder{reading: true, data: data[1:]}
	m.layout(&c)
	return c.err
}

// coder writes the values that it is shown, or else reads them. After an error it reads nothing more.
type coder struct {
	reading bool
	data    []byte // written so far, or left to read
	err     error
}

func (c *coder) fail(err error) {
	if c.err == nil {
		c.err = err
	}
}

// set stores a value that was read. Writing must not store: callers share their bursts.
func set[T any](c *coder, field *T, value T) {
	if c.reading && c.err == nil {
		*field = value
	}
}

// octets codes a fixed number of bytes.
func (c *coder) octets(field []byte) {
	switch {
	case !c.reading:
		c.data = append(c.data, field...)
	case len(c.data) < len(field):
		c.fail(errShort)
	case c.err == nil:
		c.data = c.data[copy(field, c.data):]
	}
}

type integers interface {
	~int | ~int64 | ~uint8 | ~uint32
}

// integer codes a varint: in zigzag form if it may be negative.
func integer[T integers](c *coder, field *T, least, most int64) {
	value, size := int64(*field), 1
	switch {
	case !c.reading && least < 0:
		c.data = binary.AppendVarint(c.data, value)
	case !c.reading:
		c.data = binary.AppendUvarint(c.data, uint64(value))
	case least < 0:
		value, size = binary.Varint(c.data)
	default:
		var unsigned uint64
		unsigned, size = binary.Uvarint(c.data)
		value = int64(unsigned)
	}
	switch {
	case size <= 0:
		c.fail(errShort)
	case value < least || value > most:
		c.fail(fmt.Errorf("the message has %d where %d to %d belongs", value, least, most))
	case c.reading:
		c.data = c.data[size:]
		set(c, field, T(value))
	}
}

// change codes a number in steps, as the change from the last of its series.
func change[T ~float32 | ~float64](c *coder, field *T, last *int64, step, limit float64) {
	steps := int64(limit / step)
	delta := int64(math.Round(float64(*field)/step)) - *last
	if math.IsNaN(float64(*field)) || math.IsInf(float64(*field), 0) {
		c.fail(fmt.Errorf("the message has %v for a number", *field))
	}
	integer(c, &delta, -2*steps, 2*steps)
	if *last += delta; max(*last, -*last) > steps {
		c.fail(fmt.Errorf("the message has a number beyond %v", limit))
	}
	set(c, field, T(float64(*last)*step))
}

// number codes a number in steps.
func number[T ~float32 | ~float64](c *coder, field *T, step, limit float64) {
	change(c, field, new(int64), step, limit)
}

// decibels codes a level as change does. Silence, or no number at all, arrives as -200 dB.
func decibels[T ~float32 | ~float64](c *coder, field *T, last *int64, step float64) {
	const limit = 200
	level := T(-limit)
	if *field > level {
		level = min(*field, limit)
	}
	change(c, &level, last, step, limit)
	set(c, field, level)
}

// ratio codes a power ratio in decibels.
func ratio[T ~float32 | ~float64](c *coder, field *T, last *int64, stepDB float64) {
	level := 10 * math.Log10(float64(*field))
	decibels(c, &level, last, stepDB)
	set(c, field, T(math.Pow(10, level/10)))
}

func (c *coder) flag(field *bool) {
	var bit uint8
	if *field {
		bit = 1
	}
	integer(c, &bit, 0, 1)
	set(c, field, bit == 1)
}

// section codes the tag of fields that older nodes neither send nor read, and reports whether they follow.
func (c *coder) section(tag byte, wanted bool) bool {
	if c.reading {
		wanted = len(c.data) > 0 && c.data[0] == tag
	}
	if wanted {
		c.octets([]byte{tag})
	}
	return wanted
}

// random codes an identifier in so many bytes.
func random[T ~uint32 | ~uint64](c *coder, field *T, size int) {
	var octets [8]byte
	binary.LittleEndian.PutUint64(octets[:], uint64(*field))
	c.octets(octets[:size])
	set(c, field, T(binary.LittleEndian.Uint64(octets[:])))
}

// count codes the length of a list, and makes room for it when reading.
func count[T any](c *coder, field *[]T, most int) {
	n := len(*field)
	if integer(c, &n, 0, int64(most)); c.reading && n > 0 {
		set(c, field, make([]T, n))
	}
}

// text codes words for an operator. They are cut to size, and arrive without control characters.
func (c *coder) text(field *string) {
	octets := []byte((*field)[:min(len(*field), maxText)])
	count(c, &octets, maxText)
	c.octets(octets)
	if c.reading {
		*field = strings.Map(func(r rune) rune {
			if unicode.IsControl(r) || r == unicode.ReplacementChar {
				return ' '
			}
			return r
		}, string(octets))
	}
}

package sccp

import (
	"errors"
	"fmt"
	"slices"
)

// Message types (Q.713 2.1).
const (
	typeCR   = 0x01
	typeCC   = 0x02
	typeCREF = 0x03
	typeRLSD = 0x04
	typeRLC  = 0x05
	typeDT1  = 0x06
	typeUDT  = 0x09
	typeERR  = 0x0F
	typeIT   = 0x10
)

// Parameters and their values (Q.713 3).
const (
	parameterEnd     = 0x00
	parameterCalled  = 0x03
	parameterCalling = 0x04
	parameterData    = 0x0F

	classConnectionless = 0
	classConnection     = 2
	moreData            = 0x01
	refusalCongestion   = 0x0B // subsystem congestion
	releaseByUser       = 0x00 // end user originated

	maxData = 255 // octets in one message
)

// reference is a local reference, which names one end of a connection.
type reference [3]byte

// message holds the parameters that are used. Its slices alias the octets parsed.
type message struct {
	kind                  byte
	destination, source   reference
	more                  bool
	called, calling, data []byte
}

// layouts are those of Q.713 4.2 to 4.17. The fixed part is the references, and then further octets.
var layouts = map[byte]struct {
	destination, source bool
	octets              int
	variable            []byte // the mandatory parameters that pointers lead to
	optional            bool
}{
	typeCR:   {source: true, octets: 1, variable: []byte{parameterCalled}, optional: true},
	typeCC:   {destination: true, source: true, octets: 1, optional: true},
	typeCREF: {destination: true, octets: 1, optional: true},
	typeRLSD: {destination: true, source: true, octets: 1, optional: true},
	typeRLC:  {destination: true, source: true},
	typeDT1:  {destination: true, octets: 1, variable: []byte{parameterData}},
	typeUDT:  {octets: 1, variable: []byte{parameterCalled, parameterCalling, parameterData}},
	typeERR:  {destination: true, octets: 1},
	typeIT:   {destination: true, source: true, octets: 4},
}

var errShort = errors.New("the message is cut short")

// parse reads a message of at least one octet.
func parse(octets []byte) (message, error) {
	m, rest := message{kind: octets[0]}, octets[1:]
	layout, known := layouts[m.kind]
	if !known {
		return m, fmt.Errorf("message type %#02x is not used on Lb", m.kind)
	}
	take := func(dst []byte) (whole bool) {
		n := copy(dst, rest)
		rest = rest[n:]
		return n == len(dst)
	}
	if layout.destination && !take(m.destination[:]) || layout.source && !take(m.source[:]) {
		return m, errShort
	}
	if len(rest) < layout.octets+len(layout.variable) {
		return m, errShort
	}
	m.more = m.kind == typeDT1 && rest[0]&moreData != 0
	pointers := rest[layout.octets:] // each counts from itself
	for i, name := range layout.variable {
		value, _, ok := cutValue(pointers, i+int(pointers[i]))
		if !ok || pointers[i] == 0 {
			return m, errShort
		}
		m.set(name, value)
	}
	if !layout.optional {
		return m, nil
	}
	err := m.parseOptional(pointers[len(layout.variable):])
	return m, err
}

// parseOptional takes the octets from the optional part's pointer on.
func (m *message) parseOptional(rest []byte) error {
	if len(rest) == 0 || int(rest[0]) > len(rest) {
		return errShort
	}
	for rest = rest[rest[0]:]; len(rest) > 0 && rest[0] != parameterEnd; { // a pointer of 0 reads as the end
		value, after, ok := cutValue(rest, 1)
		if !ok {
			return errShort
		}
		m.set(rest[0], value)
		rest = after
	}
	return nil
}

// cutValue returns the value whose length is at an offset, and what follows it.
func cutValue(octets []byte, offset int) (value, after []byte, ok bool) {
	if offset >= len(octets) {
		return nil, nil, false
	}
	end := offset + 1 + int(octets[offset])
	if end > len(octets) {
		return nil, nil, false
	}
	return octets[offset+1 : end], octets[end:], true
}

func (m *message) set(name byte, value []byte) {
	switch name {
	case parameterCalled:
		m.called = value
	case parameterCalling:
		m.calling = value
	case parameterData:
		m.data = value
	}
}

// The messages that are sent. A last octet of 0 says that there is no optional part.

func udt(called, calling Address, data []byte) []byte {
	octets := []byte{typeUDT, classConnectionless, 3, 7, 11}
	octets = calling.append(called.append(octets))
	return append(append(octets, byte(len(data))), data...)
}

func cc(to, from reference) []byte {
	return slices.Concat([]byte{typeCC}, to[:], from[:], []byte{classConnection, 0})
}

func cref(to reference) []byte {
	return slices.Concat([]byte{typeCREF}, to[:], []byte{refusalCongestion, 0})
}

func dt1(to reference, data []byte) []byte {
	return slices.Concat([]byte{typeDT1}, to[:], []byte{0, 1, byte(len(data))}, data)
}

func rlsd(to, from reference) []byte {
	return slices.Concat([]byte{typeRLSD}, to[:], from[:], []byte{releaseByUser, 0})
}

func rlc(to, from reference) []byte { return slices.Concat([]byte{typeRLC}, to[:], from[:]) }

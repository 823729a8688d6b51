// Package lb codes the messages between a BSC and its SMLC: BSSMAP-LE (TS 49.031),
// and the BSSLAP (TS 48.071) that it carries.
package lb

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/utdoa/utdoa/rpp"
)

// Subsystem numbers (TS 23.003 8.2).
const (
	SSNOfBSC  = 250
	SSNOfSMLC = 252
)

// Type is a BSSMAP-LE message type (TS 49.031 10.1).
type Type byte

// The types that are used.
const (
	Information     Type = 0x2A // connection oriented
	LocationRequest Type = 0x2B
	LocationAbort   Type = 0x2E
	Reset           Type = 0x30
	ResetAck        Type = 0x31

	locationResponse Type = 0x2D
)

// BSSMAP-LE elements (TS 49.031 10.2).
const (
	leIMSI         = 0x00
	leCause        = 0x04
	leCell         = 0x05
	leQoS          = 0x3E
	lePriority     = 0x43
	leLocationType = 0x44
	leEstimate     = 0x45
	lePositioning  = 0x46
	leLCSCause     = 0x47
	leClientType   = 0x48
	leAPDU         = 0x49

	causeEquipmentFailure = 0x20 // TS 48.008 3.2.2.5
)

// Message is a BSSMAP-LE message. It aliases the octets parsed.
type Message struct {
	Type   Type
	BSSLAP *BSSLAP // what its APDU holds, if that is BSSLAP
	values elements
}

// Parse reads a PDU, and wipes any ciphering key in it. With an error, Type is still set if it can be told.
func Parse(pdu []byte) (Message, error) {
	if len(pdu) < 3 || pdu[0] != 0 {
		return Message{}, errors.New("the PDU is not BSSMAP-LE")
	}
	m := Message{Type: Type(pdu[2])}
	var err error
	m.values, err = parseElements(pdu[3:], func(id byte, rest []byte) (skip, size int) {
		if id == leAPDU && len(rest) >= 2 {
			return 2, int(binary.BigEndian.Uint16(rest))
		}
		return lengthOctet(rest)
	})
	if err == nil && int(pdu[1]) != len(pdu)-2 {
		err = fmt.Errorf("the PDU says that it has %d octets, and has %d", pdu[1], len(pdu)-2)
	}
	if apdu := m.values[leAPDU]; err == nil && len(apdu) >= 2 && apdu[0]&0x7F == protocolBSSLAP {
		m.BSSLAP, err = parseBSSLAP(apdu[1:])
	}
	if err != nil {
		clear(pdu) // where a key lies is not known
		return Message{Type: m.Type}, err
	}
	return m, nil
}

// elements are values by their identifiers.
type elements map[byte][]byte

// parseElements is told by measure where each value lies in the octets after its identifier.
// Of an element that is repeated, the first counts.
func parseElements(data []byte, measure func(id byte, rest []byte) (skip, size int)) (elements, error) {
	values := elements{}
	for len(data) > 0 {
		id, rest := data[0], data[1:]
		skip, size := measure(id, rest)
		if skip+size > len(rest) {
			return nil, fmt.Errorf("element %#02x is cut short", id)
		}
		if _, repeated := values[id]; repeated {
			clear(rest[skip:][:size]) // it may be a key
		} else {
			values[id] = rest[skip:][:size]
		}
		data = rest[skip+size:]
	}
	return values, nil
}

func lengthOctet(rest []byte) (skip, size int) {
	if len(rest) == 0 {
		return 1, 0
	}
	return 1, int(rest[0])
}

func encode(t Type, elements ...byte) []byte {
	return append([]byte{0, byte(1 + len(elements)), byte(t)}, elements...)
}

// EncodeReset returns a Reset.
func EncodeReset() []byte { return encode(Reset, leCause, 1, causeEquipmentFailure) }

// EncodeResetAck returns a Reset Acknowledge.
func EncodeResetAck() []byte { return encode(ResetAck) }

// EncodeResponse returns a Perform Location Response. An estimate that cannot be coded becomes a cause.
func EncodeResponse(response rpp.Response) []byte {
	var elements []byte
	add := func(id byte, value ...byte) { elements = append(append(elements, id, byte(len(value))), value...) }
	if response.Estimate.Present {
		shape, err := response.Estimate.Value.AppendBinary(nil)
		if err != nil {
			return EncodeResponse(rpp.Failure(rpp.LCSSystemFailure))
		}
		add(leEstimate, shape...)
	}
	if methods, err := response.Positioning.Value.AppendBinary(nil); err == nil && response.Positioning.Present {
		add(lePositioning, methods...)
	}
	if response.Diagnostic.Present {
		add(leLCSCause, byte(response.Cause.Value), byte(response.Diagnostic.Value))
	} else if response.Cause.Present {
		add(leLCSCause, byte(response.Cause.Value))
	}
	return encode(locationResponse, elements...)
}

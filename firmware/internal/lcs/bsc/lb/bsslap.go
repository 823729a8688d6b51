package lb

import (
	"encoding/binary"
	"errors"

	"github.com/utdoa/utdoa/rpp"
)

const protocolBSSLAP = 1 // TS 49.031 10.3

// Procedure is a BSSLAP message type (TS 48.071 5.1).
type Procedure byte

// The types that are used.
const (
	TARequest     Procedure = 0x01
	TAResponse    Procedure = 0x02
	Reject        Procedure = 0x0A
	ChannelReset  Procedure = 0x0B // BSSLAP's Reset, which follows a handover
	Abort         Procedure = 0x0C
	UTDOARequest  Procedure = 0x11 // crashes osmo-bsc 1.9
	UTDOAResponse Procedure = 0x12

	taLayer3 Procedure = 0x0D
)

// BSSLAP elements (TS 48.071 5.1).
const (
	lapTimingAdvance = 0x01
	lapCI            = 0x09
	lapChannel       = 0x10
	lapMeasurement   = 0x14
	lapCause         = 0x18
	lapLAC           = 0x1E
	lapFrequencies   = 0x21
	lapMSPower       = 0x22
	lapCell          = 0x24
	lapKey           = 0x25
	lapChannelMode   = 0x27
	lapMultiRate     = 0x28
	lapLongKey       = 0x2F
)

// lapFixed gives the value sizes of the elements that have no length octet.
var lapFixed = map[byte]int{
	lapTimingAdvance: 1, lapCI: 2, lapChannel: 3, lapCause: 1, lapLAC: 2, lapMSPower: 1, 0x23: 1, lapKey: 8, 0x26: 1,
	lapChannelMode: 1, 0x29: 1, 0x2A: 4, 0x2B: 4, 0x2C: 1, 0x2D: 2, lapLongKey: 16,
}

// BSSLAP is a message about the mobile's channel.
type BSSLAP struct {
	Type   Procedure
	values elements
}

func parseBSSLAP(data []byte) (*BSSLAP, error) {
	values, err := parseElements(data[1:], func(id byte, rest []byte) (skip, size int) {
		if size := lapFixed[id]; size > 0 {
			return 0, size
		}
		return lengthOctet(rest)
	})
	clear(values[lapKey])
	clear(values[lapLongKey])
	return &BSSLAP{Procedure(data[0]), values}, err
}

// EncodeBSSLAP returns a Connection Oriented Information that holds a request without elements.
func EncodeBSSLAP(request Procedure) []byte {
	return encode(Information, leAPDU, 0, 2, protocolBSSLAP, byte(request))
}

// Cell returns the serving cell. Most messages give only its CI: if that is not
// the CI of the cell known so far, the LAC may have changed too, and is left open.
func (m *BSSLAP) Cell(known rpp.Optional[rpp.CellID]) (cell rpp.CellID, err error) {
	if value, present := m.values[lapCell]; present {
		err = cell.UnmarshalBinary(value)
		return cell, err
	}
	if m.values[lapCI] == nil {
		return cell, errors.New("the BSSLAP message names no cell")
	}
	ci := binary.BigEndian.Uint16(m.values[lapCI])
	if lac := m.values[lapLAC]; lac != nil {
		return rpp.CellID{Form: rpp.CellLACAndCI, LAC: binary.BigEndian.Uint16(lac), CI: ci}, nil
	}
	if known.Present && known.Value.CI == ci {
		return known.Value, nil
	}
	return rpp.CellID{Form: rpp.CellCIOnly, CI: ci}, nil
}

// TimingAdvance is in symbol periods of round trip.
func (m *BSSLAP) TimingAdvance() (ta rpp.Optional[uint8]) {
	if value := m.values[lapTimingAdvance]; value != nil {
		return rpp.Some(value[0])
	}
	return ta
}

// borrowed lists the elements that describe a channel, in the order of ATIS-0700003's
// table 3. RPP changes only their identifiers (6.2.1). Kc is never passed on.
var borrowed = []struct{ rpp, bsslap byte }{
	{0x01, lapChannel}, {0x02, lapCell}, {0x05, lapFrequencies}, {0x08, lapMSPower},
	{0x09, lapTimingAdvance}, {0x0A, lapMeasurement}, {0x18, lapChannelMode}, {0x19, lapMultiRate},
}

// Radio reads the channel of a U-TDOA Response or a Reset, with its cell as [BSSLAP.Cell] gives it.
func (m *BSSLAP) Radio(known rpp.Optional[rpp.CellID]) (*rpp.Radio, error) {
	cell, err := m.Cell(known)
	if err != nil {
		return nil, err
	}
	data := []byte{byte(rpp.TypeRequest), 0, 0, 0, 0, 0, 0}
	for _, e := range borrowed {
		value, present := m.values[e.bsslap]
		if e.bsslap == lapCell {
			value, _ = cell.AppendBinary(nil) // it was decoded, so it encodes
		} else if !present {
			continue
		}
		if data = append(data, e.rpp); lapFixed[e.bsslap] == 0 {
			data = append(data, byte(len(value)))
		}
		data = append(data, value...)
	}
	var request rpp.Message
	if err := request.Decode(data); err != nil {
		return nil, err
	}
	return &request.Request.Radio, nil
}

// causes renumbers those of TS 48.071 5.14 that RPP has.
var causes = map[byte]rpp.Cause{
	0: rpp.CauseCongestion, 1: rpp.CauseChannelMode, 4: rpp.CauseIntraBSSHandover,
	6: rpp.CauseInterBSSHandover, 7: rpp.CauseConnectionLost,
}

// Cause is "other radio event" where RPP lacks the message's.
func (m *BSSLAP) Cause() rpp.Cause {
	if value := m.values[lapCause]; value != nil && causes[value[0]] != 0 {
		return causes[value[0]]
	}
	return rpp.CauseRadioEvent
}

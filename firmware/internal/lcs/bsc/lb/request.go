package lb

import (
	"strings"

	"github.com/utdoa/utdoa/rpp"
)

// Request is a Perform Location Request (TS 49.031 9.1).
type Request struct {
	// Service has the client type, QoS and priority, which RPP borrows (ATIS-0700003 6.2.1).
	Service rpp.Request
	IMSI    string                   // empty unless the MSC gave it
	Cell    rpp.Optional[rpp.CellID] // absent if it names no single cell
	InCall  bool                     // it came with TA Layer 3, so the mobile has a channel
}

// Refusal is a fault of a request, with the LCS Cause that answers it.
type Refusal struct {
	Cause  rpp.LCSCause
	Reason string
}

func (r Refusal) Error() string { return r.Reason }

const currentLocation = 0 // TS 49.031 10.18

// Request reads a message of type [LocationRequest]. An error is a [Refusal].
func (m Message) Request() (Request, error) {
	var r Request
	locationType := m.values[leLocationType]
	if len(locationType) == 0 || len(m.values[leCell]) == 0 {
		return r, Refusal{rpp.LCSDataMissing, "the request lacks its Location Type or Cell Identifier"}
	}
	if locationType[0] != currentLocation {
		return r, Refusal{rpp.LCSNotSupported, "the request is not for the current location"}
	}
	for id, size := range map[byte]int{leClientType: 1, lePriority: 1, leQoS: 4} {
		if value, present := m.values[id]; present && len(value) < size {
			return r, Refusal{rpp.LCSProtocolError, "the request's client type, priority or QoS is cut short"}
		}
	}
	if value, present := m.values[leIMSI]; present {
		if r.IMSI = parseIMSI(value); r.IMSI == "" {
			return r, Refusal{rpp.LCSUnexpectedData, "the request's IMSI is badly coded"}
		}
	}
	if value, present := m.values[leClientType]; present {
		r.Service.ClientType = rpp.Some(rpp.ClientType(value[0]))
	}
	if value, present := m.values[lePriority]; present {
		r.Service.Priority = rpp.Some(min(rpp.Priority(value[0]), rpp.PriorityNormal))
	}
	if value, present := m.values[leQoS]; present {
		r.Service.QoS = rpp.Some(parseQoS(value))
	}
	r.Cell.Present = r.Cell.Value.UnmarshalBinary(m.values[leCell]) == nil
	r.InCall = m.BSSLAP != nil && m.BSSLAP.Type == taLayer3
	return r, nil
}

// parseQoS keeps what bears on U-TDOA, which gives neither altitude nor velocity (TS 49.031 10.16).
func parseQoS(value []byte) rpp.QoS {
	qos := rpp.QoS{Delay: rpp.Delay(value[3] >> 6)}
	if value[1]&0x80 != 0 {
		qos.Horizontal = rpp.Some(rpp.Uncertainty(value[1] & 0x7F))
	}
	return qos
}

// parseIMSI reads a Mobile Identity (TS 24.008 10.5.1.4). It returns "" for anything but an IMSI.
func parseIMSI(value []byte) string {
	const typeMask, typeIMSI, odd = 0x07, 1, 0x08
	const nibbles = "0123456789?????F"
	if len(value) < 3 || len(value) > 8 || value[0]&typeMask != typeIMSI {
		return ""
	}
	digits := []byte{nibbles[value[0]>>4]}
	for _, octet := range value[1:] {
		digits = append(digits, nibbles[octet&15], nibbles[octet>>4])
	}
	imsi, filled := strings.CutSuffix(string(digits), "F")
	if filled == (value[0]&odd != 0) || strings.ContainsAny(imsi, "?F") {
		return ""
	}
	return imsi
}

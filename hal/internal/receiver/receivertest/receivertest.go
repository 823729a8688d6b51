// Package receivertest makes the messages of a receiver, for faults that no recorded log holds.
package receivertest

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
)

const week = 7 * 24 * time.Hour

var le, be = binary.LittleEndian, binary.BigEndian

// NMEA frames each body as a sentence.
func NMEA(bodies ...string) (stream []byte) {
	for _, body := range bodies {
		var sum byte
		for _, c := range []byte(body) {
			sum ^= c
		}
		stream = fmt.Appendf(stream, "$%s*%02X\r\n", body, sum)
	}
	return stream
}

// RMC is a sentence with the status A (valid) or V (void).
func RMC(utc time.Time, status string) []byte {
	return NMEA(fmt.Sprintf("GNRMC,%s,%s,4742.21,N,01200.75,E,0.0,0.0,%s,,", utc.Format("150405.000"), status, utc.Format("020106")))
}

// UBX frames a payload under its class and id.
func UBX(id uint16, payload []byte) []byte {
	frame := append(le.AppendUint16(be.AppendUint16([]byte{0xb5, 0x62}, id), uint16(len(payload))), payload...)
	var a, b byte
	for _, c := range frame[2:] {
		a += c
		b += a
	}
	return append(frame, a, b)
}

func split(t unit.GPSTime) (number uint16, milliseconds uint32) {
	return uint16(time.Duration(t) / week), uint32((time.Duration(t) % week).Milliseconds())
}

// NavTime is a good NAV-STATUS, then NAV-TIMEGPS with a leap-second count that is known or only a default.
func NavTime(t unit.GPSTime, leaps byte, known bool, accuracyNS uint32) []byte {
	number, milliseconds := split(t)
	status, gps := make([]byte, 16), make([]byte, 16)
	le.PutUint32(status, milliseconds)
	status[4], status[5] = 5, 0x0d
	le.PutUint32(gps, milliseconds)
	le.PutUint16(gps[8:], number)
	gps[10], gps[11] = leaps, 0x03
	if known {
		gps[11] |= 0x04
	}
	le.PutUint32(gps[12:], accuracyNS)
	return append(UBX(0x0103, status), UBX(0x0120, gps)...)
}

// NavStatus is a timing fix with a spoofing detector's state, from a receiver that had its first fix some time ago.
func NavStatus(t unit.GPSTime, spoofing byte, sinceFix time.Duration) []byte {
	const toFirstFixMS = 30_000
	_, milliseconds := split(t)
	p := append(le.AppendUint32(nil, milliseconds), 5, 0x0d, 0, spoofing<<3)
	return UBX(0x0103, le.AppendUint32(le.AppendUint32(p, toFirstFixMS), toFirstFixMS+uint32(sinceFix.Milliseconds())))
}

// TimTP announces a pulse in GPS time.
func TimTP(t unit.GPSTime) []byte {
	number, milliseconds := split(t)
	p := make([]byte, 16)
	le.PutUint32(p, milliseconds)
	le.PutUint16(p[12:], number)
	return UBX(0x0d01, p)
}

// TSIP frames a packet that begins with its id.
func TSIP(packet []byte) []byte {
	return append(append([]byte{0x10}, bytes.ReplaceAll(packet, []byte{0x10}, []byte{0x10, 0x10})...), 0x10, 0x03)
}

// Thunderbolt is the state that 8F-AB and 8F-AC report. The zero value is locked.
type Thunderbolt struct {
	Leaps, Flags, Discipline, Status byte
	Critical, Minor                  uint16
	OffsetNS                         float32
}

// At gives both packets for a second.
func (s Thunderbolt) At(t unit.GPSTime) []byte {
	number, milliseconds := split(t)
	ab := be.AppendUint16(be.AppendUint32([]byte{0x8f, 0xab}, milliseconds/1000), number)
	ab = append(ab, 0, s.Leaps, s.Flags, 0, 0, 0, 0, 0, 0, 0)
	ac := make([]byte, 69)
	copy(ac, []byte{0x8f, 0xac, 7, s.Discipline})
	be.PutUint16(ac[9:], s.Critical)
	be.PutUint16(ac[11:], s.Minor)
	ac[13] = s.Status
	be.PutUint32(ac[17:], math.Float32bits(s.OffsetNS))
	be.PutUint32(ac[25:], 1<<19) // the DAC, at mid-scale
	return append(TSIP(ab), TSIP(ac)...)
}

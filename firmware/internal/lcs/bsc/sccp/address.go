package sccp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// PointCode is ITU's, of 14 bits.
type PointCode uint16

// ParsePointCode reads Osmocom's notation, with fields of 3, 8 and 3 bits, or one number.
func ParsePointCode(text string) (PointCode, error) {
	fields, widths := strings.Split(text, "."), []int{3, 8, 3}
	if len(fields) == 1 {
		widths = []int{14}
	}
	fault := fmt.Errorf("%.20q is not a point code from 0.0.0 to 7.255.7, or a number up to 16383", text)
	if len(fields) != len(widths) {
		return 0, fault
	}
	var code PointCode
	for i, field := range fields {
		n, err := strconv.ParseUint(field, 10, widths[i])
		if err != nil {
			return 0, fault
		}
		code = code<<widths[i] | PointCode(n)
	}
	return code, nil
}

func (p PointCode) String() string { return fmt.Sprintf("%d.%d.%d", p>>11, p>>3&255, p&7) }

// Address is a party that is routed on its point code and subsystem number (Q.713 3.4).
type Address struct {
	PointCode PointCode
	SSN       uint8
}

func (a Address) String() string { return fmt.Sprintf("%v SSN %d", a.PointCode, a.SSN) }

// Bits of the address indicator.
const (
	hasPointCode = 0x01
	hasSSN       = 0x02
	routeOnSSN   = 0x40
)

// append writes the length too.
func (a Address) append(dst []byte) []byte {
	dst = append(dst, 4, routeOnSSN|hasSSN|hasPointCode)
	return append(binary.LittleEndian.AppendUint16(dst, uint16(a.PointCode)), a.SSN)
}

var errShortAddress = errors.New("an address is cut short")

// parseAddress takes what the address leaves out, or all of one that is absent, from implied.
func parseAddress(value []byte, implied Address) (Address, error) {
	if len(value) == 0 {
		return implied, nil
	}
	a, indicator, rest := implied, value[0], value[1:]
	if indicator&hasPointCode != 0 {
		if len(rest) < 2 {
			return a, errShortAddress
		}
		a.PointCode, rest = PointCode(binary.LittleEndian.Uint16(rest)&0x3FFF), rest[2:]
	}
	if indicator&hasSSN != 0 {
		if len(rest) < 1 {
			return a, errShortAddress
		}
		a.SSN = rest[0]
	}
	return a, nil
}

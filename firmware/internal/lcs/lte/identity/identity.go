// Package identity codes the names of subscribers and cells, as LCS-AP, LPPa and Diameter share them.
package identity

import (
	"strings"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
)

// Subscriber holds digits. A name that is not known is empty.
type Subscriber struct{ IMSI, MSISDN, IMEI string }

// imeiLength leaves out the check digit or the software version, which nodes give as they please.
const imeiLength = 14

// New returns the names that are well formed, in the spelling in which they compare.
func New(imsi, msisdn, imei string) Subscriber {
	clean := func(text string, least, most int) string {
		if len(text) < least || len(text) > most || strings.Trim(text, "0123456789") != "" {
			return ""
		}
		return text
	}
	s := Subscriber{clean(imsi, 5, 15), clean(msisdn, 3, 15), clean(imei, imeiLength, 16)}
	if s.IMEI = s.IMEI[:min(len(s.IMEI), imeiLength)]; strings.Trim(s.IMEI, "0") == "" {
		s.IMEI = "" // many handsets have this one
	}
	return s
}

// Of returns a target's names.
func Of(target lcs.Target) Subscriber {
	imsi, _ := target.ID(lcs.IMSI)
	msisdn, _ := target.ID(lcs.MSISDN)
	imei, _ := target.ID(lcs.IMEI)
	return New(imsi.Value, msisdn.Value, imei.Value)
}

// IDs lists the names, that which an emergency centre knows first.
func (s Subscriber) IDs() (ids []lcs.ID) {
	for _, id := range []lcs.ID{{Kind: lcs.MSISDN, Value: s.MSISDN}, {Kind: lcs.IMSI, Value: s.IMSI}, {Kind: lcs.IMEI, Value: s.IMEI}} {
		if id.Value != "" {
			ids = append(ids, id)
		}
	}
	return ids
}

// Key is the name by which the network knows a caller: the IMSI, or without a SIM the IMEI.
func (s Subscriber) Key() lcs.ID {
	if s.IMSI == "" {
		return lcs.ID{Kind: lcs.IMEI, Value: s.IMEI}
	}
	return lcs.ID{Kind: lcs.IMSI, Value: s.IMSI}
}

// Contradicts reports whether the two have different names of one kind.
func (s Subscriber) Contradicts(t Subscriber) bool {
	differ := func(a, b string) bool { return a != "" && b != "" && a != b }
	return differ(s.IMSI, t.IMSI) || differ(s.MSISDN, t.MSISDN) || differ(s.IMEI, t.IMEI)
}

const filler = 15

// TBCD packs digits two to an octet, the first in the low half (TS 29.002). It returns nil for none.
func TBCD(digits string) (octets []byte) {
	for i := 0; i < len(digits); i += 2 {
		high := byte(filler)
		if i+1 < len(digits) {
			high = digits[i+1] & 15
		}
		octets = append(octets, high<<4|digits[i]&15)
	}
	return octets
}

// Digits is the reverse of TBCD. What is not a digit becomes a letter, which New refuses.
func Digits(octets []byte) string {
	const symbols = "0123456789abcdef"
	digits := make([]byte, 0, 2*len(octets))
	for _, octet := range octets {
		digits = append(digits, symbols[octet&15], symbols[octet>>4])
	}
	return strings.TrimRight(string(digits), "f")
}

// PLMN returns the three octets of a cell's network (TS 24.008 10.5.1.3). A network code below 100 gets two digits.
func PLMN(cell lcs.CellID) []byte {
	first, second, third := cell.MNC/10, cell.MNC%10, uint16(filler)
	if cell.MNC > 99 {
		first, second, third = cell.MNC/100, cell.MNC/10%10, cell.MNC%10
	}
	return []byte{byte(cell.MCC/10%10<<4 | cell.MCC/100), byte(third<<4 | cell.MCC%10), byte(second<<4 | first)}
}

// Cell joins a network's three octets and a 28-bit identity. It returns nil if they are malformed.
func Cell(plmn []byte, ci uint32) *lcs.CellID {
	if len(plmn) != 3 {
		return nil
	}
	valid := true
	number := func(digits ...byte) (n uint16) {
		for _, digit := range digits {
			n, valid = 10*n+uint16(digit), valid && digit < 10
		}
		return n
	}
	cell := &lcs.CellID{MCC: number(plmn[0]&15, plmn[0]>>4, plmn[1]&15), MNC: number(plmn[2]&15, plmn[2]>>4), CI: uint64(ci) & (1<<28 - 1)}
	if third := plmn[1] >> 4; third != filler {
		cell.MNC = 10*cell.MNC + number(third)
	}
	if !valid {
		return nil
	}
	return cell
}

// Package bsctest has the peers of package bsc for tests: a VTY that writes as osmo-bsc
// 1.9.0 does, a PDE that is worked by hand, and the calling end of an IPA link.
// They share no code with what they test, but for RPP's codec.
package bsctest

import (
	"encoding/hex"
	"strings"
)

// Hex reads octets that are written with spaces.
func Hex(text string) []byte {
	octets, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		panic(err)
	}
	return octets
}

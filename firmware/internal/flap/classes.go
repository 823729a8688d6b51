package flap

import (
	"encoding/hex"
	"net/netip"
	"strings"
)

// Classes of docs/flap.xsd that more than one package names. The protocol uses none of them.
const (
	Host      = "host"      // a terminal: IP or Prefix, MAC
	DHCPRelay = "dhcpRelay" // an access: CircuitID, RemoteID
)

// Members by which a terminal is found in a wire map.
const (
	IP        = "ip"     // as netip.Addr prints
	Prefix    = "prefix" // delegated to the terminal, as netip.Prefix prints
	MAC       = "mac"    // as net.HardwareAddr prints
	CircuitID = "circuitId"
	RemoteID  = "remoteId"
	Switch    = "switch"
	Port      = "port"
	BSSID     = "bssid"
)

// Prefixes returns the members that a delegated prefix would have if it held an address. Only IPv6 has them.
func Prefixes(ip string) (members []Member) {
	const shortest = 16
	address, _ := netip.ParseAddr(ip)
	for bits := address.BitLen() - 1; address.Is6() && bits >= shortest; bits-- {
		members = append(members, Member{Prefix, netip.PrefixFrom(address, bits).Masked().String()})
	}
	return members
}

// Octets spells an identifier that may be text or not: as it is, or in hexadecimal after 0x.
func Octets(octets []byte) string {
	text := string(octets)
	if strings.HasPrefix(text, "0x") || text != strings.TrimSpace(text) || strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }) {
		return "0x" + hex.EncodeToString(octets)
	}
	return text
}

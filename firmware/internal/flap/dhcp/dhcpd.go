package dhcp

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/flap"
)

// dhcpd reads dhcpd.leases(5) as that server writes it, a statement to a line. An address's last declaration counts.
type dhcpd struct {
	open   *lease // whose closing brace is yet to come
	fault  error  // in open
	nested int    // braces open within it
	known  bool   // something was seen that only dhcpd writes
}

var opening = regexp.MustCompile(`^lease\s+(\S+)\s*\{$`)

func (s *dhcpd) read(number int, line string, done func(*lease, error)) error {
	if match := opening.FindStringSubmatch(line); match != nil {
		if s.open != nil {
			done(s.open, fmt.Errorf("line %d: the lease before this one was cut short", number))
		}
		s.open, s.fault, s.nested, s.known = new(lease), nil, 0, true
		address, err := netip.ParseAddr(match[1])
		if s.open.prefix = netip.PrefixFrom(address, address.BitLen()); err != nil {
			s.fault = fmt.Errorf("line %d: %.40q is not an address", number, match[1])
		}
		return nil
	}
	switch {
	case s.open == nil:
		s.known = s.known || strings.Contains(line, "dhcpd.leases") || strings.HasPrefix(line, "authoring-byte-order")
	case line == "}" && s.nested == 0:
		done(s.open, s.fault)
		s.open = nil
	case s.nested > 0 || strings.HasPrefix(line, "on "): // the statements of an event
		bare := quoted.ReplaceAllString(line, "")
		s.nested = max(0, s.nested+strings.Count(bare, "{")-strings.Count(bare, "}"))
	case s.fault == nil:
		if err := s.open.set(line); err != nil {
			s.fault = fmt.Errorf("line %d: %w", number, err)
		}
	}
	return nil
}

var (
	quoted    = regexp.MustCompile(`"(\\.|[^"\\])*"`)
	statement = regexp.MustCompile(`^(starts|ends|cltt|binding state|hardware ethernet|option agent\.circuit-id|option agent\.remote-id)\s+(?:(.*?);\s*(?:#[^"]*)?$)?`)
)

// set passes over the statements that say nothing of who or where.
func (l *lease) set(line string) (err error) {
	match := statement.FindStringSubmatch(line)
	if match == nil {
		return nil
	}
	switch value := match[2]; match[1] {
	case "starts":
		l.starts, err = parseTime(value)
	case "ends":
		l.ends, err = parseTime(value)
	case "cltt":
		l.cltt, err = parseTime(value)
	case "binding state":
		l.active = value == "active" || value == "bootp"
	case "hardware ethernet":
		var octets []byte
		octets, err = parseOctets(value)
		l.mac = net.HardwareAddr(octets).String()
	case "option agent.circuit-id":
		l.circuit, err = parseID(value)
	default:
		l.remote, err = parseID(value)
	}
	if err != nil {
		return fmt.Errorf("%s cannot be read", match[1])
	}
	return nil
}

// parseTime reads both values of db-time-format.
func parseTime(text string) (time.Time, error) {
	first, rest, _ := strings.Cut(text, " ")
	switch first {
	case "never":
		return time.Time{}, nil
	case "epoch":
		seconds, err := strconv.ParseUint(rest, 10, 36)
		return time.Unix(int64(seconds), 0).UTC(), err
	}
	return time.Parse("2006/01/02 15:04:05", rest) // after the weekday, in UTC
}

func parseID(text string) (string, error) {
	octets, err := parseOctets(text)
	return flap.Octets(octets), err
}

// parseOctets reads a string with octal escapes, or hexadecimal with colons.
func parseOctets(text string) (octets []byte, err error) {
	const longest = 255 // of a DHCP option
	inner, isString := strings.CutPrefix(text, `"`)
	if inner, closed := strings.CutSuffix(inner, `"`); isString && closed {
		for i := 0; i < len(inner); i++ {
			octet := inner[i]
			if octet == '\\' && i+1 < len(inner) {
				if n, err := strconv.ParseUint(inner[i+1:min(i+4, len(inner))], 8, 8); err == nil {
					octet, i = byte(n), i+3
				} else {
					octet, i = inner[i+1], i+1
				}
			}
			octets = append(octets, octet)
		}
	} else {
		for digits := range strings.SplitSeq(text, ":") {
			n, err := strconv.ParseUint(digits, 16, 8)
			if err != nil {
				return nil, err
			}
			octets = append(octets, byte(n))
		}
	}
	if len(octets) > longest {
		return nil, strconv.ErrRange
	}
	return octets, nil
}

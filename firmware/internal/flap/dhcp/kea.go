package dhcp

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/flap"
)

// keaHeader begins the files of both families, in every version of their columns.
const keaHeader = "address,"

// kea reads the CSV of Kea's memfile backend. Each change of a lease is a row, and the last counts.
type kea struct{ columns []string }

func (k *kea) read(number int, line string, done func(*lease, error)) error {
	fields := strings.Split(line, ",") // Kea quotes nothing, and escapes commas
	if strings.HasPrefix(line, keaHeader) {
		k.columns = fields
		for _, name := range []string{"valid_lifetime", "expire"} {
			if !slices.Contains(fields, name) {
				return fmt.Errorf("line %d: Kea's column %s is missing", number, name)
			}
		}
		return nil
	}
	l := new(lease)
	if err := (row{k.columns, fields}).fill(l); err != nil {
		done(l, fmt.Errorf("line %d: %w", number, err))
	} else {
		done(l, nil)
	}
	return nil
}

type row struct{ columns, fields []string }

func (r row) get(name string) string {
	if i := slices.Index(r.columns, name); i >= 0 && i < len(r.fields) {
		return r.fields[i]
	}
	return ""
}

// fill sets the prefix even if the rest cannot be read.
func (r row) fill(l *lease) (err error) {
	const assigned, registered = "0", "4" // the other states are declined, reclaimed and released
	if l.prefix, err = r.prefix(); err != nil {
		return err
	}
	if len(r.fields) != len(r.columns) {
		return fmt.Errorf("it has %d columns of %d", len(r.fields), len(r.columns))
	}
	lifetime, err := strconv.ParseUint(r.get("valid_lifetime"), 10, 32)
	if err != nil {
		return errors.New("valid_lifetime cannot be read")
	}
	expire, err := strconv.ParseUint(r.get("expire"), 10, 36)
	if err != nil || expire < lifetime {
		return errors.New("expire cannot be read")
	}
	l.cltt = time.Unix(int64(expire-lifetime), 0).UTC()
	if lifetime != math.MaxUint32 { // for ever
		l.ends = time.Unix(int64(expire), 0).UTC()
	}
	state := cmp.Or(r.get("state"), assigned)
	l.active = lifetime > 0 && (state == assigned || state == registered) // a lifetime of 0 deletes
	if text := r.get("hwaddr"); text != "" {
		octets, err := parseOctets(text)
		if err != nil {
			return errors.New("hwaddr cannot be read")
		}
		if len(octets) == 6 { // of other hardware, it is no MAC address
			l.mac = net.HardwareAddr(octets).String()
		}
	}
	if err := l.readContext(r.get("user_context")); err != nil {
		return errors.New("the relay agent's options in user_context cannot be read")
	}
	return nil
}

func (r row) prefix() (netip.Prefix, error) {
	const delegated = "2" // IA_PD
	address, err := netip.ParseAddr(r.get("address"))
	if err != nil {
		return netip.Prefix{}, fmt.Errorf("%.40q is not an address", r.get("address"))
	}
	if r.get("lease_type") != delegated {
		return netip.PrefixFrom(address, address.BitLen()), nil
	}
	prefix, err := netip.ParsePrefix(address.String() + "/" + r.get("prefix_len"))
	if err != nil {
		return netip.Prefix{}, errors.New("prefix_len cannot be read")
	}
	return prefix.Masked(), nil
}

// extendedInfo is what store-extended-info keeps in a lease's user context.
type extendedInfo struct {
	Agent     agentInfo `json:"relay-agent-info"`
	Relays    []relay   `json:"relays"`     // Kea 2.2's name
	RelayInfo []relay   `json:"relay-info"` // that of later versions
}

// relay is one DHCPv6 relay agent on the client's way.
type relay struct {
	Hop     int
	Options hexOctets
}

// agentInfo is option 82's content: a string in Kea 2.2, and later a member of an object.
type agentInfo struct {
	SubOptions hexOctets `json:"sub-options"`
}

func (a *agentInfo) UnmarshalJSON(text []byte) error {
	if text[0] == '"' {
		return json.Unmarshal(text, &a.SubOptions)
	}
	type plain agentInfo
	return json.Unmarshal(text, (*plain)(a))
}

type hexOctets []byte

func (h *hexOctets) UnmarshalText(text []byte) (err error) {
	*h, err = hex.DecodeString(strings.TrimPrefix(string(text), "0x"))
	return err
}

var keaEscape = regexp.MustCompile(`&#x[0-9a-fA-F]{2}`)

func (l *lease) readContext(text string) error {
	if text == "" {
		return nil
	}
	text = keaEscape.ReplaceAllStringFunc(text, func(escape string) string {
		octet, _ := hex.DecodeString(escape[len("&#x"):]) // it has matched
		return string(octet)
	})
	var context struct{ ISC extendedInfo }
	if err := json.Unmarshal([]byte(text), &context); err != nil {
		return err
	}
	if l.prefix.Addr().Is4() {
		const circuitID, remoteID = 1, 2 // RFC 3046
		options, err := splitOptions(context.ISC.Agent.SubOptions, 1)
		l.circuit, l.remote = flap.Octets(options[circuitID]), flap.Octets(options[remoteID])
		return err
	}
	return l.readRelays(append(context.ISC.Relays, context.ISC.RelayInfo...))
}

// readRelays takes the IDs of the agent closest to the client that gives any.
func (l *lease) readRelays(relays []relay) error {
	const (
		interfaceID      = 18 // RFC 8415 21.18
		remoteID         = 37 // RFC 4649
		enterpriseLength = 4  // of the number before a remote ID
		longest          = 255
	)
	slices.SortFunc(relays, func(a, b relay) int { return cmp.Compare(a.Hop, b.Hop) })
	for _, agent := range relays {
		options, err := splitOptions(agent.Options, 2)
		if err != nil {
			return err
		}
		circuit, remote := options[interfaceID], options[remoteID]
		remote = remote[min(len(remote), enterpriseLength):]
		if len(circuit) > longest || len(remote) > longest {
			return strconv.ErrRange
		}
		if l.circuit, l.remote = flap.Octets(circuit), flap.Octets(remote); l.circuit+l.remote != "" {
			break
		}
	}
	return nil
}

// splitOptions reads options whose code and length each take width octets.
func splitOptions(octets []byte, width int) (map[int][]byte, error) {
	number := func(at int) int {
		if width == 1 {
			return int(octets[at])
		}
		return int(binary.BigEndian.Uint16(octets[at:]))
	}
	options, header := map[int][]byte{}, 2*width
	for len(octets) > 0 {
		if len(octets) < header || len(octets) < header+number(width) {
			return nil, errors.New("an option is cut short")
		}
		end := header + number(width)
		options[number(0)] = octets[header:end]
		octets = octets[end:]
	}
	return options, nil
}

package setup

import (
	"bytes"
	"cmp"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/utdoa/utdoa/boards"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal/textfile"
)

const (
	defaultBoard = "rpi4"
	fabricPort   = "4222"
	maxFileBytes = 1 << 20 // of a profile, or of SSH keys
)

// update takes the choices that are made anew. Paths become absolute, as the next run may start elsewhere.
func (c *Choices) update(next Choices) (err error) {
	paths := []*string{&next.SSHKeys, &next.Authority}
	if isPath(next.Board) {
		paths = append(paths, &next.Board)
	}
	for _, path := range paths {
		if *path == "" {
			continue
		}
		if *path, err = filepath.Abs(*path); err != nil {
			return err
		}
	}
	c.PDE = cmp.Or(next.PDE, c.PDE)
	c.Board = cmp.Or(next.Board, c.Board, defaultBoard)
	c.SSHKeys = cmp.Or(next.SSHKeys, c.SSHKeys)
	c.Authority = cmp.Or(next.Authority, c.Authority)
	if len(next.SMLCs) > 0 {
		c.SMLCs = next.SMLCs
	}
	return nil
}

func isPath(board string) bool { return strings.ContainsAny(board, `./\`) }

// endpoint is where the PDE's NATS server listens, and the URL that its LMUs dial.
type endpoint struct {
	listen, url string
	loopback    bool
}

// hostName has a letter in its last label, which tells it from a mistyped address (RFC 1123 2.1).
var hostName = regexp.MustCompile(`^([a-z0-9][a-z0-9-]*\.)*[a-z0-9-]*[a-z][a-z0-9-]*$`)

func parseEndpoint(given string) (endpoint, error) {
	text := strings.TrimPrefix(strings.ToLower(cmp.Or(given, "127.0.0.1")), "nats://")
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port = strings.Trim(text, "[]"), fabricPort
	}
	number, portErr := strconv.ParseUint(port, 10, 16)
	address, addressErr := netip.ParseAddr(strings.Replace(host, "localhost", "127.0.0.1", 1))
	dialable := addressErr == nil && !address.IsUnspecified() && address.Zone() == "" || hostName.MatchString(host)
	if !dialable || portErr != nil || number == 0 {
		return endpoint{}, fmt.Errorf("--pde: %.80q is not a name or an address that LMUs can dial, "+
			"such as pde.example or 192.0.2.7:4222", given)
	}
	// The address that is dialled may be a router's, so the server listens on all.
	listen := "0.0.0.0"
	if address.IsLoopback() {
		listen = address.String()
	} else if address.Is6() {
		listen = "::"
	}
	return endpoint{net.JoinHostPort(listen, port), "nats://" + net.JoinHostPort(host, port), address.IsLoopback()}, nil
}

// allowList returns [rpp] allow, as TOML.
func allowList(smlcs []string) (string, error) {
	var quoted []string
	for _, smlc := range smlcs {
		_, prefixErr := netip.ParsePrefix(smlc)
		if _, err := netip.ParseAddr(smlc); err != nil && prefixErr != nil {
			return "", fmt.Errorf("--smlc: %.80q is not an address or a prefix, such as 192.0.2.0/28", smlc)
		}
		quoted = append(quoted, Quote(smlc))
	}
	return "[" + strings.Join(quoted, ", ") + "]", nil
}

// profile is a board.toml, and what it says of the radios.
type profile struct {
	text  []byte
	Radio struct {
		Driver string     `toml:"driver"`
		Rate   unit.Hertz `toml:"rate_hz"`
	} `toml:"radio"`
}

func (p *profile) replays() bool { return p.Radio.Driver == "replay" }

func readProfile(board string) (p profile, err error) {
	if isPath(board) {
		p.text, err = textfile.Read(board, maxFileBytes)
	} else if p.text, err = boards.Profiles.ReadFile(strings.ToLower(board) + "/board.toml"); err != nil {
		known, _ := fs.Glob(boards.Profiles, "*")
		err = fmt.Errorf("%.40q is not one of %s, or a profile's path", board, strings.Join(known, ", "))
	}
	if err != nil {
		return p, fmt.Errorf("--board: %w", err)
	}
	if err := toml.Unmarshal(p.text, &p); err != nil {
		return p, fmt.Errorf("--board: %s: %w", board, err)
	}
	if !p.replays() && !(p.Radio.Rate >= unit.MHz) {
		return p, fmt.Errorf("--board: %s: its [radio] must have a rate_hz of 1e6 or more", board)
	}
	return p, nil
}

var publicKey = regexp.MustCompile(`(?m)^(\S.* )?(ssh|ecdsa|sk)-\S+ AAAA`)

// readSSHKeys returns nil if no file is named.
func readSSHKeys(path string) ([]byte, error) {
	if path == "" {
		return nil, nil
	}
	keys, err := textfile.Read(path, maxFileBytes)
	if err != nil {
		return nil, fmt.Errorf("--ssh-keys: %w", err)
	}
	if bytes.Contains(keys, []byte("PRIVATE KEY")) || !publicKey.Match(keys) {
		return nil, fmt.Errorf("--ssh-keys: %s is not a file of public keys, such as id_ed25519.pub", path)
	}
	return keys, nil
}

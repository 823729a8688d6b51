package main

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/utdoa/utdoa/firmware/cli"
	"github.com/utdoa/utdoa/firmware/internal/flap"
	"github.com/utdoa/utdoa/firmware/internal/lcs"
)

func init() {
	register[askCommand]("ask", "Ask a server where a caller is, over MLP, or an AMF what it knows, over FLAP.")
}

type askCommand struct {
	Address  string   `arg:"" help:"The server's .toml file or its MLP URL; or the host:port of an AMF."`
	Terminal []string `arg:"" optional:"" help:"The caller, as in imsi=001010123456789. An AMF takes any number."`
	flap.Credentials
	Client       string        `placeholder:"ID" help:"The [[client]] to ask as, over MLP."`
	PasswordFile string        `placeholder:"FILE" help:"Its password, for a URL; or set LCSD_PASSWORD."`
	Since        time.Time     `placeholder:"TIME" help:"List only what an AMF recorded after this time, in RFC 3339."`
	Timeout      time.Duration `default:"1m" help:"How long to wait (${default})."`
}

func (*askCommand) Help() string {
	return `Over MLP this is an emergency request, which the server authorises and audits like any other.
It names the caller by imsi, msisdn, imei, ip, mac or esqk.

An AMF lists all its records unless a terminal is named, with circuit IDs and remote IDs as the wire map needs them.

Examples:

  lcsd ask /etc/utdoa/lcsd.toml imsi=001010123456789
  lcsd ask https://lcsd.example:9211 imsi=001010123456789 --client psap --password-file secret
  lcsd ask 127.0.0.1:9536 ip=192.0.2.7`
}

func (c *askCommand) Run(s *cli.Session) error {
	if c.Client+c.PasswordFile != "" || c.hasURL() || c.hasSettings() {
		return c.askServer(s)
	}
	return c.askAMF(s)
}

var memberArgument = regexp.MustCompile(`^([A-Za-z][\w.-]*)=(.+)$`)

func (c *askCommand) terminal() (terminal flap.Object, err error) {
	for _, argument := range c.Terminal {
		match := memberArgument.FindStringSubmatch(argument)
		if match == nil {
			return terminal, fmt.Errorf("%.40q is not a member such as ip=192.0.2.7", argument)
		}
		id := lcs.ID{Value: match[2]}
		if kind, known := map[string]lcs.IDKind{flap.IP: lcs.IP, flap.MAC: lcs.MAC}[match[1]]; known {
			if id, err = lcs.ParseID(kind, id.Value); err != nil {
				return terminal, err
			}
		}
		terminal.Members = append(terminal.Members, flap.Member{Name: match[1], Value: id.Value})
	}
	if len(c.Terminal) > 0 && !c.Since.IsZero() {
		return terminal, errors.New("give a terminal or --since, not both")
	}
	_, err = c.For(c.Address)
	return terminal, err
}

func (c *askCommand) askAMF(s *cli.Session) error {
	const maxListed = 100_000
	terminal, err := c.terminal()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(s.Ctx, c.Timeout)
	defer cancel()
	client, err := flap.DialOrDefault(ctx, c.Address, c.Credentials)
	if err != nil && terminal.Get("imsi") != "" {
		err = fmt.Errorf("%w (this was FLAP: for MLP, name the server's .toml file or its URL)", err)
	}
	if err != nil {
		return cli.NoResult(err)
	}
	defer client.Close()
	var known records
	if len(c.Terminal) > 0 {
		known.Records, err = client.Query(ctx, terminal)
	} else {
		_, err = client.Sync(ctx, c.Since, func(r flap.Record) error {
			if known.Records = append(known.Records, r); len(known.Records) > maxListed {
				return fmt.Errorf("there are over %d records: name a terminal, or give --since", maxListed)
			}
			return nil
		})
	}
	if err == nil && len(known.Records) == 0 {
		err = errors.New("the AMF has no such record")
	}
	if err != nil {
		return cli.NoResult(err)
	}
	return s.Print(known)
}

type records struct {
	Records []flap.Record `json:"records"`
}

func (known records) String() string {
	var text strings.Builder
	for _, r := range known.Records {
		text.WriteString(r.Terminal.String())
		if !r.Holds(time.Now()) {
			text.WriteString(", ended " + r.Expires.Format(time.RFC3339))
		} else if !r.Expires.IsZero() {
			text.WriteString(", until " + r.Expires.Format(time.RFC3339))
		}
		for _, m := range r.Access {
			fmt.Fprintf(&text, "\n  %s  %v", m.Time.Format(time.RFC3339), m.Object)
		}
		text.WriteByte('\n')
	}
	return text.String()
}

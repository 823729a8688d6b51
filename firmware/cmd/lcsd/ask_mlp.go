package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/firmware/cli"
	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/daemon"
	"github.com/utdoa/utdoa/firmware/internal/lcs/mlp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/web"
	"github.com/utdoa/utdoa/hal/textfile"
)

var callerKinds = map[string]lcs.IDKind{
	"imsi": lcs.IMSI, "msisdn": lcs.MSISDN, "imei": lcs.IMEI, "ip": lcs.IP, "mac": lcs.MAC, "esqk": lcs.ESQK,
}

func (c *askCommand) hasURL() bool { return strings.Contains(c.Address, "://") }

func (c *askCommand) hasSettings() bool {
	return !c.hasURL() && strings.EqualFold(filepath.Ext(c.Address), ".toml")
}

func (c *askCommand) askServer(s *cli.Session) error {
	caller, err := c.caller()
	if err != nil {
		return err
	}
	if c.Cert+c.Key != "" || !c.Since.IsZero() {
		return errors.New("--cert, --key and --since are for an AMF")
	}
	makeAsker := c.askerOfURL
	if c.hasSettings() {
		makeAsker = c.askerOfSettings
	}
	asker, err := makeAsker()
	if err != nil {
		return err
	}
	defer asker.HTTP.CloseIdleConnections()
	ctx, cancel := context.WithTimeout(s.Ctx, c.Timeout)
	defer cancel()
	data, err := asker.Locate(ctx, caller, c.Timeout*9/10)
	if err != nil {
		return cli.NoResult(errors.New(printable(err.Error())))
	}
	found, err := positionOf(data)
	if err != nil {
		return cli.NoResult(fmt.Errorf("the reply is not understood: %w", err))
	}
	return s.Print(found)
}

func (c *askCommand) caller() (lcs.ID, error) {
	if len(c.Terminal) == 1 {
		name, value, _ := strings.Cut(c.Terminal[0], "=")
		if kind, known := callerKinds[strings.ToLower(name)]; known {
			return lcs.ParseID(kind, value)
		}
	}
	return lcs.ID{}, errors.New("name one caller, as in imsi=001010123456789, or by msisdn, imei, ip, mac or esqk")
}

func (c *askCommand) askerOfURL() (mlp.Asker, error) {
	asker := mlp.Asker{URL: c.Address, ID: c.Client, Password: os.Getenv("LCSD_PASSWORD")}
	if !c.hasURL() {
		asker.URL = "http://" + c.Address
	}
	if _, err := lcs.URL.Parse(asker.URL); err != nil {
		return asker, err
	}
	if c.PasswordFile != "" {
		text, err := textfile.Read(c.PasswordFile, 4096)
		if err != nil {
			return asker, err
		}
		asker.Password = strings.TrimSpace(string(text))
	}
	if asker.ID == "" || asker.Password == "" {
		return asker, errors.New("give --client, and its password in --password-file or LCSD_PASSWORD")
	}
	trust, err := lcs.Trust(c.CA)
	asker.HTTP = web.NewClient(trust)
	return asker, err
}

// askerOfSettings asks the server that runs on this machine with those settings.
func (c *askCommand) askerOfSettings() (asker mlp.Asker, err error) {
	if c.PasswordFile+c.CA != "" {
		return asker, errors.New("--password-file and --ca go with a URL: the settings hold both")
	}
	settings, err := daemon.Load(c.Address)
	if err != nil {
		return asker, err
	}
	endpoint, clients := settings.MLP()
	host, port, err := net.SplitHostPort(endpoint.Listen)
	if err != nil {
		return asker, fmt.Errorf("%s: [mlp] has no listen, so the server takes no requests", c.Address)
	}
	clients = slices.DeleteFunc(clients, func(client lcs.Client) bool {
		return !client.May(lcs.Emergency) || c.Client != "" && client.ID != c.Client
	})
	if len(clients) != 1 {
		return asker, fmt.Errorf("%s: name a [[client]] that has emergency service with --client", c.Address)
	}
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	scheme := "http://"
	if endpoint.Cert != "" {
		scheme = "https://"
	}
	trust, err := pin(endpoint)
	return mlp.Asker{
		HTTP: web.NewClient(trust), URL: scheme + net.JoinHostPort(host, port),
		ID: clients[0].ID, Password: clients[0].Password,
	}, err
}

// pin trusts an endpoint's own certificate and no other, under the first name that it bears.
func pin(endpoint lcs.Endpoint) (*tls.Config, error) {
	server, err := endpoint.TLS()
	if server == nil {
		return nil, err
	}
	own := server.Certificates[0].Leaf
	trust := &tls.Config{RootCAs: x509.NewCertPool()}
	trust.RootCAs.AddCert(own)
	if len(own.IPAddresses) > 0 {
		trust.ServerName = own.IPAddresses[0].String()
	} else if len(own.DNSNames) > 0 {
		trust.ServerName = strings.Replace(own.DNSNames[0], "*", "lcsd", 1)
	}
	return trust, nil
}

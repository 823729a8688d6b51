package lcs

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"maps"
	"net"
	"strconv"

	"golang.org/x/net/netutil"

	"github.com/utdoa/utdoa/firmware/internal/setting"
	"github.com/utdoa/utdoa/hal/textfile"
)

const maxPEMBytes = 16 << 20 // our own limit

// HostPort is the kind of a setting such as 127.0.0.1:9210.
var HostPort = setting.Kind[string]{Parse: func(text string) (string, error) {
	_, port, err := net.SplitHostPort(text)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return "", fmt.Errorf("%.60q is not an address and a port, such as 127.0.0.1:9210", text)
	}
	return text, nil
}}

// Endpoint is a TCP port that a front listens on. Without Listen it is off.
type Endpoint struct {
	Listen, Cert, Key string
	ClientCA          string // the authorities of the certificates that clients may show; a front binds it itself
	LegacyTLS         bool   // also TLS 1.0 and 1.1, and RSA key exchange. Keys does not bind it
}

// Keys binds listen, cert and key.
func (e *Endpoint) Keys(dir string) []setting.Key {
	return []setting.Key{
		setting.Optional("listen", &e.Listen, HostPort),
		setting.Optional("cert", &e.Cert, setting.PathFrom(dir)).Needs("key"),
		setting.Optional("key", &e.Key, setting.PathFrom(dir)).Needs("cert"),
	}
}

// Check refuses a port beyond loopback without TLS, and a certificate that cannot be loaded.
func (e *Endpoint) Check(section *setting.Node) error {
	if e.Listen != "" && e.Cert == "" && !e.Local() {
		return section.Child("listen").Errorf("%s is beyond loopback, so it needs cert and key", e.Listen)
	}
	if _, err := e.TLS(); err != nil {
		return section.Child("cert").Errorf("%w", err)
	}
	return nil
}

// Local reports whether only this machine can reach the port.
func (e *Endpoint) Local() bool {
	host, _, _ := net.SplitHostPort(e.Listen)
	return Loopback(host)
}

// TLS returns nil if there is no certificate.
func (e *Endpoint) TLS() (*tls.Config, error) {
	if e.Cert == "" {
		return nil, nil
	}
	pair, err := tls.LoadX509KeyPair(e.Cert, e.Key)
	if err != nil {
		return nil, fmt.Errorf("cert and key: %w", err)
	}
	config := &tls.Config{Certificates: []tls.Certificate{pair}}
	if e.ClientCA != "" {
		trust, err := Trust(e.ClientCA)
		if err != nil {
			return nil, fmt.Errorf("ca: %w", err)
		}
		config.ClientCAs, config.ClientAuth = trust.RootCAs, tls.VerifyClientCertIfGiven
	}
	if e.LegacyTLS {
		config.MinVersion, config.CipherSuites = tls.VersionTLS10, legacySuites()
	}
	return config, nil
}

// legacySuites adds RSA key exchange with AES, which SUPL prescribes for handsets. Go still prefers the others.
func legacySuites() []uint16 {
	suites := []uint16{
		tls.TLS_RSA_WITH_AES_128_CBC_SHA, tls.TLS_RSA_WITH_AES_256_CBC_SHA, tls.TLS_RSA_WITH_AES_128_CBC_SHA256,
		tls.TLS_RSA_WITH_AES_128_GCM_SHA256, tls.TLS_RSA_WITH_AES_256_GCM_SHA384,
	}
	for _, suite := range tls.CipherSuites() {
		suites = append(suites, suite.ID)
	}
	return suites
}

// Trust returns a client's TLS settings: for the authorities in a PEM file, or with no path the system's.
func Trust(path string) (*tls.Config, error) {
	if path == "" {
		return &tls.Config{}, nil
	}
	text, err := textfile.Read(path, maxPEMBytes)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no certificate in PEM", path)
	}
	return &tls.Config{RootCAs: pool}, nil
}

// maxConnections is of each port.
func (s *Settings) maxConnections() int { return 2*s.MaxSessions + 64 }

// Listen opens an endpoint for a bounded number of connections, until the core closes.
func (c *Core) Listen(name string, e Endpoint) (net.Listener, error) {
	secure, err := e.TLS()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	socket, err := net.Listen("tcp", e.Listen)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	listener := netutil.LimitListener(socket, c.Settings.maxConnections())
	if secure != nil {
		listener = tls.NewListener(listener, secure)
	}
	c.Announce(name, socket.Addr())
	c.Go(func(ctx context.Context) {
		<-ctx.Done()
		_ = listener.Close()
	})
	return listener, nil
}

// Announce records where a front listens. Listen does so itself.
func (c *Core) Announce(name string, address net.Addr) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.addresses[name] = address.String()
}

// Addresses returns where the fronts listen, by their names.
func (c *Core) Addresses() map[string]string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return maps.Clone(c.addresses)
}

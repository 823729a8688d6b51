package flap

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/utdoa/utdoa/hal/textfile"
)

const maxPEMBytes = 16 << 20 // our own limit

// Credentials are the PEM files with which either end proves itself and checks the other.
// Without them FLAP stays on loopback. The tags are for kong.
type Credentials struct {
	Cert string `placeholder:"FILE" help:"This end's certificate for FLAP, in PEM."`
	Key  string `placeholder:"FILE" help:"Its private key."`
	CA   string `name:"ca" placeholder:"FILE" help:"The authority that vouches for the other end."`
}

// For returns the TLS settings of either end for an AMF's address: nil on loopback without credentials.
func (c Credentials) For(address string) (*tls.Config, error) {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return nil, fmt.Errorf("%.60q is not an address and a port, such as 127.0.0.1:9536", address)
	}
	if c == (Credentials{}) {
		if ip, _ := netip.ParseAddr(host); !ip.IsLoopback() && host != "localhost" {
			return nil, fmt.Errorf("%s is beyond loopback, so FLAP needs cert, key and ca", address)
		}
		return nil, nil
	}
	if c.Cert == "" || c.Key == "" || c.CA == "" {
		return nil, errors.New("give all of cert, key and ca, or none")
	}
	pair, err := tls.LoadX509KeyPair(c.Cert, c.Key)
	if err != nil {
		return nil, fmt.Errorf("cert and key: %w", err)
	}
	authority, err := textfile.Read(c.CA, maxPEMBytes)
	if err != nil {
		return nil, fmt.Errorf("ca: %w", err)
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(authority) {
		return nil, fmt.Errorf("ca: %s holds no certificate in PEM", c.CA)
	}
	return &tls.Config{
		MinVersion: tls.VersionTLS13, Certificates: []tls.Certificate{pair},
		ServerName: host, RootCAs: pool, ClientAuth: tls.RequireAndVerifyClientCert, ClientCAs: pool,
	}, nil
}

// admitOnly refuses a certificate that bears none of the names.
func admitOnly(names []string) func(tls.ConnectionState) error {
	return func(state tls.ConnectionState) error {
		leaf := state.PeerCertificates[0]
		if slices.ContainsFunc(names, func(name string) bool { return name == leaf.Subject.CommonName || slices.Contains(leaf.DNSNames, name) }) {
			return nil
		}
		return fmt.Errorf("%.80q is not among the LDFs that may connect", leaf.Subject.CommonName)
	}
}

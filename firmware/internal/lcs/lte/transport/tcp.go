package transport

import (
	"bufio"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"sync"
	"time"
)

func (c Config) listenTCP(address string) (*Listener, error) {
	socket, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	config := withoutAuthorityNames(c.TLS)
	return &Listener{Listener: socket, open: func(ctx context.Context, raw net.Conn) (Conn, error) {
		if config == nil {
			return newTCPConn(raw), nil
		}
		secure := tls.Server(raw, config)
		return newTCPConn(secure), secure.HandshakeContext(ctx)
	}}, nil
}

// withoutAuthorityNames verifies a client's certificate as config does, but does not name the authorities in asking.
// Given names in TLS 1.3, GnuTLS 3.7 finds no RSA key fit for RSA-PSS, and freeDiameter then shows no certificate.
func withoutAuthorityNames(config *tls.Config) *tls.Config {
	if config == nil || config.ClientAuth != tls.RequireAndVerifyClientCert {
		return config
	}
	unnamed := config.Clone()
	unnamed.ClientAuth, unnamed.ClientCAs = tls.RequireAnyClientCert, nil
	unnamed.VerifyConnection = func(state tls.ConnectionState) error {
		options := x509.VerifyOptions{
			Roots: config.ClientCAs, Intermediates: x509.NewCertPool(),
			KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
		}
		for _, intermediate := range state.PeerCertificates[1:] { // one was required
			options.Intermediates.AddCert(intermediate)
		}
		_, err := state.PeerCertificates[0].Verify(options)
		return err
	}
	return unnamed
}

func (c Config) dialTCP(ctx context.Context, address string) (Conn, error) {
	dial := new(net.Dialer).DialContext
	if c.TLS != nil {
		dial = (&tls.Dialer{Config: c.TLS}).DialContext
	}
	raw, err := dial(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	return newTCPConn(raw), nil
}

// tcpConn finds a message's end from Diameter's header: a version, and three octets of length.
type tcpConn struct {
	net.Conn
	in      *bufio.Reader
	writing sync.Mutex
}

func newTCPConn(raw net.Conn) *tcpConn { return &tcpConn{Conn: raw, in: bufio.NewReader(raw)} }

func (c *tcpConn) Send(message []byte) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	_ = c.SetWriteDeadline(time.Now().Add(patience)) // Write reports a closed socket
	_, err := c.Write(message)
	if err != nil {
		_ = c.Close() // half a message may have gone
	}
	return err
}

func (c *tcpConn) Receive() ([]byte, error) {
	const headerLength = 20
	start, err := c.in.Peek(4)
	if err != nil {
		return nil, err
	}
	length := binary.BigEndian.Uint32(start) & 0xFFFFFF
	switch {
	case start[0] != 1 || length < headerLength:
		return nil, errors.New("this is not Diameter")
	case length > maxMessage:
		return nil, errTooLong
	}
	message := make([]byte, length)
	_, err = io.ReadFull(c.in, message)
	return message, err
}

// Certificate returns the peer's, which TLS has verified, or nil without TLS.
func Certificate(conn Conn) *x509.Certificate {
	if stream, ok := conn.(*tcpConn); ok {
		if secure, ok := stream.Conn.(*tls.Conn); ok {
			if chain := secure.ConnectionState().PeerCertificates; len(chain) > 0 {
				return chain[0]
			}
		}
	}
	return nil
}

// Package transport carries whole messages between the nodes of an LTE core:
// by the kernel's SCTP, by SCTP in UDP (RFC 6951), or for Diameter by TCP.
package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"
)

const (
	maxMessage  = 64 << 10
	maxConns    = 1024
	patience    = 5 * time.Second // for a handshake or a write
	acceptPause = 50 * time.Millisecond
)

var errTooLong = errors.New("the message is over 64 KiB")

// Conn is an association or a connection. Close ends a Receive that waits.
type Conn interface {
	Send(message []byte) error // safe for concurrent use
	Receive() ([]byte, error)
	Close() error
	RemoteAddr() net.Addr
}

// Mode is a kind of transport.
type Mode uint8

// The modes.
const (
	SCTP   Mode = iota // Kernel where there is one, and otherwise UDP
	Kernel             // plain SCTP
	UDP                // SCTP in UDP
	TCP
)

// Modes are their names in settings.
var Modes = []string{"sctp", "kernel-sctp", "udp-sctp", "tcp"}

func (m Mode) String() string { return Modes[m] }

// Resolve says what SCTP means on this machine.
func (m Mode) Resolve() Mode {
	switch {
	case m != SCTP:
		return m
	case kernelHasSCTP():
		return Kernel
	}
	return UDP
}

// Config is how to carry a protocol.
type Config struct {
	Mode      Mode
	Protocol  uint32        // SCTP's payload protocol identifier
	Heartbeat time.Duration // in UDP: a peer that misses three is gone. 0 is 5 s
	TLS       *tls.Config   // for TCP
}

// Listener is an open port.
type Listener struct {
	net.Listener
	// Failed, unless nil, hears of each admitted peer whose handshake fails.
	Failed func(from net.Addr, err error)

	open func(context.Context, net.Conn) (Conn, error)
}

// Listen opens a port.
func (c Config) Listen(address string) (*Listener, error) {
	switch c.Mode.Resolve() {
	case Kernel:
		return c.listenKernel(address)
	case UDP:
		return c.listenUDP(address)
	}
	return c.listenTCP(address)
}

// Dial connects to a port.
func (c Config) Dial(ctx context.Context, address string) (Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	switch c.Mode.Resolve() {
	case Kernel:
		return c.dialKernel(address)
	case UDP:
		return c.dialUDP(ctx, address)
	}
	return c.dialTCP(ctx, address)
}

// Serve runs handle for each peer whose address it admits, and closes the
// connection when handle returns. When ctx ends it closes all, and waits.
func (l *Listener) Serve(ctx context.Context, admit func(netip.Addr) bool, handle func(Conn)) {
	var running sync.WaitGroup
	defer running.Wait()
	defer l.Close()
	defer context.AfterFunc(ctx, func() { _ = l.Close() })()
	places := make(chan struct{}, maxConns)
	for ctx.Err() == nil {
		raw, err := l.Accept()
		if err != nil {
			time.Sleep(acceptPause) // out of descriptors, or closing
			continue
		}
		if len(places) == cap(places) || !admit(Address(raw.RemoteAddr())) {
			_ = raw.Close()
			continue
		}
		places <- struct{}{}
		running.Go(func() {
			defer func() { <-places }()
			opening, cancel := context.WithTimeout(ctx, patience)
			conn, err := l.open(opening, raw)
			if cancel(); err != nil {
				if l.Failed != nil && ctx.Err() == nil {
					l.Failed(raw.RemoteAddr(), err)
				}
				_ = raw.Close()
				return
			}
			defer conn.Close()
			defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
			handle(conn)
		})
	}
}

// Address returns the IP address of an endpoint; of a multihomed one, the first.
func Address(endpoint net.Addr) netip.Addr {
	if address, ok := kernelAddress(endpoint); ok {
		return address.Unmap()
	}
	if ip, ok := endpoint.(interface{ AddrPort() netip.AddrPort }); ok {
		return ip.AddrPort().Addr().Unmap().WithZone("")
	}
	return netip.Addr{}
}

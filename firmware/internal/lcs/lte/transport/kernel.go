package transport

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"

	"github.com/ishidawataru/sctp"
)

var kernelHasSCTP = sync.OnceValue(func() bool {
	socket, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, syscall.IPPROTO_SCTP)
	if err == nil {
		_ = syscall.Close(socket)
	}
	return err == nil
})

// kernelSockets bound a send or a connect in time, as these sockets block and have no deadlines.
var kernelSockets = sctp.SocketConfig{
	InitMsg: sctp.InitMsg{NumOstreams: 1, MaxInstreams: maxStreams},
	Control: func(_, _ string, raw syscall.RawConn) (err error) {
		limit := syscall.NsecToTimeval(patience.Nanoseconds())
		_ = raw.Control(func(socket uintptr) {
			err = syscall.SetsockoptTimeval(int(socket), syscall.SOL_SOCKET, syscall.SO_SNDTIMEO, &limit)
		})
		return err
	},
}

func (c Config) listenKernel(address string) (*Listener, error) {
	local, err := sctp.ResolveSCTPAddr("sctp", address)
	if err != nil {
		return nil, err
	}
	socket, err := kernelSockets.Listen("sctp", local)
	if err != nil {
		return nil, fmt.Errorf("the kernel's SCTP: %w", err)
	}
	return &Listener{Listener: &closedOnce{Listener: socket}, open: func(_ context.Context, raw net.Conn) (Conn, error) {
		return newKernelConn(raw.(*sctp.SCTPConn), c.Protocol), nil
	}}, nil
}

// closedOnce keeps a second Close from hitting a descriptor that has been given out again.
type closedOnce struct {
	net.Listener
	once sync.Once
}

func (l *closedOnce) Close() (err error) {
	l.once.Do(func() { err = l.Listener.Close() })
	return err
}

func (c Config) dialKernel(address string) (Conn, error) {
	remote, err := sctp.ResolveSCTPAddr("sctp", address)
	if err != nil {
		return nil, err
	}
	socket, err := kernelSockets.Dial("sctp", nil, remote)
	if err != nil {
		return nil, fmt.Errorf("the kernel's SCTP: %w", err)
	}
	return newKernelConn(socket, c.Protocol), nil
}

type kernelConn struct {
	*sctp.SCTPConn
	protocol uint32
	remote   net.Addr // the socket forgets it when the association ends
	buffer   []byte
}

func newKernelConn(socket *sctp.SCTPConn, protocol uint32) *kernelConn {
	c := &kernelConn{socket, protocol, socket.RemoteAddr(), make([]byte, maxMessage+1)}
	if c.remote == nil {
		c.remote = &sctp.SCTPAddr{}
	}
	return c
}

func (c *kernelConn) RemoteAddr() net.Addr { return c.remote }

func (c *kernelConn) Send(message []byte) error {
	_, err := c.SCTPWrite(message, &sctp.SndRcvInfo{PPID: c.protocol})
	return err
}

func (c *kernelConn) Receive() ([]byte, error) {
	n, _, err := c.SCTPRead(c.buffer)
	switch {
	case err != nil:
		return nil, err
	case n > maxMessage:
		return nil, errTooLong
	}
	return slices.Clone(c.buffer[:n]), nil
}

func kernelAddress(endpoint net.Addr) (netip.Addr, bool) {
	if a, ok := endpoint.(*sctp.SCTPAddr); ok && a != nil && len(a.IPAddrs) > 0 {
		return netip.AddrFromSlice(a.IPAddrs[0].IP)
	}
	return netip.Addr{}, false
}

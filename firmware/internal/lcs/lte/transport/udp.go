package transport

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/pion/logging"
	"github.com/pion/sctp"
	"github.com/pion/transport/v5/udp"
)

const (
	maxStreams   = 64
	maxUnsent    = 16 << 20 // octets
	socketBuffer = 4 << 20
	missedBeats  = 3
)

var quiet = &logging.DefaultLoggerFactory{Writer: io.Discard}

func (c Config) listenUDP(address string) (*Listener, error) {
	local, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return nil, err
	}
	config := udp.ListenConfig{ReadBufferSize: socketBuffer, AcceptFilter: func(packet []byte) bool { return initiateTag(packet) != 0 }}
	socket, err := config.Listen("udp", local)
	if err != nil {
		return nil, err
	}
	return &Listener{Listener: socket, open: func(ctx context.Context, raw net.Conn) (Conn, error) {
		defer context.AfterFunc(ctx, func() { _ = raw.Close() })()
		packets := &path{Conn: raw}
		association, err := sctp.ServerWithOptions(sctp.WithNetConn(packets), sctp.WithLoggerFactory(quiet), sctp.WithEnableInterleaving(false))
		if err != nil {
			return nil, err
		}
		return c.newUDPConn(association, packets)
	}}, nil
}

func (c Config) dialUDP(ctx context.Context, address string) (Conn, error) {
	raw, err := new(net.Dialer).DialContext(ctx, "udp", address)
	if err != nil {
		return nil, err
	}
	_ = raw.(*net.UDPConn).SetReadBuffer(socketBuffer) // a smaller one costs only retransmissions
	packets := &path{Conn: raw}
	association, err := sctp.ClientContext(ctx, sctp.WithNetConn(packets), sctp.WithLoggerFactory(quiet), sctp.WithEnableInterleaving(false))
	if err != nil {
		_ = raw.Close()
		return nil, err
	}
	return c.newUDPConn(association, packets)
}

type udpConn struct {
	association *sctp.Association
	out         *sctp.Stream
	path        *path
	in          chan []byte

	ended   context.Context
	end     context.CancelCauseFunc
	running sync.WaitGroup
}

func (c Config) newUDPConn(association *sctp.Association, packets *path) (Conn, error) {
	out, err := association.OpenStream(0, sctp.PayloadProtocolIdentifier(c.Protocol))
	if err != nil {
		_ = association.Close()
		return nil, err
	}
	out.SetDefaultPayloadType(sctp.PayloadProtocolIdentifier(c.Protocol))
	conn := &udpConn{association: association, out: out, path: packets, in: make(chan []byte)}
	conn.ended, conn.end = context.WithCancelCause(context.Background())
	conn.running.Go(func() { conn.read(out) })
	conn.running.Go(conn.acceptStreams)
	conn.running.Go(func() {
		conn.watch(cmp.Or(c.Heartbeat, 5*time.Second))
		association.Abort("closed")
		_ = association.Close()
	})
	return conn, nil
}

func (c *udpConn) acceptStreams() {
	for range maxStreams {
		stream, err := c.association.AcceptStream()
		if err != nil {
			return // read has the cause
		}
		if stream != c.out {
			c.running.Go(func() { c.read(stream) })
		}
	}
	c.end(errors.New("the peer uses too many streams"))
}

func (c *udpConn) read(stream *sctp.Stream) {
	buffer := make([]byte, maxMessage)
	for {
		n, err := stream.Read(buffer)
		if err != nil {
			c.end(err)
			return
		}
		select {
		case c.in <- slices.Clone(buffer[:n]):
		case <-c.ended.Done():
			return
		}
	}
}

// watch returns when the association is over. Nothing else notices a peer that has vanished.
func (c *udpConn) watch(interval time.Duration) {
	tick := time.NewTicker(interval)
	defer tick.Stop()
	for heard, missed := uint64(0), 0; missed <= missedBeats; missed++ {
		select {
		case <-c.ended.Done():
			return
		case <-tick.C:
		}
		if now := c.association.BytesReceived(); now != heard {
			heard, missed = now, 0
		}
		c.path.beat()
	}
	c.end(errors.New("the peer answers no heartbeat"))
}

func (c *udpConn) Send(message []byte) error {
	if c.out.BufferedAmount() > maxUnsent {
		c.end(errors.New("the peer takes no messages"))
	}
	if err := context.Cause(c.ended); err != nil {
		return err
	}
	_, err := c.out.Write(message)
	return err
}

func (c *udpConn) Receive() ([]byte, error) {
	select {
	case message := <-c.in:
		return message, nil
	case <-c.ended.Done():
		return nil, context.Cause(c.ended)
	}
}

// Close gives the last answers a moment to arrive.
func (c *udpConn) Close() error {
	const step, steps = 5 * time.Millisecond, 50
	for i := 0; i < steps && c.ended.Err() == nil && c.out.BufferedAmount() > 0; i++ {
		time.Sleep(step)
	}
	c.end(net.ErrClosed)
	c.running.Wait()
	return nil
}

func (c *udpConn) RemoteAddr() net.Addr { return c.path.RemoteAddr() }

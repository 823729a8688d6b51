package bsctest

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"testing"
	"time"
)

// IPA streams.
const (
	Control = 0xFE
	SCCP    = 0xFD
)

// Patience is how long a test waits for what must come.
const Patience = time.Minute

// Peer is one end of an IPA link, which a test works octet by octet.
type Peer struct {
	net.Conn
	// Frames has each that arrives, from its stream on. It is closed when the link ends.
	Frames chan []byte

	tb testing.TB
}

// NewPeer takes over a connection until the test ends.
func NewPeer(tb testing.TB, conn net.Conn) *Peer {
	p := &Peer{Conn: conn, Frames: make(chan []byte, 1<<15), tb: tb}
	tb.Cleanup(func() { _ = conn.Close() })
	go func() {
		defer close(p.Frames)
		for {
			var size uint16
			if binary.Read(conn, binary.BigEndian, &size) != nil {
				return
			}
			frame := make([]byte, 1+int(size))
			if _, err := io.ReadFull(conn, frame); err != nil {
				return
			}
			p.Frames <- frame
		}
	}()
	return p
}

// Send sends a frame. A link that has ended shows in Frames.
func (p *Peer) Send(stream byte, payload ...[]byte) {
	joined := slices.Concat(payload...)
	_, _ = p.Write(slices.Concat([]byte{byte(len(joined) >> 8), byte(len(joined)), stream}, joined))
}

// Next returns the next frame, or nil if the link has ended.
func (p *Peer) Next() []byte {
	p.tb.Helper()
	select {
	case frame := <-p.Frames:
		return frame
	case <-time.After(Patience):
		p.tb.Fatal("no IPA frame arrived")
		return nil
	}
}

// Expect fails the test unless the next frame is this.
func (p *Peer) Expect(stream byte, payload ...[]byte) {
	p.tb.Helper()
	want := append([]byte{stream}, slices.Concat(payload...)...)
	if got := p.Next(); !bytes.Equal(got, want) {
		p.tb.Fatalf("got the frame % x, want % x", got, want)
	}
}

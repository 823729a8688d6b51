package bsctest

import (
	"encoding/binary"
	"io"
	"net"
	"sync"

	"github.com/utdoa/utdoa/rpp"
)

// PDE keeps a link up in prefixed framing, and leaves the transactions to the test.
type PDE struct {
	// Received has every message with a Transaction ID.
	Received chan rpp.Message

	mu   sync.Mutex
	conn net.Conn
}

// NewPDE returns one without a link.
func NewPDE() *PDE { return &PDE{Received: make(chan rpp.Message, 1000)} }

// Serve runs a link until it is closed.
func (p *PDE) Serve(conn net.Conn) {
	defer conn.Close()
	p.mu.Lock()
	p.conn = conn
	p.mu.Unlock()
	for {
		m, err := ReadRPP(conn)
		switch {
		case err != nil:
			return
		case m.Type == rpp.TypeContext:
			p.send(rpp.Message{Type: rpp.TypeContextResponse, Status: rpp.StatusAllow})
		case m.Type == rpp.TypeCheckAlive:
			p.send(rpp.Message{Type: rpp.TypeCheckAliveAck})
		default:
			p.Received <- m
		}
	}
}

// Respond ends a transaction.
func (p *PDE) Respond(id rpp.TransactionID, response rpp.Response) {
	p.send(rpp.Message{Type: rpp.TypeResponse, ID: id, Response: response})
}

// Drop ends the link.
func (p *PDE) Drop() { _ = p.link().Close() }

func (p *PDE) link() net.Conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.conn
}

func (p *PDE) send(m rpp.Message) { _ = WriteRPP(p.link(), m) } // Serve sees a broken link

// ReadRPP reads a message in prefixed framing.
func ReadRPP(r io.Reader) (m rpp.Message, err error) {
	var size uint16
	if err := binary.Read(r, binary.BigEndian, &size); err != nil {
		return m, err
	}
	octets := make([]byte, size)
	if _, err := io.ReadFull(r, octets); err != nil {
		return m, err
	}
	err = m.Decode(octets)
	return m, err
}

// WriteRPP writes a message in prefixed framing.
func WriteRPP(w io.Writer, m rpp.Message) error {
	octets, err := m.AppendBinary([]byte{0, 0})
	if err != nil {
		return err
	}
	binary.BigEndian.PutUint16(octets, uint16(len(octets)-2))
	_, err = w.Write(octets)
	return err
}

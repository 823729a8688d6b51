// Package sccp is as much of SCCP (ITU-T Q.713 and Q.714) as the called end of Lb
// needs, in IPA frames on TCP, which Osmocom calls SCCPlite. One link joins two
// parties. The peer opens every connection, of class 2.
package sccp

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"sync"
	"time"
)

const (
	maxConns = 16384
	maxNSDU  = 4096 // octets, once reassembled
	// idleTimeout is how long a connection may stay open while its user does not hold it.
	idleTimeout = 5 * time.Second
)

// Config names a link's two parties.
type Config struct {
	Local, Remote Address
	Log           *slog.Logger // is told of messages that are dropped
}

// Link is safe for concurrent use, but only one goroutine may call Receive.
type Link struct {
	// Osmocom says that the other end is Osmocom's SIGTRAN stack.
	Osmocom bool

	config Config
	ipa    ipa

	mu    sync.Mutex
	conns map[reference]*Conn
	last  uint32 // local reference
}

// Accept shakes hands with a peer that has dialled us. It closes conn if it fails.
func Accept(conn net.Conn, config Config) (*Link, error) {
	return handshake(conn, config, func(l *Link) error {
		unitID, err := l.ipa.askIdentity()
		l.Osmocom = unitID == osmocomUnitID
		return err
	})
}

// Join shakes hands with osmo-stp, as its application server of that name. It closes conn if it fails.
func Join(conn net.Conn, asName string, config Config) (*Link, error) {
	return handshake(conn, config, func(l *Link) error {
		l.Osmocom = true
		return l.ipa.giveIdentity(asName)
	})
}

func handshake(conn net.Conn, config Config, identify func(*Link) error) (*Link, error) {
	// A random first reference keeps a late message of an earlier link from a new connection.
	l := &Link{config: config, ipa: ipa{conn: conn}, conns: map[reference]*Conn{}, last: rand.Uint32()}
	_ = conn.SetReadDeadline(time.Now().Add(handshakeTimeout))
	if err := identify(l); err != nil {
		_ = conn.Close()
		return nil, err
	}
	_ = conn.SetReadDeadline(time.Time{}) // TCP's keep-alive finds a peer that has vanished
	return l, nil
}

// Close ends the link and its connections. Receive then fails.
func (l *Link) Close() {
	_ = l.ipa.conn.Close()
	l.Forget()
}

// Forget drops every connection without a word, as a reset of the user's protocol does.
func (l *Link) Forget() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, c := range l.conns {
		c.forget()
	}
}

// SendUnitdata sends up to 255 octets outside any connection.
func (l *Link) SendUnitdata(data []byte) error {
	if len(data) > maxData {
		return errTooLong
	}
	return l.send(udt(l.config.Remote, l.config.Local, data))
}

var errTooLong = errors.New("the data does not fit one message")

func (l *Link) send(message []byte) error { return l.ipa.write(streamSCCP, message...) }

// Indication is data that has arrived, or the end of a connection.
type Indication struct {
	Conn     *Conn // nil for unitdata
	Data     []byte
	Released bool
}

// Receive runs the protocol until it has something for the user. An error is the end of the link.
func (l *Link) Receive() (Indication, error) {
	for {
		stream, payload, err := l.ipa.read()
		if err != nil {
			return Indication{}, err
		}
		if stream != streamSCCP {
			continue
		}
		in, err := l.handle(payload)
		if err != nil {
			l.config.Log.Warn("an SCCP message is dropped", "cause", err)
		}
		if len(in.Data) > 0 || in.Released {
			return in, nil
		}
	}
}

// handle leaves a failed write to the next read, which reports it.
func (l *Link) handle(payload []byte) (Indication, error) {
	m, err := parse(payload)
	if err != nil {
		return Indication{}, err
	}
	if m.kind == typeUDT || m.kind == typeCR {
		if ours, err := l.addressed(m); !ours {
			return Indication{}, err
		}
	}
	switch m.kind {
	case typeUDT:
		return Indication{Data: m.data}, nil
	case typeCR:
		return l.connect(m)
	case typeRLSD:
		_ = l.send(rlc(m.source, m.destination)) // also for a connection that is not known (Q.714 annex B)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	c := l.conns[m.destination]
	switch {
	case c == nil: // it has crossed our release
	case m.kind == typeDT1:
		return c.reassemble(m)
	case m.kind == typeERR, m.kind == typeRLSD && m.source == c.remote:
		c.forget()
		return Indication{Conn: c, Released: true}, nil
	}
	return Indication{}, nil
}

// addressed reports whether a message is between the link's parties. Another is not even refused:
// an STP sends all that we say to one BSC, which might take it for a connection of its own.
func (l *Link) addressed(m message) (bool, error) {
	called, calledErr := parseAddress(m.called, l.config.Local)
	calling, callingErr := parseAddress(m.calling, l.config.Remote)
	if err := cmp.Or(calledErr, callingErr); err != nil {
		return false, err
	}
	if called.SSN != l.config.Local.SSN { // such as the Resets of an A interface that shares the link
		l.config.Log.Debug("an SCCP message is for another subsystem", "called", called)
		return false, nil
	}
	if called != l.config.Local || calling != l.config.Remote {
		return false, fmt.Errorf("it is from %v to %v, but the settings have %v and %v",
			calling, called, l.config.Remote, l.config.Local)
	}
	return true, nil
}

func (l *Link) connect(m message) (Indication, error) {
	c := l.newConn(m.source)
	if c == nil {
		_ = l.send(cref(m.source))
		return Indication{}, fmt.Errorf("%d connections are open already", maxConns)
	}
	_ = l.send(cc(c.remote, c.local))
	return Indication{Conn: c, Data: m.data}, nil
}

func (l *Link) newConn(remote reference) *Conn {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.conns) >= maxConns {
		return nil
	}
	c := &Conn{link: l, remote: remote}
	for c.local == (reference{}) || l.conns[c.local] != nil {
		l.last++
		c.local = reference{byte(l.last>>16) & 0x7F, byte(l.last >> 8), byte(l.last)} // all ones is reserved
	}
	c.idle = time.AfterFunc(idleTimeout, c.releaseIfIdle)
	l.conns[c.local] = c
	return c
}

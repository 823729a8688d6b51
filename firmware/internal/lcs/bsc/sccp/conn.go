package sccp

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// Conn is a connection. One that is not held is released after 5 s, unless the peer does so first.
type Conn struct {
	link          *Link
	local, remote reference

	// Under the link's lock.
	idle     *time.Timer
	held     bool
	closed   bool
	segments [][]byte
	size     int // of the segments so far, those dropped included
}

// ErrReleased is the error of sending on a connection that has ended.
var ErrReleased = errors.New("the SCCP connection is released")

// Send sends up to 255 octets.
func (c *Conn) Send(data []byte) error {
	c.link.mu.Lock()
	closed := c.closed
	c.link.mu.Unlock()
	switch {
	case closed:
		return ErrReleased
	case len(data) > maxData:
		return errTooLong
	}
	return c.link.send(dt1(c.remote, data))
}

// Hold says whether the user has work on the connection.
func (c *Conn) Hold(held bool) {
	c.link.mu.Lock()
	defer c.link.mu.Unlock()
	c.held = held
	if !held && !c.closed {
		c.idle.Reset(idleTimeout)
	}
}

// releaseIfIdle awaits no RLC: TCP loses nothing, and the reference is not used again for long.
func (c *Conn) releaseIfIdle() {
	c.link.mu.Lock()
	idle := !c.held && !c.closed
	if idle {
		c.forget()
	}
	c.link.mu.Unlock()
	if idle {
		_ = c.link.send(rlsd(c.remote, c.local)) // Receive reports a broken link
	}
}

// forget needs the link's lock.
func (c *Conn) forget() {
	c.closed = true
	c.idle.Stop()
	c.dropSegments()
	delete(c.link.conns, c.local)
}

// dropSegments wipes them, since they may hold Kc.
func (c *Conn) dropSegments() {
	for _, segment := range c.segments {
		clear(segment)
	}
	c.segments = nil
}

// reassemble joins the segments of a message (Q.714 3.5.3). It needs the link's lock.
func (c *Conn) reassemble(m message) (Indication, error) {
	c.size = min(c.size+max(len(m.data), 1), maxNSDU+1)
	tooLong := c.size > maxNSDU
	if !tooLong {
		c.segments = append(c.segments, slices.Clone(m.data))
	}
	if clear(m.data); m.more {
		return Indication{}, nil
	}
	defer c.dropSegments()
	if c.size = 0; tooLong {
		return Indication{}, fmt.Errorf("its segments are over %d octets", maxNSDU)
	}
	return Indication{Conn: c, Data: slices.Concat(c.segments...)}, nil
}

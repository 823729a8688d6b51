// Package vty finds a subscriber's channel on osmo-bsc's VTY, the only interface
// that describes it. It sends show commands, which hold no text but its own.
//
// The VTY promises no format, so what is not understood is an error. No error
// quotes a line about a call, which might name someone whom nobody asked about.
package vty

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"
)

// ErrNotUnderstood is in the error for a reply that does not read as osmo-bsc's.
var ErrNotUnderstood = errors.New("the reply is not understood")

func notUnderstood(command, format string, args ...any) error {
	return fmt.Errorf("%s: %w: %s", command, ErrNotUnderstood, fmt.Sprintf(format, args...))
}

// Client keeps one unprivileged session. It is safe for concurrent use.
type Client struct {
	dial func(context.Context) (net.Conn, error)
	turn chan struct{} // a lock on what follows, whose wait a context can end

	session *session
	calls   map[string][]Lchan // by IMSI
	callsAt time.Time          // when they were asked for
}

// New returns a client that dials when it is first used, and again after a failure.
func New(dial func(context.Context) (net.Conn, error)) *Client {
	return &Client{dial: dial, turn: make(chan struct{}, 1)}
}

// Close ends the session, and forgets who is in a call.
func (c *Client) Close() {
	c.turn <- struct{}{}
	defer c.unlock()
	c.hangUp()
}

func (c *Client) lock(ctx context.Context) error {
	select {
	case c.turn <- struct{}{}:
		return nil
	case <-time.After(replyTimeout): // or a mute VTY would make each wait for all before it
		return errors.New("earlier commands are still unanswered")
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (c *Client) unlock() { <-c.turn }

func (c *Client) hangUp() {
	if c.session != nil {
		_ = c.session.conn.Close()
	}
	c.session, c.calls, c.callsAt = nil, nil, time.Time{}
}

func (c *Client) connect(ctx context.Context) (*session, error) {
	dialling, cancel := context.WithTimeout(ctx, replyTimeout)
	defer cancel()
	conn, err := c.dial(dialling)
	if err != nil {
		return nil, err
	}
	return open(ctx, conn)
}

// run needs the lock.
func (c *Client) run(ctx context.Context, command string) (reply string, err error) {
	kept := c.session != nil
	if !kept {
		if c.session, err = c.connect(ctx); err != nil {
			return "", err
		}
	}
	if reply, err = c.session.run(ctx, command); err == nil {
		return reply, nil
	}
	c.hangUp()
	switch {
	case ctx.Err() != nil:
		return "", ctx.Err()
	case kept && !errors.Is(err, os.ErrDeadlineExceeded): // the BSC may have restarted since the last command
		return c.run(ctx, command)
	}
	return "", err
}

func (c *Client) show(ctx context.Context, command string) (string, error) {
	if err := c.lock(ctx); err != nil {
		return "", err
	}
	defer c.unlock()
	return c.run(ctx, command)
}

// Check reports whether the VTY answers, and is osmo-bsc's. It also drops the last list of calls.
func (c *Client) Check(ctx context.Context) error {
	if err := c.lock(ctx); err != nil {
		return err
	}
	defer c.unlock()
	c.calls, c.callsAt = nil, time.Time{}
	const command = "show version"
	reply, err := c.run(ctx, command)
	if err == nil && !strings.Contains(reply, "OsmoBSC") {
		return notUnderstood(command, "it does not name OsmoBSC: is this osmo-bsc?")
	}
	return err
}

// Lchans returns the logical channels of a subscriber, as they were at some time after since.
// Callers share one "show conns" where they can, so the BSC's load hardly grows with their number.
func (c *Client) Lchans(ctx context.Context, imsi string, since time.Time) ([]Lchan, error) {
	if err := c.lock(ctx); err != nil {
		return nil, err
	}
	defer c.unlock()
	if !c.callsAt.After(since) {
		asked := time.Now()
		reply, err := c.run(ctx, showConns)
		if err != nil {
			return nil, err
		}
		calls, err := parseConns(reply)
		if err != nil {
			return nil, err
		}
		c.calls, c.callsAt = calls, asked
	}
	lchans := slices.Clone(c.calls[imsi])
	for i := range lchans {
		lchans[i].shownAt = c.callsAt
	}
	return lchans, nil
}

var timerLine = regexp.MustCompile(`(?m)^(?:net: )?X11 = (\d{1,6}) (m?s)\b`)

// LocationTimeout returns timer X11: how long the BSC waits for a Perform Location Response. 0 is for ever.
func (c *Client) LocationTimeout(ctx context.Context) (time.Duration, error) {
	const command = "show timer net X11"
	reply, err := c.show(ctx, command)
	if err != nil {
		return 0, err
	}
	match := timerLine.FindStringSubmatch(reply)
	if match == nil {
		return 0, notUnderstood(command, "it gives no value")
	}
	return time.ParseDuration(match[1] + match[2])
}

// RunningConfig returns the BSC's configuration. That takes "enable", which allows
// any change, so it has a session of its own that ends at once.
func (c *Client) RunningConfig(ctx context.Context) (string, error) {
	const command = "show running-config"
	s, err := c.connect(ctx)
	if err != nil {
		return "", err
	}
	defer s.conn.Close()
	if _, err := s.run(ctx, "enable"); err != nil {
		return "", err
	}
	reply, err := s.run(ctx, command)
	if err == nil && strings.HasPrefix(reply, "%") {
		return "", fmt.Errorf("%w: it refuses %s", ErrLocked, command)
	}
	return reply, err
}

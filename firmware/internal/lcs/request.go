package lcs

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/x509"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/utdoa/utdoa/firmware/internal/throttle"
)

// Service is the purpose of a request.
type Service uint8

// The services.
const (
	Emergency  Service = iota
	Commercial         // never served from the cache, nor by a method that was not plugged in for it
	Own                // a handset asks for itself
)

var serviceNames = []string{"emergency", "commercial", "own"}

func (s Service) String() string { return serviceNames[s] }

// Client is someone who may ask, with their rights.
type Client struct {
	ID, Password string
	Services     []Service
	Allow        []netip.Prefix // where from; empty is anywhere
	ReportURL    string         // where reports go; empty for none
	ReportIn     uint8          // the version of MLP, counted from 3.1
}

// May reports whether the client has the right to a service.
func (c *Client) May(s Service) bool { return c != nil && slices.Contains(c.Services, s) }

func (c *Client) allows(from netip.Addr) bool { return len(c.Allow) == 0 || Within(c.Allow, from) }

// Certified returns the client whose ID a verified certificate bears, as its common name or a DNS name.
func (c *Core) Certified(certificate *x509.Certificate, from netip.Addr) (*Client, error) {
	for i := range c.Settings.Clients {
		client := &c.Settings.Clients[i]
		named := client.ID == certificate.Subject.CommonName || slices.Contains(certificate.DNSNames, client.ID)
		if named && client.allows(from) {
			return client, nil
		}
	}
	return nil, Unauthorised
}

// Authenticate returns the client of the settings that has these credentials. A source of wrong ones is slowed.
func (c *Core) Authenticate(ctx context.Context, id, password string, from netip.Addr) (*Client, error) {
	var found *Client
	for i := range c.Settings.Clients {
		client := &c.Settings.Clients[i]
		if client.ID == id && SameSecret(client.Password, password) && client.allows(from) {
			found = client
		}
	}
	switch err := c.Passwords.Judge(ctx, from, id, found != nil); {
	case errors.Is(err, throttle.ErrBusy):
		return nil, Unauthorised.Errorf("%w", err)
	case err != nil:
		return nil, Unauthorised
	}
	return found, nil
}

// SameSecret compares in a time that tells nothing of either.
func SameSecret(a, b string) bool {
	x, y := sha256.Sum256([]byte(a)), sha256.Sum256([]byte(b))
	return subtle.ConstantTimeCompare(x[:], y[:]) == 1
}

// Within reports whether one of the prefixes holds an address.
func Within(prefixes []netip.Prefix, address netip.Addr) bool {
	return slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Contains(address.Unmap()) })
}

// Moment says which of a caller's positions is wanted.
type Moment uint8

// The moments.
const (
	Current       Moment = iota
	CurrentOrLast        // the cached one, if no method succeeds
	Last                 // the cached one, if there is one
	Initial              // at the start of the call; a method that does not know it gives the current one
)

// Request asks where one caller is.
type Request struct {
	Protocol, Peer string // for the audit log
	Client         *Client
	Service        Service
	Target         Target
	QoP            QoP
	Moment         Moment

	Method string // of the answer, for the counts: Locate sets it, as may a front before it ends a session
}

// Cause is why there is no answer. Wrap it to say more, but never a position:
// clients and logs see the text.
type Cause uint8

// The causes, from the least to the most telling: of several methods' failures, the last here is reported.
const (
	NotApplicable Cause = iota // the method knows nothing of this target
	UnknownTarget
	SystemFailure
	Unreachable
	Timeout
	ProtocolError
	MethodFailure
	Inaccurate // there is a position, but the client wants none that misses its accuracy
	Cancelled
	Overloaded
	Unauthorised
	Denied // by the caller or their privacy settings: no other method's answer is given either
)

func (c Cause) Error() string {
	return [...]string{
		"no method applies", "unknown target", "system failure", "target unreachable", "timed out", "protocol error",
		"position method failure", "accuracy not attained", "cancelled", "overloaded", "unauthorised", "denied",
	}[c]
}

// Errorf returns the cause with its details.
func (c Cause) Errorf(format string, args ...any) error {
	return fmt.Errorf("%w: %w", c, fmt.Errorf(format, args...))
}

// CauseOf classifies an error.
func CauseOf(err error) Cause {
	if cause, ok := errors.AsType[Cause](err); ok {
		return cause
	}
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return Timeout
	case errors.Is(err, context.Canceled):
		return Cancelled
	}
	return SystemFailure
}

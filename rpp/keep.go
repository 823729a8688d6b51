package rpp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"
)

// Target says how to reach a PDE.
type Target struct {
	Address string // host:port
	ClientConfig
	// Dial, if set, stands in for a TCP connection to Address.
	Dial func(context.Context) (net.Conn, error)
}

const dialTimeout = 10 * time.Second

// Open returns a connection on which nothing has been said.
func (t Target) Open(ctx context.Context) (net.Conn, error) {
	if t.Dial != nil {
		return t.Dial(ctx)
	}
	return (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, "tcp", t.Address)
}

var errLinkRefused = errors.New("the PDE refused the link (check its allow-list, lock-out and framing)")

// Connect establishes one link, or says why it cannot.
func (t Target) Connect(ctx context.Context) (*Client, error) {
	conn, err := t.Open(ctx)
	if err != nil {
		return nil, err
	}
	client, err := NewClient(ctx, conn, t.ClientConfig)
	if err != nil && ctx.Err() == nil {
		return nil, fmt.Errorf("%w: %w", errLinkRefused, err)
	}
	return client, err
}

const (
	defaultHandshakeRetry = time.Minute // 5.1.3
	firstBackoff          = time.Second
	longestBackoff        = 16 * time.Second
)

// KeptLink keeps a link to one PDE up.
type KeptLink struct {
	stop    context.CancelFunc
	running sync.WaitGroup

	mu     sync.Mutex
	client *Client
	err    error
}

// KeepLink connects, and connects again whenever the link is lost: after 1 s,
// doubling to 16 s while the PDE is unreachable. After a failed handshake it
// waits for handshakeRetry, or for 60 s if that is zero.
func KeepLink(target Target, handshakeRetry time.Duration, log *slog.Logger) *KeptLink {
	ctx, stop := context.WithCancel(context.Background())
	p := &KeptLink{stop: stop, err: errors.New("the link is not up yet")}
	p.running.Go(func() {
		for backoff := firstBackoff; ; backoff = min(2*backoff, longestBackoff) {
			client, err := target.Connect(ctx)
			if err == nil {
				log.Info("link up", "pde", target.Address)
				backoff, err = firstBackoff, p.hold(ctx, client)
			}
			p.set(nil, err)
			if ctx.Err() != nil {
				return
			}
			pause := backoff
			if errors.Is(err, errLinkRefused) {
				pause = cmp.Or(handshakeRetry, defaultHandshakeRetry)
			}
			log.Warn("link down", "pde", target.Address, "cause", err, "retry", pause)
			select {
			case <-time.After(pause):
			case <-ctx.Done():
				return
			}
		}
	})
	return p
}

// hold offers a link until it ends, and returns why it did.
func (p *KeptLink) hold(ctx context.Context, client *Client) error {
	p.set(client, nil)
	select {
	case <-client.Done():
	case <-ctx.Done():
	}
	_ = client.Close()
	return client.Err()
}

// Up reports whether the link is established.
func (p *KeptLink) Up() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.client != nil
}

func (p *KeptLink) set(client *Client, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.client, p.err = client, err
}

// Start begins a location. While the link is down it fails at once, so that
// another positioning method can be tried.
func (p *KeptLink) Start(request *Request) (*Call, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.client == nil {
		return nil, p.err
	}
	return p.client.Start(request)
}

// Close ends the link for good.
func (p *KeptLink) Close() {
	p.stop()
	p.running.Wait()
}

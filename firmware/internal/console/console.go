// Package console is the operator's view of a node: a page with a live map,
// Prometheus metrics and a health check. It changes nothing in the node.
package console

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"

	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/throttle"
	"github.com/utdoa/utdoa/rpp"
)

const maxConnections = 128

// Console serves one node. It is safe for concurrent use. A nil *Console does
// nothing, so a node need not ask whether it has one.
type Console struct {
	options Options
	role    string
	url     string
	started time.Time
	server  *http.Server
	served  chan struct{}
	secrets atomic.Pointer[secrets]
	metrics *callMetrics

	passwords *throttle.Throttle

	mu sync.Mutex
	node
}

// node is what the console has been told. A copy stays valid, since what it refers to is never changed.
type node struct {
	atlas     *atlas // nil without a network
	status    func() Status
	calls     history
	reloadErr error
	lost      string // by a reload
	draining  bool
}

// Listen starts a console, or returns nil if the options ask for none. The role
// heads the page: "PDE", or "LMU north".
func Listen(options Options, role string, log *slog.Logger) (*Console, error) {
	if options.Address == "" {
		if options != (Options{}) {
			return nil, errors.New("the --console-... flags need --console ADDR")
		}
		return nil, nil
	}
	address, err := options.listenAddress()
	if err != nil {
		return nil, err
	}
	tiles, err := options.tileOrigin()
	if err != nil {
		return nil, err
	}
	loaded, err := options.secrets()
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("--console: %w", err)
	}
	listener = netutil.LimitListener(listener, maxConnections)

	c := &Console{options: options, role: role, started: time.Now(), served: make(chan struct{}), metrics: newCallMetrics()}
	c.secrets.Store(loaded)
	c.passwords = throttle.New(log.With("port", "console"), maxConnections)
	c.url = "http://" + listener.Addr().String() + "/"
	if loaded.certificate != nil {
		c.url = "https://" + listener.Addr().String() + "/"
		listener = tls.NewListener(listener, &tls.Config{
			GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c.secrets.Load().certificate, nil },
		})
	}
	c.server = &http.Server{
		Handler: c.admit(c.routes(), livePolicy(tiles)), ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug),
		ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: time.Minute, MaxHeaderBytes: 32 << 10,
	}
	go func() {
		defer close(c.served)
		if err := c.server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error("the console has stopped", "cause", err)
		}
	}()
	return c, nil
}

// URL is where a browser finds the console.
func (c *Console) URL() string {
	if c == nil {
		return ""
	}
	return c.url
}

// change runs a function under the lock, if there is a console.
func (c *Console) change(f func()) {
	if c != nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		f()
	}
}

// SetNetwork gives the sites and cells for the map. The network must not change.
func (c *Console) SetNetwork(network *config.Network) {
	if c != nil {
		places := newAtlas(network)
		c.change(func() { c.atlas = places })
	}
}

// Watch names the source of the node's status. It is called for each look at the
// page, the metrics or the health, from any goroutine, and must not wait.
func (c *Console) Watch(status func() Status) { c.change(func() { c.status = status }) }

// Record adds a call to the history and the metrics, unless it was cancelled.
func (c *Console) Record(call Call) {
	if c == nil || call.Result.Response().Diagnostic == rpp.Some(rpp.DiagnosticNotCompleted) {
		return
	}
	c.metrics.observe(call)
	c.change(func() { c.calls = c.calls.with(call, time.Now()) })
}

// look returns the node as it is now.
func (c *Console) look() (n node) {
	c.change(func() {
		c.calls = c.calls.recent(time.Now())
		n = c.node
	})
	return n
}

func (n *node) currentStatus() Status {
	if n.status == nil {
		return Status{}
	}
	return n.status()
}

// Reloaded tells how a reload of the settings went, and has the console read its
// own certificate and password again. It returns either failure, for the log;
// that stands as an alarm until a reload succeeds.
func (c *Console) Reloaded(err error) error {
	if c == nil {
		return err
	}
	loaded, ownErr := c.options.secrets()
	if ownErr == nil {
		c.secrets.Store(loaded)
	}
	err = errors.Join(err, ownErr)
	c.change(func() { c.reloadErr = err })
	return err
}

// SetLosses raises an alarm that names what a reload has lost, or with nothing ends it.
func (c *Console) SetLosses(lost string) { c.change(func() { c.lost = lost }) }

// Drain says that the node is stopping, so that /healthz fails from now on.
func (c *Console) Drain() { c.change(func() { c.draining = true }) }

// Close stops the console, after at most a second for answers under way.
func (c *Console) Close() {
	if c == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	if c.server.Shutdown(ctx) != nil {
		_ = c.server.Close() // its only error is the listener's, which is closed
	}
	<-c.served
}

// Package lcs is the core of the location server. It knows no protocol.
//
// A [Front] speaks one. It turns what a client asks into a [Request] for
// [Core.Locate], or plugs in a [Method] of locating, or both. The core authorises
// and audits the request, bounds it in time and number, tries the cache, runs all
// methods at once, and makes one [Answer] of theirs. No position is ever logged.
package lcs

import (
	"context"
	"errors"
	"log/slog"
	"sync"

	"github.com/utdoa/utdoa/firmware/internal/audit"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/monitor"
	"github.com/utdoa/utdoa/firmware/internal/setting"
	"github.com/utdoa/utdoa/firmware/internal/throttle"
)

// Front is a protocol with its settings. Package daemon lists them all.
type Front interface {
	// Keys binds the front's own sections. Paths count from dir.
	Keys(dir string) []setting.Key
	// Check looks at the settings as a whole; root.Child("name") is nil for a section left out.
	Check(root *setting.Node) error
	// Start listens, plugs in methods and starts work with [Core.Go]. A front that is off does nothing.
	Start(*Core) error
}

// Core is what the fronts share. It is safe for concurrent use.
type Core struct {
	Log      *slog.Logger
	Sky      gnss.Sky // nil without navigation data
	Settings Settings
	Monitor  *monitor.Monitor

	Passwords *throttle.Throttle // of all fronts

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
	audit   *audit.Log
	cache   *cache
	cells   map[CellID]gnss.Area

	mu        sync.Mutex
	methods   []plugged
	reporter  func(context.Context, Report) error
	addresses map[string]string
	open      int // sessions
	idle      chan struct{}
	serial    uint64
}

// New returns a core without methods.
func New(settings Settings, sky gnss.Sky, log *slog.Logger) (*Core, error) {
	c := &Core{
		Log: log, Sky: sky, Settings: settings, Passwords: throttle.New(log, settings.maxConnections()),
		cache: newCache(settings.CacheSize, settings.CacheAge), cells: areasOf(settings.Cells),
		addresses: map[string]string{},
	}
	if settings.AuditLog != "" {
		var err error
		if c.audit, err = audit.Open(settings.AuditLog, log); err != nil {
			return nil, err
		}
	}
	c.watch()
	c.ctx, c.stop = context.WithCancel(context.Background())
	c.Go(c.cache.expire)
	return c, nil
}

// Go runs work until the core closes, which ends ctx and waits for it.
// Call it from Start, or from other such work.
func (c *Core) Go(work func(ctx context.Context)) { c.running.Go(func() { work(c.ctx) }) }

// Drain refuses new sessions, and waits until the open ones or ctx have ended.
func (c *Core) Drain(ctx context.Context) {
	c.Monitor.Drain()
	c.mu.Lock()
	if c.idle == nil {
		if c.idle = make(chan struct{}); c.open == 0 {
			close(c.idle)
		}
	}
	idle := c.idle
	c.mu.Unlock()
	select {
	case <-idle:
	case <-ctx.Done():
	}
}

// Close ends every session and all work.
func (c *Core) Close() error {
	c.stop()
	c.Drain(context.Background())
	c.running.Wait()
	if c.audit == nil {
		return nil
	}
	return c.audit.Close()
}

// Event is the occasion of a report.
type Event uint8

// The occasions.
const (
	CallStarted  Event = iota // an emergency call
	CallReleased              // an emergency call
	Transferred               // the caller asked that a third party be told
)

// Report is a position that no client has asked for.
type Report struct {
	Event  Event
	Client string // the ID of the one to tell; empty for all that take emergency reports
	Target Target // an ESQK among its IDs is passed on
	Answer Answer
	Err    error // why there is no Answer
}

// ReportWith names the front that delivers reports.
func (c *Core) ReportWith(deliver func(context.Context, Report) error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.reporter = deliver
}

// Report returns once the clients have taken a report, or have failed to.
func (c *Core) Report(ctx context.Context, report Report) error {
	c.mu.Lock()
	deliver := c.reporter
	c.mu.Unlock()
	if deliver == nil {
		return errors.New("no front delivers reports")
	}
	return deliver(ctx, report)
}

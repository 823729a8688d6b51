package firmware

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

// Our own limits. A bad clock or an unlisted repeater draws a warning on every call until it is
// mended. The console and the metrics have them all.
const (
	warningPeriod  = 10 * time.Minute
	maxWarnedCells = 20 // in a period
)

// warningLimit is a rate limit of one warning for each cell in a period.
type warningLimit struct {
	muted atomic.Bool // whoever gets the result shows its warning

	mu    sync.Mutex
	since time.Time
	cells map[string]bool // warned of in this period
}

func (l *warningLimit) allow(cell string, now time.Time) bool {
	if l.muted.Load() {
		return false
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.cells == nil || now.Sub(l.since) >= warningPeriod {
		l.since, l.cells = now, map[string]bool{}
	}
	if l.cells[cell] || len(l.cells) >= maxWarnedCells {
		return false
	}
	l.cells[cell] = true
	return true
}

// callLog is the PDE's log. A warning about a cell that is over the limit drops to debug level.
type callLog struct {
	slog.Handler
	limit *warningLimit
	cell  string
}

func (h callLog) WithAttrs(attrs []slog.Attr) slog.Handler {
	for _, attr := range attrs {
		if attr.Key == "cell" {
			h.cell = attr.Value.String()
		}
	}
	h.Handler = h.Handler.WithAttrs(attrs)
	return h
}

func (h callLog) WithGroup(name string) slog.Handler {
	h.Handler = h.Handler.WithGroup(name)
	return h
}

func (h callLog) Handle(ctx context.Context, record slog.Record) error {
	limited := record.Level == slog.LevelWarn && h.cell != ""
	if limited && !h.limit.allow(h.cell, record.Time) {
		record.Level = slog.LevelDebug
	}
	if !h.Enabled(ctx, record.Level) {
		return nil
	}
	return h.Handler.Handle(ctx, record)
}

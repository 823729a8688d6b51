package hybrid

import (
	"context"
	"log/slog"
	"sync/atomic"
)

// linkWatch is the log of one rpp.KeptLink, which tells nobody else whether it is up.
type linkWatch struct {
	slog.Handler
	up atomic.Bool
}

// Enabled lets it hear of the link at any level of logging.
func (*linkWatch) Enabled(context.Context, slog.Level) bool { return true }

func (w *linkWatch) Handle(ctx context.Context, r slog.Record) error {
	switch r.Message {
	case "link up":
		w.up.Store(true)
	case "link down":
		w.up.Store(false)
	}
	if !w.Handler.Enabled(ctx, r.Level) {
		return nil
	}
	return w.Handler.Handle(ctx, r)
}

package ldf

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/flap"
	"github.com/utdoa/utdoa/firmware/internal/lcs/ldf/cache"
)

// link keeps a session with one AMF.
type link struct {
	amf
	settings *settings
	log      *slog.Logger
	shelf    *cache.Shelf                // nil if only asked on demand
	client   atomic.Pointer[flap.Client] // nil between sessions
}

// state is one of the connection state machine's. It returns the next.
type state func(context.Context) state

func (l *link) run(ctx context.Context) {
	for next := l.establish; ctx.Err() == nil; {
		next = next(ctx)
	}
}

// establish tries to connect until it has, or has failed too often.
func (l *link) establish(ctx context.Context) state {
	for attempt := 1; ; attempt++ {
		bounded, cancel := context.WithTimeout(ctx, l.settings.timeout)
		client, err := l.dial(bounded)
		cancel()
		switch {
		case err == nil:
			l.client.Store(client)
			return l.measure(ctx)
		case ctx.Err() != nil:
			return nil
		case attempt == l.settings.attempts:
			l.log.Error("FLAP: the AMF stays out of reach", "attempts", attempt, "cause", err)
			return l.exception
		case attempt == 1:
			l.log.Warn("FLAP: no session", "cause", err)
		}
		sleep(ctx, l.settings.retry)
	}
}

func (l *link) dial(ctx context.Context) (*flap.Client, error) {
	var listed []string
	for _, a := range l.settings.amfs {
		listed = append(listed, a.address)
	}
	return flap.DialOrDefault(ctx, l.address, l.settings.credentials, listed...)
}

// exception clears by itself: nobody may be there to do it before the next emergency.
func (l *link) exception(ctx context.Context) state {
	sleep(ctx, l.settings.hold)
	return l.establish
}

// measure runs the measurement procedures until the session is lost.
func (l *link) measure(parent context.Context) state {
	client := l.client.Load()
	l.log.Info("FLAP: session open")
	ctx, lose := context.WithCancelCause(parent)
	defer context.AfterFunc(client.Context(), func() { lose(context.Cause(client.Context())) })()
	var following sync.WaitGroup
	if l.shelf != nil {
		following.Go(func() {
			if err := (&follower{link: l, client: client}).follow(ctx); err != nil {
				lose(err)
			}
		})
	}
	lose(l.beat(ctx, client))
	l.client.Store(nil)
	client.Close()
	following.Wait()
	if parent.Err() == nil {
		l.log.Warn("FLAP: session lost", "cause", context.Cause(ctx))
	}
	sleep(parent, l.settings.retry)
	return l.establish
}

func (l *link) beat(ctx context.Context, client *flap.Client) error {
	for sleep(ctx, l.settings.heartbeat) {
		bounded, cancel := context.WithTimeout(ctx, l.settings.timeout)
		err := client.Heartbeat(bounded)
		cancel()
		if err != nil {
			return fmt.Errorf("heartbeat: %w", err)
		}
	}
	return nil
}

// keepExpired is how long a record outlives its expiry. Until then it shows that a
// terminal has left, and so overrules an older record that has yet to expire.
const keepExpired = 24 * time.Hour

func (l *link) expire(ctx context.Context) {
	for sleep(ctx, time.Hour) {
		if err := l.shelf.Sweep(ctx, 0, time.Now().Add(-keepExpired)); err != nil && ctx.Err() == nil {
			l.log.Error("FLAP: expired records stay", "cause", err)
		}
	}
}

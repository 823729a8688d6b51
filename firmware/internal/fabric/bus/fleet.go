package bus

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/firmware/internal/identity"
	"github.com/utdoa/utdoa/hal"
)

// redialTime is enough for every LMU to dial again and be heard.
const redialTime = dialTimeout + lastRedial + 2*beatPeriod

// Fleet is a PDE's LMUs, across the network. It is safe for concurrent use.
type Fleet struct {
	link     *Link
	token    string
	roll     atomic.Pointer[roll]
	log      *slog.Logger
	complain complainer
}

// roll is the LMUs of the settings. Others are not listened to.
type roll struct {
	ids     []string
	byID    map[string]*remote
	byToken map[string]*remote
}

// SiteState is what a PDE last heard of an LMU.
type SiteState struct {
	ID      string
	Heard   time.Time // zero if never
	Clock   hal.ClockStatus
	Err     error          // why it cannot be tasked
	Unfit   bool           // Err is its own word, which Clock explains
	Refusal error          // why it refused its latest task, while it said that it was fit
	Health  *fabric.Health // nil until the first; not to be changed
}

// NewFleet returns the fleet of the PDE with a token. Run brings it to life.
func NewFleet(link *Link, token string, ids []string) *Fleet {
	f := &Fleet{link: link, token: token, log: link.log, complain: complainer{log: link.log}}
	f.roll.Store(&roll{})
	f.Enlist(ids)
	return f
}

// Enlist replaces the list of LMUs, and keeps what is known of those that stay.
func (f *Fleet) Enlist(ids []string) {
	old, next := f.roll.Load(), &roll{ids, make(map[string]*remote, len(ids)), make(map[string]*remote, len(ids))}
	for _, id := range ids {
		token := identity.Token(id)
		r := old.byToken[token]
		if r == nil {
			r = newRemote(f, id, token)
		}
		next.byID[id], next.byToken[token] = r, r
	}
	f.roll.Store(next)
}

// Run listens to the LMUs until ctx ends.
func (f *Fleet) Run(ctx context.Context) {
	watched := make(chan struct{})
	go func() {
		defer close(watched)
		f.watch(ctx)
	}()
	f.link.run(ctx, "pde "+f.token, map[string]nats.MsgHandler{
		identity.HealthSubject("*"):         f.hear((*remote).hearBeat),
		identity.ReplySubject("*", f.token): f.hear((*remote).hearReply),
	}, func() {})
	<-watched
}

// watch logs the LMUs that come and go.
func (f *Fleet) watch(ctx context.Context) {
	tick := time.NewTicker(beatPeriod)
	defer tick.Stop()
	var resumed time.Time // from a stall of this process, which is no LMU's fault
	for last := time.Now(); ; last = time.Now() {
		select {
		case <-tick.C:
		case <-ctx.Done():
			return
		}
		if time.Since(last) > silenceLimit-beatPeriod {
			resumed = time.Now()
		}
		for _, r := range f.roll.Load().byID {
			f.logChanges(r, time.Since(resumed) < redialTime)
		}
	}
}

func (f *Fleet) logChanges(r *remote, justResumed bool) {
	state := r.state()
	if justResumed && errors.Is(state.Err, fabric.ErrUnreachable) {
		return
	}
	ready, refuses := state.Err == nil, state.Refusal != nil
	switch {
	case ready && !r.loggedReady:
		f.log.Info("LMU ready", "lmu", r.id)
	case !ready && r.loggedReady:
		f.log.Warn("LMU lost", "lmu", r.id, "cause", state.Err)
	}
	if refuses && !r.loggedRefusal {
		f.log.Warn("LMU refuses tasks", "lmu", r.id, "cause", state.Refusal)
	}
	r.loggedReady, r.loggedRefusal = ready, refuses
}

func (f *Fleet) hear(handle func(*remote, *nats.Msg) error) nats.MsgHandler {
	return func(m *nats.Msg) {
		token, _ := identity.Parties(m.Subject)
		if r := f.roll.Load().byToken[token]; r == nil {
			f.log.Debug("an LMU is not in the settings", "lmu", token) // it may well be another PDE's
		} else if err := handle(r, m); err != nil {
			f.complain.warn("an LMU's message cannot be read", "lmu", r.id, "cause", err)
		}
	}
}

// LMU returns a site.
func (f *Fleet) LMU(id string) (fabric.LMU, error) {
	if r := f.roll.Load().byID[id]; r != nil {
		return r, nil
	}
	return nil, fmt.Errorf("%w: it has left the settings", fabric.ErrUnreachable)
}

// Sites returns the state of every LMU, in the order of the list.
func (f *Fleet) Sites() []SiteState {
	roll := f.roll.Load()
	sites := make([]SiteState, len(roll.ids))
	for i, id := range roll.ids {
		sites[i] = roll.byID[id].state()
		sites[i].ID = id
	}
	return sites
}

// Muster waits until every LMU has been heard, or has had the time to be.
func (f *Fleet) Muster(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, lastRedial+beatPeriod/2)
	defer cancel()
	for _, r := range f.roll.Load().byID {
		for r.state().Heard.IsZero() && ctx.Err() == nil {
			time.Sleep(beatPeriod / 50)
		}
	}
}

package gmlc

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/identity"
)

// Identify tells the core which identities the network has reported together.
func (g *gateway) Identify(ctx context.Context, target lcs.Target, wait bool) (lcs.Call, error) {
	var patience time.Duration
	if wait {
		patience = g.reportWait
	}
	c, err := g.awaitCall(ctx, target, patience)
	if err != nil {
		return nil, err
	}
	return heldCall{g, c}, nil
}

// heldCall is a call with one of its users.
type heldCall struct {
	g *gateway
	c *call
}

func (h heldCall) IDs() []lcs.ID { return h.c.ids() }

func (h heldCall) Key() lcs.ID { return h.c.who.Key() }

func (h heldCall) Reported() (initial, latest *lcs.Answer) {
	h.g.mu.Lock()
	defer h.g.mu.Unlock()
	return h.c.initial, h.c.latest
}

func (h heldCall) Ended() bool {
	h.g.mu.Lock()
	defer h.g.mu.Unlock()
	return !h.g.open[h.c]
}

func (h heldCall) Release() {
	h.g.mu.Lock()
	defer h.g.mu.Unlock()
	h.g.letGo(h.c)
}

// awaitCall waits a little, because the request for routing may overtake the MME's report. Let go of the call.
// It does not wait for an ESQK: the next call to get that key would be someone else's.
func (g *gateway) awaitCall(ctx context.Context, target lcs.Target, patience time.Duration) (*call, error) {
	_, keyed := target.ID(lcs.ESQK)
	numbered := identity.Of(target) != identity.Subscriber{}
	onGSM := target.Radio != nil || target.Cell != nil && target.Cell.LAC != 0
	timer := time.NewTimer(patience)
	defer timer.Stop()
	for {
		g.mu.Lock()
		c, err := g.findCall(target)
		if err == nil {
			c.users++
		}
		arrived := g.arrived
		g.mu.Unlock()
		if !errors.Is(err, lcs.NotApplicable) || !numbered || keyed || onGSM {
			return c, err
		}
		select {
		case <-arrived:
			continue
		case <-timer.C:
		case <-ctx.Done():
		}
		return nil, err
	}
}

// findCall returns the one call that every identity fits. It would rather find
// nobody than the wrong caller. The lock is held.
func (g *gateway) findCall(target lcs.Target) (*call, error) {
	who := identity.Of(target)
	var fitting []*call
	for _, id := range target.IDs {
		if id.Kind == lcs.IMEI {
			id.Value = who.IMEI
		}
		calls := g.calls[id]
		if len(calls) == 0 {
			continue
		}
		if fitting == nil {
			fitting = slices.Clone(calls)
		}
		fitting = slices.DeleteFunc(fitting, func(c *call) bool {
			return !slices.Contains(calls, c) || c.who.Contradicts(who)
		})
		if len(fitting) == 0 {
			return nil, lcs.ErrTwoCallers
		}
	}
	switch len(fitting) {
	case 0:
		return nil, lcs.NotApplicable
	case 1:
		return fitting[0], nil
	}
	return nil, lcs.UnknownTarget.Errorf("several emergency calls have this %v", target.IDs[0].Kind)
}

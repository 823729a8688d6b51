package gmlc

import (
	"context"
	"slices"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/diameter"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/identity"
)

// call is an emergency call in progress. The gateway's lock guards it.
type call struct {
	who  identity.Subscriber
	key  string // the ESQK; empty if none was free
	node servingNode

	stay    context.Context // ends when the caller leaves node
	leave   context.CancelFunc
	initial *lcs.Answer
	latest  *lcs.Answer // of the network's reports and answers
	expires time.Time
	users   int           // requests in hand, and 1 until it ends: they all hold the key
	told    chan struct{} // closed once the clients have had its last report; nil before the first
}

func (c *call) ids() []lcs.ID {
	if c.key == "" {
		return c.who.IDs()
	}
	return append(c.who.IDs(), lcs.ID{Kind: lcs.ESQK, Value: c.key})
}

func (c *call) moveTo(node servingNode) {
	if c.leave != nil {
		c.leave()
	}
	c.node = node
	c.stay, c.leave = context.WithCancel(context.Background())
}

// track follows a serving node's report of an emergency call.
func (g *gateway) track(from *peer, m *diameter.Message) error {
	who, sender := m.Subscriber(), servingNode{from.Name, from.role == roleMME}
	answer, noAnswer := m.Answer(g.core.Cell)
	g.mu.Lock()
	defer g.mu.Unlock()
	var c *call
	if i := slices.IndexFunc(g.calls[who.Key()], func(c *call) bool { return c.who.Key() == who.Key() }); i >= 0 {
		c = g.calls[who.Key()][i]
	}
	stale := c != nil && c.node.Host != "" && c.node.Host != sender.Host // from a node that the caller has left
	switch event := *m.Event; {
	case event == diameter.Release:
		if c != nil && !stale {
			g.end(c, answer, noAnswer)
		}
		return nil
	case event != diameter.Origination && event != diameter.Handover:
		return diameter.InvalidValue
	}
	node := sender
	if *m.Event == diameter.Handover && m.Serving != nil { // the source reports, as in TS 29.172
		if node = servingOf(m.Serving); stale && node.Host != sender.Host {
			return nil
		}
	}
	fresh := c == nil
	if fresh {
		if len(g.open) >= g.maxCalls {
			g.core.Log.Error("an emergency call is not followed: max_calls is reached")
			return lcs.Overloaded
		}
		c = g.begin(who)
	}
	if c.expires = time.Now().Add(g.callLifetime); fresh || c.node.Host != node.Host {
		c.moveTo(node)
	}
	if noAnswer == nil {
		c.latest = &answer
	}
	if fresh || *m.Event == diameter.Origination {
		if c.initial = nil; noAnswer == nil {
			c.initial = &answer
		}
		g.tell(c, lcs.CallStarted, answer, noAnswer)
	}
	return nil
}

// begin opens a call. The lock is held.
func (g *gateway) begin(who identity.Subscriber) *call {
	c := &call{who: who, key: g.pool.take(time.Now()), users: 1}
	if c.key == "" && len(g.keys) > 0 {
		g.core.Log.Error("an emergency call has no ESQK: none is free")
	}
	for _, id := range c.ids() {
		g.core.Forget(id)
		g.calls[id] = append(g.calls[id], c)
	}
	g.open[c] = true
	close(g.arrived)
	g.arrived = make(chan struct{})
	return c
}

// end closes a call, and tells the clients. The lock is held.
func (g *gateway) end(c *call, last lcs.Answer, noAnswer error) {
	for _, id := range c.ids() {
		g.core.Forget(id)
		if g.calls[id] = slices.DeleteFunc(g.calls[id], func(d *call) bool { return d == c }); len(g.calls[id]) == 0 {
			delete(g.calls, id)
		}
	}
	delete(g.open, c)
	g.tell(c, lcs.CallReleased, last, noAnswer)
	g.letGo(c)
}

// letGo frees the key after its last user. The lock is held.
func (g *gateway) letGo(c *call) {
	if c.users--; c.users == 0 && c.key != "" {
		g.pool.give(c.key, time.Now())
	}
}

// tell reports to the clients in order, without holding up the MME. The lock is held.
func (g *gateway) tell(c *call, event lcs.Event, answer lcs.Answer, err error) {
	report, earlier, told := lcs.Report{Event: event, Target: lcs.Target{IDs: c.ids()}, Answer: answer, Err: err}, c.told, make(chan struct{})
	c.told = told
	g.core.Go(func(ctx context.Context) {
		defer close(told)
		if earlier != nil {
			<-earlier
		}
		_ = g.core.Report(ctx, report) // it logs and audits each failure
	})
}

func (g *gateway) endWhere(why string, over func(*call) bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for c := range g.open {
		if over(c) {
			g.end(c, lcs.Answer{}, lcs.Unreachable.Errorf("%s", why))
		}
	}
}

func (g *gateway) restarted(node diameter.Peer) {
	g.endWhere("the serving node has restarted", func(c *call) bool { return c.node.Host == node.Host })
}

// expireCalls ends those whose release was never reported.
func (g *gateway) expireCalls(ctx context.Context) {
	for tick := time.Tick(min(g.callLifetime/4, time.Minute)); ; {
		select {
		case <-ctx.Done():
			return
		case now := <-tick:
			g.endWhere("no release was reported", func(c *call) bool { return now.After(c.expires) })
		}
	}
}

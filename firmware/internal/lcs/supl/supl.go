// Package supl is an emergency SUPL Location Platform (OMA ULP 1.0 and 2.0), at
// home and as the visited one, and a simulated handset.
//
// Each session is one goroutine that reads top to bottom as its flow does: emergency.go
// for the E-SLP, roaming.go for the V-SLP, assist.go for a handset that starts by itself.
package supl

import (
	"context"
	"crypto/rand"
	"errors"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/ulp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/rrlp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/web"
)

// port is ULP's, on TCP and UDP alike.
const port = 7275

// Procedure is the server's side of a positioning protocol that SUPL POS carries.
type Procedure struct {
	Locate func(context.Context, rrlp.Link, gnss.Sky, gnss.Job) (gnss.Fix, error)
	Assist func(context.Context, rrlp.Link, gnss.Sky, gnss.Job) error
}

// Front is the SLP.
type Front struct {
	// LPP, if set, serves the handsets that offer LPP. The others get RRLP.
	LPP *Procedure

	settings
	core   *lcs.Core
	client *http.Client // to partners and the gateway

	mu    sync.Mutex
	calls map[string]*call // by keyOf
}

// Start opens the ports, and offers SUPL as a method for emergencies.
func (f *Front) Start(core *lcs.Core) (err error) {
	if f.slc.Listen == "" {
		return nil
	}
	f.core, f.calls = core, map[string]*call{}
	if f.client, err = web.ClientFor(core, f.authorities); err != nil {
		return err
	}
	err = f.listen("supl", f.slc.Endpoint, f.atSLC)
	if err == nil && f.spc.Listen != "" {
		err = f.listen("supl.spc", f.spc.Endpoint, f.atSPC)
	}
	if err == nil && f.rlp.Listen != "" {
		err = web.Serve(core, "supl.rlp", f.rlp, web.Handler(f.answerPartner))
	}
	core.Plug(f, lcs.Emergency)
	return err
}

// listen gives each connection to route, once its first PDU is in.
func (f *Front) listen(name string, endpoint lcs.Endpoint, route func(context.Context, *link) error) error {
	listener, err := f.core.Listen(name, endpoint)
	if err != nil {
		return err
	}
	secure := newHandshakes(f.core, name)
	f.core.Go(func(context.Context) {
		for {
			conn, err := listener.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			} else if err != nil {
				f.core.Log.Warn("cannot accept a connection", "port", name, "cause", err)
				time.Sleep(100 * time.Millisecond) // out of descriptors, most likely
				continue
			}
			l, read := connect(conn)
			f.core.Go(func(ctx context.Context) {
				secure.complete(conn)
				read(ctx)
			})
			f.core.Go(func(ctx context.Context) {
				err := l.open(ctx, f.timeout)
				if err == nil {
					err = route(ctx, l)
				}
				if err != nil {
					f.core.Log.Debug("a connection was turned away", "peer", l.peer, "cause", err)
					l.end(nil, err)
				}
			})
		}
	})
	return nil
}

// call is a network-initiated session, as its peers find it.
type call struct {
	id       ulp.SlpSessionID
	slc, spc chan *link // handsets that have connected
	partner  *partner   // nil at home
	tunnel   chan inbound
	grant    atomic.Pointer[grant]
	done     chan struct{}
}

func keyOf(id *ulp.SlpSessionID) string {
	key, _ := ulp.Encoding.Marshal(id) // it was decoded, or is our own
	return string(key)
}

// newID cannot be guessed, since it is what a handset claims a session with.
func (f *Front) newID() ulp.SlpSessionID {
	return ulp.SlpSessionID{SessionID: random(4), SlpId: ulp.SLPAddress{Fqdn: &f.slc.name}}
}

func random(n int) []byte {
	octets := make([]byte, n)
	rand.Read(octets)
	return octets
}

// register returns nil if the ID is in use.
func (f *Front) register(id ulp.SlpSessionID, p *partner) *call {
	key := keyOf(&id)
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.calls[key] != nil {
		return nil
	}
	c := &call{id: id, partner: p, slc: make(chan *link), spc: make(chan *link), done: make(chan struct{})}
	if p != nil {
		c.tunnel = make(chan inbound, 8)
	}
	f.calls[key] = c
	return c
}

func (f *Front) release(c *call) {
	key := keyOf(&c.id)
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.calls, key)
	close(c.done)
}

func (f *Front) find(id *ulp.SlpSessionID) *call {
	if id == nil {
		return nil
	}
	key := keyOf(id)
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.calls[key]
}

var errNoSession = fault(ulp.StatusCodeInvalidSessionId, "there is no such session")

// atSLC takes a handset that answers SUPL INIT, or that starts a session.
func (f *Front) atSLC(ctx context.Context, l *link) error {
	if l.id.SlpSessionID == nil {
		return f.assist(ctx, l)
	}
	c := f.find(l.id.SlpSessionID)
	if c == nil {
		return errNoSession
	}
	return c.hand(ctx, c.slc, l, f.timeout)
}

// atSPC takes a handset that the SLC has sent on.
func (f *Front) atSPC(ctx context.Context, l *link) error {
	c := f.find(l.id.SlpSessionID)
	if c == nil {
		return errNoSession
	}
	if g := c.grant.Load(); g == nil || !same(g.handset, l.id.SetSessionID) {
		return fault(ulp.StatusCodeAuthNetFailure, "the SLC has not authorised this handset")
	}
	return c.hand(ctx, c.spc, l, f.timeout)
}

// hand passes a link to the session, which from then on is the one to end it.
func (c *call) hand(ctx context.Context, to chan<- *link, l *link, patience time.Duration) error {
	select {
	case to <- l:
		return nil
	case <-c.done:
	case <-ctx.Done():
	case <-time.After(patience):
	}
	return errNoSession
}

package esmlc

import (
	"context"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/lcsap"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lpp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/sls"
)

// session locates one caller once, through however many MMEs.
type session struct {
	server   *Server
	request  *lcs.Request
	hasLPP   bool
	ports    [2]*port // by payload type
	ctx      context.Context
	cancel   context.CancelCauseFunc
	attached chan struct{} // signals a new leg

	knowsDeadline bool // the client's, which LCS-AP does not carry

	// Under the server's lock.
	leg     *leg // nil between MMEs
	anchor  *Anchor
	best    *lcs.Answer
	methods *lcsap.PositioningData // of best
	oldFix  *lcs.Answer
	over    bool
}

func newSession(server *Server, request *lcs.Request, elements *lcsap.LocationRequestIEs) *session {
	const backlog = 16
	n := &session{server: server, request: request, attached: make(chan struct{}, 1)}
	n.hasLPP = elements.UEPositioningCapability == nil || elements.UEPositioningCapability.LPP
	n.ctx, n.cancel = context.WithCancelCause(context.Background()) // Core.Begin ties it to the core's
	for kind := range n.ports {
		n.ports[kind] = &port{n, lcsap.PayloadType(kind), make(chan []byte, backlog), make(chan struct{}, 1)}
	}
	for _, pdu := range elements.MultipleAPDUs {
		n.ports[lcsap.PayloadTypeLPP].put(pdu)
	}
	return n
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// attach gives the session a leg. What the old cell said no longer holds. The lock is held.
func (n *session) attach(l leg, cell *lcs.CellID, again bool) {
	n.leg, l.sessions[l.id] = &l, n
	if n.best == nil || !n.best.Measured {
		n.enter(cell)
	}
	if signal(n.attached); again {
		for _, p := range n.ports {
			signal(p.rerouted)
		}
	}
}

// detach takes the leg away. Without an anchor, that ends the session. The lock is held.
func (n *session) detach(why error) {
	if n.leg != nil {
		delete(n.leg.sessions, n.leg.id)
		n.leg = nil
	}
	if n.anchor == nil {
		n.cancel(why)
	}
}

// withLeg waits for a leg, and runs take under the lock. It returns nil if ctx ends while there is none.
func (n *session) withLeg(ctx context.Context, take func()) *leg {
	for {
		n.server.mu.Lock()
		l := n.leg
		if l != nil || ctx.Err() != nil {
			take()
			n.server.mu.Unlock()
			return l
		}
		n.server.mu.Unlock()
		select {
		case <-n.attached:
		case <-ctx.Done():
		}
	}
}

// run is the session's life, with its one way out.
func (n *session) run(permitted bool, wanted lcsap.LocationType) {
	core := n.server.core
	refuse := func(why error) {
		n.cancel(nil)
		_ = n.respond(n.ctx, false, why) // the core has audited it
	}
	if !permitted {
		refuse(core.Refuse(n.request, lcs.Unauthorised))
		return
	}
	ctx, end, err := core.Begin(n.ctx, n.request)
	if err != nil {
		refuse(err)
		return
	}
	assist := wanted == lcsap.LocationTypeAssistanceInformation
	switch {
	case assist:
		err = n.assist(ctx)
	case wanted == lcsap.LocationTypeLastKnownLocation: // the handset is out of reach, and the request has its last cell
		err = n.outcome(nil)
	default:
		err = n.locate(ctx)
	}
	if n.ctx.Err() != nil {
		err = context.Cause(n.ctx)
	}
	err = n.respond(ctx, !assist, err)
	if best := n.known(); best != nil && err == nil && !assist {
		n.request.Method = best.Method
	}
	end(err)
}

// respond closes the MME's request, and returns how the session ended.
func (n *session) respond(ctx context.Context, located bool, err error) error {
	var result lcsap.LocationResponseIEs
	l := n.withLeg(ctx, func() {
		if located && err == nil {
			result, err = n.result()
		}
		n.over = true
		n.detach(nil)
	})
	switch n.cancel(nil); {
	case l == nil && err == nil:
		return lcs.Unreachable.Errorf("no MME took the answer")
	case l == nil:
	case err == nil:
		return l.send(sls.Success(l.id, result))
	default:
		_ = l.send(sls.Failure(l.id, sls.CauseOf(err)))
	}
	return err
}

// result codes the best answer. The lock is held.
func (n *session) result() (result lcsap.LocationResponseIEs, err error) {
	if n.best == nil {
		return result, lcs.MethodFailure.Errorf("the caller has moved to an unknown cell")
	}
	if result.LocationEstimate, err = sls.Area(n.best.Shape); err != nil {
		return result, err
	}
	if result.PositioningData = n.methods; n.request.QoP.Horizontal > 0 {
		result.AccuracyFulfillmentIndicator = new(lcsap.AccuracyFulfillmentIndicatorRequestedAccuracyNotFulfilled)
		if n.request.QoP.Accurate(*n.best) {
			*result.AccuracyFulfillmentIndicator = lcsap.AccuracyFulfillmentIndicatorRequestedAccuracyFulfilled
		}
	}
	return result, nil
}

// partialResult answers an abort: in an emergency with what is known, unless the session goes on.
func (n *session) partialResult() lcsap.LocationResponseIEs {
	n.server.mu.Lock()
	defer n.server.mu.Unlock()
	if n.anchor == nil && n.request.Service == lcs.Emergency {
		if result, err := n.result(); err == nil {
			return result
		}
	}
	return lcsap.LocationResponseIEs{LCSCause: sls.CauseOf(lcs.Cancelled)}
}

// port is a session's link for LPP or for LPPa.
type port struct {
	session  *session
	kind     lcsap.PayloadType
	in       chan []byte
	rerouted chan struct{}
}

// put drops what does not fit: LPP sends it again.
func (p *port) put(pdu []byte) {
	select {
	case p.in <- pdu:
	default:
	}
}

// Send waits while there is no MME. A PDU that an association loses as it fails is lost as any other.
func (p *port) Send(ctx context.Context, pdu []byte) error {
	l := p.session.withLeg(ctx, func() {})
	if l == nil {
		return ctx.Err()
	}
	_ = l.send(sls.Information(l.id, p.kind, pdu))
	return nil
}

func (p *port) Receive(ctx context.Context) ([]byte, error) {
	if len(p.rerouted) == 0 && len(p.in) > 0 {
		return <-p.in, nil
	}
	if len(p.rerouted) > 0 { // before any PDU of the new leg
		<-p.rerouted
		return nil, lpp.ErrRerouted
	}
	select {
	case <-p.rerouted:
		return nil, lpp.ErrRerouted
	case pdu := <-p.in:
		return pdu, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

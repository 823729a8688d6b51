package supl

import (
	"context"
	"errors"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/per"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/ulp"
)

// grant is the SLC's word to the SPC that a handset may come.
type grant struct {
	handset *ulp.SetSessionID
	proof   per.Bits
}

// proofOf is what a handset shows the SPC as ver. It is our own: ULP uses the key for PSK-TLS, which Go lacks.
func proofOf(key *ulp.SUPLAUTHRESP) per.Bits {
	return hashOf(newestVersion, key.SPCSETKey.Bytes(), key.Spctid.Rand.Bytes())
}

// refer is the SLC's part after SUPL AUTH REQ. The SPC has the key before the handset does.
func (e *emergency) refer(ctx context.Context) (*lcs.Answer, error) {
	key := ulp.UlpMessage{MsSUPLAUTHRESP: &ulp.SUPLAUTHRESP{
		SPCSETKey: per.BitsFromBytes(random(16)), Spctid: ulp.SPCTID{Rand: per.BitsFromBytes(random(16)), SlpFQDN: e.slc.name},
	}}
	if e.visited == nil {
		e.call.grant.Store(&grant{e.handset.id.SetSessionID, proofOf(key.MsSUPLAUTHRESP)})
	} else if err := e.forward(ctx, key); err != nil {
		return nil, err
	}
	if err := e.handset.send(ctx, key); err != nil {
		return nil, err
	}
	defer e.handset.hangUp() // SUPL END is the SPC's to send
	ctx, stop := e.handset.watch(ctx)
	defer stop()
	if e.visited != nil {
		m, err := e.visited.receive(ctx)
		if err != nil {
			return nil, err
		}
		answer, err := resultOf(m)
		e.consented = answer != nil
		return answer, err
	}
	return e.serveAtSPC(ctx, e.call, e.request.QoP, &e.consented)
}

// watch ends ctx if the peer gives up, while the session goes on over another link.
// This link is not to be used before stop.
func (l *link) watch(ctx context.Context) (watched context.Context, stop func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		if m, err := l.receive(ctx); err == nil && m.MsSUPLEND != nil && m.MsSUPLEND.StatusCode != nil {
			cancel(endedBy(m.MsSUPLEND))
		}
	}()
	return ctx, func() {
		cancel(nil)
		<-done
	}
}

// serveAtSPC is the SPC's part, at home or visited. A handset that comes to be positioned has consented.
func (f *Front) serveAtSPC(ctx context.Context, c *call, qop lcs.QoP, consented *bool) (answer *lcs.Answer, err error) {
	l, init, err := f.admit(ctx, c)
	if *consented = err == nil; *consented {
		answer, err = f.prepare(l, init, qop).locate(ctx, f.core.Sky, qop)
	}
	l.end(nil, err)
	return answer, err
}

// admit waits at the SPC for SUPL POS INIT. Even with an error there may be a link to end.
func (f *Front) admit(ctx context.Context, c *call) (*link, *ulp.SUPLPOSINIT, error) {
	var l *link
	select {
	case l = <-c.spc:
	case <-ctx.Done():
		if errors.Is(context.Cause(ctx), context.DeadlineExceeded) {
			return nil, nil, fault(ulp.StatusCodeTargetSETnotReachable, "the handset did not come to the SPC")
		}
		return nil, nil, context.Cause(ctx)
	}
	m, err := l.receive(ctx)
	switch {
	case err != nil:
		return l, nil, err
	case m.MsSUPLPOSINIT == nil:
		return l, nil, unexpected(m, "SUPL POS INIT")
	case f.requireKey && (verOf(m) == nil || !lcs.SameSecret(string(*verOf(m)), string(c.grant.Load().proof))):
		return l, nil, fault(ulp.StatusCodeAuthNetFailure, "the handset does not have the SLC's key")
	}
	return l, m.MsSUPLPOSINIT, nil
}

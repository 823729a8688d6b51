package supl

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/ulp"
)

// askVisited sends SSRLIR, and takes the method and the SPC from SSRLIA. SUPL START
// lacks the handset's half of the ID, and its capabilities and cell mean nothing.
func (e *emergency) askVisited(ctx context.Context) error {
	l := e.tunnel(e.call)
	start, err := l.encode(ulp.UlpMessage{MsSUPLSTART: &ulp.SUPLSTART{LocationId: locationOf(lcs.CellID{}), QoP: e.init.QoP}})
	if err != nil {
		return err
	}
	// The V-SLP stops a little sooner, so that a coarse position still arrives.
	deadline, _ := ctx.Deadline()
	left, body := time.Until(deadline), bodyOf(start)
	body.TimeLeft = uint32(max(1, (left - min(left/5, time.Second)).Milliseconds()))
	if e.init.SLPMode == ulp.SLPModeNonProxy {
		body.NonProxy = new(struct{})
	}
	ctx, cancel := context.WithTimeout(ctx, e.timeout)
	defer cancel()
	if body, err = e.post(ctx, e.call.partner, rlpRequest{Start: body}); err != nil {
		return err
	} else if body == nil {
		return fault(ulp.StatusCodeDataMissing, "the V-SLP sent no ssrlia")
	}
	e.visited = l
	m, err := l.accept(body.decode())
	switch {
	case err != nil:
		return err
	case m.MsSUPLRESPONSE == nil:
		return unexpected(m, "SUPL RESPONSE")
	case e.init.SLPMode == ulp.SLPModeNonProxy && m.MsSUPLRESPONSE.SLPAddress == nil:
		return fault(ulp.StatusCodeDataMissing, "the V-SLP named no SPC")
	}
	e.init.PosMethod, e.init.SLPAddress = m.MsSUPLRESPONSE.PosMethod, m.MsSUPLRESPONSE.SLPAddress
	return nil
}

// forward sends a message to the V-SLP, under the handset's ID.
func (e *emergency) forward(ctx context.Context, m ulp.UlpMessage) error {
	e.visited.id = e.handset.id
	return e.visited.send(ctx, m)
}

// relay tunnels SUPL POS INIT and then SUPL POS both ways, until the V-SLP ends.
func (e *emergency) relay(ctx context.Context, init *ulp.UlpMessage) (*lcs.Answer, error) {
	err := e.forward(ctx, *init)
	for err == nil {
		var m *ulp.UlpMessage
		select {
		case next := <-e.handset.in:
			if m, err = e.handset.accept(next); err == nil && m.MsSUPLPOS == nil {
				err = unexpected(m, "SUPL POS")
			} else if err == nil {
				err = e.forward(ctx, *m)
			}
		case next := <-e.visited.in:
			if m, err = e.visited.accept(next); err == nil && m.MsSUPLPOS == nil {
				return resultOf(m)
			} else if err == nil {
				err = e.handset.send(ctx, *m)
			}
		case <-ctx.Done():
			err = silence(ctx)
		}
	}
	return nil, err
}

// resultOf reads the V-SLP's SUPL END, which may have both a coarse position and a status.
func resultOf(m *ulp.UlpMessage) (*lcs.Answer, error) {
	if end := m.MsSUPLEND; end != nil {
		if answer, ok := answerOf(end.Position, "V-SLP"); ok && end.StatusCode == nil {
			return &answer, nil
		} else if ok {
			return &answer, endedBy(end)
		}
	}
	return nil, unexpected(m, "SUPL END")
}

// host answers SSRLIR, and starts the V-SLP's session.
func (f *Front) host(home *partner, from netip.AddrPort, body *rlpBody) (*rlpBody, error) {
	in := body.decode()
	if in.err != nil {
		return nil, in.err
	}
	start, id := in.pdu.Message.MsSUPLSTART, in.pdu.SessionID
	if start == nil || id.SlpSessionID == nil || id.SetSessionID != nil || !encodes(&id) {
		return nil, errors.New("ssrlir must hold the SUPL START of a network-initiated session")
	}
	response := ulp.UlpMessage{MsSUPLRESPONSE: &ulp.SUPLRESPONSE{PosMethod: f.intendedMethod()}}
	if body.NonProxy != nil {
		response.MsSUPLRESPONSE.SLPAddress = &ulp.SLPAddress{Fqdn: &f.spc.name}
	}
	if err := f.startHosting(home, from, *id.SlpSessionID, readQoP(start.QoP), body); err != nil {
		response = ulp.UlpMessage{MsSUPLEND: &ulp.SUPLEND{StatusCode: new(statusOf(err))}}
	}
	pdu, err := (&link{version: newestVersion, id: id}).encode(response)
	return bodyOf(pdu), err
}

func (f *Front) startHosting(home *partner, from netip.AddrPort, id ulp.SlpSessionID, qop lcs.QoP, body *rlpBody) error {
	if body.NonProxy != nil && f.spc.Listen == "" {
		return fault(ulp.StatusCodeNonProxyModeNotSupported, "there is no SPC")
	}
	qop.ResponseTime = time.Duration(body.TimeLeft) * time.Millisecond
	request := &lcs.Request{Protocol: "rlp", Peer: from.String(), Client: &lcs.Client{ID: home.name}, QoP: qop}
	ctx, end, err := f.core.Begin(context.Background(), request)
	if err != nil {
		return err
	}
	c := f.register(id, home)
	if c == nil {
		err = fault(ulp.StatusCodeInvalidSessionId, "the session ID is in use")
		end(err)
		return err
	}
	f.core.Go(func(context.Context) {
		l, work := f.tunnel(c), f.hostProxy
		if body.NonProxy != nil {
			work = f.hostNonProxy
		}
		answer, err := work(ctx, c, l, request.QoP)
		if answer == nil {
			l.end(nil, err)
		} else {
			l.end(positionOf(*answer), err)
			request.Method, err = answer.Method, nil
		}
		f.release(c)
		end(err)
	})
	return nil
}

// hostProxy positions a handset through the E-SLP.
func (f *Front) hostProxy(ctx context.Context, _ *call, home *link, qop lcs.QoP) (*lcs.Answer, error) {
	m, err := awaitHandset(ctx, home)
	if err != nil {
		return nil, err
	}
	if m.MsSUPLPOSINIT == nil {
		return nil, unexpected(m, "SUPL POS INIT")
	}
	return f.prepare(home, m.MsSUPLPOSINIT, qop).locate(ctx, f.core.Sky, qop)
}

func awaitHandset(ctx context.Context, home *link) (*ulp.UlpMessage, error) {
	m, err := home.receive(ctx)
	if errors.Is(err, lcs.Timeout) {
		err = fault(ulp.StatusCodeTargetSETnotReachable, "the handset did not come")
	}
	return m, err
}

// hostNonProxy takes the key from the E-SLP, and positions the handset at the V-SPC.
func (f *Front) hostNonProxy(ctx context.Context, c *call, home *link, qop lcs.QoP) (*lcs.Answer, error) {
	m, err := awaitHandset(ctx, home)
	if err != nil {
		return nil, err
	}
	if m.MsSUPLAUTHRESP == nil {
		return nil, unexpected(m, "the key")
	}
	ctx, stop := home.watch(ctx)
	defer stop()
	return f.serveAtSPC(ctx, c, qop, new(bool))
}

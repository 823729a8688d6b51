package bsc

import (
	"context"
	"errors"
	"fmt"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/lb"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/sccp"
	"github.com/utdoa/utdoa/rpp"
)

var errReleased = lcs.Cancelled.Errorf("the BSC released the connection")

// receive never waits for a location. An error is for the log: whatever answer is due will be sent.
func (l *lbLink) receive(in sccp.Indication) error {
	l.mu.Lock()
	open := l.open[in.Conn]
	l.mu.Unlock()
	if in.Released {
		if open != nil {
			open.cancel(errReleased)
		}
		return nil
	}
	m, err := lb.Parse(in.Data)
	switch {
	case in.Conn == nil && err == nil:
		return l.receiveUnitdata(m)
	case in.Conn != nil && open == nil && m.Type == lb.LocationRequest:
		l.begin(in.Conn, m, err)
		return nil
	case open == nil: // it has crossed our response (ATIS-0700003 5.1.12)
	case err != nil: // it may have told of a handover, so the channel is in doubt
		open.cancel(aborted{rpp.CauseSMLCFailure, rpp.LCSProtocolError})
	default:
		return open.receive(m)
	}
	return err
}

func (l *lbLink) receiveUnitdata(m lb.Message) (err error) {
	switch m.Type {
	case lb.Reset:
		l.reset()
		err = l.sccp.SendUnitdata(lb.EncodeResetAck())
	case lb.ResetAck:
	default:
		return fmt.Errorf("connectionless message type %#02x is not served", byte(m.Type))
	}
	l.up()
	l.log.Info("Lb up", "peer", l.peer)
	return err
}

// reset ends every location without an answer on either interface (ATIS-0700003 5.1.14).
func (l *lbLink) reset() {
	l.sccp.Forget()
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, open := range l.open {
		open.cancel(errReset)
	}
}

// begin opens a session for a request, or refuses it. fault is the error of its parsing.
func (l *lbLink) begin(conn *sccp.Conn, m lb.Message, fault error) {
	asked, audited, err := l.authorise(m, fault)
	if err != nil {
		l.log.Warn("a request on Lb is refused", "cause", l.core.Refuse(audited, err))
		l.respond(conn, lcs.Answer{}, err)
		return
	}
	ctx, cancel := context.WithCancelCause(context.Background()) // Core.Begin ties it to the core's
	open := newLocation(l, conn, asked, cancel)
	conn.Hold(true)
	l.mu.Lock()
	l.open[conn] = open
	l.mu.Unlock()
	l.core.Go(func(context.Context) {
		defer cancel(nil)
		var answer lcs.Answer
		session, end, err := l.core.Begin(ctx, audited)
		if err == nil {
			answer, err = open.run(session)
			audited.Method = answer.Method
			defer end(err) // after the response, which a draining server would otherwise cut off
		}
		if imsi, named := audited.Target.ID(lcs.IMSI); named && err == nil && audited.Service == lcs.Emergency {
			l.core.Remember(imsi, answer)
		}
		l.mu.Lock()
		delete(l.open, conn)
		l.mu.Unlock()
		conn.Hold(false)
		l.respond(conn, answer, err)
	})
}

// authorise returns a request, and what the audit log is to say of it even if it is refused.
func (l *lbLink) authorise(m lb.Message, fault error) (lb.Request, *lcs.Request, error) {
	audited := &lcs.Request{Protocol: "lb", Peer: l.peer, Client: &lcs.Client{ID: l.name}}
	if fault != nil {
		return lb.Request{}, audited, lcs.ProtocolError.Errorf("%w", fault)
	}
	asked, err := m.Request()
	if err != nil {
		return asked, audited, lcs.ProtocolError.Errorf("%w", err)
	}
	if asked.IMSI != "" {
		audited.Target.IDs = []lcs.ID{{Kind: lcs.IMSI, Value: asked.IMSI}}
	}
	if !asked.Service.Emergency() {
		audited.Service = lcs.Commercial // the MSC has made the privacy check (TS 23.271)
	}
	if !rpp.ClientPolicy(l.clientTypes).Permits(&asked.Service) {
		return asked, audited, lcs.Unauthorised.Errorf("client_types lacks %v", asked.Service.ClientType.Value)
	}
	return asked, audited, nil
}

func (l *lbLink) respond(conn *sccp.Conn, answer lcs.Answer, failure error) {
	err := conn.Send(lb.EncodeResponse(responseOf(answer, failure)))
	if err != nil && !errors.Is(err, sccp.ErrReleased) {
		l.log.Warn("a response on Lb is lost", "cause", err)
	}
}

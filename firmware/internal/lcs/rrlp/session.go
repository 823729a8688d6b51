package rrlp

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	asn "github.com/utdoa/utdoa/firmware/internal/lcs/asn/rrlp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
)

const (
	answerTime = 10 * time.Second // a full PDU takes about 3 s on an SDCCH
	mostStray  = 8                // answers to nothing that are let pass in one wait
	smlcCode   = 1
)

var errRejected = fmt.Errorf("%w: the handset rejected a message", gnss.ErrProtocol)

// transactions is shared by all sessions, whose identities must differ (clause A.2.2.5).
var transactions atomic.Int64

// NewReference returns a reference with a new transaction.
func NewReference(number int64) Reference {
	return Reference{number, &asn.ExtendedReference{SmlcCode: smlcCode, TransactionID: transactions.Add(1) % (1 << 18)}}
}

// session is the server's side of one handset's procedures.
type session struct {
	server       Server
	link         Link
	sky          gnss.Sky
	job          gnss.Job
	capabilities Capabilities
	pending      Reference
}

func (s *session) ask(ctx context.Context, request asn.RRLPComponent, limit time.Duration) (asn.RRLPComponent, error) {
	s.pending = NewReference(s.pending.Number%7 + 1)
	s.server.adapt(request)
	pdu, err := s.pending.Encode(request)
	if err != nil {
		return asn.RRLPComponent{}, err
	}
	sending, cancel := context.WithTimeout(ctx, answerTime)
	defer cancel()
	if err := s.link.Send(sending, pdu); err != nil {
		return asn.RRLPComponent{}, err
	}
	return s.await(ctx, limit)
}

// await returns the answer to the pending request, and discards any other (clause 2.5.2).
func (s *session) await(ctx context.Context, limit time.Duration) (none asn.RRLPComponent, _ error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for range mostStray + 1 {
		octets, err := s.link.Receive(ctx)
		if errors.Is(err, context.DeadlineExceeded) {
			return none, fmt.Errorf("the handset did not answer: %w", err)
		} else if err != nil {
			return none, err
		}
		pdu, err := decode(octets)
		if err != nil {
			return none, fmt.Errorf("%w: %w", gnss.ErrProtocol, err)
		}
		r, rejection := ReferenceOf(pdu), pdu.Component.ProtocolError
		unread := rejection != nil && r.Number == 0
		switch {
		case !unread && r.Number != s.pending.Number, r.Extended != nil && *r.Extended != *s.pending.Extended:
		case rejection != nil:
			return none, fmt.Errorf("%w: %v", errRejected, rejection.ErrorCause)
		default:
			return pdu.Component, nil
		}
	}
	return none, fmt.Errorf("%w: the handset keeps answering what was not asked", gnss.ErrProtocol)
}

package bsc

import (
	"context"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/lb"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/sccp"
	"github.com/utdoa/utdoa/rpp"
)

// Our own choices.
const (
	bsslapTimeout = 10 * time.Second // allows the BSC to page an idle mobile
	maxWaiting    = 64               // BSSLAP messages of one location
)

// bsslap asks the BSC about the mobile of one connection. It is a tracker if the BSC has BSSLAP U-TDOA.
type bsslap struct {
	conn  *sccp.Conn
	inbox chan *lb.BSSLAP

	cell   rpp.Optional[rpp.CellID] // the last that was named
	radio  *rpp.Radio               // nil until the BSC has described the present channel
	serial int
	reason rpp.Cause
}

func newBSSLAP(conn *sccp.Conn, cell rpp.Optional[rpp.CellID]) *bsslap {
	return &bsslap{conn: conn, cell: cell, inbox: make(chan *lb.BSSLAP, maxWaiting)}
}

// deliver is the one method for the link's goroutine. It returns false if there is no room.
func (b *bsslap) deliver(m *lb.BSSLAP) bool {
	select {
	case b.inbox <- m:
		return true
	default:
		return false
	}
}

// catchUp takes in the handovers that the BSC has told of.
func (b *bsslap) catchUp() {
	for len(b.inbox) > 0 {
		if m := <-b.inbox; m.Type == lb.ChannelReset {
			b.move(m)
		}
	}
}

// move takes a Reset. Some BSCs leave the frequency list out of it, and then the channel must be asked for.
func (b *bsslap) move(reset *lb.BSSLAP) {
	b.serial++
	b.reason, b.radio = reset.Cause(), nil
	radio, err := reset.Radio(rpp.Optional[rpp.CellID]{}) // the same CI may be another area's cell
	if err != nil {
		b.cell.Present = false
		return
	}
	b.cell = rpp.Some(radio.Cell)
	if !radio.Channel.Hopping || radio.Frequencies.Len() > 0 {
		b.radio = radio
	}
}

// ask runs a procedure. A Reset (TS 48.071 4.2.6) may end it unanswered, so it is then begun again.
func (b *bsslap) ask(ctx context.Context, name string, request, response lb.Procedure) (*lb.BSSLAP, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	timeout := time.After(bsslapTimeout)
	b.catchUp()
	err := b.conn.Send(lb.EncodeBSSLAP(request))
	for err == nil {
		select {
		case m := <-b.inbox:
			switch m.Type {
			case response:
				return m, nil
			case lb.Reject:
				return nil, lcs.MethodFailure.Errorf("the BSC rejected the %s: %v", name, m.Cause())
			case lb.ChannelReset:
				b.move(m)
				err = b.conn.Send(lb.EncodeBSSLAP(request))
			}
		case <-timeout:
			return nil, lcs.Timeout.Errorf("the BSC did not answer the %s", name)
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return nil, lcs.CauseOf(err).Errorf("%s: %w", name, err)
}

// timingAdvance pages a mobile that is idle.
func (b *bsslap) timingAdvance(ctx context.Context) (channel, error) {
	m, err := b.ask(ctx, "TA Request", lb.TARequest, lb.TAResponse)
	if err != nil {
		return channel{}, err
	}
	cell, err := m.Cell(b.cell)
	if err != nil {
		return channel{}, lcs.MethodFailure.Errorf("TA Response: %w", err)
	}
	return channel{cell: cell, ta: m.TimingAdvance()}, nil
}

func (b *bsslap) track(ctx context.Context, _ time.Time) (channel, error) {
	if b.catchUp(); b.radio == nil {
		m, err := b.ask(ctx, "U-TDOA Request", lb.UTDOARequest, lb.UTDOAResponse)
		if err != nil {
			return channel{}, err
		}
		if b.radio, err = m.Radio(b.cell); err != nil {
			return channel{}, lcs.MethodFailure.Errorf("U-TDOA Response: %w", err)
		}
		b.cell = rpp.Some(b.radio.Cell)
	}
	return channel{serial: b.serial, reason: b.reason, cell: b.radio.Cell, ta: b.radio.TimingAdvance}, nil
}

func (b *bsslap) describe(context.Context) (*rpp.Radio, error) { return b.radio, nil }

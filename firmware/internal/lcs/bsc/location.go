package bsc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/lb"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/sccp"
	"github.com/utdoa/utdoa/rpp"
)

const (
	// defaultX11 is how long osmo-bsc waits for our response, unless it is told otherwise.
	defaultX11 = 5 * time.Second
	// lbReserve is our own choice of time for one more exchange with the BSC.
	lbReserve = 250 * time.Millisecond
)

var (
	errNoIMSI   = lcs.MethodFailure.Errorf("the MSC gave no IMSI, by which to find the channel on the VTY")
	errNoSource = lcs.MethodFailure.Errorf("nothing describes the channel: give the [[bsc]] a vty")
)

// location is a request on Lb that is being served.
type location struct {
	link    *lbLink
	asked   lb.Request
	arrived time.Time
	bsslap  *bsslap
	moved   chan struct{}
	cancel  context.CancelCauseFunc
}

func newLocation(link *lbLink, conn *sccp.Conn, asked lb.Request, cancel context.CancelCauseFunc) *location {
	cell := asked.Cell
	if len(link.lacs[cell.Value.CI]) > 1 { // then no CI from the BSC can confirm the MSC's LAC
		cell.Present = false
	}
	return &location{
		link: link, asked: asked, arrived: time.Now(), cancel: cancel,
		bsslap: newBSSLAP(conn, cell), moved: make(chan struct{}, 1),
	}
}

// receive takes a later message of the connection, without waiting.
func (l *location) receive(m lb.Message) error {
	switch {
	case m.Type == lb.LocationAbort:
		l.cancel(aborted{rpp.CauseLocationAbort, rpp.LCSAborted})
	case m.Type != lb.Information || m.BSSLAP == nil:
		return fmt.Errorf("message type %#02x is not expected during a location", byte(m.Type))
	case m.BSSLAP.Type == lb.Abort && m.BSSLAP.Cause() == rpp.CauseInterBSSHandover:
		l.cancel(aborted{rpp.CauseInterBSSHandover, rpp.LCSInterBSCHandover})
	case m.BSSLAP.Type == lb.Abort:
		l.cancel(aborted{m.BSSLAP.Cause(), rpp.LCSMethodFailure})
	case !l.bsslap.deliver(m.BSSLAP):
		l.cancel(aborted{rpp.CauseSMLCFailure, rpp.LCSProtocolError})
		return errors.New("too many BSSLAP messages are waiting")
	default:
		select {
		case l.moved <- struct{}{}:
		default: // a hint is waiting already
		}
	}
	return nil
}

func (l *location) run(ctx context.Context) (lcs.Answer, error) {
	answer, err := l.locate(ctx)
	if errors.Is(ctx.Err(), context.Canceled) {
		return lcs.Answer{}, context.Cause(ctx)
	}
	return answer, err
}

// locate tries U-TDOA by the one way that the BSC has to describe the channel.
func (l *location) locate(ctx context.Context) (lcs.Answer, error) {
	b := l.link
	// osmo-bsc lacks BSSLAP U-TDOA, and release 1.9 drops every call when it is asked for it.
	osmoBSC := b.configPath != "" || b.sccp.Osmocom && !b.bsslapUTDOA
	switch {
	case b.vty != nil && l.asked.IMSI != "":
		return l.byVTY(ctx)
	case !b.pdes.Any():
		return l.byTimingAdvance(ctx, errNoPDE)
	case b.vty != nil:
		return l.byTimingAdvance(ctx, errNoIMSI)
	case osmoBSC:
		return l.byTimingAdvance(ctx, errNoSource)
	}
	return l.byBSSLAP(ctx)
}

func (l *location) utdoa(ctx context.Context, caller tracker) (lcs.Answer, error) {
	follow := follower{pdes: l.link.pdes, tracker: caller, request: l.asked.Service, moved: l.moved}
	return follow.locate(ctx)
}

func (l *location) byBSSLAP(ctx context.Context) (lcs.Answer, error) {
	measuring, cancel := context.WithDeadline(ctx, sooner(ctx, lbReserve))
	defer cancel()
	fix, failure := l.utdoa(measuring, l.bsslap)
	if failure == nil {
		return fix, nil
	}
	return l.byTimingAdvance(ctx, failure)
}

func (l *location) byVTY(ctx context.Context) (lcs.Answer, error) {
	b := l.link.bsc
	ctx, cancel := context.WithDeadline(ctx, l.arrived.Add(b.x11(ctx)-lbReserve))
	defer cancel()
	watching, stop := context.WithDeadline(ctx, sooner(ctx, lbReserve))
	defer stop()
	caller := &subscriber{imsi: l.asked.IMSI, bscs: []*bsc{b}}
	fix, failure := l.utdoa(watching, caller)
	if failure == nil {
		return fix, nil
	}
	if caller.at == nil || watching.Err() != nil {
		return l.byTimingAdvance(ctx, failure)
	}
	switch on, err := caller.track(watching, time.Now()); {
	case errors.Is(err, errHungUp): // a TA Request would page the mobile
		return lcs.Answer{}, err
	case err == nil && on.ta.Present:
		return b.fallBack(on, failure)
	case err == nil:
		l.bsslap.catchUp()
		l.bsslap.cell = rpp.Some(on.cell) // which has the true LAC
	}
	return l.byTimingAdvance(ctx, failure)
}

// x11 returns how long the BSC waits for our response.
func (b *bsc) x11(ctx context.Context) time.Duration {
	x11, err := b.vty.LocationTimeout(ctx)
	if err != nil {
		b.log.Warn("timer X11 is not known, so its default is assumed", "cause", err)
		return defaultX11
	}
	return cmp.Or(x11, b.core.Settings.ResponseTime)
}

// byTimingAdvance always asks the BSC, since the request's own cell may be the MSC's, and stale.
func (l *location) byTimingAdvance(ctx context.Context, failure error) (lcs.Answer, error) {
	on, err := l.bsslap.timingAdvance(ctx)
	if err == nil && on.ta == rpp.Some[uint8](0) && l.asked.InCall {
		// osmo-bsc gives 0 from a handover until the next measurement report.
		if time.Until(sooner(ctx, lbReserve)) > reportTime && sleep(ctx, reportTime) {
			on, err = l.bsslap.timingAdvance(ctx)
		} else {
			on.ta.Present = false
		}
	}
	if err != nil {
		return lcs.Answer{}, fmt.Errorf("%w, and %w", failure, err)
	}
	return l.link.fallBack(on, failure)
}

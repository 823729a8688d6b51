package bsc

import (
	"context"
	"errors"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/hybrid"
	"github.com/utdoa/utdoa/rpp"
)

// Our own choices.
const (
	// pollInterval is how late a move may be noticed: about two of the PDE's rounds of bursts.
	pollInterval = 250 * time.Millisecond
	// crossingTime is how soon after a Reset a response may have been sent before it, and so
	// be of the old channel. RPP cannot tell (ATIS-0700003 5.1.12). It allows one TCP retransmission.
	crossingTime = 300 * time.Millisecond
	// fallbackReserve is kept from the PDE, for the last check of the channel or the arc in its place.
	fallbackReserve = 500 * time.Millisecond
)

// channel is where a caller is served.
type channel struct {
	serial int       // changes whenever it must be described anew, as when the caller gets another
	reason rpp.Cause // why they did
	cell   rpp.CellID
	ta     rpp.Optional[uint8]
}

// tracker knows one caller's channel.
type tracker interface {
	// track returns the channel as it was at some time after since.
	track(ctx context.Context, since time.Time) (channel, error)
	// describe returns what a PDE needs of the channel that track returned last.
	describe(ctx context.Context) (*rpp.Radio, error)
}

var (
	errNoPDE = lcs.MethodFailure.Errorf("no [[pde]] serves the cell")
	// errOvertaken ends a transaction that cannot be trusted, or continued, on the caller's new channel.
	errOvertaken = errors.New("the caller has moved")
)

// follower keeps a PDE on a caller's channel.
type follower struct {
	tracker
	pdes    *hybrid.Front
	request rpp.Request     // without its Radio and Response Time
	moved   <-chan struct{} // hints that the channel has changed; may be nil
}

// locate returns a U-TDOA fix of a channel that was the caller's before and after it was measured.
func (f *follower) locate(ctx context.Context) (lcs.Answer, error) {
	deadline := sooner(ctx, fallbackReserve)
	for time.Now().Before(deadline) {
		if fix, err := f.measure(ctx, deadline); !errors.Is(err, errOvertaken) {
			return fix, err
		}
	}
	return lcs.Answer{}, lcs.Timeout.Errorf("no time is left to measure the caller's channel")
}

// measure runs one RPP transaction.
func (f *follower) measure(ctx context.Context, deadline time.Time) (lcs.Answer, error) {
	on, err := f.track(ctx, time.Now())
	if err != nil {
		return lcs.Answer{}, err
	}
	if !f.pdes.Serves(on.cell) {
		return lcs.Answer{}, errNoPDE
	}
	radio, err := f.describe(ctx)
	if err != nil {
		return lcs.Answer{}, err
	}
	request := f.request
	request.Radio = *radio
	call, err := f.pdes.Ask(request, deadline)
	if err != nil {
		return lcs.Answer{}, err
	}
	defer endCall(ctx, call)
	t := transaction{follower: f, call: call, on: on}
	return t.await(ctx, deadline)
}

// transaction is a call to a PDE, and the channel that it was last told of.
type transaction struct {
	*follower
	call    *hybrid.Call
	on      channel
	resetAt time.Time
}

type outcome struct {
	fix lcs.Answer
	err error
	at  time.Time
}

func (t *transaction) await(ctx context.Context, deadline time.Time) (lcs.Answer, error) {
	answered := make(chan outcome, 1)
	go func() {
		fix, err := t.call.Answer(context.Background()) // endCall ends the wait, with the right cause
		answered <- outcome{fix, err, time.Now()}
	}()
	poll, late := time.Tick(pollInterval), time.After(time.Until(deadline))
	for {
		var err error
		select {
		case o := <-answered:
			return t.confirm(ctx, o)
		case <-poll:
			err = t.keepUp(ctx, time.Now().Add(-pollInterval/2)) // another location's poll may do
		case <-t.moved:
			err = t.keepUp(ctx, time.Now())
		case <-late:
			if len(answered) == 0 {
				err = lcs.Timeout.Errorf("the PDE did not answer in time")
			}
		case <-ctx.Done():
			err = context.Cause(ctx)
		}
		if err != nil {
			return lcs.Answer{}, err
		}
	}
}

// keepUp turns a new channel into an RPP Reset.
func (t *transaction) keepUp(ctx context.Context, since time.Time) error {
	on, err := t.track(ctx, since)
	switch {
	case errors.As(err, new(vtyFault)):
		return nil // one poll may fail, since confirm must not
	case err != nil:
		return err
	case on.serial == t.on.serial:
		return nil
	case !t.call.CanFollow(on.cell):
		return errOvertaken
	}
	radio, err := t.describe(ctx)
	if err != nil {
		return err
	}
	t.on, t.resetAt = on, time.Now()
	return t.call.Reset(on.reason, radio)
}

// confirm looks once more, since a channel that the caller left may have passed to someone else.
func (t *transaction) confirm(ctx context.Context, o outcome) (lcs.Answer, error) {
	on, err := t.track(ctx, o.at)
	if err != nil {
		return lcs.Answer{}, err
	}
	crossed := o.at.Before(t.resetAt.Add(crossingTime))
	if crossed || on.serial != t.on.serial {
		return lcs.Answer{}, errOvertaken
	}
	return o.fix, o.err
}

// aborted is the cause of a context that the BSC has ended, and awaits a response to.
type aborted struct {
	toPDE rpp.Cause
	toBSC rpp.LCSCause
}

func (a aborted) Error() string { return "the BSC aborted the location: " + a.toPDE.String() }

func (aborted) Unwrap() error { return lcs.Cancelled }

// errReset is the cause of a context that has ended with its Lb link (ATIS-0700003 5.1.14).
var errReset = lcs.Cancelled.Errorf("Lb was reset or lost")

// endCall does nothing to a call that has been answered.
func endCall(ctx context.Context, call *hybrid.Call) {
	cause := context.Cause(ctx)
	if abort, ok := errors.AsType[aborted](cause); ok {
		call.Abort(abort.toPDE)
	} else if errors.Is(cause, errReset) {
		call.Terminate(rpp.TerminationSystemReset)
	} else {
		call.Terminate(rpp.TerminationNormal)
	}
}

package bsc

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/vty"
	"github.com/utdoa/utdoa/firmware/internal/osmocfg"
	"github.com/utdoa/utdoa/rpp"
)

// Our own choices.
const (
	// settleTime is the longest that a subscriber may have no established channel, or two, as in an assignment.
	settleTime = 2 * time.Second
	// searchGrace is how long the other BSCs are awaited once one has the subscriber.
	searchGrace = 250 * time.Millisecond
	// reportTime holds two SACCH periods of 480 ms, each of which brings a timing advance.
	reportTime = time.Second
	retryPause = 100 * time.Millisecond
)

var (
	errIdle      = lcs.Unreachable.Errorf("the subscriber is not in a call")
	errHungUp    = lcs.Unreachable.Errorf("the call ended before it was located")
	errUnsettled = lcs.Unreachable.Errorf("the subscriber has no single established channel")
)

// vtyFault says nothing of the subscriber.
type vtyFault struct{ error }

func (f vtyFault) Unwrap() error { return f.error }

func (b *bsc) vtyFault(err error) error {
	cause := lcs.SystemFailure
	if errors.Is(err, vty.ErrNotUnderstood) {
		cause = lcs.ProtocolError
	}
	return vtyFault{cause.Errorf("VTY of BSC %s: %w", b.name, err)}
}

// subscriber tracks an IMSI on the VTY.
type subscriber struct {
	imsi string
	bscs []*bsc // where it may be

	at    *bsc // nil until it is found
	lchan vty.Lchan
	bts   vty.BTS
	on    channel
	// shared says that the timeslot has had a caller on another TRX while this one has had the channel.
	shared bool
}

func (s *subscriber) track(ctx context.Context, since time.Time) (channel, error) {
	at, lchan, err := s.settle(ctx, since)
	if err != nil {
		return channel{}, err
	}
	if at != s.at || !lchan.SameActivation(s.lchan) {
		bts, err := at.vty.BTS(ctx, lchan)
		if err != nil {
			return channel{}, at.vtyFault(err)
		}
		reason := rpp.CauseRadioEvent // an assignment
		if at != s.at {
			reason = rpp.CauseInterBSSHandover
		} else if bts.Cell != s.bts.Cell {
			reason = rpp.CauseIntraBSSHandover
		}
		s.at, s.bts, s.shared = at, bts, lchan.Shared
		s.on = channel{serial: s.on.serial + 1, reason: reason, cell: bts.Cell}
	}
	if lchan.Shared && !s.shared {
		s.shared = true
		if at.configPath != "" && s.bts.MayHop() { // the PDE has the copy's sequence, which may be the newcomer's
			s.on.serial, s.on.reason = s.on.serial+1, rpp.CauseRadioEvent
		}
	}
	s.lchan = lchan
	s.on.ta = cmp.Or(lchan.TimingAdvance, s.on.ta) // a report lacks it where the SACCH block was lost
	return s.on, nil
}

func (s *subscriber) describe(ctx context.Context) (*rpp.Radio, error) {
	config := func(ctx context.Context) (*osmocfg.File, error) { return s.at.configuration(ctx, s.shared) }
	radio, err := s.at.vty.Radio(ctx, s.lchan, s.bts, config)
	if err != nil {
		return nil, lcs.MethodFailure.Errorf("BSC %s: %w", s.at.name, err)
	}
	return radio, nil
}

// awaitTimingAdvance tracks a new channel until its first measurement report, for a short while.
func (s *subscriber) awaitTimingAdvance(ctx context.Context) (channel, error) {
	waiting, cancel := context.WithDeadline(ctx, sooner(ctx, fallbackReserve))
	defer cancel()
	for limit := time.Now().Add(reportTime); ; {
		on, err := s.track(ctx, time.Now())
		if err != nil || on.ta.Present || time.Now().After(limit) || !sleep(waiting, retryPause) {
			return on, err
		}
	}
}

// settle returns the subscriber's one established channel, and waits out a change of it.
func (s *subscriber) settle(ctx context.Context, since time.Time) (*bsc, vty.Lchan, error) {
	for limit := time.Now().Add(settleTime); ; since = time.Now() {
		found, err := s.find(ctx, since)
		if err != nil {
			return nil, vty.Lchan{}, err
		}
		found = slices.DeleteFunc(found, func(h held) bool { return !h.Established })
		if len(found) == 1 {
			return found[0].at, found[0].Lchan, nil
		}
		if time.Now().After(limit) || !sleep(ctx, retryPause) {
			return nil, vty.Lchan{}, errUnsettled
		}
	}
}

// held is a subscriber's channel at a BSC.
type held struct {
	vty.Lchan
	at *bsc
}

// find looks where the subscriber was, and then everywhere: a handover may have led to another BSC.
func (s *subscriber) find(ctx context.Context, since time.Time) ([]held, error) {
	absent := errIdle
	if s.at != nil {
		if found, err := s.at.channelsOf(ctx, s.imsi, since); err != nil || len(found) > 0 {
			return found, err
		}
		absent, since = errHungUp, time.Now()
	}
	found, err := search(ctx, s.bscs, s.imsi, since)
	switch {
	case len(found) > 0:
		return found, nil
	case err != nil && s.at == nil:
		return nil, err
	}
	return nil, absent
}

// search asks all BSCs at once. The error is of one that could not say.
func search(ctx context.Context, bscs []*bsc, imsi string, since time.Time) (found []held, err error) {
	type reply struct {
		found []held
		err   error
	}
	replies := make(chan reply, len(bscs))
	for _, b := range bscs {
		go func() {
			found, err := b.channelsOf(ctx, imsi, since)
			replies <- reply{found, err}
		}()
	}
	var enough <-chan time.Time
	for range bscs {
		select {
		case r := <-replies:
			found, err = append(found, r.found...), cmp.Or(err, r.err)
		case <-enough:
			return found, err
		}
		if len(found) > 0 && enough == nil {
			enough = time.After(searchGrace)
		}
	}
	return found, err
}

func (b *bsc) channelsOf(ctx context.Context, imsi string, since time.Time) (found []held, err error) {
	lchans, err := b.vty.Lchans(ctx, imsi, since)
	if err != nil {
		return nil, b.vtyFault(err)
	}
	for _, lchan := range lchans {
		found = append(found, held{lchan, b})
	}
	return found, nil
}

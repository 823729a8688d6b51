package lcs

import (
	"context"
	"errors"
	"slices"
)

// Directory is a method that the network tells of emergency calls, and so of which identities are one caller's.
// Nothing else joins identities, and no join outlasts its call.
type Directory interface {
	// Identify returns the target's call, NotApplicable if there is none, or ErrTwoCallers.
	// With wait it allows a little time for a report that the request has overtaken.
	Identify(ctx context.Context, target Target, wait bool) (Call, error)
}

// Call is an emergency call. Its ESQK passes to nobody else before Release.
type Call interface {
	IDs() []ID
	// Key is the one of IDs that no other call has. Two calls may share an MSISDN, or a cloned IMEI.
	Key() ID
	// Reported returns the network's first and latest word on where the caller is. Either may be nil.
	Reported() (initial, latest *Answer)
	Ended() bool
	Release()
}

// ErrTwoCallers refuses a request whose methods would locate different people.
var ErrTwoCallers = UnknownTarget.Errorf("the request's identities are not all of one caller")

// caller is what is known of who a request's target is.
type caller struct {
	asked     *Request
	directory Directory // nil if none can say more
	call      Call      // nil if there is none
	ambiguous bool      // several calls fit, as with a cloned IMEI
}

// identify does not wait. Release the caller.
func (c *Core) identify(ctx context.Context, r *Request) (*caller, error) {
	who := &caller{asked: r}
	if r.Target.contradictory() {
		return who, ErrTwoCallers
	}
	if r.Service != Emergency || len(r.Target.IDs) == 0 {
		return who, nil
	}
	for _, method := range c.methodsFor(Emergency) {
		directory, ok := method.(Directory)
		if !ok {
			continue
		}
		switch call, err := directory.Identify(ctx, r.Target, false); {
		case err == nil:
			who.call = call
		case errors.Is(err, ErrTwoCallers):
			return who, err
		case errors.Is(err, NotApplicable):
			who.directory = directory
		default:
			who.ambiguous = true
		}
		break
	}
	return who, nil
}

func (who *caller) release() {
	if who.call != nil {
		who.call.Release()
	}
}

// awaitCall delivers a call that is reported late, or nil. It returns no channel if none can come.
func (who *caller) awaitCall(ctx context.Context) <-chan Call {
	if who.directory == nil {
		return nil
	}
	late := make(chan Call, 1)
	go func() {
		call, _ := who.directory.Identify(ctx, who.asked.Target, true) // the directory's own Locate reports the cause
		late <- call
	}()
	return late
}

// request returns what the methods are asked: the client's request, with the call's identities after its own.
func (who *caller) request() *Request {
	if who.call == nil {
		return who.asked
	}
	r := *who.asked
	r.Target.IDs = slices.Clone(r.Target.IDs)
	for _, id := range who.call.IDs() {
		if !slices.Contains(r.Target.IDs, id) {
			r.Target.IDs = append(r.Target.IDs, id)
		}
	}
	return &r
}

// cacheKey returns the identity under which the caller's position is kept, if any. A client's word that
// two identities are one person's holds for its own request only, and an ESQK only during its call.
func (who *caller) cacheKey() (key ID, ok bool) {
	r := who.asked
	first := r.Target.IDs[0]
	switch {
	case r.Service != Emergency || r.Moment == Initial || who.ambiguous:
		return ID{}, false
	case who.call != nil:
		return who.call.Key(), !who.call.Ended() && slices.ContainsFunc(who.call.IDs(), first.same)
	}
	return first, first.Kind != ESQK && first.Kind != Opaque
}

// CallOf returns the identities of the emergency call that a request's target has in progress, if any.
func (c *Core) CallOf(ctx context.Context, r *Request) (Target, error) {
	who, err := c.identify(ctx, r)
	defer who.release()
	if who.call == nil {
		return Target{}, err
	}
	return Target{IDs: who.call.IDs()}, nil
}

package bus

import (
	"context"
	"errors"

	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/firmware/internal/fabric/wire"
)

// outOfBandCalls is how many calls in a row must be outside a site's band to be a fault. Assumed.
// One is not: the site may be there for another band's cells.
const outOfBandCalls = 5

// refusals follows whether an LMU that says it is fit also takes its tasks.
type refusals struct {
	latest    error // since the last task that it took
	inCall    bool  // that came in a call which has not ended
	callCount int   // calls in a row that it has refused
}

func (r *refusals) hear(reply *wire.Reply) {
	switch {
	case reply.Verb == wire.Cell || errors.Is(reply.Err, context.DeadlineExceeded): // neither is a refusal
	case reply.Err == nil:
		*r = refusals{}
	default:
		r.latest, r.inCall = reply.Err, true
	}
}

func (r *refusals) endCall() {
	if r.inCall {
		r.inCall, r.callCount = false, r.callCount+1
	}
}

// standing is the refusal that an operator should know of, if any.
func (r *refusals) standing() error {
	if errors.Is(r.latest, fabric.ErrOutOfBand) && r.callCount < outOfBandCalls {
		return nil
	}
	return r.latest
}

package lcs

import (
	"context"
	"slices"
	"time"
)

// Method is a way of locating.
type Method interface {
	// Locate returns NotApplicable at once if the target is not its kind. It returns
	// promptly when ctx ends, with the best answer so far if it has one.
	// For a Commercial request it makes the privacy check itself.
	Locate(ctx context.Context, r *Request) (Answer, error)
}

// Gate is a method that tells or asks the caller. Where it guards a request, no
// answer is given before its Locate, or for a cached answer its Confirm, has
// returned something other than Denied. One that only tells holds an answer up for noticeWait at most.
type Gate interface {
	Guards(r *Request) Guard
	Confirm(ctx context.Context, r *Request) error
}

// Guard is what a gate does for a request.
type Guard uint8

// The guards.
const (
	Unguarded Guard = iota
	Notifies        // the caller is told
	Verifies        // the caller is asked, and may refuse
)

type plugged struct {
	Method
	services []Service
}

// Plug adds a method for some services.
func (c *Core) Plug(method Method, services ...Service) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.methods = append(c.methods, plugged{method, services})
}

// answerMargin is the most that is kept back from the methods, for the answer to reach the client in time.
const answerMargin = 250 * time.Millisecond

// Locate answers a client's request. An answer that misses the QoP is still given: its shape and time say so.
func (c *Core) Locate(ctx context.Context, r *Request) (answer Answer, err error) {
	switch {
	case !r.Client.May(r.Service):
		return Answer{}, c.Refuse(r, Unauthorised)
	case len(r.Target.IDs) == 0:
		return Answer{}, c.Refuse(r, UnknownTarget)
	}
	ctx, end, err := c.Begin(ctx, r)
	if err != nil {
		return Answer{}, err
	}
	defer func() { end(err) }()
	deadline, _ := ctx.Deadline()
	ctx, cancel := context.WithDeadline(ctx, deadline.Add(-min(answerMargin, time.Until(deadline)/10)))
	defer cancel()

	who, err := c.identify(ctx, r)
	defer who.release()
	if err != nil {
		return Answer{}, err
	}
	answer, err = c.find(ctx, who)
	if err == nil && r.QoP.Assured && !r.QoP.Allows(answer) {
		return Answer{}, Inaccurate
	}
	r.Method = answer.Method
	return answer, err
}

// find gives what is at hand if that will do, else the methods' answer, else whatever is known.
func (c *Core) find(ctx context.Context, who *caller) (Answer, error) {
	r, methods := who.asked, c.methodsFor(who.asked.Service)
	known := c.priorOf(who)
	if atHand := known.enoughFor(r); atHand != nil {
		return confirm(ctx, methods, who.request(), r.QoP.Best(atHand...))
	}
	answers, err := runRace(ctx, methods, who, known.hastens(r))
	if err == nil {
		answer := r.QoP.combine(answers)
		if key, ok := who.cacheKey(); ok {
			c.Remember(key, answer)
		}
		return known.improve(r, answer), nil
	}
	lastResort := c.priorOf(who).lastResort(r) // anew, since the network may have reported meanwhile
	if lastResort == nil || CauseOf(err) == Denied {
		return Answer{}, err
	}
	c.Log.Info("no method has a position, so the answer is what was known", "protocol", r.Protocol, "cause", err)
	return r.QoP.Best(lastResort...), nil
}

func (c *Core) methodsFor(service Service) (methods []Method) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, p := range c.methods {
		if slices.Contains(p.services, service) {
			methods = append(methods, p.Method)
		}
	}
	return methods
}

func guardOf(m Method, r *Request) Guard {
	if gate, ok := m.(Gate); ok {
		return gate.Guards(r)
	}
	return Unguarded
}

func confirm(ctx context.Context, methods []Method, r *Request, answer Answer) (Answer, error) {
	for _, m := range methods {
		if guardOf(m, r) != Unguarded {
			if err := m.(Gate).Confirm(ctx, r); CauseOf(err) == Denied {
				return Answer{}, err
			}
		}
	}
	return answer, nil
}

package lcs

import (
	"context"
	"time"
)

// goodRadius is the accuracy that 47 CFR 9.10 asks for, in metres.
const goodRadius = 50

// These are our own choice.
const (
	goodWait     = 10 * time.Second // for the other methods after one within goodRadius, if no accuracy is named
	lowDelayWait = 3 * time.Second  // for any method, if a low-delay request can be answered without
	noticeWait   = 10 * time.Second // for a handset to take a notice, if the answer is ready
)

// race is the methods' work on one request.
type race struct {
	ctx      context.Context
	request  *Request // with all identities known so far
	outcomes chan outcome
	running  int
	guards   map[Guard]int // of the running
	declined []Method      // for want of an identity

	answers []Answer
	failure error // the most telling
	enough  bool
	settle  <-chan time.Time // fires when what there is will do
	notice  <-chan time.Time // nil once noticeWait is over
}

type outcome struct {
	Answer
	err     error
	method  Method
	request *Request
	guard   Guard
}

// runRace runs the methods at once, until all have ended or one's answer will do, or in haste for lowDelayWait.
// It returns their answers, or else the most telling failure.
func runRace(ctx context.Context, methods []Method, who *caller, haste bool) ([]Answer, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	r := &race{
		ctx: ctx, request: who.request(), outcomes: make(chan outcome), guards: map[Guard]int{},
		failure: UnknownTarget.Errorf("no method can reach it"), notice: time.After(noticeWait),
	}
	if haste {
		r.settle = time.After(lowDelayWait)
	}
	r.start(methods...)
	for late := who.awaitCall(ctx); r.running > 0 || late != nil; {
		select {
		case o := <-r.outcomes:
			r.take(o)
		case who.call = <-late:
			late = nil
			if who.call != nil && ctx.Err() == nil {
				r.request = who.request()
				r.start(r.declined...)
			}
		case <-r.settle:
			r.enough = true
		case <-r.notice:
			r.notice = nil
		}
		if r.enough && !r.guarded() || CauseOf(r.failure) == Denied {
			cancel()
		}
	}
	if len(r.answers) == 0 || CauseOf(r.failure) == Denied {
		return nil, r.failure
	}
	return r.answers, nil
}

// guarded reports whether the caller has yet to be asked or told.
func (r *race) guarded() bool {
	return r.guards[Verifies] > 0 || r.guards[Notifies] > 0 && r.notice != nil
}

func (r *race) start(methods ...Method) {
	for _, method := range methods {
		o := outcome{method: method, request: r.request, guard: guardOf(method, r.request)}
		r.running++
		r.guards[o.guard]++
		go func() {
			o.Answer, o.err = method.Locate(r.ctx, o.request)
			r.outcomes <- o
		}()
	}
}

func (r *race) take(o outcome) {
	r.running--
	r.guards[o.guard]--
	if o.err == nil {
		r.judge(o.Answer)
		return
	}
	cause := CauseOf(o.err)
	if cause >= CauseOf(r.failure) {
		r.failure = o.err
	}
	switch {
	case cause > UnknownTarget: // another identity would not help
	case o.request == r.request:
		r.declined = append(r.declined, o.method)
	default: // the call was reported meanwhile
		r.start(o.method)
	}
}

func (r *race) judge(answer Answer) {
	r.answers = append(r.answers, answer)
	qop := r.request.QoP
	switch {
	case !qop.Fresh(answer) && r.request.Moment != Initial: // a newer one may yet come
	case qop.Horizontal > 0 && qop.Allows(answer), qop.LowDelay && !qop.Assured:
		r.enough = true
	case qop.Horizontal == 0 && size(answer) <= goodRadius && r.settle == nil:
		r.settle = time.After(goodWait)
	}
}

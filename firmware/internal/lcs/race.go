package lcs

import (
	"context"
	"time"
)

// Where a request names no accuracy, an answer as good as 47 CFR 9.10 asks for
// waits only so long for the other methods. The wait is our own choice.
const (
	goodRadius = 50 // m
	goodWait   = 10 * time.Second
)

// race is the methods' work on one request.
type race struct {
	ctx      context.Context
	request  *Request // with all identities known so far
	outcomes chan outcome
	running  int
	gates    int      // among the running
	declined []Method // for want of an identity

	answers []Answer
	failure error // the most telling
	enough  bool
	good    <-chan time.Time // fires goodWait after a good answer
}

type outcome struct {
	Answer
	err     error
	method  Method
	request *Request
	gate    bool
}

// runRace runs the methods at once, until all have ended or one's answer will do.
// It returns their answers, or else the most telling failure.
func runRace(ctx context.Context, methods []Method, who *caller) ([]Answer, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	r := &race{ctx: ctx, request: who.request(), outcomes: make(chan outcome)}
	r.failure = UnknownTarget.Errorf("no method can reach it")
	r.start(methods...)
	for late := who.awaitCall(ctx); r.running > 0 || late != nil; {
		select {
		case o := <-r.outcomes:
			r.take(o)
		case who.call = <-late:
			if late = nil; who.call != nil {
				r.request = who.request()
				r.start(r.declined...)
			}
		case <-r.good:
			r.enough = true
		}
		if r.enough && r.gates == 0 || CauseOf(r.failure) == Denied {
			cancel()
		}
	}
	if len(r.answers) == 0 || CauseOf(r.failure) == Denied {
		return nil, r.failure
	}
	return r.answers, nil
}

func (r *race) start(methods ...Method) {
	for _, method := range methods {
		o := outcome{method: method, request: r.request, gate: guards(method, r.request)}
		if r.running++; o.gate {
			r.gates++
		}
		go func() {
			o.Answer, o.err = method.Locate(r.ctx, o.request)
			r.outcomes <- o
		}()
	}
}

func (r *race) take(o outcome) {
	if r.running--; o.gate {
		r.gates--
	}
	if o.err == nil {
		r.judge(o.Answer)
		return
	}
	cause := CauseOf(o.err)
	if cause >= CauseOf(r.failure) {
		r.failure = o.err
	}
	switch {
	case cause > UnknownTarget:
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
	case !qop.Fresh(answer) && r.request.Moment != Initial:
	case qop.Horizontal > 0 && qop.Allows(answer), qop.LowDelay && !qop.Assured:
		r.enough = true
	case qop.Horizontal == 0 && size(answer) <= goodRadius && r.good == nil:
		r.good = time.After(goodWait)
	}
}

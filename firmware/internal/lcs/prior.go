package lcs

// prior is what is known of a caller's position without any method. What is not known is nil.
type prior struct {
	cached            *Answer
	initial, reported *Answer // the network's first and latest word on the call
	cell              *Answer // the request's own
}

func (c *Core) priorOf(who *caller) (p prior) {
	if key, ok := who.cacheKey(); ok {
		if answer, found := c.cache.get(key, who.asked.QoP.Since); found {
			p.cached = &answer
		}
	}
	if who.call != nil {
		p.initial, p.reported = who.call.Reported()
	}
	if answer, known := c.servingCell(who.asked); known {
		p.cell = &answer
	}
	return p
}

// present leaves out those that are nil.
func present(candidates ...*Answer) (answers []Answer) {
	for _, answer := range candidates {
		if answer != nil {
			answers = append(answers, *answer)
		}
	}
	return answers
}

// enoughFor returns the answers that spare a request the methods.
func (p prior) enoughFor(r *Request) (answers []Answer) {
	if r.Moment == Initial {
		return present(p.initial)
	}
	for _, last := range present(p.cached, p.reported) {
		wantsLast := r.Moment == Last && !r.QoP.TooOld(last)
		if wantsLast || r.QoP.withinMaxAge(last) && r.QoP.Allows(last) {
			answers = append(answers, last)
		}
	}
	if p.cell != nil && (r.Moment == Last || r.QoP.Accurate(*p.cell)) {
		answers = append(answers, *p.cell)
	}
	return answers
}

// improve returns the request's cell if that says more than the methods' answer, unless the caller has left it.
func (p prior) improve(r *Request, answer Answer) Answer {
	if p.cell == nil || r.Moment == Initial {
		return answer
	}
	if left := r.QoP.Fresh(answer) && apart(answer, *p.cell); left {
		return answer
	}
	return r.QoP.Best(answer, *p.cell)
}

// lastResort returns the answers that remain when every method has failed.
func (p prior) lastResort(r *Request) []Answer {
	if p.cached != nil && r.Moment == Current && !r.QoP.withinMaxAge(*p.cached) {
		return present(p.cell, p.reported)
	}
	return present(p.cell, p.cached, p.reported)
}

// hastens reports whether a low-delay request should soon make do with what is known.
// One that names an accuracy and a time gets that time for it (MLP 5.3.107).
func (p prior) hastens(r *Request) bool {
	q, known := r.QoP, p.lastResort(r)
	timed := q.Horizontal > 0 && q.ResponseTime > 0
	return q.LowDelay && !q.Assured && !timed && known != nil && !q.TooOld(q.Best(known...))
}

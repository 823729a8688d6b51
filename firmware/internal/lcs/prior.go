package lcs

// prior is what is known of a caller's position before any method runs.
type prior struct {
	last, cell     Answer // the cache's, and the request's own
	cached, inCell bool
}

// enoughFor returns the answers that spare a request the methods.
func (p prior) enoughFor(r *Request) (answers []Answer) {
	wantsLast := r.Moment == Last && !r.QoP.TooOld(p.last)
	if p.cached && (wantsLast || p.withinMaxAge(r) && r.QoP.Allows(p.last)) {
		answers = append(answers, p.last)
	}
	if p.inCell && r.Moment != Initial && (r.Moment == Last || r.QoP.Accurate(p.cell)) {
		answers = append(answers, p.cell)
	}
	return answers
}

func (p prior) withinMaxAge(r *Request) bool { return p.last.Age(r.QoP.Since) < r.QoP.MaxAge }

// improve returns the request's cell if that says more than the methods' answer, unless the caller has left it.
func (p prior) improve(r *Request, answer Answer) Answer {
	left := r.QoP.Fresh(answer) && apart(answer, p.cell)
	if !p.inCell || left || r.Moment == Initial {
		return answer
	}
	return r.QoP.Best(answer, p.cell)
}

// lastResort returns the answers that remain when every method has failed.
func (p prior) lastResort(who *caller) (answers []Answer) {
	if p.inCell {
		answers = append(answers, p.cell)
	}
	if p.cached && (who.asked.Moment != Current || p.withinMaxAge(who.asked)) {
		answers = append(answers, p.last)
	}
	if who.call != nil {
		if reported := who.call.Reported(); reported != nil {
			answers = append(answers, *reported)
		}
	}
	return answers
}

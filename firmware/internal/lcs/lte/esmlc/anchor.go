package esmlc

import (
	"slices"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/lcsap"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/identity"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/sls"
)

// Anchor is the GMLC's word that it is asking an MME for a caller. The session that
// the MME then opens gets the GMLC's deadline, and outlives that MME: the next one
// that asks for the caller carries it on. A nil Anchor does nothing.
type Anchor struct {
	server   *Server
	key      lcs.ID
	service  lcs.Service
	lowDelay bool
	deadline time.Time
	session  *session
}

// Anchor announces a request, which has passed any privacy check. Release it.
// A nil Server returns nil.
func (s *Server) Anchor(who identity.Subscriber, service lcs.Service, lowDelay bool, deadline time.Time) *Anchor {
	if s == nil {
		return nil
	}
	a := &Anchor{server: s, key: who.Key(), service: service, lowDelay: lowDelay, deadline: deadline}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.anchors[a.key] = append(s.anchors[a.key], a)
	return a
}

// waiting returns the anchor that best fits an MME's request, or nil. The lock is held.
func (s *Server) waiting(who identity.Subscriber, request *lcs.Request, client *lcsap.LCSClientType) (found *Anchor) {
	for _, a := range s.anchors[who.Key()] {
		fits := client == nil || *client == lcsap.LCSClientTypeEmergencyServices
		if a.service == lcs.Commercial {
			fits = client != nil && *client == lcsap.LCSClientTypeValueAddedServices
		}
		if !fits || a.session != nil && a.session.leg != nil {
			continue
		}
		if a.lowDelay == request.QoP.LowDelay {
			return a
		}
		found = a
	}
	return found
}

// adopt leaves the answer time to travel through the MME. The lock is held.
func (a *Anchor) adopt(n *session) {
	const travel = 500 * time.Millisecond
	left := time.Until(a.deadline)
	a.session, n.anchor, n.knowsDeadline = n, a, true
	n.request.Service, n.request.QoP.ResponseTime = a.service, max(left-min(travel, left/5), time.Millisecond)
}

// withSession runs do under the lock, if there is a session.
func (a *Anchor) withSession(do func(*session)) {
	if a == nil {
		return
	}
	a.server.mu.Lock()
	defer a.server.mu.Unlock()
	if a.session != nil {
		do(a.session)
	}
}

// Moved says that another MME serves the caller. The old one's request is closed, and the session waits.
func (a *Anchor) Moved() {
	var old *leg
	a.withSession(func(n *session) {
		old = n.leg
		n.detach(nil)
	})
	if old != nil {
		_ = old.send(sls.Failure(old.id, sls.CauseOf(lcs.Cancelled)))
	}
}

// Answers returns the best answer so far, and a fix that is too old to go through the MME, where there are such.
func (a *Anchor) Answers() (answers []lcs.Answer) {
	a.withSession(func(n *session) {
		for _, answer := range []*lcs.Answer{n.best, n.oldFix} {
			if answer != nil {
				answers = append(answers, *answer)
			}
		}
	})
	return answers
}

// Over reports whether the session has ended.
func (a *Anchor) Over() (over bool) {
	a.withSession(func(n *session) { over = n.over })
	return over
}

// Release ends the GMLC's interest. With a cause, it also ends a session that an MME still waits for.
func (a *Anchor) Release(cause error) {
	if a == nil {
		return
	}
	s := a.server
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.anchors[a.key] = slices.DeleteFunc(s.anchors[a.key], func(b *Anchor) bool { return b == a }); len(s.anchors[a.key]) == 0 {
		delete(s.anchors, a.key)
	}
	if n := a.session; n != nil {
		if n.anchor = nil; cause != nil || n.leg == nil {
			n.cancel(lcs.Cancelled.Errorf("the GMLC has given up"))
		}
	}
}

package gmlc

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/diameter"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/esmlc"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/identity"
)

var errLeftLTE = lcs.MethodFailure.Errorf("the caller has been handed over to UTRAN or GERAN: ask again")

// locateCaller answers an emergency centre, or the request for routing to one.
func (g *gateway) locateCaller(ctx context.Context, r *lcs.Request) (lcs.Answer, error) {
	c, err := g.awaitCall(ctx, r.Target, g.reportWait)
	if errors.Is(err, lcs.NotApplicable) && g.askHSS {
		c, err = g.unreportedCall(ctx, r.Target)
	}
	if err != nil {
		return lcs.Answer{}, err
	}
	held := heldCall{g, c}
	defer held.Release()
	if initial, _ := held.Reported(); r.Moment == lcs.Initial && initial != nil {
		return *initial, nil
	}
	deadline, _ := ctx.Deadline()
	anchor := g.server.Anchor(c.who, lcs.Emergency, r.QoP.LowDelay, deadline)
	answer, err := g.follow(ctx, c, order{r.Client.ID, r.QoP}, anchor)
	own := anchor.Answers()
	anchor.Release(err)
	if errors.Is(err, errLeftLTE) || lcs.CauseOf(err) == lcs.Denied {
		return lcs.Answer{}, err
	}
	answers := withOwn(answer, own)
	if len(answers) == 0 {
		return lcs.Answer{}, err
	}
	answer = r.QoP.Best(answers...)
	g.mu.Lock()
	defer g.mu.Unlock()
	c.latest = &answer
	if c.initial == nil {
		c.initial = &answer
	}
	return answer, nil
}

// withOwn lists the MME's answer, if it gave one, and those of our own location server that did not come through it.
func withOwn(fromMME lcs.Answer, own []lcs.Answer) (answers []lcs.Answer) {
	const codingError = 5 // m: TS 23.032's coordinates have steps under 3 m
	for _, answer := range own {
		if fromMME.Shape != nil && fromMME.Method == answer.Method {
			east, north := answer.Shape.Offset(fromMME.Shape.Point)
			if math.Hypot(east, north) < codingError && fromMME.Age(time.Now()) < time.Minute {
				fromMME.Time = answer.Time // which LCS-AP has no field for
				continue
			}
		}
		answer.Measured = false // SUPL may have asked the same receiver
		answers = append(answers, answer)
	}
	if fromMME.Shape != nil {
		answers = append(answers, fromMME)
	}
	return answers
}

// unreportedCall finds a subscriber through the HSS. No MME will report their moves.
func (g *gateway) unreportedCall(ctx context.Context, target lcs.Target) (*call, error) {
	who := identity.Of(target)
	if who.IMSI+who.MSISDN == "" {
		return nil, lcs.NotApplicable
	}
	who, serving, err := g.route(ctx, who)
	if err != nil {
		return nil, err
	}
	c := &call{who: who, users: 1}
	c.moveTo(servingOf(serving))
	return c, nil
}

// follow asks the serving node, and whichever MME the caller moves to before it answers.
// It may return both a coarse position and why there is no better.
func (g *gateway) follow(ctx context.Context, c *call, o order, anchor *esmlc.Anchor) (lcs.Answer, error) {
	for first := true; ; first = false {
		g.mu.Lock()
		node, stay := c.node, c.stay
		g.mu.Unlock()
		if !first && !node.lte {
			return lcs.Answer{}, errLeftLTE
		}
		anchor.Moved()
		attempt, cancel := context.WithCancel(ctx)
		stop := context.AfterFunc(stay, cancel)
		position, err := g.askServing(attempt, node, o.question(c.who, diameter.EmergencyClient))
		answer, noAnswer := position.Answer(g.core.Cell) // dated before any wait
		if err != nil && !anchor.Over() && lcs.CauseOf(err) != lcs.Denied {
			// An MME fails the request as the caller leaves, before the report of where to.
			select {
			case <-attempt.Done():
			case <-time.After(g.relocationWait):
			}
		}
		stop()
		cancel()
		switch {
		case err == nil:
			return answer, noAnswer
		case stay.Err() == nil || ctx.Err() != nil:
			return answer, err // the answer is empty, unless the failure names a known cell
		}
	}
}

package pde

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/utdoa/utdoa/dsp/toa"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/rpp"
)

const (
	roundTime = 120 * time.Millisecond // fabric.RoundFrames

	// How long a caller is listened to at most, by what the request says of delay.
	hurriedListen, usualListen, patientListen = 8 * roundTime, 40 * roundTime, 64 * roundTime

	// Slow fading needs time more than bursts. With fewer looks than this, and
	// half of the bursts taken, only one frame in sparseStride is measured from then on.
	enoughLooks, sparseStride = 20, 5

	// An ellipse this small is limited by the clocks, not by the signal.
	goodEnough = 8.0 // m

	solveTime = 60 * time.Millisecond // kept free before the deadline
	maxLapses = 2
)

var errLate = errors.New("it did not answer in time")

// listen runs rounds of reading and measuring until the fix is good enough, or
// the time, the bursts or the samples are used up.
func (c *call) listen(ctx context.Context) *Result {
	limit, wanted := c.goal()
	if deadline, ok := ctx.Deadline(); ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, deadline.Add(-solveTime))
		defer cancel()
	}
	plan := c.planReports(wanted)
	stride, checkpoint := plan.firstStride, plan.first
	slowFading := false
	for round := 1; ; round++ {
		if slowFading && c.bursts() >= toa.MaxBursts/2 {
			stride = sparseStride
		}
		c.sampled = c.began.Add(time.Duration(round) * roundTime)
		emissions := c.read(ctx, c.frames(round, stride))
		timeUp := time.Duration(round)*roundTime >= limit
		burstsFull := c.bursts()+fabric.RoundFrames/stride > toa.MaxBursts
		nearDeadline := !c.timeForRound(ctx)
		last := c.exhausted() || timeUp || burstsFull || nearDeadline
		report := last || round == checkpoint
		c.measure(ctx, emissions, report)
		if errors.Is(ctx.Err(), context.Canceled) {
			return &Result{Err: failed(rpp.DiagnosticNotCompleted, "the location was cancelled")}
		}
		if !report {
			continue
		}
		result, conditions := c.conclude()
		if last || result.Err == nil && result.Ellipse.SemiMajor <= wanted && result.Bursts >= fabric.RoundFrames/2 {
			return result
		}
		if round == plan.first {
			stride = 1
		}
		slowFading = result.Err == nil && !conditions.Open && conditions.Looks < enoughLooks
		checkpoint += plan.apart
	}
}

// reportPlan is when the sites report, in rounds. A report is the longest message, and longer with
// hops, so it must come seldom enough to keep a reference LMU's link under 64 kbit/s.
type reportPlan struct {
	first, apart int
	firstStride  int // one speech frame in so many is measured before the first
}

func (c *call) planReports(wantedSemiMajor float64) reportPlan {
	switch {
	case len(c.task.Channel.Carriers) > 1:
		return reportPlan{first: 8, apart: 12, firstStride: 1}
	case wantedSemiMajor > goodEnough: // a third of the bursts may well do, and make room for an early report
		return reportPlan{first: 2, apart: 10, firstStride: 3}
	default:
		return reportPlan{first: 7, apart: 10, firstStride: 1}
	}
}

// bursts is how many of the likeliest emitter's have been passed on. Another cell's caller does not count.
func (c *call) bursts() int {
	if len(c.emitters) == 0 || c.emitters[0].foreign() {
		return 0
	}
	return c.emitters[0].bursts
}

// conclude solves for each emitter that has new bursts, and answers for the one that is the caller.
func (c *call) conclude() (*Result, toa.Conditions) {
	if len(c.emitters) == 0 {
		return &Result{Err: c.enoughHeard(&emitter{links: make([]link, len(c.sites))}, 0)}, toa.Conditions{}
	}
	for _, e := range c.emitters {
		if e.open && (e.outcome == nil || e.bursts > e.solved) {
			e.outcome, e.solved = c.better(e.outcome, c.solve(e)), e.bursts
		}
	}
	slices.SortStableFunc(c.emitters, likelier)
	caller, err := c.identify()
	result := caller.outcome.Result
	if c.caller = caller; err != nil {
		result = Result{Err: err, ConfidencePct: result.ConfidencePct, Bursts: result.Bursts, Sites: slices.Clone(result.Sites)}
		for i := range result.Sites {
			result.Sites[i].Used = false
		}
	}
	return &result, caller.outcome.conditions
}

// goal returns how long to listen at most, and the semi-major axis at which to stop.
func (c *call) goal() (limit time.Duration, semiMajor float64) {
	limit, semiMajor = usualListen, goodEnough
	if qos := &c.request.QoS.Value; c.request.QoS.Present {
		if qos.Horizontal.Present {
			semiMajor = max(qos.Horizontal.Value.Metres(), goodEnough)
		}
		switch qos.Delay {
		case rpp.DelayLow:
			limit = hurriedListen
		case rpp.DelayTolerant:
			limit = patientListen
		}
	}
	if c.request.ResponseTime > 0 {
		limit = min(limit, c.request.ResponseTime)
	}
	return limit, semiMajor
}

// ask sends a message to those of some sites that are still in, all at once, and
// waits for them. A site that fails to answer twice is out; one with a fault, at once.
func (c *call) ask(ctx context.Context, sites []*site, send func(context.Context, *site) error) {
	var answers sync.WaitGroup
	for _, s := range sites {
		if s.err != nil {
			continue
		}
		answers.Go(func() {
			wait, cancel := c.withReplyTimeout(ctx, max(roundTime, c.untilDelivery(s)))
			defer cancel()
			switch err := send(wait, s); {
			case err == nil || ctx.Err() != nil:
			case errors.Is(err, context.DeadlineExceeded) || errors.Is(err, fabric.ErrUnreachable):
				if s.lapses++; s.lapses == maxLapses {
					s.err = errLate
				}
			default:
				s.err, s.faulty = err, true
			}
		})
	}
	answers.Wait()
}

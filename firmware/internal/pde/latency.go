package pde

import (
	"context"
	"fmt"
	"slices"
	"time"
)

// A site may keep its samples back until a pulse has confirmed them, and states for how long. The
// call waits for them. It never starts earlier in their place: the channel may then have been another's.

// shortestListen is what a site's latency must leave of the response time. Assumed.
const shortestListen = 4 * roundTime

// withoutSlowSites leaves out the sites whose samples would come too late, if a fix can do without them.
func (c *call) withoutSlowSites(ctx context.Context, ready []*site) []*site {
	slow := func(s *site) bool { return s.latency > roundTime && !timeFor(ctx, s.latency+shortestListen) }
	prompt := slices.DeleteFunc(slices.Clone(ready), slow)
	if len(prompt) < 3 {
		return ready
	}
	for _, s := range ready {
		if !slices.Contains(prompt, s) {
			s.err = fmt.Errorf("it holds its samples for up to %v, which is too long for the response time",
				s.latency.Round(10*time.Millisecond))
			c.others = append(c.others, s)
		}
	}
	return prompt
}

// untilDelivery is how long a site may yet keep the present round's samples back.
func (c *call) untilDelivery(s *site) time.Duration {
	if s.latency == 0 { // a recording keeps no pace
		return 0
	}
	return time.Until(c.sampled.Add(s.latency))
}

// timeForRound reports whether every site can deliver and report one more round before the deadline.
func (c *call) timeForRound(ctx context.Context) bool {
	var behind time.Duration
	for _, s := range c.sites {
		if !s.finished() {
			behind = max(behind, c.untilDelivery(s))
		}
	}
	return timeFor(ctx, behind+roundTime*3/2)
}

func timeFor(ctx context.Context, d time.Duration) bool {
	deadline, ok := ctx.Deadline()
	return ctx.Err() == nil && (!ok || time.Until(deadline) > d)
}

// withReplyTimeout bounds the wait for an answer about samples that take d to come.
func (c *call) withReplyTimeout(ctx context.Context, d time.Duration) (context.Context, context.CancelFunc) {
	if c.fleet.Patience == 0 {
		return ctx, func() {}
	}
	return context.WithTimeout(ctx, d+c.fleet.Patience)
}

package hil

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/url"
	"slices"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/tools/internal/smlc"
)

const pollPause = 200 * time.Millisecond

// health is what the PDE knows of a board.
type health struct {
	State   string  `json:"state"`
	Reason  string  `json:"reason"`
	SigmaNS float64 `json:"sigma_ns"`
	Radios  []struct {
		Samples int64 `json:"samples"`
		Dropped int64 `json:"dropped"`
	} `json:"radios"`
}

func (h health) counts() (samples, dropped int64) {
	for _, radio := range h.Radios {
		samples, dropped = samples+radio.Samples, dropped+radio.Dropped
	}
	return samples, dropped
}

// unlocked says why a board is not locked within a limit, and is nil if it is.
func (h health) unlocked(limitNS float64) error {
	switch {
	case h.State != "locked":
		return fmt.Errorf("it is %s: %s", h.State, h.Reason)
	case h.SigmaNS > limitNS:
		return fmt.Errorf("its clock is good to %.0f ns, and the limit is %.0f ns", h.SigmaNS, limitNS)
	case len(h.Radios) == 0:
		return errors.New("it reports no radio")
	}
	return nil
}

// healths returns the boards' health, in the rig's order.
func (s *stage) healths(ctx context.Context) ([]health, error) {
	all := make([]health, len(s.Boards))
	for i, b := range s.Boards {
		if err := s.pde.Get(ctx, "/api/lmu?id="+url.QueryEscape(b.ID), &all[i]); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// awaitLock returns the boards' health once all are locked, or when their time is up.
func (s *stage) awaitLock(ctx context.Context) ([]health, error) {
	// The PDE lists its sites, and accepts a link, once it has called the roll.
	link, err := s.target().Connect(ctx)
	if err != nil {
		return nil, fmt.Errorf("the PDE: %w", err)
	}
	link.Close()
	unlocked := func(h health) bool { return h.unlocked(s.Limits.ClockSigmaNS) != nil }
	for deadline := time.Now().Add(s.Limits.Lock.Duration); ; {
		all, err := s.healths(ctx)
		if err == nil && !slices.ContainsFunc(all, unlocked) || time.Now().After(deadline) {
			return all, err
		}
		if err := sleep(ctx, pollPause); err != nil {
			return nil, err
		}
	}
}

// call is how one request went.
type call struct {
	Error  string  `json:"error"` // why there is no fix
	Sites  []part  `json:"sites"`
	errorM float64 // of the position that the SMLC was given
}

// part is what a board measured. The figures are nil if it did not detect the caller.
type part struct {
	ID       string   `json:"id"`
	Note     string   `json:"note"`
	DirectNS *float64 `json:"direct_ns"`
	EsN0DB   *float64 `json:"es_n0_db"`
}

// detection returns a board's part, or why it has none.
func (c call) detection(id string) (part, error) {
	i := slices.IndexFunc(c.Sites, func(p part) bool { return p.ID == id })
	switch {
	case i >= 0 && c.Sites[i].DirectNS != nil && c.Sites[i].EsN0DB != nil:
		return c.Sites[i], nil
	case i >= 0 && c.Sites[i].Note != "":
		return part{}, errors.New(c.Sites[i].Note)
	}
	return part{}, fmt.Errorf("it did not time the call: %s", c.Error)
}

// place makes the rig's calls, one after another.
func (s *stage) place(ctx context.Context) ([]call, error) {
	calls := make([]call, s.Signal.Calls)
	for i := range calls {
		c := &calls[i]
		before, err := s.latestCall(ctx)
		if err != nil {
			return nil, err
		}
		shape, _, refusal := smlc.Locate(ctx, s.target(), s.signal.request)
		id, err := s.latestCall(ctx)
		if err == nil && id != before {
			err = s.pde.Get(ctx, fmt.Sprint("/api/call?id=", id), c)
		}
		if err != nil {
			return nil, err
		}
		if fix, ok := shape.Ellipse(); refusal == nil && ok {
			c.errorM = math.Hypot(centre.Offset(geo.Point{Lat: fix.Lat, Lon: fix.Lon, Height: centre.Height}))
		} else if c.Error == "" {
			c.Error = fmt.Sprint("the answer holds no ellipse: ", refusal)
		}
	}
	return calls, nil
}

// latestCall is -1 before the first.
func (s *stage) latestCall(ctx context.Context) (int64, error) {
	var state struct {
		Calls []struct {
			ID int64 `json:"id"`
		} `json:"calls"`
	}
	if err := s.pde.Get(ctx, "/api/state", &state); err != nil || len(state.Calls) == 0 {
		return -1, err
	}
	return state.Calls[0].ID, nil
}

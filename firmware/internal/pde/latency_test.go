package pde

import (
	"context"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/fabric"
)

// holding is an LMU whose samples come a second at a time, at each pulse.
type holding struct {
	fabric.LMU
	began      time.Time
	firstPulse time.Duration
	stated     time.Duration
}

func (h holding) Latency() time.Duration { return h.stated }

func (h holding) await(ctx context.Context, frame int) error {
	pulse := h.firstPulse
	for pulse < time.Duration(frame+1)*roundTime/fabric.RoundFrames {
		pulse += time.Second
	}
	select {
	case <-time.After(time.Until(h.began.Add(pulse))):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (h holding) Demodulate(ctx context.Context, dst *fabric.Reference, task *fabric.Task, frames fabric.Frames) error {
	if err := h.await(ctx, frames.Last()); err != nil {
		return err
	}
	return h.LMU.Demodulate(ctx, dst, task, frames)
}

func (h holding) Measure(ctx context.Context, dst *fabric.Measurement, task *fabric.Task, bursts []fabric.Burst) error {
	if len(bursts) > 0 {
		if err := h.await(ctx, bursts[len(bursts)-1].Frame); err != nil {
			return err
		}
	}
	return h.LMU.Measure(ctx, dst, task, bursts)
}

func TestHeldSamplesAreWaitedFor(t *testing.T) {
	const ms, held = time.Millisecond, 1100 * time.Millisecond
	for name, c := range map[string]struct {
		only                         string // the one site that holds; all if empty
		firstPulse, stated, deadline time.Duration
		note                         string // of that site; empty if every site must serve
	}{
		"all, just after a pulse":        {"", 100 * ms, held, 3 * time.Second, ""},
		"all, with a pulse in the call":  {"", 300 * ms, held, 3 * time.Second, ""},
		"all, before a near deadline":    {"", 300 * ms, held, time.Second, ""},
		"one":                            {"lmu03", 100 * ms, held, 3 * time.Second, ""},
		"one, before a near deadline":    {"lmu03", 100 * ms, held, time.Second, "too long for the response time"},
		"one that does not state it":     {"lmu03", 100 * ms, 0, 3 * time.Second, "did not answer in time"},
		"one that is later than it says": {"lmu03", time.Minute, held, 3 * time.Second, "did not answer in time"},
	} {
		synctest.Test(t, func(t *testing.T) {
			s := newScene(t, "open")
			s.wrap = func(id string, sound fabric.LMU) fabric.LMU {
				if c.only != "" && id != c.only {
					return sound
				}
				return holding{sound, time.Now(), c.firstPulse, c.stated}
			}
			ctx, cancel := context.WithTimeout(t.Context(), c.deadline)
			defer cancel()
			fleet := s.fleet()
			fleet.Patience = s.network.Fabric.Patience
			r := s.pde().Locate(ctx, fleet, &s.request)
			s.mustFix(r, 25)
			if c.note == "" && slices.ContainsFunc(r.Sites, func(s Site) bool { return !s.Used || s.Note != "" }) {
				t.Errorf("%s: a site was lost: %+v", name, r.Sites)
			}
			if c.note != "" && !strings.Contains(r.site(c.only).Note, c.note) {
				t.Errorf("%s: the note is %q", name, r.site(c.only).Note)
			}
		})
	}
}

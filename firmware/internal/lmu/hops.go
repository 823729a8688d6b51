package lmu

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
)

// hopMemory is how long a hop that no radio covers stays a fault. Calls may be an hour apart.
const hopMemory = time.Hour

// lostHops is the latest hopping channel that the radios covered only in part.
type lostHops struct {
	mu              sync.Mutex
	at              time.Time
	lost, of        int
	lowest, highest unit.Hertz // of the whole channel
}

// countUncovered returns how many of a channel's carriers no radio covers, and remembers the channel if any.
func (l *LMU) countUncovered(carriers []unit.Hertz) (lost int) {
	for _, carrier := range carriers {
		if !slices.ContainsFunc(l.streams, func(s *stream) bool { return s.covers(carrier) }) {
			lost++
		}
	}
	if h := &l.hops; lost > 0 {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.at, h.lost, h.of = time.Now(), lost, len(carriers)
		h.lowest, h.highest = slices.Min(carriers), slices.Max(carriers)
	}
	return lost
}

// HopFaults says if callers have lately hopped beyond the site's radios. It lists that under the first input only.
func (l *LMU) HopFaults(input int) []hal.Fault {
	h := &l.hops
	h.mu.Lock()
	defer h.mu.Unlock()
	if input > 0 || h.lost == 0 || time.Since(h.at) > hopMemory {
		return nil
	}
	return []hal.Fault{{
		Kind: hal.FaultCoverage,
		Detail: fmt.Sprintf("a caller hopped from %v to %v, and no radio of the site covers %d of those %d carriers",
			h.lowest, h.highest, h.lost, h.of),
		Remedy: "Move centre_hz, raise rate_hz, or add a radio.",
	}}
}

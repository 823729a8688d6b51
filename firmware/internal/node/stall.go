package node

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/console"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/firmware/internal/fabric/wire"
	"github.com/utdoa/utdoa/hal"
)

const (
	stallTick = 500 * time.Millisecond
	minStall  = 2 * time.Second // beyond what a radio's queue holds

	recoveryTime = 10 * time.Second // after a stall, for which it is taken for the cause of any trouble
	stallMemory  = time.Minute      // for which it is an alarm

	stallRemedy = "Look for swapping, a stuck disk, a paused virtual machine or too much other work."
)

// stallWatch notices when the whole process has stood still. The radios, the pulse and the
// links then all seem to have failed, and each would blame its own cable.
type stallWatch struct {
	mu     sync.Mutex
	ticked time.Time // zero until it runs
	last   stall
}

type stall struct {
	ended  time.Time
	length time.Duration
}

func (s stall) within(span time.Duration) bool { return s.length > 0 && time.Since(s.ended) < span }

func (s stall) String() string {
	return "its process was stalled for " + s.length.Round(time.Second).String()
}

func (w *stallWatch) run(ctx context.Context, log *slog.Logger) {
	tick := time.NewTicker(stallTick)
	defer tick.Stop()
	for ctx.Err() == nil {
		w.mu.Lock()
		found, stalled := w.overdue()
		if w.ticked = time.Now(); stalled {
			w.last = found
		}
		w.mu.Unlock()
		if stalled {
			log.Warn("this process was stalled", "for", found.length.Round(time.Second), "remedy", stallRemedy)
		}
		select {
		case <-tick.C:
		case <-ctx.Done():
		}
	}
}

// overdue needs the lock.
func (w *stallWatch) overdue() (stall, bool) {
	late := time.Since(w.ticked) - stallTick
	return stall{time.Now(), late}, !w.ticked.IsZero() && late > minStall
}

// latest knows of a stall even if the caller wakes from it before run does.
func (w *stallWatch) latest() stall {
	w.mu.Lock()
	defer w.mu.Unlock()
	if found, stalled := w.overdue(); stalled {
		return found
	}
	return w.last
}

func (s stall) alarms(subject string) []console.Alarm {
	if !s.within(stallMemory) {
		return nil
	}
	return []console.Alarm{{Subject: subject, Detail: s.String(), Remedy: stallRemedy}}
}

// explain puts a recent stall in place of the faults that it causes in an LMU's radios.
func (s stall) explain(radios []fabric.RadioHealth, unfit bool) {
	if !s.within(stallMemory) || len(radios) == 0 {
		return
	}
	recovering := s.within(recoveryTime)
	symptom := func(f hal.Fault) bool {
		kinds := []hal.FaultKind{hal.FaultDevice, hal.FaultPulse, hal.FaultStamp, hal.FaultLoss}
		return slices.Contains(kinds, f.Kind) && (recovering || !f.Unfit)
	}
	for i := range radios {
		radios[i].Faults = slices.DeleteFunc(radios[i].Faults, symptom)
	}
	cause := hal.Fault{Kind: hal.FaultLoss, Detail: s.String(), Remedy: stallRemedy, Unfit: unfit && recovering}
	faults := slices.Insert(radios[0].Faults, 0, cause)
	radios[0].Faults = faults[:min(len(faults), wire.MaxFaults)]
}

package node

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/hal"
)

// site implements fabric.LMU with a receiver that comes and goes. Without one it
// stays on the fabric, and says why it cannot be tasked.
type site struct {
	clock  hal.Clock // nil without a GPSDO
	state  atomic.Pointer[siteState]
	tasked atomic.Pointer[time.Time]
	stalls stallWatch
}

type siteState struct {
	*receiver       // nil if there is an error
	err       error // why there is none
}

func (s *site) set(r *receiver, err error) { s.state.Store(&siteState{r, err}) }

func (s *site) Status() (hal.ClockStatus, error) {
	status, err := s.ownStatus()
	if stall := s.stalls.latest(); err != nil && stall.within(recoveryTime) {
		status.State, status.Reason = hal.Failed, stall.String()
		err = errors.New(status.Reason)
	}
	return status, err
}

func (s *site) ownStatus() (hal.ClockStatus, error) {
	state := s.state.Load()
	if state.err == nil {
		return state.Status()
	}
	if s.clock != nil {
		if own := s.clock.Status(); !own.State.Usable() { // which is the likelier cause
			return own, fmt.Errorf("its clock is %v (%s), and %w", own.State, own.Reason, state.err)
		}
	}
	return hal.ClockStatus{State: hal.Failed, Reason: state.err.Error()}, state.err
}

func (s *site) Latency() time.Duration {
	if state := s.state.Load(); state.err == nil {
		return state.Latency()
	}
	return 0
}

func (s *site) Cell(ctx context.Context, carrier unit.Hertz) (cell fabric.Cell, err error) {
	err = s.work(func(r *receiver) error {
		cell, err = r.Cell(ctx, carrier)
		return err
	})
	return cell, err
}

func (s *site) Demodulate(ctx context.Context, dst *fabric.Reference, task *fabric.Task, frames fabric.Frames) error {
	return s.work(func(r *receiver) error { return r.Demodulate(ctx, dst, task, frames) })
}

func (s *site) Measure(ctx context.Context, dst *fabric.Measurement, task *fabric.Task, bursts []fabric.Burst) error {
	return s.work(func(r *receiver) error { return r.Measure(ctx, dst, task, bursts) })
}

func (s *site) Release(call fabric.CallID) {
	if state := s.state.Load(); state.err == nil {
		state.Release(call)
	}
}

// work refuses with the reason while the clock or a stream is unfit for timing.
func (s *site) work(do func(*receiver) error) error {
	s.tasked.Store(new(time.Now()))
	state := s.state.Load()
	if _, err := s.Status(); err != nil {
		return err
	}
	if state.err != nil {
		return state.err
	}
	return do(state.receiver)
}

// busy reports whether a call is under way.
func (s *site) busy() bool {
	tasked := s.tasked.Load()
	return tasked != nil && time.Since(*tasked) < time.Second/2
}

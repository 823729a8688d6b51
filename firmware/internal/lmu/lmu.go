// Package lmu is a location measurement unit: it reads and times a caller's
// bursts in its radios' samples, when a PDE asks it to. In steady state it
// allocates nothing.
package lmu

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/hal"
)

// LMU implements fabric.LMU.
type LMU struct {
	clock    hal.Clock
	streams  []*stream // in the order of their antennas
	antennas int
	strikes  strikes
	hops     lostHops
	calls    callTable
	cells    cellTable
}

// New returns an LMU on radios that the clock disciplines. The caller closes
// them. If any is live, it must also call Run.
func New(clock hal.Clock, inputs ...Input) (*LMU, error) {
	l := &LMU{clock: clock, strikes: strikes{missed: map[int]int{}}}
	for _, in := range inputs {
		s, err := newStream(in)
		if err != nil {
			return nil, err
		}
		l.streams = append(l.streams, s)
	}
	if err := l.sortAntennas(); err != nil {
		return nil, err
	}
	return l, nil
}

// Run reads the live radios and follows the cells until ctx ends, or a radio fails for good.
func (l *LMU) Run(ctx context.Context) error {
	ctx, stop := context.WithCancelCause(ctx)
	var pumps sync.WaitGroup
	defer pumps.Wait()
	defer stop(nil)
	for _, s := range l.streams {
		if s.info.Live {
			pumps.Go(func() {
				var err error
				for err == nil {
					err = s.read(ctx)
				}
				stop(err)
			})
		}
	}
	tick := time.NewTicker(followPeriod)
	defer tick.Stop()
	for {
		select {
		case <-tick.C:
			l.followAll(ctx)
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// Status implements fabric.LMU.
func (l *LMU) Status() (hal.ClockStatus, error) {
	status := l.clock.Status()
	if !status.State.Usable() {
		return status, errors.New(strings.TrimSuffix("its clock is "+status.State.String()+": "+status.Reason, ": "))
	}
	for _, s := range l.streams {
		if !s.replaced() {
			status = status.With(s.radio)
		}
	}
	if !status.State.Usable() { // a radio is the cause, not the clock
		return status, errors.New(status.Reason)
	}
	return status, nil
}

// Latency implements fabric.LMU.
func (l *LMU) Latency() (longest time.Duration) {
	for _, s := range l.streams {
		longest = max(longest, s.info.Latency)
	}
	return longest
}

// Demodulate implements fabric.LMU.
func (l *LMU) Demodulate(ctx context.Context, dst *fabric.Reference, task *fabric.Task, frames fabric.Frames) error {
	*dst = fabric.Reference{Bursts: dst.Bursts[:0], Under: dst.Under[:0]}
	if frames.Mask>>fabric.RoundFrames != 0 {
		return fmt.Errorf("more than %d frames at once", fabric.RoundFrames)
	}
	c, w, err := l.begin(ctx, task, frames.Last(), &dst.Supply)
	if err != nil {
		return err
	}
	defer l.end(c, w)
	for frame := range frames.All() {
		w.clear()
		w.unread = fabric.Burst{Frame: frame}
		if w.extract(c.streams, task, &w.unread, &dst.Supply) {
			w.readFrame(dst, task, frame, c.passband)
		}
	}
	return nil
}

// Measure implements fabric.LMU.
func (l *LMU) Measure(ctx context.Context, dst *fabric.Measurement, task *fabric.Task, bursts []fabric.Burst) error {
	if len(bursts) > fabric.RoundFrames {
		return fmt.Errorf("more than %d bursts at once", fabric.RoundFrames)
	}
	last := -1
	if len(bursts) > 0 {
		last = bursts[len(bursts)-1].Frame
	}
	var round fabric.Supply
	c, w, err := l.begin(ctx, task, last, &round)
	if err != nil {
		return err
	}
	defer l.end(c, w)
	w.clear()
	for i := range bursts {
		b := &bursts[i]
		if b.Frame < c.nextFrame { // it was sent twice
			continue
		}
		c.nextFrame = b.Frame + 1
		w.extract(c.streams, task, b, &c.supply)
	}
	c.listener.Hear(&w.space, w.bursts)
	if dst != nil {
		c.listener.Summarise(&w.space, &dst.Summary)
		dst.Curve, dst.ClockSigmaNS, dst.Supply = c.listener.Curve(dst.Curve[:0]), c.clockSigmaNS, c.supply
		if dst.AntennaSNRs = c.listener.AntennaSNRs(dst.AntennaSNRs[:0]); len(dst.AntennaSNRs) < 2 {
			dst.AntennaSNRs = dst.AntennaSNRs[:0]
		}
		c.judged = c.judged || l.strikes.judge(c.streams, dst.AntennaSNRs)
	}
	return nil
}

// Release implements fabric.LMU.
func (l *LMU) Release(id fabric.CallID) { l.calls.release(id) }

// begin checks a task, and waits for the samples up to its frame last and for a worker.
func (l *LMU) begin(ctx context.Context, task *fabric.Task, last int, supply *fabric.Supply) (*call, *worker, error) {
	if err := task.Channel.Check(); err != nil {
		return nil, nil, err
	}
	if task.Lags < 1 || task.Lags > gmsk.MaxLags {
		return nil, nil, fmt.Errorf("%d lags are not 1 to %d", task.Lags, gmsk.MaxLags)
	}
	if err := CheckAntennas("this LMU", l.antennas, len(task.AntennaDelays)); err != nil {
		return nil, nil, err
	}
	passband, err := l.passband(task.Channel.Carriers)
	if err != nil {
		return nil, nil, err
	}
	c, err := l.calls.take(task, passband)
	if err != nil {
		return nil, nil, err
	}
	supply.Uncovered = l.countUncovered(task.Channel.Carriers)
	c.supply.Uncovered = supply.Uncovered
	var w *worker
	if err = l.await(ctx, c, task, last, supply); err == nil {
		w, err = workers.Take(ctx)
	}
	if err != nil {
		l.calls.put(c)
	}
	return c, w, err
}

func (l *LMU) end(c *call, w *worker) {
	workers.Put(w)
	l.calls.put(c)
}

// await waits for the samples up to a task's frame last, if that is not negative, and checks the clock.
func (l *LMU) await(ctx context.Context, c *call, task *fabric.Task, last int, supply *fabric.Supply) (err error) {
	supply.Ended = false
	if last >= 0 {
		if supply.Ended, err = l.awaitSamples(ctx, c, task, windowEnd(task, last)); err != nil {
			return err
		}
	}
	// The new samples may have shown a fault.
	if err := l.selectStreams(c, task); err != nil {
		return err
	}
	status, err := l.Status()
	c.clockSigmaNS = max(c.clockSigmaNS, status.SigmaNS)
	return err
}

// awaitSamples reports whether all of a task's streams have ended before an instant.
func (l *LMU) awaitSamples(ctx context.Context, c *call, task *fabric.Task, until unit.GPSTime) (bool, error) {
	ended := true
	for _, s := range l.streams {
		if !s.coversAny(task.Channel.Carriers) || s.replaced() {
			continue
		}
		err := s.await(ctx, until, c.pause)
		if err != nil && !errors.Is(err, io.EOF) {
			return false, err
		}
		ended = ended && err != nil
	}
	return ended, nil
}

// passband is the narrowest that any of the carriers has. Those that no radio covers do not count.
func (l *LMU) passband(carriers []unit.Hertz) (narrowest unit.Hertz, err error) {
	for _, s := range l.streams {
		for _, carrier := range carriers {
			if width := s.passband(carrier); width > 0 && (narrowest == 0 || width < narrowest) {
				narrowest = width
			}
		}
	}
	if narrowest == 0 {
		return 0, l.outOfBand(carriers[0])
	}
	return narrowest, nil
}

func (l *LMU) outOfBand(carrier unit.Hertz) error {
	bands := ""
	for _, s := range l.streams {
		bands += fmt.Sprintf("; %s covers %v around %v", s.info.Name, s.info.Rate, s.info.Centres[0])
	}
	return fmt.Errorf("%v is %w%s", carrier, fabric.ErrOutOfBand, bands)
}

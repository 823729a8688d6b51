package soapy

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
)

const (
	retryPause   = 500 * time.Millisecond
	closeTimeout = 10 * time.Second
	faultMemory  = time.Minute // for which a mended fault is listed

	// trustSpan is how far past a confirmed pulse clocked stamps are believed: until the next is overdue.
	trustSpan = 1500 * time.Millisecond
)

// receiver keeps one device streaming, and decides which samples may be read.
type receiver struct {
	lib     *library
	config  hal.RadioConfig
	stop    context.CancelFunc
	stopped chan struct{}

	// Fixed by the first opening.
	tuning tuning
	radios []*radio
	count  counted

	mu       sync.Mutex
	limit    unit.GPSTime // samples up to here may be read
	started  unit.GPSTime // the stream's first sample
	fault    hal.Fault    // the last one: unfit until it is mended
	mendedAt time.Time
}

// run tells opened how the first opening went, and then goes on until ctx ends.
func (r *receiver) run(ctx context.Context, opened chan<- error) {
	defer close(r.stopped)
	d, err := openDevice(r.lib, r.config)
	if err == nil {
		r.adopt(d.tuning)
	}
	if opened <- err; err != nil {
		return
	}
	for {
		if err == nil {
			r.keep(ctx, d)
			d.close()
		} else {
			r.fail(err)
		}
		if sleep(ctx, retryPause) != nil {
			return
		}
		d, err = openDevice(r.lib, r.config)
	}
}

// keep serves from a device until ctx ends, or a fault that opening it again may mend.
func (r *receiver) keep(ctx context.Context, d *device) {
	if clock, onBoard := r.config.Pulses.(hal.OnBoardClock); onBoard {
		defer d.relayGPSDO(ctx, clock)()
	}
	for {
		err := r.serve(ctx, d)
		if ctx.Err() != nil {
			return
		}
		r.fail(err)
		fault, _ := errors.AsType[hal.Fault](err)
		if fault.Kind != hal.FaultPulse && fault.Kind != hal.FaultReference {
			return
		}
	}
}

// held reports whether samples wait for the pulse that follows them.
func (r *receiver) held() bool { return r.config.Hold || !r.tuning.class.clocked }

func (r *receiver) adopt(t tuning) {
	r.tuning, r.count.rate = t, t.rate
	info := hal.RadioInfo{Rate: t.rate, Live: true, Latency: time.Duration(readSamples / float64(t.rate) * 1e9)}
	if clock := r.config.Pulses; clock != nil {
		info.Timed, info.Start = true, clock.Status().Now
		if info.Delay = t.delay; r.held() {
			info.Latency += time.Second + pulsePoll
		}
		r.fault = hal.Fault{Kind: hal.FaultUntimed, Unfit: true, Detail: "its time is being set", Remedy: "Wait for three pulses."}
	}
	for i, centre := range t.centres {
		info.Name, info.Centres = fmt.Sprintf("%s channel %d", r.config.Device, i), []unit.Hertz{centre}
		r.radios = append(r.radios, &radio{receiver: r, info: info, queue: newQueue(t.rate), stirred: make(chan struct{}, 1)})
	}
}

// serve streams from an open device until something is wrong with it.
func (r *receiver) serve(ctx context.Context, d *device) error {
	if !d.equal(r.tuning) {
		return fmt.Errorf("it came back as another radio, at %v around %v", d.rate, d.centres)
	}
	s, err := d.openStream()
	if err != nil {
		return err
	}
	defer s.close()
	if r.config.Pulses == nil {
		return r.serveUntimed(ctx, s)
	}
	check, err := r.latch(ctx, d)
	if err != nil {
		return err
	}
	start := check.clock.Status().Now.Add(startLead + clockSlack)
	start -= start % unit.GPSTime(time.Millisecond) // a tick of any usual master clock
	if err := s.start(int64(start)); err != nil {
		return err
	}
	r.mu.Lock()
	r.started = everything // until the first block
	r.mu.Unlock()

	ctx, stop := context.WithCancelCause(ctx)
	var checker sync.WaitGroup
	checker.Go(func() {
		err := r.awaitPulse(ctx, check)
		for ; err == nil; err = r.awaitPulse(ctx, check) {
			r.confirm(check.confirmed)
		}
		r.withhold()
		stop(err)
	})
	stop(r.pump(ctx, s, &stamped{rate: d.rate, clock: check.clock, next: start}))
	checker.Wait()
	return context.Cause(ctx)
}

func (r *receiver) serveUntimed(ctx context.Context, s *stream) error {
	var start int64
	if d := s.device; d.class.clocked { // a USRP starts several channels only at a stated time
		start = d.lib.time(d.handle, "") + int64(startLead)
	}
	if err := s.start(start); err != nil {
		return err
	}
	r.count.settled, r.count.lost = time.Now().Add(startLead), true
	return r.pump(ctx, s, &r.count)
}

// deliver queues a block of every channel. What follows a gap waits for no pulse of its own:
// clocked stamps run on through a loss, and any others are held anyway.
func (r *receiver) deliver(buffers [][]complex64, count int, at unit.GPSTime, gap bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.config.Pulses == nil {
		r.limit = everything
		r.mend()
	} else {
		at = at.Add(-r.tuning.delay)
		r.started = min(r.started, at)
	}
	for i, radio := range r.radios {
		radio.queue.put(buffers[i][:count], at, gap)
		radio.stir()
	}
}

// confirm releases the samples that a good pulse vouches for.
func (r *receiver) confirm(pulse unit.GPSTime) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.started == everything {
		return
	}
	r.limit = max(r.limit, pulse)
	if !r.held() && pulse > r.started {
		r.limit = pulse.Add(trustSpan)
	}
	r.mend()
	for _, radio := range r.radios {
		radio.stir()
	}
}

func (r *receiver) withhold() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.limit = nothing
}

// fail drops the samples that have not been read, and says why.
func (r *receiver) fail(cause error) {
	fault, ok := errors.AsType[hal.Fault](cause)
	if !ok {
		fault = hal.Fault{
			Kind: hal.FaultDevice, Unfit: true, Detail: cause.Error(),
			Remedy: "Check the radio's cable and power; it is reopened until it answers.",
		}
	}
	r.report(fault)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.limit = nothing
	for _, radio := range r.radios {
		radio.queue.skipTo(radio.queue.written)
	}
}

// report logs a fault unless it only repeats the present one.
func (r *receiver) report(fault hal.Fault) {
	r.mu.Lock()
	repeated := r.fault.Unfit && r.fault.Remedy == fault.Remedy
	r.fault = fault
	r.mu.Unlock()
	if !repeated {
		r.config.Log.Warn("radio fault", "radio", r.config.Device, "kind", fault.Kind, "detail", fault.Detail, "remedy", fault.Remedy)
	}
}

// mend needs the lock.
func (r *receiver) mend() {
	switch {
	case r.fault.Kind == hal.FaultUntimed: // the first latch is no fault to remember
		r.fault = hal.Fault{}
	case r.fault.Unfit:
		r.fault.Unfit, r.fault.Detail, r.mendedAt = false, r.fault.Detail+" (now recovered)", time.Now()
	}
}

func (r *receiver) close() error {
	r.stop()
	select {
	case <-r.stopped:
		return nil
	case <-time.After(closeTimeout):
		return fmt.Errorf("radio %q: its driver has not returned for %v", r.config.Device, closeTimeout)
	}
}

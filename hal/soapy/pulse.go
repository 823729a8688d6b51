package soapy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
)

const (
	atPulse = "PPS" // makes a hardware time that of the next edge when set, and of the last when read

	// pulseTolerance allows for a pulse that only selects an edge of the 10 MHz reference.
	pulseTolerance = 120 * time.Nanosecond
	pulsePoll      = 50 * time.Millisecond
	clockSlack     = 200 * time.Millisecond // the error of a clock's coarse time
	maxUnconfirmed = 4 * time.Second
	maxMisses      = int(maxUnconfirmed / pulsePoll)
	maxDrift       = time.Millisecond // in a second: more is no oscillator's doing
)

// latch loads the device's time at a pulse, and returns once it has read that time back.
func (r *receiver) latch(ctx context.Context, d *device) (*pulseCheck, error) {
	if err := r.awaitReference(ctx, d); err != nil {
		return nil, err
	}
	clock := r.config.Pulses
	for {
		waiting, cancel := context.WithTimeout(ctx, maxUnconfirmed)
		pulse, err := clock.NextPulse(waiting)
		cancel()
		if err == nil && clock.Status().Now.Sub(pulse) > time.Second-clockSlack {
			err = fmt.Errorf("the pulse of %v was named too late to use", pulse)
		}
		if err != nil {
			if err := cmp.Or(sleep(ctx, 2*pulsePoll), d.checkReference()); err != nil {
				return nil, err
			}
			r.report(clockFault(err.Error()))
			continue
		}
		check := &pulseCheck{device: d, clock: clock, loaded: pulse.Add(time.Second), confirmed: pulse}
		if err := d.lib.try("setting its time", func() { d.lib.setTime(d.handle, int64(check.loaded), atPulse) }); err != nil {
			return nil, err
		}
		return check, r.awaitPulse(ctx, check)
	}
}

// awaitReference waits with the device open, since opening puts a USRP back on its own oscillator.
func (r *receiver) awaitReference(ctx context.Context, d *device) error {
	for polls := 0; ; polls++ {
		if err := d.checkReference(); !errors.Is(err, errUnlocked) {
			return err
		}
		if polls == maxMisses {
			r.report(errUnlocked)
		}
		if err := sleep(ctx, pulsePoll); err != nil {
			return err
		}
	}
}

// awaitPulse returns when one more pulse has confirmed the device's time.
func (r *receiver) awaitPulse(ctx context.Context, check *pulseCheck) error {
	for last := check.confirmed; check.confirmed == last; {
		if err := cmp.Or(sleep(ctx, pulsePoll), check.device.checkReference()); err != nil {
			return err
		}
		status := check.clock.Status()
		if !status.State.Usable() {
			r.report(clockFault("the clock is " + status.State.String()))
			check.misses = 0 // the radio is not to blame
		} else if err := check.poll(status.Now); err != nil {
			return err
		}
	}
	return nil
}

// pulseCheck compares the time that the device latches at each pulse with a
// whole second, and that second with the clock's.
type pulseCheck struct {
	device    *device
	clock     hal.Clock
	loaded    unit.GPSTime // the pulse at which the time was set
	confirmed unit.GPSTime
	misses    int // polls since then: a stall of the host's must not count as the pulse's absence
}

// poll reads the clock before and after the device, so that a busy host can
// delay a confirmation but cannot mistake one second for the next.
func (c *pulseCheck) poll(before unit.GPSTime) error {
	latched, err := c.device.readTime(atPulse)
	if err != nil {
		return err
	}
	c.misses++
	second := unit.GPSTime(time.Duration(latched).Round(time.Second))
	fresh := second > c.confirmed && second >= before.Add(clockSlack-time.Second) && second <= c.clock.Status().Now.Add(clockSlack)
	switch offset := latched.Sub(second); {
	case fresh && offset.Abs() <= pulseTolerance:
		c.confirmed, c.misses = second, 0
	case fresh && second > c.loaded:
		return c.offsetFault(offset, second.Sub(c.confirmed))
	case c.misses > maxMisses:
		return hal.Fault{
			Kind: hal.FaultPulse, Unfit: true,
			Detail: fmt.Sprintf("no pulse has confirmed its time for %v: the last one it saw was at %v by its own clock", maxUnconfirmed, latched),
			Remedy: "Connect the GPSDO's pulse per second to the radio, and select it as the time source.",
		}
	}
	return nil
}

// offsetFault blames the reference if the time was wrong from the first second on.
func (c *pulseCheck) offsetFault(offset, span time.Duration) hal.Fault {
	if c.confirmed == c.loaded && offset.Abs() < maxDrift {
		return hal.Fault{
			Kind: hal.FaultReference, Unfit: true,
			Detail: fmt.Sprintf("by the pulse per second, its reference is %+.1f ppm off", 1e6*float64(offset)/float64(span)),
			Remedy: "Connect the GPSDO's 10 MHz output to the radio, and select it as the clock source.",
		}
	}
	return hal.Fault{
		Kind: hal.FaultPulse, Unfit: true,
		Detail: fmt.Sprintf("its time slipped by %v (%.1f samples) after %v", offset, offset.Seconds()*float64(c.device.rate), c.confirmed),
		Remedy: "Its time is set again; if this recurs, check the 10 MHz, pulse and data cables.",
	}
}

func clockFault(cause string) hal.Fault {
	return hal.Fault{
		Kind: hal.FaultPulse, Unfit: true, Detail: "its time cannot be set or checked: " + cause,
		Remedy: "Wait for the GPSDO to lock, and check its antenna if it does not.",
	}
}

func sleep(ctx context.Context, span time.Duration) error {
	select {
	case <-time.After(span):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

package soapy

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/dsp/vec"
	"github.com/utdoa/utdoa/hal"
)

const (
	maxSilence = 3 * time.Second
	startLead  = 250 * time.Millisecond // for the tuner to settle, and the command to arrive
	startSlack = time.Millisecond       // a device's filters delay its first sample
	stampSlack = 2 * time.Nanosecond    // two roundings
)

// dater gives each block that a stream reads its place in time, or drops it.
type dater interface {
	// date is told whether the device reported a loss before the block.
	date(count int, read readResult, lost bool) (at unit.GPSTime, verdict verdict, err error)
}

type verdict uint8

const (
	dropped verdict = iota
	follows
	afterGap
)

// pump moves samples from a stream to the queues until either goes wrong. It does not allocate.
func (r *receiver) pump(ctx context.Context, s *stream, dates dater) error {
	lost, skipped := false, false
	for silence, last := time.Duration(0), time.Now(); ctx.Err() == nil; {
		count, lostAfter, err := s.read()
		if err != nil {
			return err
		}
		now := time.Now()
		silence, last = silence+min(now.Sub(last), 2*readTimeout), now // more is the host's stall, not the radio's
		if count == 0 && silence > maxSilence {
			return fmt.Errorf("no usable samples have come for %v", maxSilence)
		}
		if count == 0 {
			lost = lost || lostAfter
			continue
		}
		at, verdict, err := dates.date(count, *s.out, lost)
		if err != nil {
			return err
		}
		if lost = lostAfter; verdict == dropped || !finite(s.buffers, count) {
			if skipped = true; silence > maxSilence {
				return fmt.Errorf("for %v its samples have been stale, unstamped or not finite", maxSilence)
			}
			continue
		}
		r.deliver(s.buffers, count, at, verdict == afterGap || skipped)
		silence, skipped = 0, false
	}
	return context.Cause(ctx)
}

func finite(buffers [][]complex64, count int) bool {
	for _, buffer := range buffers {
		if _, energy := vec.Moments(buffer[:count]); !(energy <= math.MaxFloat32) {
			return false
		}
	}
	return true
}

// stamped dates blocks by the device's stamps, and checks each against the last
// whatever the device's flags say.
type stamped struct {
	rate  unit.Hertz
	clock hal.Clock
	next  unit.GPSTime // where the next block should begin

	started bool
	odd     bool // the last block's stamp did not follow
}

func (s *stamped) date(count int, read readResult, lost bool) (unit.GPSTime, verdict, error) {
	at, verdict := unit.GPSTime(read.stamp), follows
	step := at.Sub(s.next)
	switch timed := read.flags&flagHasTime != 0; {
	case !s.started:
		// Whatever was buffered before the timed start has an older stamp.
		if !timed || step < -time.Microsecond || step > startSlack {
			return 0, dropped, nil
		}
		s.started, verdict = true, afterGap
	case timed && step.Abs() <= stampSlack:
		if lost {
			verdict = afterGap // stamps that count samples do not show it
		}
	case timed && lost && step > 0 && at <= s.clock.Status().Now.Add(clockSlack):
		verdict = afterGap
	case !s.odd: // one bad stamp costs one block
		s.odd, s.next = true, s.next.AddSamples(int64(count), s.rate)
		return 0, dropped, nil
	default:
		return 0, dropped, hal.Fault{
			Kind: hal.FaultStamp, Unfit: true,
			Detail: fmt.Sprintf("its stamps jumped by %v (%.1f samples) with no overflow to explain it", step, step.Seconds()*float64(s.rate)),
			Remedy: "Its time is set again; if this recurs, check the radio's cable and update its driver.",
		}
	}
	s.odd, s.next = false, at.AddSamples(int64(count), s.rate)
	return at, verdict, nil
}

// counted dates the blocks of an untimed stream by counting from zero. It
// outlives a reconnection, and takes the length of a gap from the host's clock.
type counted struct {
	rate    unit.Hertz
	settled time.Time // samples that come earlier may be from before the tuning
	origin  time.Time
	samples int64 // so far, lost ones included
	lost    bool
	next    unit.GPSTime // by the device's stamps, if it has any
}

func (c *counted) date(count int, read readResult, lost bool) (unit.GPSTime, verdict, error) {
	stamp, now := unit.GPSTime(read.stamp), time.Now()
	c.lost = c.lost || lost || read.flags&flagHasTime != 0 && stamp.Sub(c.next).Abs().Seconds() > 0.5/float64(c.rate)
	c.next = stamp.AddSamples(int64(count), c.rate)
	verdict := follows
	switch {
	case now.Before(c.settled):
		c.lost = true
		return 0, dropped, nil
	case c.origin.IsZero():
		c.origin = now
	case c.lost:
		c.samples, verdict = max(c.samples+1, int64(now.Sub(c.origin).Seconds()*float64(c.rate))), afterGap
	}
	at := unit.GPSTime(0).AddSamples(c.samples, c.rate)
	c.samples, c.lost = c.samples+int64(count), false
	return at, verdict, nil
}

package lmu

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/utdoa/utdoa/dsp/baseband"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
)

// Input is a radio, and how far back its samples are kept.
type Input struct {
	Radio hal.Radio
	Reach time.Duration
}

// CloseAll closes radios that were only read.
func CloseAll[R hal.Radio](radios []R) {
	for _, radio := range radios {
		_ = radio.Close()
	}
}

// stream is a radio and its recent samples. A live radio is read all the time;
// a recording only as far as somebody waits for.
type stream struct {
	radio   hal.Radio
	info    hal.RadioInfo
	reading chan struct{} // holds a token while the radio is being read

	index   int       // among the LMU's inputs
	antenna int       // among the streams of its band, at its time
	twins   []*stream // the other antennas there

	mu   sync.RWMutex
	ring *baseband.Ring
	err  error // why no more samples will come
}

func newStream(in Input) (*stream, error) {
	info := in.Radio.Info()
	if err := baseband.CheckRate(info.Rate); err != nil {
		return nil, fmt.Errorf("%s: %w", info.Name, err)
	}
	switch {
	case !info.Timed:
		return nil, fmt.Errorf("%s: its samples have no time stamps (core:datetime in SigMF), so it cannot time a burst", info.Name)
	case len(info.Centres) == 0:
		return nil, fmt.Errorf("%s: its centre frequency (core:frequency in SigMF) is not known", info.Name)
	}
	return &stream{radio: in.Radio, info: info, reading: make(chan struct{}, 1), ring: baseband.NewRing(info.Rate, in.Reach)}, nil
}

// passband is zero if the radio is never tuned to the carrier.
func (s *stream) passband(carrier unit.Hertz) (widest unit.Hertz) {
	for _, centre := range s.info.Centres {
		if baseband.Covers(s.info.Rate, centre, carrier) {
			widest = max(widest, baseband.Passband(s.info.Rate, centre, carrier))
		}
	}
	return widest
}

func (s *stream) covers(carrier unit.Hertz) bool { return s.passband(carrier) > 0 }

func (s *stream) coversAny(carriers []unit.Hertz) bool {
	return slices.ContainsFunc(carriers, s.covers)
}

func (s *stream) state() (end unit.GPSTime, err error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.ring.End(), s.err
}

// read adds one block to the ring. Only one goroutine may be in it.
func (s *stream) read(ctx context.Context) error {
	block, err := s.radio.Read(ctx, s.ring.Space())
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err = err; err == nil {
		s.ring.Commit(block.Len, block.Time, block.Centre, block.Gap)
	}
	return err
}

// await returns once the samples up to an instant have come, or with io.EOF if they never will.
func (s *stream) await(ctx context.Context, until unit.GPSTime, pause *time.Timer) error {
	for {
		end, err := s.state()
		if end >= until {
			return nil
		}
		if err != nil {
			return err
		}
		if s.info.Live {
			const shortest, longest = time.Millisecond, 40 * time.Millisecond // held samples come all at once
			pause.Reset(max(until.Sub(max(end, until.Add(-longest))), shortest))
			select {
			case <-pause.C:
			case <-ctx.Done():
				return ctx.Err()
			}
		} else if err := s.pull(ctx, until); err != nil {
			return err
		}
	}
}

// pull reads a recording up to an instant, or up to a fault, which it leaves in s.err.
func (s *stream) pull(ctx context.Context, until unit.GPSTime) error {
	select {
	case s.reading <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	for end, err := s.state(); end < until && err == nil && ctx.Err() == nil; end, err = s.state() {
		_ = s.read(ctx)
	}
	<-s.reading
	return ctx.Err()
}

// explain says why the samples at an instant are not in the ring.
func (s *stream) explain(at unit.GPSTime) string {
	end, err := s.state()
	switch {
	case errors.Is(err, io.EOF) && at.Add(time.Millisecond) >= end:
		return fmt.Sprintf("%s ends at %v, after %v", s.info.Name, end, end.Sub(s.info.Start).Round(time.Millisecond))
	case at < s.info.Start.Add(time.Millisecond):
		return fmt.Sprintf("%s only starts at %v", s.info.Name, s.info.Start)
	default:
		return fmt.Sprintf("%s has no samples for %v", s.info.Name, at)
	}
}

// Package monitor watches a radio's stream as it is read: it counts what goes
// wrong, keeps a spectrum, and says whether the stream is fit to time a burst.
package monitor

import (
	"context"
	"sync"
	"time"

	"github.com/utdoa/utdoa/hal"
)

// Monitor is a hal.Radio that passes another's samples on. It withholds a block
// whose stamp does not follow, and marks the gap. Only Read is for one goroutine.
type Monitor struct {
	radio hal.Radio
	info  hal.RadioInfo

	mu       sync.Mutex
	stamps   stamps
	levels   levels
	pace     pace
	spectrum snapshots
	heard    time.Time // when the last block came
	err      error     // that ended the stream
}

// Stats are counts since the start, and measurements of the last whole second.
type Stats struct {
	Samples   int64 `json:"samples"`
	Dropped   int64 `json:"dropped_samples"`
	Gaps      int64 `json:"gaps"`
	BadStamps int64 `json:"bad_stamps"`
	Clipped   int64 `json:"clipped_samples"`

	ClippedShare float64 `json:"clipped_share"`
	LevelDBFS    float64 `json:"level_dbfs"` // without the DC offset
	DCDBFS       float64 `json:"dc_dbfs"`
	// RateErrorPPM is how fast the stamps run by the host's clock, whose own
	// error it includes. It is zero for the first minute, and for a recording.
	RateErrorPPM float64 `json:"rate_error_ppm"`
}

// Wrap returns a monitor of a radio, to be read and closed in its place.
func Wrap(radio hal.Radio) *Monitor {
	info := radio.Info()
	return &Monitor{radio: radio, info: info, heard: time.Now(), stamps: stamps{rate: info.Rate, live: info.Live}}
}

// Info implements hal.Radio.
func (m *Monitor) Info() hal.RadioInfo { return m.info }

// Close implements hal.Radio.
func (m *Monitor) Close() error { return m.radio.Close() }

// Read implements hal.Radio.
func (m *Monitor) Read(ctx context.Context, dst []complex64) (hal.Block, error) {
	for {
		block, err := m.radio.Read(ctx, dst)
		if err != nil {
			if ctx.Err() == nil {
				m.mu.Lock()
				m.err = err
				m.mu.Unlock()
			}
			return hal.Block{}, err
		}
		if block.Len == 0 || m.observe(&block, dst[:block.Len], time.Now()) {
			return block, nil
		}
	}
}

// observe reports whether a block may be passed on.
func (m *Monitor) observe(block *hal.Block, samples []complex64, now time.Time) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.heard, m.err = now, nil
	if !m.stamps.admit(block, now) {
		return false
	}
	m.levels.add(samples, int64(m.info.Rate))
	m.spectrum.add(samples, block.Centre, m.info.Rate)
	if m.stamps.jump != 0 {
		m.pace = pace{}
	} else if m.info.Live {
		m.pace.add(m.stamps.end, now)
	}
	return true
}

// Stats returns the figures so far.
func (m *Monitor) Stats() Stats {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.stats()
}

func (m *Monitor) stats() Stats {
	second := m.levels.second()
	dc, ac := second.powers()
	return Stats{
		Samples: m.levels.samples, Dropped: m.stamps.dropped, Gaps: m.stamps.gaps, BadStamps: m.stamps.bad, Clipped: m.levels.clipped,
		ClippedShare: float64(second.clipped) / float64(max(second.samples, 1)),
		LevelDBFS:    decibels(ac), DCDBFS: decibels(dc), RateErrorPPM: m.pace.errorPPM,
	}
}

// Clock returns a clock that is failed, with the reason, while any of the
// streams is unfit for timing. An LMU on that clock stays out of every fix.
func Clock(clock hal.Clock, streams ...*Monitor) hal.Clock { return guardedClock{clock, streams} }

type guardedClock struct {
	clock   hal.Clock
	streams []*Monitor
}

func (c guardedClock) Status() hal.ClockStatus {
	status := c.clock.Status()
	for _, stream := range c.streams {
		status = status.With(stream)
	}
	return status
}

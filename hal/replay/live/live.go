// Package live registers the radio driver "replay", which plays recordings as
// live radios, so that daemons on one machine can stand in for a network.
package live

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/internal/pace"
	"github.com/utdoa/utdoa/hal/replay"
)

// multiframe is 104 TDMA frames, after which a traffic channel's schedule repeats (TS 45.002 clause 7).
const multiframe = 480 * time.Millisecond

// maxStreams bounds what multi-channel recordings expand to, since a loop keeps each in memory.
const maxStreams = 12

func init() { hal.RegisterRadio("replay", open) }

func open(ctx context.Context, config hal.RadioConfig) ([]hal.Radio, error) {
	if config.Loop < 0 || config.Loop%multiframe != 0 {
		return nil, fmt.Errorf("a loop of %v is not a multiple of %v, which is 104 frames", config.Loop, multiframe)
	}
	files, err := openFiles(config)
	if err != nil {
		return nil, err
	}
	radios := make([]hal.Radio, len(files))
	if config.Loop == 0 {
		for i, file := range files {
			radios[i] = once{file}
		}
		return radios, nil
	}
	defer closeFiles(files)
	for i, file := range files {
		if radios[i], err = newLoop(ctx, file, config.Loop); err != nil {
			for _, opened := range radios[:i] {
				_ = opened.Close()
			}
			return nil, err
		}
	}
	return radios, nil
}

// openFiles returns every channel of every recording, in order.
func openFiles(config hal.RadioConfig) (files []*replay.Radio, err error) {
	for _, channel := range config.Channels {
		if channel.Recording == "" {
			closeFiles(files)
			return nil, errors.New("a channel of the replay radio names no recording")
		}
		options := replay.Options{Rate: config.Rate, Centre: channel.Centre, Paced: config.Loop == 0}
		opened, err := replay.OpenChannels(channel.Recording, options)
		if files = append(files, opened...); len(files) > max(maxStreams, len(config.Channels)) {
			err = fmt.Errorf("%s: it brings the replay radio to %d channels, and the limit is %d",
				channel.Recording, len(files), maxStreams)
		}
		if err != nil {
			closeFiles(files)
			return nil, err
		}
	}
	return files, nil
}

func closeFiles(files []*replay.Radio) {
	for _, file := range files {
		_ = file.Close() // it was only read
	}
}

// once plays a recording from the moment it is opened, with its own stamps.
type once struct{ hal.Radio }

func (o once) Info() hal.RadioInfo {
	info := o.Radio.Info()
	info.Live, info.End = true, 0
	return info
}

// Clock returns the clock of a radio that this driver has just opened with that
// loop. It is locked if the recording is timed. It is for no other radio: it
// takes the stamps on trust.
func Clock(radio hal.Radio, loop time.Duration, sigmaNS float64) hal.Clock {
	c := clock{state: hal.Acquiring, sigmaNS: math.Hypot(sigmaNS, radio.Info().RoundingNS)}
	if radio.Info().Timed {
		c.state = hal.Locked
	}
	if loop == 0 {
		c.lead = radio.Info().Start.Sub(pace.Now())
	}
	return c
}

type clock struct {
	state   hal.ClockState
	lead    time.Duration // over the host's clock
	sigmaNS float64
}

func (c clock) Status() hal.ClockStatus {
	return hal.ClockStatus{State: c.state, Now: pace.Now().Add(c.lead), SigmaNS: c.sigmaNS, Reason: "replaying a recording"}
}

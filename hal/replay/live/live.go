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

func init() { hal.RegisterRadio("replay", open) }

func open(ctx context.Context, config hal.RadioConfig) ([]hal.Radio, error) {
	if config.Loop < 0 || config.Loop%multiframe != 0 {
		return nil, fmt.Errorf("a loop of %v is not a multiple of %v, which is 104 frames", config.Loop, multiframe)
	}
	var radios []hal.Radio
	for _, channel := range config.Channels {
		radio, err := openChannel(ctx, config, channel)
		if err != nil {
			for _, opened := range radios {
				_ = opened.Close()
			}
			return nil, err
		}
		radios = append(radios, radio)
	}
	return radios, nil
}

func openChannel(ctx context.Context, config hal.RadioConfig, channel hal.ChannelConfig) (hal.Radio, error) {
	if channel.Recording == "" {
		return nil, errors.New("a channel of the replay radio names no recording")
	}
	file, err := replay.Open(channel.Recording, replay.Options{Rate: config.Rate, Centre: channel.Centre, Paced: config.Loop == 0})
	if err != nil {
		return nil, err
	}
	if config.Loop == 0 {
		return once{file}, nil
	}
	defer file.Close()
	return newLoop(ctx, file, config.Loop)
}

// once plays a recording from the moment it is opened, with its own stamps.
type once struct{ hal.Radio }

func (o once) Info() hal.RadioInfo {
	info := o.Radio.Info()
	info.Live = true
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

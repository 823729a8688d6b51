// Package soapy registers the radio driver "soapy", which receives through
// libSoapySDR without cgo. A program that imports it is linked dynamically
// against the C library; SoapySDR itself is loaded only when a device is opened.
//
// Any fault that puts a device's time in doubt has one cure: its unread samples
// are dropped, and it is latched again, for as long as it takes. It is opened again
// first, unless the fault lies with the pulse or the reference.
package soapy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/internal/usrp"
)

const (
	minRate, maxRate = 10 * unit.KHz, 32 * unit.MHz // the queue is 512 MB at the most
	maxCentre        = 100_000 * unit.MHz
)

func init() { hal.RegisterRadio("soapy", open) }

// open returns once the device is set up. Its time is latched afterwards, so a
// clock that is still acquiring delays only the first Read.
func open(ctx context.Context, config hal.RadioConfig) ([]hal.Radio, error) {
	config = withDefaults(config)
	if err := check(config); err != nil {
		return nil, fmt.Errorf("radio %q: %w", config.Device, err)
	}
	lib, err := loadLibrary()
	if err != nil {
		return nil, err
	}
	config.Device, config.Serial = config.Arguments(), ""
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	r := &receiver{lib: lib, config: config, stop: stop, stopped: make(chan struct{}), limit: nothing}
	opened := make(chan error, 1)
	go r.run(life, opened)
	select {
	case err = <-opened:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		stop()
		return nil, fmt.Errorf("radio %q: %w", config.Device, err)
	}
	radios := make([]hal.Radio, len(r.radios))
	for i, radio := range r.radios {
		radios[i] = radio
	}
	return radios, nil
}

func withDefaults(config hal.RadioConfig) hal.RadioConfig {
	config.Channels = slices.Clone(config.Channels)
	switch {
	case config.OnBoardGPSDO():
		config.ClockSource = cmp.Or(config.ClockSource, "gpsdo")
	case config.Pulses != nil:
		config.ClockSource = cmp.Or(config.ClockSource, "external")
		config.TimeSource = cmp.Or(config.TimeSource, "external")
	}
	return config
}

// checkArguments wants a driver, without which SoapySDR would probe every bus and take whatever answers first.
func checkArguments(device string) error {
	if usrp.ParseArgs(device)["driver"] == "" || strings.ContainsRune(device, 0) {
		return errors.New("the device must name its driver, as in driver=uhd,type=b200")
	}
	return nil
}

func check(config hal.RadioConfig) error {
	if err := checkArguments(config.Arguments()); err != nil {
		return err
	}
	if !(config.Rate >= minRate && config.Rate <= maxRate) {
		return fmt.Errorf("a sample rate of %v is outside %v to %v", config.Rate, minRate, maxRate)
	}
	for i, channel := range config.Channels {
		switch {
		case !(channel.Centre > 0 && channel.Centre <= maxCentre):
			return fmt.Errorf("channel %d: %v is not a centre frequency", i, channel.Centre)
		case math.IsNaN(channel.GainDB) || math.IsInf(channel.GainDB, 0):
			return fmt.Errorf("channel %d: %v dB is not a gain", i, channel.GainDB)
		case channel.Recording != "":
			return fmt.Errorf("channel %d: a recording needs the replay driver", i)
		}
	}
	if err := config.Validate(); err != nil {
		return fmt.Errorf("it %w", err)
	}
	return nil
}

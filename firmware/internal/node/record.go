package node

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"strings"
	"sync"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/lmu"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/monitor"
	"github.com/utdoa/utdoa/hal/record"
)

// lockWait is how long a clock that has just been opened may take to number its pulses.
const lockWait = 20 * time.Second

// Record writes each of an LMU's channels as SigMF, those of a timed device from the
// same sample. With several, each file's name ends in its channel's number. A start
// other than zero lets several sites record the same moment.
func Record(ctx context.Context, path, output string, start time.Time, options record.Options, log *slog.Logger) ([]record.Summary, error) {
	settings, err := config.LoadStation(path)
	if err != nil {
		return nil, err
	}
	settings.Clock.WarmUp = time.Second // this is too short a run to wait; the operator knows if the GPSDO is warm
	pulses, closeClock, err := openClock(settings, log)
	if err != nil {
		return nil, err
	}
	defer closeClock()
	radios, err := openWhenLocked(ctx, settings, pulses, log)
	if err != nil {
		return nil, err
	}
	defer lmu.CloseAll(radios)
	return recordChannels(ctx, radios, output, start, options, log)
}

func recordChannels(
	ctx context.Context, radios []hal.Radio, output string, start time.Time, options record.Options, log *slog.Logger,
) ([]record.Summary, error) {
	output = strings.TrimSuffix(strings.TrimSuffix(output, ".sigmf-meta"), ".sigmf-data")
	summaries, errs := make([]record.Summary, len(radios)), make([]error, len(radios))
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var channels sync.WaitGroup
	for i, radio := range radios {
		name := output
		if len(radios) > 1 {
			name = fmt.Sprintf("%s-%d", output, i)
		}
		channels.Go(func() {
			stream := monitor.Wrap(radio)
			if errs[i] = skipUntil(ctx, stream, start); errs[i] == nil {
				summaries[i], errs[i] = record.Record(ctx, stream, name, options)
			}
			if errs[i] != nil {
				stop()
			}
			for _, fault := range stream.Faults() {
				log.Warn("the recording has a fault", "radio", radio.Info().Name, "cause", fault)
			}
		})
	}
	channels.Wait()
	return summaries, errors.Join(errs...)
}

// openWhenLocked opens the radios timed if their clock locks, and untimed if not.
func openWhenLocked(ctx context.Context, settings *config.Station, pulses hal.Pulses, log *slog.Logger) ([]hal.Radio, error) {
	if !settings.OnBoardGPSDO() {
		return openRadios(ctx, settings, awaitLock(ctx, pulses, log), log)
	}
	radios, err := openRadios(ctx, settings, pulses, log)
	if err != nil {
		return nil, err
	}
	for i := range settings.Radios {
		if awaitLock(ctx, pulsesOf(pulses, i), log) == nil {
			lmu.CloseAll(radios)
			return openRadios(ctx, settings, nil, log)
		}
	}
	return radios, nil
}

// awaitLock returns nil for a clock that does not lock: samples without a time are still worth having.
func awaitLock(ctx context.Context, pulses hal.Pulses, log *slog.Logger) hal.Pulses {
	if pulses == nil {
		return nil
	}
	for limit := time.Now().Add(lockWait); !pulses.Status().State.Usable(); time.Sleep(time.Second / 10) {
		if ctx.Err() != nil || time.Now().After(limit) {
			log.Warn("the clock is not locked, so the samples are not timed", "cause", pulses.Status().Reason)
			return nil
		}
	}
	return pulses
}

// skipUntil reads and drops samples until an instant. With GPS stamps it stops at the nearest sample, so
// that a device's channels start together however their blocks fall. Otherwise it goes by the host's clock.
func skipUntil(ctx context.Context, radio hal.Radio, start time.Time) error {
	if start.IsZero() {
		return nil
	}
	info, samples := radio.Info(), make([]complex64, 4096)
	for count := 1; count > 0; {
		block, err := radio.Read(ctx, samples[:count])
		if err != nil {
			return fmt.Errorf("%s, before the start: %w", info.Name, err)
		}
		switch {
		case info.Timed:
			left := math.Round(unit.FromUTC(start).Sub(block.Time).Seconds()*float64(info.Rate)) - float64(block.Len)
			count = int(min(max(left, 0), float64(len(samples))))
		case time.Now().Before(start):
			count = len(samples)
		default:
			count = 0
		}
	}
	return nil
}

package node

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/firmware/internal/fabric/wire"
	"github.com/utdoa/utdoa/firmware/internal/lmu"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/monitor"
	"github.com/utdoa/utdoa/hal/replay/live"
)

// openRadios returns every channel of every radio, in order.
func openRadios(ctx context.Context, settings *config.Station, pulses hal.Pulses, log *slog.Logger) ([]hal.Radio, error) {
	var all []hal.Radio
	for i, radio := range settings.Radios {
		radio.Pulses, radio.Log = pulsesOf(pulses, i), log
		channels, err := hal.OpenRadios(ctx, radio)
		if err != nil {
			lmu.CloseAll(all)
			return nil, err
		}
		all = append(all, channels...)
	}
	return all, nil
}

// receiver is an LMU on radios that are open.
type receiver struct {
	*lmu.LMU
	devices []hal.Radio
	streams []*monitor.Monitor // of each
	failed  chan error         // is given why the radios have stopped
	stop    func()
}

func openReceiver(ctx context.Context, settings *config.Station, pulses hal.Pulses, log *slog.Logger) (*receiver, error) {
	radios, err := openRadios(ctx, settings, pulses, log)
	if err != nil {
		return nil, err
	}
	var clock hal.Clock = pulses
	if settings.Replays() {
		const replaySigmaNS = 10
		clock = live.Clock(radios[0], settings.Radios[0].Loop, cmp.Or(settings.Clock.SigmaNS, replaySigmaNS))
	}
	if len(radios) > wire.MaxRadios {
		lmu.CloseAll(radios)
		return nil, fmt.Errorf("the radios have %d channels, and the limit is %d", len(radios), wire.MaxRadios)
	}
	r := &receiver{devices: radios, failed: make(chan error, 1)}
	var inputs []lmu.Input
	for _, radio := range radios {
		stream := monitor.Wrap(radio)
		r.streams, inputs = append(r.streams, stream), append(inputs, lmu.Input{Radio: stream, Reach: settings.Reach})
	}
	if r.LMU, err = lmu.New(clock, inputs...); err != nil {
		lmu.CloseAll(radios)
		return nil, untimedCause(err, radios)
	}
	r.stop = background(func(ctx context.Context) { r.failed <- r.Run(ctx) })
	r.follow(settings.Cells, log)
	return r, nil
}

// untimedCause prefers a radio's own account of why it cannot be timed.
func untimedCause(err error, radios []hal.Radio) error {
	for _, radio := range radios {
		for _, fault := range hal.FaultsOf(radio) {
			if fault.Kind == hal.FaultUntimed {
				return fmt.Errorf("%s: %w", radio.Info().Name, fault)
			}
		}
	}
	return err
}

// follow has the LMU keep the timing of some cells, without waiting for it.
func (r *receiver) follow(cells []config.FollowedCell, log *slog.Logger) {
	var carriers []unit.Hertz
	for _, cell := range cells {
		carriers = append(carriers, cell.Carrier())
	}
	if err := r.Follow(carriers); err != nil {
		log.Warn("a cell cannot be followed", "cause", err)
	}
}

// lostTime returns the fault of a stream whose stamps have jumped without its driver's knowledge.
// Nothing mends that but opening the radio again, which sets its time.
func (r *receiver) lostTime() error {
	unfit := func(f hal.Fault) bool { return f.Unfit }
	for i, stream := range r.streams {
		if slices.ContainsFunc(hal.FaultsOf(r.devices[i]), unfit) { // the driver is at it
			continue
		}
		for _, fault := range stream.Faults() {
			if fault.Unfit && fault.Kind == hal.FaultStamp {
				return fmt.Errorf("%s: %s", stream.Info().Name, fault.Detail)
			}
		}
	}
	return nil
}

func (r *receiver) close() {
	r.stop()
	lmu.CloseAll(r.streams)
}

func (r *receiver) radios() (radios []fabric.RadioHealth) {
	// Many streams share the bins of two, which bounds the heartbeats' load on the link.
	most := min(wire.MaxBins, 2*wire.MaxBins/len(r.streams))
	for i, stream := range r.streams {
		info, stats := stream.Info(), stream.Stats()
		faults := slices.Concat(stream.Faults(), r.AntennaFaults(i), r.HopFaults(i))
		slices.SortStableFunc(faults, unfitFirst)
		radio := fabric.RadioHealth{
			Name: info.Name, Centre: info.Centres[0], Rate: info.Rate, Samples: stats.Samples, Dropped: stats.Dropped,
			LevelDB: stats.LevelDBFS, Faults: faults[:min(len(faults), wire.MaxFaults)],
		}
		spectrum := stream.Spectrum()
		if len(spectrum.DBFS) > 0 {
			radio.Centre = spectrum.Start + spectrum.Step*unit.Hertz(len(spectrum.DBFS)/2)
		}
		// Where bins must be joined, the strongest shows a carrier best.
		for bins := range slices.Chunk(spectrum.DBFS, max(1, (len(spectrum.DBFS)+most-1)/most)) {
			radio.SpectrumDB = append(radio.SpectrumDB, float32(slices.Max(bins)))
		}
		radios = append(radios, radio)
	}
	return radios
}

func unfitFirst(a, b hal.Fault) int {
	switch {
	case a.Unfit == b.Unfit:
		return 0
	case a.Unfit:
		return -1
	}
	return 1
}

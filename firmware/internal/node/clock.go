package node

import (
	"errors"
	"log/slog"

	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/gpsdo"
)

var errNoClock = errors.New("no GPSDO is set in [clock], so its samples cannot be timed")

// openClock returns nil if the settings have no GPSDO.
func openClock(settings *config.Station, log *slog.Logger) (pulses hal.Pulses, closeClock func(), err error) {
	switch {
	case settings.OnBoardGPSDO():
		return openOnBoardClocks(settings, log)
	case !settings.HasClock():
		return nil, func() {}, nil
	}
	clock, err := gpsdo.Open(settings.Clock, log)
	if err != nil {
		return nil, nil, err
	}
	return clock, func() { _ = clock.Close() }, nil
}

// resumeClock is openClock for the service, which hands a wired GPSDO's lock from each run to the next.
func resumeClock(settings *config.Station, log *slog.Logger) (pulses hal.Pulses, closeClock func(), err error) {
	if !settings.HasClock() {
		return openClock(settings, log)
	}
	resumed, port := *settings, settings.Clock.Port // a copy, since a reload compares the settings
	resumed.Clock.LockedAt = takeLock(port, log)
	clock, closeWired, err := openClock(&resumed, log)
	if err != nil {
		return nil, nil, err
	}
	return clock, func() {
		leaveLock(port, clock.Status(), log)
		closeWired()
	}, nil
}

// onBoardClocks are the GPSDOs inside a site's radios, one each. None runs until its radio is open.
type onBoardClocks struct {
	hal.Pulses // the first
	each       []*gpsdo.OnBoard
}

func openOnBoardClocks(settings *config.Station, log *slog.Logger) (hal.Pulses, func(), error) {
	clocks := &onBoardClocks{}
	for _, radio := range settings.Radios {
		clock, err := gpsdo.OpenOnBoard(settings.Clock, log.With("radio", radio.Arguments()))
		if err != nil {
			clocks.close()
			return nil, nil, err
		}
		clocks.each = append(clocks.each, clock)
	}
	clocks.Pulses = clocks.each[0]
	return clocks, clocks.close, nil
}

func (c *onBoardClocks) close() {
	for _, clock := range c.each {
		_ = clock.Close()
	}
}

// Status is the least certain of those that are usable, if any is. A radio whose own is not says so itself.
func (c *onBoardClocks) Status() hal.ClockStatus {
	worst := c.each[0].Status()
	for _, clock := range c.each[1:] {
		if status := clock.Status(); status.State.Usable() && (!worst.State.Usable() || status.SigmaNS > worst.SigmaNS) {
			worst = status
		}
	}
	return worst
}

// pulsesOf returns the clock that names the pulses of one of a site's radios.
func pulsesOf(site hal.Pulses, radio int) hal.Pulses {
	if clocks, onBoard := site.(*onBoardClocks); onBoard {
		return clocks.each[radio]
	}
	return site
}

// onBoardCount is how many GPSDOs the radios bring. A change of it needs a restart.
func onBoardCount(settings *config.Station) int {
	if settings.OnBoardGPSDO() {
		return len(settings.Radios)
	}
	return 0
}

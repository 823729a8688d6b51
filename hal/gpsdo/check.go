package gpsdo

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/utdoa/utdoa/hal"
)

// checkTime is long enough for a sound installation to lock.
const checkTime = 20 * time.Second

// Check follows the GPSDO until it locks, for 20 s at most, and returns what is
// wrong with the installation. Each error says how to mend it. The serial port
// must not be in use.
func Check(ctx context.Context, c Config) []error {
	if err := c.Validate(); err != nil {
		return []error{err}
	}
	return check(ctx, c.withDefaults(), c.devices())
}

func check(ctx context.Context, config Config, d devices) []error {
	// Try every device first, so that one run names all that are missing.
	var faults []error
	if line, err := d.port(); err != nil {
		faults = append(faults, err)
	} else {
		line.Close()
	}
	if source, err := d.pulses(); err != nil {
		faults = append(faults, err)
	} else {
		source.Close()
	}
	if _, err := d.locked(); err != nil {
		faults = append(faults, err)
	}
	if faults != nil {
		return faults
	}

	config.WarmUp = time.Second // the wait would show nothing of the installation
	clock := start(config, d, slog.New(slog.DiscardHandler))
	defer clock.Close()
	ctx, cancel := context.WithTimeout(ctx, checkTime)
	defer cancel()
	for clock.Status().State != hal.Locked && ctx.Err() == nil {
		time.Sleep(pulseWait)
	}
	status := clock.Status()
	if status.State != hal.Locked {
		return []error{fmt.Errorf("the clock is %v, not locked: %s%s", status.State, status.Reason, clock.advice())}
	}
	if err := hostDisagrees(status, time.Now()); err != nil {
		return []error{err}
	}
	return nil
}

// advice is for the reasons that come from the receiver, and so carry none.
func (c *Clock) advice() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch m := c.machine; {
	case m.unlocked:
		return "; let it warm up, then check the pin's wire and polarity"
	case m.latest.Reason != "" && m.reason == m.latest.Reason:
		return "; give the antenna open sky, let the receiver warm up and survey, and see what utdoa gnss shows"
	}
	return ""
}

// hostDisagrees compares a locked clock with the system's. Either may be wrong.
func hostDisagrees(status hal.ClockStatus, now time.Time) error {
	offset := hostError(now, status.Now)
	if status.State != hal.Locked || offset.Abs() <= hostSlack {
		return nil
	}
	return fmt.Errorf("the system clock is %+.1f s from the receiver's time: set it by NTP; if it is right, the receiver's messages are late or its date is wrong",
		offset.Seconds())
}

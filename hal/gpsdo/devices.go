package gpsdo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/utdoa/utdoa/hal/internal/pins"
	"github.com/utdoa/utdoa/hal/internal/port"
	"github.com/utdoa/utdoa/hal/internal/pps"
	"github.com/utdoa/utdoa/hal/internal/receiver"
)

const (
	reopenAfter = time.Second
	pulseWait   = 250 * time.Millisecond // so that Close is prompt
)

func (c Config) devices() devices {
	var lock gpio.PinIn
	return devices{
		port: func() (io.ReadCloser, error) {
			p, err := port.Open(c.line())
			if err == nil {
				_ = p.Flush() // old messages would only delay the count
			}
			return p, err
		},
		pulses: func() (pps.Source, error) {
			if c.PPS != "" {
				return pps.OpenKernel(c.PPS)
			}
			return pps.OpenPin(c.PPSPin)
		},
		locked: func() (locked bool, err error) {
			if c.LockPin == "" {
				return true, nil
			}
			pull := gpio.PullDown // a loose wire must read as unlocked
			if c.LockActiveLow {
				pull = gpio.PullUp
			}
			if lock == nil {
				lock, err = pins.Input(c.LockPin, pull, gpio.NoEdge)
			}
			return err == nil && bool(lock.Read()) != c.LockActiveLow, err
		},
	}
}

func retry(ctx context.Context, attempt func()) {
	for {
		attempt()
		select {
		case <-ctx.Done():
			return
		case <-time.After(reopenAfter):
		}
	}
}

// readMessages returns, with the cause, when the port fails or ctx ends.
func (c *Clock) readMessages(ctx context.Context, d devices) error {
	line, err := d.port()
	if err != nil {
		return err
	}
	defer line.Close()
	var quiet time.Duration // spent reading since a message last named a second
	warned := false
	decoder := receiver.NewDecoder(c.machine.config.After, func(s *receiver.Second) {
		now, newLeaps := time.Now(), false
		if s.Heard {
			quiet = 0
		}
		c.update(func(m *machine) {
			m.onSecond(s, now)
			newLeaps = m.newLeaps != 0 || m.certain && s.Usable() && !s.Leap && s.GPS.UTC().After(s.UTC)
		})
		if newLeaps && !warned {
			warned = true
			c.log.Warn("the receiver knows of a leap second that this build does not: update it before the next restart")
		}
	})
	buffer := make([]byte, 1024)
	for ctx.Err() == nil {
		began := time.Now()
		n, err := line.Read(buffer)
		if err != nil {
			return err
		}
		quiet += min(time.Since(began), time.Second) // a stall of this process is not the receiver's silence
		decoder.Feed(buffer[:n], time.Now())
		// Reopening also revives a USB adapter that has stalled.
		if quiet > startUp {
			return fmt.Errorf("%s: %w", c.machine.config.Port, decoder.Diagnose())
		}
	}
	return ctx.Err()
}

// readPulses returns, with the cause, when the PPS input fails or ctx ends.
func (c *Clock) readPulses(ctx context.Context, d devices) error {
	source, err := d.pulses()
	if err != nil {
		return err
	}
	defer source.Close()
	for ctx.Err() == nil {
		locked, pinErr := d.locked()
		c.update(func(m *machine) {
			m.pulseFault = ""
			m.onLockPin(locked, pinErr)
		})
		switch at, err := source.Wait(pulseWait); {
		case err == nil:
			c.onPulse(at)
		case !errors.Is(err, pps.ErrNoEdge):
			return err
		}
	}
	return ctx.Err()
}

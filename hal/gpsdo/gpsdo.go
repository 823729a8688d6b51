// Package gpsdo follows a GPS-disciplined oscillator through its serial port
// and its pulse per second. It numbers the pulses, and says how far they can be
// trusted. It sends the receiver nothing.
package gpsdo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"sync"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/internal/pps"
)

// stalePulse is the oldest edge that NextPulse returns: its caller has until the next to act.
const stalePulse = 300 * time.Millisecond

// Clock is a GPSDO. It is safe for concurrent use.
type Clock struct {
	log     *slog.Logger
	stop    context.CancelFunc
	closed  <-chan struct{}
	readers sync.WaitGroup

	mu      sync.Mutex
	machine *machine
	next    *edge
	news    news
}

var _ hal.Pulses = (*Clock)(nil)

// edge is a pulse to come. Its fields are set before it closes seen.
type edge struct {
	seen   chan struct{}
	at     time.Time
	second unit.GPSTime
	err    error
}

// devices opens a clock's inputs, again after each failure.
type devices struct {
	port   func() (io.ReadCloser, error)
	pulses func() (pps.Source, error)
	locked func() (bool, error)
}

// Open starts following a GPSDO. Only bad settings are an error: a device that
// is missing or goes away shows in Status, and is tried again every second.
func Open(c Config, log *slog.Logger) (*Clock, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	return start(c.withDefaults(), c.devices(), log), nil
}

func start(config Config, d devices, log *slog.Logger) *Clock {
	ctx, stop := context.WithCancel(context.Background())
	c := &Clock{
		log: log.With("gpsdo", config.Port), stop: stop, closed: ctx.Done(),
		machine: newMachine(config, time.Now()), next: &edge{seen: make(chan struct{})},
	}
	c.readers.Go(func() {
		retry(ctx, func() {
			err := c.readMessages(ctx, d)
			c.update(func(m *machine) { m.onPortFault(err) })
		})
	})
	c.readers.Go(func() {
		retry(ctx, func() {
			err := c.readPulses(ctx, d)
			c.update(func(m *machine) { m.pulseFault = err.Error() })
		})
	})
	return c
}

// Status tells how far the pulse can be trusted now. Now is zero until the pulses are numbered.
func (c *Clock) Status() hal.ClockStatus {
	if c.isClosed() {
		return hal.ClockStatus{State: hal.Failed, SigmaNS: unknownNS, Reason: "closed"}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.machine.status(time.Now())
}

// NextPulse waits for an edge, for 2.5 s at most, and returns the GPS second that it marks.
func (c *Clock) NextPulse(ctx context.Context) (unit.GPSTime, error) {
	c.mu.Lock()
	e := c.next
	c.mu.Unlock()
	select {
	case <-ctx.Done():
		return 0, ctx.Err()
	case <-c.closed:
		return 0, fs.ErrClosed
	case <-time.After(silence):
		return 0, fmt.Errorf("no pulse for %v: %s", silence, c.Status().Reason)
	case <-e.seen:
	}
	switch {
	case e.err != nil:
		return 0, e.err
	case time.Since(e.at) > stalePulse:
		return 0, errors.New("the pulse was noticed too late: the system is overloaded")
	}
	return e.second, nil
}

// Close releases the devices and ends a waiting NextPulse with fs.ErrClosed.
func (c *Clock) Close() error {
	c.stop()
	c.readers.Wait()
	return nil
}

func (c *Clock) isClosed() bool {
	select {
	case <-c.closed:
		return true
	default:
		return false
	}
}

// update changes the machine, and logs what that does to the clock.
func (c *Clock) update(change func(*machine)) {
	if c.isClosed() {
		return
	}
	c.mu.Lock()
	change(c.machine)
	now := time.Now()
	status := c.machine.status(now)
	news := c.news.note(status, now)
	c.mu.Unlock()
	if news {
		c.logStatus(status, now)
	}
}

func (c *Clock) logStatus(status hal.ClockStatus, now time.Time) {
	level := slog.LevelWarn
	if status.State == hal.Locked || status.State == hal.Acquiring {
		level = slog.LevelInfo
	}
	c.log.Log(context.Background(), level, "clock "+status.State.String(), "reason", status.Reason)
	if err := hostDisagrees(status, now); err != nil {
		c.log.Warn(err.Error())
	}
}

func (c *Clock) onPulse(at time.Time) {
	c.update(func(m *machine) {
		e := c.next
		e.at, e.err = at, m.onPulse(at)
		e.second = m.second
		close(e.seen)
		c.next = &edge{seen: make(chan struct{})}
	})
}

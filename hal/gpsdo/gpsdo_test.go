package gpsdo

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"log/slog"
	"math"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/gpio/gpioreg"
	"periph.io/x/conn/v3/gpio/gpiotest"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/internal/pins"
	"github.com/utdoa/utdoa/hal/internal/pps"
)

var quiet = slog.New(slog.DiscardHandler)

func init() { pins.LoadHost = func() error { return nil } }

// wires are a receiver's port and pulse, on a synctest bubble's time.
type wires struct {
	speak     func(unit.GPSTime) []byte
	unplugged atomic.Bool // the port
	noPulses  atomic.Bool
	stalled   atomic.Pointer[time.Time] // until when both inputs hang, as if the process did
}

// await sleeps until phase after a whole second, unless that is beyond the timeout.
func await(phase, timeout time.Duration) bool {
	wait := time.Until(time.Now().Add(-phase).Truncate(time.Second).Add(time.Second + phase))
	time.Sleep(min(wait, timeout))
	return wait <= timeout
}

func (w *wires) hang() {
	if until := w.stalled.Load(); until != nil {
		time.Sleep(time.Until(*until))
	}
}

func (w *wires) Read(b []byte) (int, error) {
	w.hang()
	switch {
	case w.unplugged.Load():
		return 0, errors.New("unplugged")
	case await(30*ms, 200*ms):
		return copy(b, w.speak(unit.FromUTC(time.Now().Truncate(time.Second)))), nil
	}
	return 0, nil
}

func (w *wires) Wait(timeout time.Duration) (time.Time, error) {
	w.hang()
	if await(0, timeout) && !w.noPulses.Load() {
		return time.Now(), nil
	}
	return time.Time{}, pps.ErrNoEdge
}

func (*wires) Close() error { return nil }

func (w *wires) devices() devices {
	return devices{
		port:   func() (io.ReadCloser, error) { return w, nil },
		pulses: func() (pps.Source, error) { return w, nil },
		locked: func() (bool, error) { return true, nil },
	}
}

func TestNamesPulsesThroughAReconnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := &wires{speak: nmea}
		clock := start(profile.withDefaults(), w.devices(), quiet)
		if _, err := clock.NextPulse(t.Context()); err == nil {
			t.Error("named a pulse while acquiring")
		}
		for _, want := range []hal.ClockState{hal.Locked, hal.Holdover, hal.Locked} {
			w.unplugged.Store(want == hal.Holdover)
			time.Sleep(15500 * ms)
			second, err := clock.NextPulse(t.Context())
			if status := clock.Status(); err != nil || second != unit.FromUTC(time.Now()) || status.State != want {
				t.Errorf("%v, %v, %+v; want %v", second, err, status, want)
			}
		}
		ended, cancel := context.WithCancel(t.Context())
		cancel()
		if _, err := clock.NextPulse(ended); !errors.Is(err, context.Canceled) {
			t.Error(err)
		}
		time.Sleep(100 * ms)
		clock.Close()
		if _, err := clock.NextPulse(t.Context()); !errors.Is(err, fs.ErrClosed) || clock.Status().State != hal.Failed {
			t.Errorf("after Close: %v, %+v", err, clock.Status())
		}
	})
}

func TestCheck(t *testing.T) {
	for want, speak := range map[string]func(unit.GPSTime) []byte{
		"":                       nmea,
		"system clock is +5.0 s": shifted(thunderbolt, -5*time.Second),
		"sends nothing":          silent,
		"baud rate":              func(unit.GPSTime) []byte { return []byte{0xf8, 0x80, 0x78} },
		"open sky":               void,
	} {
		synctest.Test(t, func(t *testing.T) {
			err := errors.Join(check(t.Context(), profile.withDefaults(), (&wires{speak: speak}).devices())...)
			if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
				t.Errorf("%v, want %q", err, want)
			}
		})
	}
}

func TestCheckNamesEveryMissingDevice(t *testing.T) {
	dir := t.TempDir()
	faults := Check(t.Context(), Config{Port: dir + "/tty", PPS: dir + "/pps", LockPin: "ABSENT"})
	if len(faults) != 3 || !strings.Contains(faults[0].Error(), "no such port") || !strings.Contains(faults[2].Error(), "ABSENT") {
		t.Error(faults)
	}
}

func TestLockPinPolarity(t *testing.T) {
	pin := &gpiotest.Pin{N: "LOCK"}
	if err := gpioreg.Register(pin); err != nil {
		t.Fatal(err)
	}
	defer func() { _ = gpioreg.Unregister(pin.N) }()
	for _, activeLow := range []bool{false, true} {
		read := Config{LockPin: pin.N, LockActiveLow: activeLow}.devices().locked
		loose, _ := read()
		pin.L = gpio.Level(!activeLow)
		if driven, err := read(); loose || !driven || err != nil {
			t.Errorf("active low %v: loose %v, driven %v, %v", activeLow, loose, driven, err)
		}
	}
}

func TestBadSettings(t *testing.T) {
	for _, c := range []Config{
		{PPS: "p"}, {Port: "t"}, {Port: "t", PPS: "p", PPSPin: "q"}, {Port: "t", PPS: "p", Baud: 7}, {Port: "t", PPS: "p", Parity: "mark"},
		{Port: "t", PPS: "p", SigmaNS: 400}, {Port: "t", PPS: "p", DriftPPB: math.NaN()},
	} {
		if _, err := Open(c, quiet); err == nil {
			t.Errorf("accepted %+v", c)
		}
	}
}

package soapy

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/gpsdo"
	"github.com/utdoa/utdoa/hal/soapy/soapytest"
)

// filterChain is a set-up whose stamps must be true at the antenna, with a loud neighbour 6 MHz off.
type filterChain struct {
	master   string // empty for UHD's choice, which it makes anew for two channels
	rate     unit.Hertz
	channels int
}

var filterChains = map[string]filterChain{
	"two half-bands":  {"master_clock_rate=52e6", 52e6 / 96, 1},
	"one half-band":   {"master_clock_rate=26e6", 26e6 / 50, 2},
	"no half-band":    {"master_clock_rate=13e6", 13e6 / 25, 1},
	"automatic clock": {"", 400e3, 2},
}

func (c filterChain) test(t *testing.T) {
	config := timedConfig()
	config.Device, config.Rate = soapytest.Device(c.master, "neighbour=6e6"), c.rate
	config.Channels = slices.Repeat(config.Channels, c.channels)
	ctx, radios := mustOpen(t, config)
	for _, radio := range radios {
		if info := radio.Info(); info.Delay < 5*time.Microsecond || info.Latency > 30*time.Millisecond {
			t.Errorf("%+v", info)
		}
		readTrue(ctx, t, radio, make([]complex64, 4096))
	}
}

func testOneDeviceTwice(t *testing.T) {
	found, err := Find("driver=utdoa_test")
	if want := []Found{{"B210", "30AD2C5"}, {"B210", "31F0B77"}}; err != nil || !slices.Equal(found, want) {
		t.Errorf("found %v, %v", found, err)
	}
	uplink := timedConfig()
	uplink.Device = "driver=utdoa_test,type=b200,master_clock_rate=26e6"
	ctx, radios := mustOpen(t, uplink)
	downlink := uplink
	downlink.Channels = []hal.ChannelConfig{{Centre: 947.4e6}}
	for _, downlink.Serial = range []string{"", "30AD2C5"} {
		if _, err := hal.OpenRadios(ctx, downlink); !errors.Is(err, errInUse) {
			t.Errorf("with the serial %q: %v", downlink.Serial, err)
		}
	}
	downlink.Serial = "31F0B77"
	mustOpen(t, downlink)
	readTrue(ctx, t, radios[0], make([]complex64, 100))
}

// testSlowLock would never end if the device were latched before the lock, and opened again for the drift.
func testSlowLock(t *testing.T) {
	config, log := timedConfig("lock=7"), &faultLog{}
	config.Log = log.logger()
	ctx, radios := mustOpen(t, config)
	readTrue(ctx, t, radios[0], make([]complex64, 100))
	if log.has(hal.FaultReference, "ppm") || log.has(hal.FaultPulse, "") {
		t.Errorf("it was latched too soon: %q", log.lines)
	}
}

// onePulse is a clock that is lost once a pulse has confirmed some samples.
type onePulse struct {
	hal.Pulses
	over <-chan struct{}
}

func (c onePulse) Status() hal.ClockStatus {
	status := c.Pulses.Status()
	select {
	case <-c.over:
		status.State = hal.Acquiring
	default:
	}
	return status
}

// testOverflowsDoNotStall wants the samples after an overflow although no further pulse confirms them.
func testOverflowsDoNotStall(t *testing.T) {
	config, over := timedConfig("fault=overflow,after=0.1,every=0.2"), make(chan struct{})
	config.Pulses = onePulse{config.Pulses, over}
	ctx, radios := mustOpen(t, config)
	dst := make([]complex64, 4096)
	block := readTrue(ctx, t, radios[0], dst)
	close(over)
	pulse := block.Time - block.Time%unit.GPSTime(time.Second) + unit.GPSTime(time.Second)
	gaps := 0
	for block.Time < pulse.Add(trustSpan-200*time.Millisecond) {
		if block = readTrue(ctx, t, radios[0], dst); block.Gap {
			gaps++
		}
	}
	if gaps < 3 {
		t.Errorf("only %d overflows", gaps)
	}
}

func onBoardConfig(t *testing.T, args string) hal.RadioConfig {
	clock, err := gpsdo.OpenOnBoard(gpsdo.Config{}, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = clock.Close() })
	config := timedConfig(args)
	config.Pulses, config.TimeSource = clock, "gpsdo"
	return config
}

func testOnBoardGPSDO(t *testing.T) {
	config := onBoardConfig(t, "gpsdo=warm")
	ctx, radios := mustOpen(t, config)
	readTrue(ctx, t, radios[0], make([]complex64, 100))
	if status := config.Pulses.Status(); !status.State.Usable() || status.SigmaNS < 50 || status.SigmaNS > 60 {
		t.Errorf("%+v", status)
	}
	if faults := hal.FaultsOf(radios[0]); len(faults) > 0 {
		t.Errorf("an ordinary start left %v", faults)
	}
}

// outage is a device's argument that names a file, and the fault that shows while that file exists.
type outage struct {
	argument string
	kind     hal.FaultKind
}

var outages = map[string]outage{
	"a real clock's lost pulse":   {"pulled", hal.FaultPulse},
	"a real clock's radio is out": {"unplugged", hal.FaultDevice},
}

// test has the clock and the driver both lose the time, and find it again. TestNetUSRP holds them to 10 s.
func (o outage) test(t *testing.T) {
	cause := filepath.Join(t.TempDir(), "cause")
	config := onBoardConfig(t, "gpsdo=warm,opening=2,lock=1,"+o.argument+"="+cause)
	ctx, radios := mustOpen(t, config)
	dst := make([]complex64, 4096)
	readTrue(ctx, t, radios[0], dst)
	if err := os.WriteFile(cause, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	awaitFault(ctx, t, radios[0], o.kind, "")
	for config.Pulses.Status().State.Usable() && ctx.Err() == nil {
		time.Sleep(pulsePoll)
	}
	if err := os.Remove(cause); err != nil {
		t.Fatal(err)
	}
	ended := time.Now()
	for block := (hal.Block{}); block.Time < unit.FromUTC(ended); {
		block = readTrue(ctx, t, radios[0], dst)
	}
	t.Logf("samples came %v after the cause's end", time.Since(ended).Round(100*time.Millisecond))
}

// testColdGPSDO has a fix, which is all that UHD's gps_locked tells.
func testColdGPSDO(t *testing.T) {
	ctx, radios := mustOpen(t, onBoardConfig(t, "gpsdo=cold"))
	awaitFault(ctx, t, radios[0], hal.FaultPulse, "warming up")
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	if block, err := radios[0].Read(ctx, make([]complex64, 1)); err == nil {
		t.Errorf("%+v was delivered", block)
	}
}

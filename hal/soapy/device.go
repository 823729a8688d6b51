package soapy

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/internal/usrp"
)

const (
	maxCentreError = unit.KHz
	maxGainErrorDB = 3
)

// device is an open SoapySDR device.
type device struct {
	lib    *library
	handle uintptr
	tuning

	sensors  []string
	external bool // its oscillator follows a reference
}

// tuning is what a device says of itself once it is set up.
type tuning struct {
	rate    unit.Hertz
	centres []unit.Hertz
	class   timingClass
	delay   time.Duration // of its filters; zero if not known
}

func (t tuning) equal(other tuning) bool {
	return t.rate == other.rate && t.class == other.class && t.delay == other.delay && slices.Equal(t.centres, other.centres)
}

func openDevice(lib *library, config hal.RadioConfig) (*device, error) {
	d := &device{lib: lib}
	if err := lib.try("opening it", func() { d.handle = lib.make(buffered(config.Device)) }); err != nil {
		return nil, fmt.Errorf("%w (utdoad selftest --radios lists those attached)", err)
	}
	if _, taken := inUse.LoadOrStore(d.handle, true); taken {
		lib.unmake(d.handle) // which only counts down
		return nil, errInUse
	}
	if err := d.setUp(config); err != nil {
		d.close()
		return nil, err
	}
	return d, nil
}

// buffered gives a B200 room for the host's pauses, unless its arguments choose.
func buffered(device string) string {
	args := usrp.ParseArgs(device)
	overUSB := args.IsB200() || args["driver"] == "uhd" && args["type"]+args["addr"]+args["resource"] == ""
	if !overUSB || args["num_recv_frames"] != "" {
		return device
	}
	return fmt.Sprintf("%s,num_recv_frames=%d", device, usrp.ReceiveFrames)
}

func (d *device) close() {
	inUse.Delete(d.handle) // first, since the next device may get its address
	d.lib.unmake(d.handle)
}

// setUp goes in the order that a USRP needs: sources, then rate. The time is set later still.
func (d *device) setUp(config hal.RadioConfig) (err error) {
	if d.class, err = d.classify(); err != nil {
		return err
	}
	if config.Pulses != nil && d.class.refusal != "" {
		return fmt.Errorf("it cannot be a timing source, because %s; it can still scan and record", d.class.refusal)
	}
	if err := d.listSensors(); err != nil {
		return err
	}
	if _, relayed := config.Pulses.(hal.OnBoardClock); relayed && !slices.Contains(d.sensors, rmcSensor) {
		return errors.New("its time source is gpsdo, but it reports no GPSDO on board")
	}
	d.external = config.ClockSource != "" && !strings.EqualFold(strings.TrimSpace(config.ClockSource), "internal")
	if err := d.choose("clock source", config.ClockSource, d.lib.clockSource); err != nil {
		return err
	}
	if err := d.choose("time source", config.TimeSource, d.lib.timeSource); err != nil {
		return err
	}
	if have := int(d.lib.numChannels(d.handle, receive)); have < len(config.Channels) {
		return fmt.Errorf("%d channels are wanted, and it has %d", len(config.Channels), have)
	}
	// Channels may share a tuner, so none is read back until all are set.
	for _, step := range []func(uintptr, hal.RadioConfig) error{d.tune, d.readBack} {
		for channel := range config.Channels {
			if err := step(uintptr(channel), config); err != nil {
				return fmt.Errorf("channel %d: %w", channel, err)
			}
		}
	}
	// Only now does UHD hold the master clock to the number of channels, or choose another.
	trial, err := d.openStream()
	if err != nil {
		return err
	}
	if trial.close(); d.class.b200 {
		return d.setFilters()
	}
	return nil
}

// setFilters narrows a B200's analogue filter to its rate, and works out the delay of all its filters.
func (d *device) setFilters() error {
	var master, bandwidth float64
	if err := d.lib.try("reading its master clock", func() { master = d.lib.masterClock(d.handle) }); err != nil {
		return err
	}
	wanted := float64(usrp.Bandwidth(unit.Hertz(master), d.rate))
	for channel := range uintptr(len(d.centres)) {
		err := d.lib.try("setting the bandwidth", func() { d.lib.setBandwidth(d.handle, receive, channel, wanted) })
		if err != nil {
			return err
		}
	}
	if err := d.lib.try("reading the bandwidth", func() { bandwidth = d.lib.bandwidth(d.handle, receive, 0) }); err != nil {
		return err
	}
	if !(master > 0 && bandwidth > 0) {
		return fmt.Errorf("its delay cannot be worked out from a master clock of %v and a bandwidth of %v",
			unit.Hertz(master), unit.Hertz(bandwidth))
	}
	d.delay = usrp.Delay(unit.Hertz(master), d.rate, unit.Hertz(bandwidth))
	return nil
}

// choose lists, sets and reads back, since a driver may ignore a setting without a word.
func (d *device) choose(what, name string, setting choice) error {
	if name == "" {
		return nil
	}
	var (
		list   **byte
		length uintptr
		got    *byte
	)
	if err := d.lib.try("listing each "+what, func() { list = setting.list(d.handle, &length) }); err != nil {
		return err
	}
	offered := d.lib.takeList(list, length)
	index := slices.IndexFunc(offered, func(offer string) bool { return strings.EqualFold(offer, strings.TrimSpace(name)) })
	if index < 0 {
		return fmt.Errorf("it has no %s %q, only %q", what, name, offered)
	}
	name = offered[index]
	if err := d.lib.try("setting the "+what, func() { setting.set(d.handle, name) }); err != nil {
		return err
	}
	if err := d.lib.try("reading the "+what, func() { got = setting.get(d.handle) }); err != nil {
		return err
	}
	if actual := d.lib.takeText(got); actual != name {
		return fmt.Errorf("its %s is %q after being set to %q", what, actual, name)
	}
	return nil
}

func (d *device) tune(channel uintptr, config hal.RadioConfig) error {
	l, want := d.lib, config.Channels[channel]
	for _, step := range []struct {
		doing string
		call  func()
	}{
		{"setting the sample rate", func() { l.setRate(d.handle, receive, channel, float64(config.Rate)) }},
		{"tuning", func() { l.setCentre(d.handle, receive, channel, float64(want.Centre), 0) }},
		{"turning automatic gain off", func() { l.setAutomaticGain(d.handle, receive, channel, false) }},
		{"setting the gain", func() { l.setGain(d.handle, receive, channel, want.GainDB) }},
	} {
		if err := l.try(step.doing, step.call); err != nil {
			return err
		}
	}
	return d.choose("antenna", want.Antenna, choice{
		list: func(device uintptr, length *uintptr) **byte { return l.listAntennas(device, receive, channel, length) },
		set:  func(device uintptr, name string) int32 { return l.setAntenna(device, receive, channel, name) },
		get:  func(device uintptr) *byte { return l.antenna(device, receive, channel) },
	})
}

// readBack keeps the true rate and centre, which may be rounded from those asked for.
func (d *device) readBack(channel uintptr, config hal.RadioConfig) error {
	var rate, centre, gain float64
	for value, get := range map[*float64]func(uintptr, int32, uintptr) float64{&rate: d.lib.rate, &centre: d.lib.centre, &gain: d.lib.gain} {
		if err := d.lib.try("reading its settings", func() { *value = get(d.handle, receive, channel) }); err != nil {
			return err
		}
	}
	want := config.Channels[channel]
	if !(math.Abs(rate/float64(config.Rate)-1) <= usrp.MaxRateError) || channel > 0 && unit.Hertz(rate) != d.rate {
		return fmt.Errorf("it samples at %v, not %v: choose a rate that divides its master clock (on a USRP, master_clock_rate)", unit.Hertz(rate), config.Rate)
	}
	if !(math.Abs(centre-float64(want.Centre)) <= float64(maxCentreError)) {
		return fmt.Errorf("it is tuned to %v, not %v: that is out of its range, or its channels share one tuner", unit.Hertz(centre), want.Centre)
	}
	if math.Abs(gain-want.GainDB) > maxGainErrorDB {
		config.Log.Warn("the radio has another gain", "radio", config.Device, "channel", channel, "asked_db", want.GainDB, "gain_db", gain)
	}
	d.rate, d.centres = unit.Hertz(rate), append(d.centres, unit.Hertz(centre))
	return nil
}

package soapy

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
)

// UHD's names.
const (
	referenceSensor = "ref_locked"
	ggaSensor       = "gps_gpgga"
	rmcSensor       = "gps_gprmc"
	servoSensor     = "gps_servo"
)

func (d *device) listSensors() error {
	var (
		list   **byte
		length uintptr
	)
	err := d.lib.try("listing its sensors", func() { list = d.lib.listSensors(d.handle, &length) })
	d.sensors = d.lib.takeList(list, length)
	return err
}

func (d *device) readSensor(name string) (string, error) {
	var value *byte
	err := d.lib.try("reading "+name, func() { value = d.lib.readSensor(d.handle, name) })
	return d.lib.takeText(value), err
}

// readTime gives the device's time now, or with atPulse that of the last pulse.
func (d *device) readTime(what string) (at unit.GPSTime, err error) {
	err = d.lib.try("reading its time", func() { at = unit.GPSTime(d.lib.time(d.handle, what)) })
	return at, err
}

var errUnlocked = hal.Fault{
	Kind: hal.FaultReference, Unfit: true, Detail: "it is not locked to its 10 MHz reference",
	Remedy: "Let the GPSDO warm up, and check the cable and the level of its 10 MHz output.",
}

// checkReference returns errUnlocked if the device says that it does not follow its reference.
// Without that sensor it shows only that the device still answers.
func (d *device) checkReference() error {
	if !d.external || !slices.Contains(d.sensors, referenceSensor) {
		_, err := d.readTime("")
		return err
	}
	locked, err := d.readSensor(referenceSensor)
	if err == nil && locked != "true" {
		return errUnlocked
	}
	return err
}

// relayGPSDO passes on what the device's own GPSDO says, until the returned function is called.
// A failed read is only skipped: the clock names a silence, and serve notices a device that has gone.
func (d *device) relayGPSDO(ctx context.Context, clock hal.OnBoardClock) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var relays sync.WaitGroup
	relays.Go(func() { d.relayPulses(ctx, clock) })
	relays.Go(func() { d.relayReports(ctx, clock) }) // apart, since UHD waits 200 ms for a missing sentence
	return func() {
		cancel()
		relays.Wait()
	}
}

// relayPulses dates each edge by the device's counter, so that a late poll does not move it.
func (d *device) relayPulses(ctx context.Context, clock hal.OnBoardClock) {
	last, _ := d.readTime(atPulse)
	for sleep(ctx, pulsePoll) == nil {
		latched, err := d.readTime(atPulse)
		if err != nil || latched == last {
			continue
		}
		before := time.Now()
		now, err := d.readTime("")
		age := now.Sub(latched)
		if prompt := time.Since(before) < pulsePoll/5; err == nil && prompt && age >= 0 && age < time.Second {
			last = latched
			clock.Pulse(before.Add(-age))
		}
	}
}

// relayReports sends each new sentence. UHD gives the latest again and again, and the first may be a second old.
func (d *device) relayReports(ctx context.Context, clock hal.OnBoardClock) {
	latest := map[string]string{}
	for sleep(ctx, pulsePoll) == nil {
		for _, sensor := range []string{servoSensor, ggaSensor, rmcSensor} {
			text, err := d.readSensor(sensor)
			earlier, known := latest[sensor]
			if err != nil || text == earlier {
				continue
			}
			if latest[sensor] = text; sensor == servoSensor {
				clock.Report(servoSentence(text))
			} else if known {
				clock.Report(text)
			}
		}
	}
}

// servoSentence puts a Jackson Labs servo trace as that maker's PJLTS sentence, which has the same figures.
// The trace holds the date, a count of pulses, the DAC, the offset from UTC in ns, the frequency's error,
// the satellites in view and tracked, the state of the lock, and the health.
func servoSentence(trace string) string {
	f := append(strings.Fields(trace), make([]string, 9)...) // a short trace leaves the state unknown
	count, offset, tracked, state, health := f[1], f[3], f[6], f[7], f[8]
	body := strings.Join([]string{"PJLTS", offset, offset, count, state, "", "", "", "", tracked, health}, ",")
	var sum byte
	for _, c := range []byte(body) {
		sum ^= c
	}
	return fmt.Sprintf("$%s*%02X", body, sum)
}

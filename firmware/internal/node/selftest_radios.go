package node

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/utdoa/utdoa/dsp/baseband"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/lmu"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/monitor"
)

// RadioLister returns a line for each attached radio that matches some arguments, with its serial.
type RadioLister func(device string) ([]string, error)

// Attached lists the radios that match some arguments.
func Attached(device string, list RadioLister) []Finding {
	var f findings
	radios, err := list(device)
	switch {
	case err != nil:
		f.add("attached", Failed, "%v", err)
	case len(radios) == 0:
		f.add("attached", Failed, "no radio answers to %s. Check its cable, its power and its driver's module, "+
			"and stop utdoad lmu, which hides it.", device)
	}
	for _, radio := range radios {
		f.add("attached", Sound, "%s", radio)
	}
	return f
}

// attached lists every radio of the kinds in the settings, whichever serials those name.
func (f *findings) attached(settings *config.Station, list RadioLister) {
	var kinds []string
	for _, radio := range settings.Radios {
		kind := slices.DeleteFunc(strings.Split(strings.ReplaceAll(radio.Device, " ", ""), ","), func(pair string) bool {
			key, _, _ := strings.Cut(pair, "=")
			return key != "driver" && key != "type" && key != "addr"
		})
		if device := strings.Join(kind, ","); radio.Driver == "soapy" && !slices.Contains(kinds, device) {
			kinds = append(kinds, device)
			*f = append(*f, Attached(device, list)...)
		}
	}
}

func (f *findings) radios(ctx context.Context, settings *config.Station, locked bool, log *slog.Logger) {
	var pulses hal.Pulses
	if locked {
		settings.Clock.WarmUp = time.Second // the wait would show nothing of the installation
		clock, closeClock, err := openClock(settings, log)
		if err != nil {
			f.add("clock", Failed, "%v", err)
			return
		}
		defer closeClock()
		pulses = clock
	}
	radios, err := openWhenLocked(ctx, settings, pulses, log)
	if err != nil {
		f.add("radio", Failed, "%v. Check its cable and its settings, and stop utdoad lmu, which holds it.",
			strings.TrimSuffix(err.Error(), "."))
		return
	}
	defer lmu.CloseAll(radios)
	for i := range onBoardCount(settings) {
		f.onBoardClock(settings.Radios[i].Arguments(), pulsesOf(pulses, i).Status())
	}
	each := make([]findings, len(radios))
	var channels sync.WaitGroup // a device's channels flow together
	for i, radio := range radios {
		channels.Go(func() { each[i].channel(ctx, radio, cellsWithin(settings, radio.Info())) })
	}
	channels.Wait()
	*f = append(*f, slices.Concat(each...)...)
}

func (f *findings) onBoardClock(radio string, status hal.ClockStatus) {
	if status.State == hal.Locked {
		f.add("clock", Sound, "%s: its GPSDO is locked", radio)
		return
	}
	f.add("clock", Failed, "%s: its GPSDO is %v: %s. Give its antenna open sky, and let it warm up.",
		radio, status.State, status.Reason)
}

// cellsWithin returns the carriers of the cells that a radio should hear.
func cellsWithin(settings *config.Station, info hal.RadioInfo) (carriers []unit.Hertz) {
	for _, cell := range settings.Cells {
		if len(info.Centres) > 0 && baseband.Covers(info.Rate, info.Centres[0], cell.Carrier()) {
			carriers = append(carriers, cell.Carrier())
		}
	}
	return carriers
}

// channel listens once, and once more for each further cell.
func (f *findings) channel(ctx context.Context, radio hal.Radio, cells []unit.Hertz) {
	if len(cells) == 0 {
		cells = []unit.Hertz{0}
	}
	var heard string
	var report monitor.Report
	var named []hal.FaultKind
	for _, carrier := range cells {
		report = monitor.Check(ctx, radio, monitor.CheckOptions{BCCH: carrier})
		for _, fault := range report.Faults {
			if fault.Unfit {
				f.add("radio", Failed, "%s: %v", report.Radio, fault)
			} else if fault.Kind == hal.FaultNoCell || !slices.Contains(named, fault.Kind) {
				f.add("radio", Warning, "%s: %v", report.Radio, fault)
			}
			named = append(named, fault.Kind)
		}
		if !report.Fit() {
			return
		}
		if cell := report.Cell; cell != nil {
			heard += fmt.Sprintf("; it hears BSIC %d, %+.2f ppm off", cell.BSIC, cell.ReferencePPM)
		}
	}
	if _, err := lmu.New(nil, lmu.Input{Radio: radio}); err != nil {
		f.add("radio", Failed, "%v", err)
		return
	}
	if delay := radio.Info().Delay; delay > 0 {
		heard += fmt.Sprintf("; a calculated delay of %d ns is taken off its stamps", delay)
	}
	f.add("radio", Sound, "%s: timed samples at %.0f dBFS%s", report.Radio, report.Stats.LevelDBFS, heard)
}

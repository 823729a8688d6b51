package node

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/utdoa/utdoa/dsp/baseband"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/dsp/vec"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/fabric/bus"
	"github.com/utdoa/utdoa/firmware/internal/lmu"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/board"
	"github.com/utdoa/utdoa/hal/gpsdo"
	"github.com/utdoa/utdoa/hal/monitor"
)

// Verdict is how a part of an installation stands.
type Verdict string

// The verdicts. With a warning, an LMU still serves.
const (
	Sound   Verdict = "ok"
	Warning Verdict = "warning"
	Failed  Verdict = "failed"
)

// Finding is what the self-test says of one part.
type Finding struct {
	Part    string  `json:"part"`
	Verdict Verdict `json:"verdict"`
	Detail  string  `json:"detail"` // what was seen and, unless all is well, how to mend it
}

type findings []Finding

func (f *findings) add(part string, verdict Verdict, format string, args ...any) {
	*f = append(*f, Finding{part, verdict, fmt.Sprintf(format, args...)})
}

// addAll adds some faults, or else the good news.
func (f *findings) addAll(part string, verdict Verdict, faults []error, sound string) {
	for _, fault := range faults {
		f.add(part, verdict, "%v", fault)
	}
	if len(faults) == 0 {
		f.add(part, Sound, "%s", sound)
	}
}

// SelfTest tries each part of an LMU's installation. The error is for settings that cannot be read at all.
func SelfTest(ctx context.Context, path string, log *slog.Logger) ([]Finding, error) {
	settings, err := config.LoadStation(path)
	if err != nil {
		return nil, err
	}
	var f findings
	f.add("settings", Sound, "%s", path)
	f.fabric(path, log)
	if settings.Devices != (board.Config{}) {
		f.addAll("devices", Warning, board.Check(settings.Devices), "all that are set respond")
	}
	locked := f.clock(ctx, settings)
	f.radios(ctx, settings, locked, log)
	return append(f, Kernels(vec.TimeKernels(time.Now))), ctx.Err()
}

// Kernels judges a run of the vector kernels.
func Kernels(timings []vec.Timing) Finding {
	if i := slices.IndexFunc(timings, func(t vec.Timing) bool { return !t.Agrees }); i >= 0 {
		return Finding{"kernels", Failed, timings[i].Kernel + " disagrees with its portable twin: undo any overclocking, check the power supply, or build with -tags purego"}
	}
	return Finding{"kernels", Sound, fmt.Sprintf("all %d agree with their portable twins", len(timings))}
}

func (f *findings) fabric(path string, log *slog.Logger) {
	settings, route, err := loadStation(path)
	if err != nil {
		f.add("credentials", Failed, "%v", err)
		return
	}
	if route.Credentials != nil {
		var faults []error
		for _, alarm := range expiryAlarms(settings.ID, expiry(route)) {
			faults = append(faults, errors.New(alarm.Detail+". "+alarm.Remedy))
		}
		if info, err := os.Stat(settings.Fabric.Credentials); err == nil && info.Mode()&0o007 != 0 {
			faults = append(faults, fmt.Errorf("every user may read the key in %s: chmod o-rwx it", settings.Fabric.Credentials))
		}
		f.addAll("credentials", Warning, faults, fmt.Sprintf("of %q, until %s", settings.ID, expiry(route).Format(time.DateOnly)))
	}
	for _, url := range route.URLs {
		if err := bus.NewLink(bus.Route{URLs: []string{url}, Credentials: route.Credentials}, log).Probe(); err != nil {
			f.add("fabric", Failed, "%s: %v. %s", url, err, fabricRemedy(err))
		} else {
			f.add("fabric", Sound, "%s admits this LMU", url)
		}
	}
}

func fabricRemedy(err error) string {
	for _, sign := range []string{"tls", "x509", "authorization", "secure", "certificate"} {
		if strings.Contains(strings.ToLower(err.Error()), sign) {
			return "Both ends need credentials from the same authority, not revoked, and a cluster needs the latest nats-users.conf."
		}
	}
	return "Check that the PDE or NATS server runs, that it listens on this address, and that no firewall is in between."
}

// clock reports whether there is a GPSDO that locks.
func (f *findings) clock(ctx context.Context, settings *config.Station) bool {
	switch {
	case settings.Replays():
		f.add("clock", Sound, "recordings stand in for it")
	case !settings.HasClock():
		f.add("clock", Failed, "%v: give its port and pps, or name a board's profile", errNoClock)
	default:
		faults := gpsdo.Check(ctx, settings.Clock)
		f.addAll("clock", Failed, faults, "the GPSDO is locked")
		return len(faults) == 0
	}
	return false
}

func (f *findings) radios(ctx context.Context, settings *config.Station, locked bool, log *slog.Logger) {
	var pulses hal.Pulses
	if locked {
		clock, closeClock, err := openClock(settings, log)
		if err != nil {
			f.add("clock", Failed, "%v", err)
			return
		}
		defer closeClock()
		pulses = awaitLock(ctx, clock, log)
	}
	radios, err := openRadios(ctx, settings, pulses, log)
	if err != nil {
		f.add("radio", Failed, "%v. Check its cable and its settings, and stop utdoad lmu, which holds it.", strings.TrimSuffix(err.Error(), "."))
		return
	}
	defer lmu.CloseAll(radios)
	reports := make([]monitor.Report, len(radios))
	var channels sync.WaitGroup // a device's channels flow together
	for i, radio := range radios {
		channels.Go(func() {
			reports[i] = monitor.Check(ctx, radio, monitor.CheckOptions{BCCH: cellWithin(settings, radio.Info())})
		})
	}
	channels.Wait()
	for i, report := range reports {
		f.radio(radios[i], report)
	}
}

// cellWithin returns the carrier of a cell that a radio should hear, or zero.
func cellWithin(settings *config.Station, info hal.RadioInfo) unit.Hertz {
	for _, cell := range settings.Cells {
		if len(info.Centres) > 0 && baseband.Covers(info.Rate, info.Centres[0], cell.Carrier()) {
			return cell.Carrier()
		}
	}
	return 0
}

func (f *findings) radio(radio hal.Radio, report monitor.Report) {
	for _, fault := range report.Faults {
		verdict := Warning
		if fault.Unfit {
			verdict = Failed
		}
		f.add("radio", verdict, "%s: %v", report.Radio, fault)
	}
	if !report.Fit() {
		return
	}
	if _, err := lmu.New(nil, lmu.Input{Radio: radio}); err != nil {
		f.add("radio", Failed, "%v", err)
		return
	}
	heard := ""
	if cell := report.Cell; cell != nil {
		heard = fmt.Sprintf("; it hears BSIC %d, %+.2f ppm off", cell.BSIC, cell.ReferencePPM)
	}
	f.add("radio", Sound, "%s: timed samples at %.0f dBFS%s", report.Radio, report.Stats.LevelDBFS, heard)
}

package node

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/utdoa/utdoa/dsp/vec"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/fabric/bus"
	"github.com/utdoa/utdoa/hal/board"
	"github.com/utdoa/utdoa/hal/gpsdo"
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

// SelfTest tries each part of an LMU's installation. The error is for settings that cannot be used at all.
// list gives the radios that are attached, of the kind that some device's arguments name.
func SelfTest(ctx context.Context, path string, list RadioLister, log *slog.Logger) ([]Finding, error) {
	var f findings
	settings, err := config.LoadStation(path)
	if err != nil {
		if settings != nil { // the mend may be a serial
			f.attached(settings, list)
		}
		for _, found := range f {
			err = fmt.Errorf("%w\nattached: %s", err, found.Detail)
		}
		return nil, err
	}
	f.add("settings", Sound, "%s", path)
	for _, warning := range settings.Warnings() {
		f.add("settings", Warning, "%s", warning)
	}
	f.fabric(path, log)
	if settings.Devices != (board.Config{}) {
		f.addAll("devices", Warning, board.Check(settings.Devices), "all that are set respond")
	}
	locked := f.clock(ctx, settings)
	f.attached(settings, list)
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

// clock reports whether there is a GPSDO that may time the radios.
func (f *findings) clock(ctx context.Context, settings *config.Station) bool {
	switch {
	case settings.Replays():
		f.add("clock", Sound, "recordings stand in for it")
	case settings.OnBoardGPSDO(): // it is judged once its radio is open
		return true
	case !settings.HasClock():
		f.add("clock", Failed, "%v: give its port and pps, or name a board's profile", errNoClock)
	default:
		faults := gpsdo.Check(ctx, settings.Clock)
		f.addAll("clock", Failed, faults, "the GPSDO is locked")
		return len(faults) == 0
	}
	return false
}

package gpsdo

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/utdoa/utdoa/hal/internal/port"
	"github.com/utdoa/utdoa/hal/internal/receiver"
)

// Config describes a GPSDO and its wiring. Port, and one of PPS and PPSPin, are needed.
type Config struct {
	Port   string // serial, best by its name in /dev/serial/by-id
	Baud   int    // 9600 if zero
	Parity string // none (if empty), odd or even

	PPS    string // a kernel device such as /dev/pps0
	PPSPin string // or a GPIO line

	LockPin       string // optional: a GPIO line that is high while the oscillator is locked
	LockActiveLow bool   // it is low instead

	SigmaNS    float64 // of the pulse while locked; 30 if zero
	DriftPPB   float64 // of the oscillator in holdover, which is ns per second; 1 if zero
	MaxSigmaNS float64 // the clock fails beyond this; 300 if zero

	// WarmUp is how long after its first fix an oscillator is taken to need to lock, if neither
	// its messages nor LockPin tell of that; 10 minutes if zero.
	WarmUp time.Duration

	After    time.Time // for week rollovers: a date known to be past; the build date if zero
	TrustUTC bool      // the receiver stores its leap-second count, so its NMEA is right from the start
}

func (c Config) line() port.Config { return port.Config{Path: c.Port, Baud: c.Baud, Parity: c.Parity} }

func (c Config) withDefaults() Config {
	c.SigmaNS, c.DriftPPB, c.MaxSigmaNS = cmp.Or(c.SigmaNS, 30), cmp.Or(c.DriftPPB, 1), cmp.Or(c.MaxSigmaNS, 300)
	c.WarmUp = cmp.Or(c.WarmUp, 10*time.Minute)
	if c.After.IsZero() {
		c.After = receiver.BuildDate()
	}
	return c
}

// Validate checks the settings without opening anything.
func (c Config) Validate() error {
	c = c.withDefaults()
	switch {
	case c.Port == "":
		return errors.New("the GPSDO needs a serial port")
	case (c.PPS == "") == (c.PPSPin == ""):
		return errors.New("the GPSDO needs either a kernel PPS device or a PPS pin")
	case c.WarmUp < 0:
		return fmt.Errorf("the GPSDO's warm-up of %v must be positive", c.WarmUp)
	case !(c.DriftPPB > 0) || math.IsInf(c.DriftPPB, 0):
		return fmt.Errorf("the GPSDO's drift of %g ppb must be positive and finite", c.DriftPPB)
	case !(c.SigmaNS > 0 && c.SigmaNS < c.MaxSigmaNS) || math.IsInf(c.MaxSigmaNS, 0):
		return fmt.Errorf("the GPSDO's sigma of %g ns must be positive and under a finite limit, which is %g ns", c.SigmaNS, c.MaxSigmaNS)
	}
	return c.line().Validate()
}

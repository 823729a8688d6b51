package hal

import (
	"fmt"
	"strings"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal/internal/usrp"
)

// Arguments returns Device, with Serial if there is one.
func (c RadioConfig) Arguments() string {
	if c.Serial == "" {
		return c.Device
	}
	return c.Device + ",serial=" + c.Serial
}

// Validate says what the device cannot do, where its arguments show its type. It opens nothing.
// The error continues a sentence about the radio.
func (c RadioConfig) Validate() error {
	args := usrp.ParseArgs(c.Device)
	master, err := args.MasterClock()
	switch {
	case err != nil:
		return fmt.Errorf("has the master_clock_rate %.40q, which is not a number such as 26e6", args["master_clock_rate"])
	case strings.ContainsAny(c.Serial, ",="):
		return fmt.Errorf("has the serial %.40q, which should be only the radio's own, such as 30AD2C5", c.Serial)
	case c.Serial != "" && args["serial"] != "" && args["serial"] != c.Serial:
		return fmt.Errorf("has the serial %.40q, and another in its device", c.Serial)
	case !args.IsB200():
		return nil
	}
	var centres []unit.Hertz
	for _, channel := range c.Channels {
		centres = append(centres, channel.Centre)
	}
	return usrp.Check(master, c.Rate, centres)
}

// MayShareDevice reports whether two radios' arguments can find the same device. The second would
// then retune the first.
func (c RadioConfig) MayShareDevice(other RadioConfig) bool {
	return !usrp.ParseArgs(c.Arguments()).Distinct(usrp.ParseArgs(other.Arguments()))
}

// FlatWidth is how much of the spectrum about a channel's centre passes the device's filters
// unharmed. It is the rate if they are not known.
func (c RadioConfig) FlatWidth() unit.Hertz {
	if usrp.ParseArgs(c.Device).IsB200() {
		return usrp.FlatShare * c.Rate
	}
	return c.Rate
}

// OnBoardGPSDO reports whether the device takes its pulse from a GPSDO inside it.
func (c RadioConfig) OnBoardGPSDO() bool {
	return strings.EqualFold(strings.TrimSpace(c.TimeSource), "gpsdo")
}

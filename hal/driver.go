package hal

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
)

// RadioConfig describes one device and the streams wanted from it.
type RadioConfig struct {
	Driver   string // a registered name, such as soapy or replay
	Rate     unit.Hertz
	Channels []ChannelConfig
	SwapIQ   bool         // mends a receiver whose spectrum is mirrored
	Log      *slog.Logger // nil means slog.Default()

	// For hardware.
	Device      string // the driver's own arguments, such as driver=uhd,type=b200
	Serial      string // picks one of the devices that match them
	ClockSource string // of the frequency reference; with Pulses the default is external, or gpsdo with that time
	TimeSource  string // of the pulse per second; with Pulses the default is external
	Pulses      Pulses // names the pulses that reach the device; nil leaves the streams untimed
	Hold        bool   // deliver no sample until a later pulse has confirmed its stamp

	// Loop repeats recordings with this period, at the present time. It is a
	// multiple of 480 ms, or zero to play them once with their own stamps.
	Loop time.Duration
}

// ChannelConfig describes one stream of a device. The first is the device's channel 0.
type ChannelConfig struct {
	Centre    unit.Hertz
	GainDB    float64
	Antenna   string // empty leaves the device's choice
	Recording string // the file that stands in for the antenna, or for one with each of its channels
}

// RadioDriver opens a device, and returns a Radio for each channel, in order.
// A multi-channel recording gives a Radio for each of its own.
// The device is released when all of them are closed. ctx limits only the opening.
type RadioDriver func(ctx context.Context, config RadioConfig) ([]Radio, error)

var (
	driversMu sync.Mutex
	drivers   = map[string]RadioDriver{}
)

// RegisterRadio makes a driver known. A driver's package calls it when imported,
// so a program carries only the drivers that it names. It panics on a second use of a name.
func RegisterRadio(name string, driver RadioDriver) {
	driversMu.Lock()
	defer driversMu.Unlock()
	if drivers[name] != nil {
		panic("hal: radio driver " + name + " is registered twice")
	}
	drivers[name] = driver
}

// RadioDrivers lists the registered names, sorted.
func RadioDrivers() []string {
	driversMu.Lock()
	defer driversMu.Unlock()
	return slices.Sorted(maps.Keys(drivers))
}

// OpenRadios opens a device with the driver that config names.
func OpenRadios(ctx context.Context, config RadioConfig) ([]Radio, error) {
	driversMu.Lock()
	driver := drivers[strings.ToLower(strings.TrimSpace(config.Driver))]
	driversMu.Unlock()
	if driver == nil {
		return nil, fmt.Errorf("%q is not a radio driver: this program has %s", config.Driver, strings.Join(RadioDrivers(), ", "))
	}
	if len(config.Channels) == 0 {
		return nil, fmt.Errorf("the %s radio has no channels", config.Driver)
	}
	if config.Log == nil {
		config.Log = slog.Default()
	}
	radios, err := driver(ctx, config)
	if config.SwapIQ {
		for i, radio := range radios {
			radios[i] = swapped{radio}
		}
	}
	return radios, err
}

// swapped exchanges a radio's I and Q.
type swapped struct{ Radio }

func (s swapped) Read(ctx context.Context, dst []complex64) (Block, error) {
	block, err := s.Radio.Read(ctx, dst)
	for i, x := range dst[:block.Len] {
		dst[i] = complex(imag(x), real(x))
	}
	return block, err
}

func (s swapped) Faults() []Fault { return FaultsOf(s.Radio) }

package soapy

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ebitengine/purego"
	"go.uber.org/goleak"

	"github.com/utdoa/utdoa/dsp/baseband"
	"github.com/utdoa/utdoa/dsp/downlink"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/radiotest"
	"github.com/utdoa/utdoa/hal/replay"
	"github.com/utdoa/utdoa/hal/soapy/soapytest"
)

const (
	testRate = 13 * unit.MHz / 48
	patience = time.Minute
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// TestThroughSoapySDR runs its cases at once, since they mostly wait for pulses.
func TestThroughSoapySDR(t *testing.T) {
	soapytest.Build(t)
	t.Setenv("UTDOA_TEST_RADIOS", "30AD2C5 31F0B77")
	t.Run("allocations", testAllocations)
	t.Run("refusals", testRefusals)
	cases := map[string]func(*testing.T){
		"two channels": testTwoChannels, "untimed": testUntimed, "scene": testScene, "acquiring clock": testAcquiringClock,
		"diversity": testDiversity, "one device twice": testOneDeviceTwice, "slow lock": testSlowLock,
		"overflows": testOverflowsDoNotStall, "on-board GPSDO": testOnBoardGPSDO, "cold GPSDO": testColdGPSDO,
	}
	for name, c := range filterChains {
		cases[name] = c.test
	}
	for name, c := range passingFaults {
		cases[name] = c.test
	}
	for name, c := range lastingFaults {
		cases[name] = c.test
	}
	var all sync.WaitGroup
	for name, test := range cases {
		all.Go(func() { t.Run(name, test) })
	}
	all.Wait()
}

func timedConfig(args ...string) hal.RadioConfig {
	args = append([]string{"master_clock_rate=26e6"}, args...)
	return hal.RadioConfig{
		Driver: "soapy", Device: soapytest.Device(args...), Rate: testRate, Pulses: radiotest.Clock{},
		Channels: []hal.ChannelConfig{{Centre: 902.4e6, GainDB: 30, Antenna: "rx2"}}, Log: slog.New(slog.DiscardHandler),
	}
}

func mustOpen(t *testing.T, config hal.RadioConfig) (context.Context, []hal.Radio) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	radios, err := hal.OpenRadios(ctx, config)
	if err != nil {
		t.Fatal(err)
	}
	for _, radio := range radios {
		t.Cleanup(func() {
			if err := radio.Close(); err != nil {
				t.Error(err)
			}
		})
	}
	return ctx, radios
}

// readTrue reads a block, and fails unless its first and last samples have their true times.
func readTrue(ctx context.Context, t *testing.T, radio hal.Radio, dst []complex64) hal.Block {
	t.Helper()
	block, err := radio.Read(ctx, dst)
	if err != nil {
		t.Fatalf("%v, with faults %v", err, hal.FaultsOf(radio))
	}
	for _, i := range []int{0, block.Len - 1} {
		if off := soapytest.Error(dst[i], block.Time.AddSamples(int64(i), radio.Info().Rate)); off.Abs() > 2 {
			t.Fatalf("sample %d of %+v is stamped %v off", i, block, off)
		}
	}
	return block
}

func testTwoChannels(t *testing.T) {
	config := timedConfig("key=x300,master_clock_rate=52e6") // it has a tuner for each
	config.Rate = 270833                                     // as a person would type it
	config.Channels = append(config.Channels, hal.ChannelConfig{Centre: 947.4e6, GainDB: 30})
	ctx, radios := mustOpen(t, config)
	dst := make([]complex64, 1000)
	for i, radio := range radios {
		if info := radio.Info(); !info.Timed || !info.Live || info.Rate != testRate {
			t.Errorf("%+v", info)
		}
		for range 300 {
			block := readTrue(ctx, t, radio, dst)
			if block.Centre != config.Channels[i].Centre || real(dst[0])*float32(1-2*i) < 0 {
				t.Fatalf("channel %d gave %+v, %v", i, block, dst[0])
			}
		}
		_ = radio.Close() // the other goes on
		if _, err := radio.Read(ctx, dst); !errors.Is(err, fs.ErrClosed) {
			t.Errorf("after Close: %v", err)
		}
	}
}

// testDiversity wants two channels on one centre to stay in step, through an overflow too.
func testDiversity(t *testing.T) {
	config := timedConfig("fault=overflow")
	config.Channels = append(config.Channels, config.Channels[0])
	ctx, radios := mustOpen(t, config)
	first, second := make([]complex64, 1000), make([]complex64, 1000)
	for gap := false; !gap; {
		block := readTrue(ctx, t, radios[0], first)
		// The first channel has these samples, so the second has them too.
		if twin := readTrue(ctx, t, radios[1], second[:block.Len]); twin != block || second[0] != -first[0] {
			t.Fatalf("%+v with %v, and %+v with %v", block, first[0], twin, second[0])
		}
		gap = block.Gap
	}
}

func testUntimed(t *testing.T) {
	config := timedConfig("key=HackRF,time=none,fault=overflow,after=2")
	config.Pulses = nil
	ctx, radios := mustOpen(t, config)
	radio, dst := radios[0], make([]complex64, 4096)
	if faults := hal.FaultsOf(radio); radio.Info().Timed || len(faults) != 1 || faults[0].Kind != hal.FaultUntimed {
		t.Errorf("%+v, %v", radio.Info(), faults)
	}
	for samples := int64(0); ; {
		block, err := radio.Read(ctx, dst)
		if err != nil {
			t.Fatal(err)
		}
		if step := block.Time.Sub(unit.GPSTime(0).AddSamples(samples, testRate)); block.Gap != (step > 2) || step < -2 {
			t.Fatalf("%+v after %d samples", block, samples)
		}
		if samples += int64(block.Len); block.Gap {
			return
		}
	}
}

// testScene hears a recorded cell through the device, with I and Q swapped and
// mended, and expects each burst at its time in the file plus whole loops.
func testScene(t *testing.T) {
	const loop = 480 * time.Millisecond
	path := filepath.Join(testenv.Shared(t, "scenes/downlink"), "lmu04-down.sigmf-meta")
	file, err := replay.Open(path, replay.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	config := timedConfig(soapytest.Play(t, loop, path), "swap=1")
	config.Rate, config.Channels[0].Centre, config.SwapIQ = file.Info().Rate, file.Info().Centres[0], true
	ctx, radios := mustOpen(t, config)
	want, got := syncBursts(ctx, file, loop), syncBursts(ctx, radios[0], 2*loop)
	if len(got) < 2 {
		t.Errorf("heard %v", got)
	}
	for frame, at := range got {
		if shift := at.Sub(want[frame]); want[frame] != 0 && (shift-shift.Round(loop)).Abs() > 10 {
			t.Errorf("frame %d is %v from its time", frame, shift-shift.Round(loop))
		}
	}
}

func syncBursts(ctx context.Context, radio hal.Radio, span time.Duration) map[gsm.FrameNumber]unit.GPSTime {
	info, heard := radio.Info(), map[gsm.FrameNumber]unit.GPSTime{}
	ring := baseband.NewRing(info.Rate, span)
	for left := int(span.Seconds() * float64(info.Rate)); left > 0; {
		block, err := radio.Read(ctx, ring.Space())
		if err != nil {
			break
		}
		ring.Commit(block.Len, block.Time, block.Centre, block.Gap)
		left -= block.Len
	}
	downlink.NewFollower(info.Centres[0]).Advance(ring, baseband.NewChanneliser(info.Rate), func(s downlink.Sync) { heard[s.Frame] = s.At })
	return heard
}

// acquiring is a clock without a time until locked is closed.
type acquiring struct {
	radiotest.Clock
	locked chan struct{}
}

func (a acquiring) NextPulse(ctx context.Context) (unit.GPSTime, error) {
	select {
	case <-a.locked:
		return a.Clock.NextPulse(ctx)
	default:
		return 0, errors.New("no satellites")
	}
}

func testAcquiringClock(t *testing.T) {
	config, clock := timedConfig(), acquiring{locked: make(chan struct{})}
	config.Pulses = clock
	ctx, radios := mustOpen(t, config)
	awaitFault(ctx, t, radios[0], hal.FaultPulse, "no satellites")
	close(clock.locked)
	readTrue(ctx, t, radios[0], make([]complex64, 100))
}

func testRefusals(t *testing.T) {
	second := func(c *hal.RadioConfig) { c.Channels = append(c.Channels, hal.ChannelConfig{Centre: 947.4e6}) }
	twin := func(c *hal.RadioConfig) { c.Channels = append(c.Channels, c.Channels[0]) }
	for _, c := range []struct {
		args   string
		change func(*hal.RadioConfig)
		want   string
	}{
		{"key=RTLSDR", nil, "cannot be a timing source, because its stamps are the host's count"},
		{"key=FT601,time=free", nil, "cannot latch its time"},
		{"key=other,time=none", nil, "does not stamp its samples"},
		{"absent=1", nil, "opening it: no such device"},
		{"fault=deaf", nil, `clock source is "internal" after being set to "external"`},
		{"", second, "a B210's channels share one tuner"},
		{"master_clock_rate=52e6", twin, "with two channels a B210 allows at most 30.72 MHz"},
		{"master_clock_rate=16e6", nil, "does not divide to: the nearest is 271186"},
		{"", func(c *hal.RadioConfig) { twin(c); twin(c) }, "has 3 channels, and a B210 has 2"},
		{"product=B200", twin, "2 channels are wanted, and it has 1"},
		{"", func(c *hal.RadioConfig) { c.TimeSource = "gpsdo" }, "no GPSDO is fitted"},
		// With key=b200 the arguments do not show the type, so only the device can refuse.
		{"key=b200,master_clock_rate=52e6", twin, "setting up the stream: the master clock is too fast"},
		{"key=b200", second, "channel 0: it is tuned to 947.4 MHz, not 902.4 MHz"},
		{"key=b200,master_clock_rate=16e6", nil, "it samples at 271.186 kHz"},
		{"", func(c *hal.RadioConfig) { c.TimeSource = "mimo" }, `no time source "mimo", only ["none" "internal" `},
		{"", func(c *hal.RadioConfig) { c.Channels[0].Antenna = "LNAW" }, `no antenna "LNAW"`},
		{"", func(c *hal.RadioConfig) { c.Channels[0].Centre = 9e9 }, "tuning: the tuner does not lock"},
		{"", func(c *hal.RadioConfig) { c.Channels[0].Centre = 0 }, "not a centre frequency"},
		{"", func(c *hal.RadioConfig) { c.Rate = 1.08 }, "sample rate of 1 Hz"},
		{"", func(c *hal.RadioConfig) { c.Device = "uhd" }, "must name its driver"},
	} {
		config := timedConfig(c.args)
		if c.change != nil {
			c.change(&config)
		}
		if _, err := hal.OpenRadios(t.Context(), config); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

// testAllocations covers the call into C and the queue as well, since it counts every goroutine's.
func testAllocations(t *testing.T) {
	config := timedConfig()
	config.Pulses = nil // the pulse check allocates, away from the samples
	ctx, radios := mustOpen(t, config)
	dst := make([]complex64, readSamples)
	read := func() {
		if _, err := radios[0].Read(ctx, dst); err != nil {
			t.Fatal(err)
		}
	}
	if allocations := testing.AllocsPerRun(40, read); allocations != 0 {
		t.Errorf("%v allocations a block", allocations)
	}
}

func TestMissingLibrary(t *testing.T) {
	if _, err := bind("libSoapySDR.so.absent"); err == nil || !strings.Contains(err.Error(), "install it") {
		t.Error(err)
	}
}

// BenchmarkRead compares the driver's call into C with the same through reflection. Both time out at once.
func BenchmarkRead(b *testing.B) {
	soapytest.Build(b)
	lib, err := loadLibrary()
	if err != nil {
		b.Fatal(err)
	}
	d, err := openDevice(lib, timedConfig())
	if err != nil {
		b.Fatal(err)
	}
	defer d.close()
	s, err := d.openStream()
	if err != nil {
		b.Fatal(err)
	}
	defer s.close()
	if err := s.start(int64(time.Hour)); err != nil {
		b.Fatal(err)
	}
	s.arguments[len(s.arguments)-1] = 0
	b.Run("direct", func(b *testing.B) {
		for b.Loop() {
			_, _, _ = s.read()
		}
	})
	var read func(_, _, _, _, _, _, _ uintptr) int32
	purego.RegisterFunc(&read, lib.readStream)
	b.Run("reflected", func(b *testing.B) {
		for a := s.arguments; b.Loop(); {
			read(a[0], a[1], a[2], a[3], a[4], a[5], a[6])
		}
	})
}

// Package soapytest builds a SoapySDR device for tests. It runs on the host's
// clock, so radiotest.Clock names its pulses.
//
// By default it is a B210 as the sources of UHD 4.3 have it. Its channels share a tuner, and
// halve the fastest master clock. It stamps after its filters, starts on its own oscillator, locks
// slowly, and overflows if it is not read. It takes these arguments:
//
//	key=NAME             another driver key than b200: a radio with none of those traits
//	product=B200         one channel
//	serial=TEXT          without it, the first in $UTDOA_TEST_RADIOS, which has spaces between them
//	master_clock_rate=HZ sample rates are divided from this; UHD's choice by default
//	num_recv_frames=N    transfers of 2,040 samples that it buffers; 16 by default
//	opening=SECONDS      that it takes to open
//	lock=SECONDS         that it takes to lock to a reference; 0.2 by default
//	gpsdo=warm|cold      a GPSDO on board; a cold one has a fix, but its oscillator has not locked
//	time=free|none       a time that no pulse latches, or no time at all
//	ppm=N                the error of its reference
//	neighbour=HZ         a signal this far off, which saturates it unless it is filtered out
//	swap=1, dc=N, boost=N  I and Q exchanged, an offset, and a gain that may clip
//	absent=1             it cannot be opened
//	unplugged=PATH       it is gone while this file exists
//	fault=NAME           one of those below
//	after=SECONDS        of streaming before a passing fault; 1.2 by default
//	every=SECONDS        after which that strikes again
//
// Passing faults: overflow; lose (100 samples, shown by the stamps); uncounted (100
// samples, with stamps that count samples); jump (50 µs); absurd (one stamp); nan; reset
// (of the time to zero); stall; unplug, and unlock (from the reference), for a second.
// Lasting faults: stale (old buffers at each start); nopulse; noreference; late (the
// time is loaded a pulse late); deaf (to its clock source); onetuner.
package soapytest

import (
	_ "embed"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal/replay"
)

//go:embed testdata/device.cpp
var source string

// Build compiles the device, and sets SOAPY_SDR_PLUGIN_PATH so that this process
// and its children find it. It needs g++ and libsoapysdr-dev; CXX names another compiler.
func Build(tb testing.TB) {
	tb.Helper()
	compiler := os.Getenv("CXX")
	if compiler == "" {
		compiler = testenv.Tool(tb, "g++")
	}
	folder := tb.TempDir()
	build := exec.CommandContext(tb.Context(), compiler, "-std=c++17", "-O1", "-shared", "-fPIC",
		"-o", filepath.Join(folder, "libutdoaTest.so"), "-x", "c++", "-", "-lSoapySDR")
	build.Stdin = strings.NewReader(source)
	if output, err := build.CombinedOutput(); err != nil {
		if strings.Contains(string(output), "fatal error: SoapySDR/Device.hpp") {
			testenv.Missing(tb, "libsoapysdr-dev")
		}
		tb.Fatalf("%v: %s", err, output)
	}
	tb.Setenv("SOAPY_SDR_PLUGIN_PATH", folder)
}

var serial atomic.Int64

// Device returns the hal.RadioConfig.Device of a new device with these arguments.
func Device(args ...string) string {
	device := strings.Join(append([]string{fmt.Sprintf("driver=utdoa_test,serial=%d", serial.Add(1))}, args...), ",")
	if !strings.Contains(device, ",key=") {
		device += ",type=b200"
	}
	return device
}

// Play returns the arguments that put an unbroken recording on each channel. The
// sample recorded at t is heard at every t + k·loop, as with the replay driver.
// The device must be opened at the recordings' rate.
func Play(tb testing.TB, loop time.Duration, recordings ...string) string {
	tb.Helper()
	args := fmt.Sprintf("loop=%d", loop)
	for channel, path := range recordings {
		raw := filepath.Join(tb.TempDir(), "samples.cf32")
		start, err := convert(tb, raw, path)
		if err != nil {
			tb.Fatal(err)
		}
		args += fmt.Sprintf(",file%d=%s,start%d=%d", channel, raw, channel, int64(start))
	}
	return args
}

func convert(tb testing.TB, to, from string) (start unit.GPSTime, err error) {
	radio, err := replay.Open(from, replay.Options{})
	if err != nil {
		return 0, err
	}
	defer radio.Close()
	samples := make([]complex64, radio.Samples())
	if block, err := radio.Read(tb.Context(), samples); err != nil {
		return 0, err
	} else if block.Len < len(samples) {
		return 0, fmt.Errorf("%s has more than one capture", from)
	}
	raw, err := binary.Append(nil, binary.NativeEndian, samples)
	return radio.Info().Start, errors.Join(err, os.WriteFile(to, raw, 0o600))
}

// Error returns how far a stamp is from the true time of its sample at the antenna. On a channel
// without a recording, each sample spells that time, modulo nearly five hours.
func Error(sample complex64, stamp unit.GPSTime) time.Duration {
	const bits = 22
	digit := func(x float32) int64 { return int64(math.Abs(float64(x)) * (2 << bits)) }
	spelled := digit(imag(sample))<<bits | digit(real(sample))
	return time.Duration((int64(stamp) - spelled) << (64 - 2*bits) >> (64 - 2*bits))
}

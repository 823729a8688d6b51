// Package usrp holds what the sources of UHD 4.3 and of its FPGA image say of Ettus's B200 and B210.
// Nothing in it was measured on a radio.
package usrp

import (
	"fmt"
	"math"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
)

// The AD9361's limits. Two channels share its data port, which halves the fastest clock.
const (
	minMasterClock, maxMasterClock = 220 * unit.KHz, 61_440 * unit.KHz
	maxChannels                    = 2
)

const (
	// FlatShare is how much of the sample rate the last half-band filter passes (hb47.coe).
	FlatShare = 0.83

	// MaxRateError is how far a device's rate may be from the one asked for, as a share. Assumed: it
	// admits a rate typed to six digits, and no neighbouring divisor.
	MaxRateError = 1e-4

	// ReceiveFrames replaces UHD's 16 USB transfers of 2,040 samples, which last 15 ms at 2.17 MS/s.
	// These last 240 ms, in 2 MB of the 16 MB that Linux allows all USB transfers.
	ReceiveFrames = 256
)

// Check says why a B200 or B210 cannot give these streams. A master clock of zero is UHD's choice.
func Check(master, rate unit.Hertz, centres []unit.Hertz) error {
	channels := max(len(centres), 1)
	fastest := maxMasterClock / unit.Hertz(channels)
	switch {
	case channels > maxChannels:
		return fmt.Errorf("has %d channels, and a B210 has %d", channels, maxChannels)
	case channels == 2 && centres[0] != centres[1]:
		return fmt.Errorf("has channels on %v and %v, but a B210's channels share one tuner: use a second radio",
			centres[0], centres[1])
	case channels == 2 && master > fastest:
		return fmt.Errorf("has a master_clock_rate of %v, and with two channels a B210 allows at most %v: use 26e6",
			master, fastest)
	case master != 0 && !(master >= minMasterClock && master <= fastest):
		return fmt.Errorf("has a master_clock_rate of %v, which is outside %v to %v: write it in hertz, such as 26e6",
			master, minMasterClock, fastest)
	case rate > fastest:
		return fmt.Errorf("has a rate of %v, and its channels allow at most %v", rate, fastest)
	case master == 0:
		return nil
	}
	if got := master / unit.Hertz(decimation(master, rate)); math.Abs(float64(got/rate)-1) > MaxRateError {
		return fmt.Errorf("has a rate of %v, which its master_clock_rate of %v does not divide to: the nearest is %.0f",
			rate, master, float64(got))
	}
	return nil
}

// decimation is the nearest that the FPGA has: the CIC filter's is at most 128 (rx_dsp_core_3000.cpp).
func decimation(master, rate unit.Hertz) int {
	ratio, step := min(float64(master/rate), 512), 1.0
	for ratio > 128*step {
		step *= 2
	}
	return max(int(math.Round(ratio/step)*step), 1)
}

// Bandwidth is the analogue filter's for a rate. Left wide open, it lets a loud neighbour saturate the converter
// unseen. Assumed: any narrower, and its group delay would vary by over 15 ns across the carriers.
func Bandwidth(master, rate unit.Hertz) unit.Hertz { return min(1.5*rate, master) }

// Delay is the group delay from the antenna port to the stamp, which the FPGA takes after its decimators.
// It leaves out the fixed pipelines, of some tens of ticks, which radios with one master clock share.
func Delay(master, rate, bandwidth unit.Hertz) time.Duration {
	ticks := converterTicks(master) + fpgaTicks(decimation(master, rate))
	seconds := ticks/float64(master) + analogueSeconds(min(bandwidth, master))
	return time.Duration(math.Round(seconds * 1e9))
}

// analogueSeconds is the delay at the centre of a third-order Butterworth filter with its corner
// at 1.4 times half the bandwidth, and of one pole at 2.5 times.
func analogueSeconds(bandwidth unit.Hertz) float64 {
	return (2/1.4 + 1/2.5) / (math.Pi * float64(bandwidth))
}

// converterTicks is the delay of the AD9361's decimators (_setup_rates in ad9361_device.cpp).
// A symmetric filter delays by half its length less one, at its input's rate.
func converterTicks(master unit.Hertz) float64 {
	const fir, hb1, hb2, hb3, dec3 = 63.0, 7.0, 3.0, 2.0, 8.0 // in input samples
	switch {
	case master > 58*unit.MHz:
		return fir/2 + hb1/4 + hb3/8
	case master >= 41*unit.MHz:
		return fir/2 + hb1/4 + dec3/12
	case master > 20*unit.MHz && master < 23*unit.MHz:
		return fir/2 + hb1/4 + hb2/8 + dec3/24
	case master >= 660*unit.KHz:
		return fir/2 + hb1/4 + hb2/8 + hb3/16
	}
	return fir/4 + hb1/8 + hb2/16 + hb3/32
}

// fpgaTicks is the delay of a CIC filter and of the half-bands that follow it, one for each
// factor of two up to two (ddc_chain.v).
func fpgaTicks(decimation int) float64 {
	const halfBand = 23 // input samples: it has 47 taps
	cic, halfBands := decimation, 0
	for stage := 0; stage < 2 && cic%2 == 0; stage++ {
		cic /= 2
		halfBands += halfBand * cic
	}
	// Four stages delay by 2(R-1), their combs' registers by 5R, and the integrators' by 4.
	// Without decimation the output register misses a strobe (cic_decim.v).
	return float64(max(7*cic+2, 10) + halfBands)
}

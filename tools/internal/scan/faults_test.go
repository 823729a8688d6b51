package scan

import (
	"encoding/binary"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal/replay"
)

func tunedTo(centre, rate unit.Hertz) Options {
	return Options{Options: replay.Options{Rate: rate, Centre: centre}}
}

// checkSwap swaps I and Q of a sound recording, and wants that named, and undone by the option.
func checkSwap(t *testing.T, x []complex64, opts Options, arfcn gsm.ARFCN) {
	t.Helper()
	sound := write(t, "sound.cf32", x)
	for i, sample := range x {
		x[i] = complex(imag(sample), real(sample))
	}
	swapped := write(t, "swapped.cf32", x)
	got, err := File(t.Context(), swapped, opts)
	if !errors.Is(err, ErrNoCell) || !strings.Contains(err.Error(), "are swapped") {
		t.Errorf("channel %d, swapped: %v, %v", arfcn, got, err)
	}
	opts.SwapIQ = true
	if got, err := File(t.Context(), swapped, opts); err != nil || len(got.Cells) != 1 || *got.Cells[0].ARFCN != arfcn {
		t.Errorf("channel %d, swapped back: %v, %v", arfcn, got, err)
	}
	if got, err := File(t.Context(), sound, opts); err == nil || !strings.Contains(err.Error(), "were not swapped") {
		t.Errorf("channel %d, swapped for nothing: %v, %v", arfcn, got, err)
	}
}

func TestASwapOfIAndQIsNamed(t *testing.T) {
	const rate = 1e6
	for step := -2; step <= 2; step++ { // at the top, the image lies beyond the band
		x := make([]complex64, 60000)
		addCell(x, rate, 29, 200e3*float64(step), 0.3, 6000.4)
		checkSwap(t, x, tunedTo(947.4e6, rate), gsm.ARFCN(62+step))
	}
	x := make([]complex64, 30000)
	addCell(x, 500e3, 29, -200e3, 0.3, 3000)
	_, err := File(t.Context(), write(t, "edge.cf32", x), tunedTo(0, 500e3))
	if err != nil && strings.Contains(err.Error(), "swapped") {
		t.Errorf("a cell beyond the band's edge: %v", err)
	}
}

func TestASwapOfALiveCellIsNamed(t *testing.T) {
	raw, err := os.ReadFile(testenv.Shared(t, "data/gsm-downlink/GSMSP_20070204_robert_dbsrx_953.6MHz_128.cfile"))
	if err != nil {
		t.Fatal(err)
	}
	x := make([]complex64, len(raw)/8)
	if _, err := binary.Decode(raw, binary.LittleEndian, x); err != nil {
		t.Fatal(err)
	}
	checkSwap(t, x, tunedTo(953.6e6, 500e3), 93)
}

// scanOffClock scans a cell on the tuned channel, by a radio whose sampler and tuner are so many ppm fast.
func scanOffClock(t *testing.T, centre unit.Hertz, sampler, tuner float64, samples int) *Result {
	t.Helper()
	const rate = 1e6
	random := rand.New(rand.NewPCG(3, 3))
	x := make([]complex64, samples)
	for i := range x {
		x[i] = 0.02 * complex(float32(random.NormFloat64()), float32(random.NormFloat64()))
	}
	addCell(x, unit.Hertz(rate*(1+sampler*ppm)), 29, -float64(centre)*tuner*ppm, 0.3, 6000)
	got, err := File(t.Context(), write(t, "dongle.cf32", x), tunedTo(centre, rate))
	if err != nil || len(got.Cells) != 1 {
		t.Fatal(sampler, got, err)
	}
	return got
}

func TestTheClockIsMeasuredAndNoWrongChannelNamed(t *testing.T) {
	for centre, arfcn := range map[unit.Hertz]gsm.ARFCN{947.4e6: 62, 1842.4e6: 698} {
		for _, off := range []float64{-150, -100, -80, -54, 0, 30, 80, 100, 108} {
			got := scanOffClock(t, centre, off, off, 60000)
			c := got.Cells[0]
			if c.ARFCN == nil || *c.ARFCN != arfcn || math.Abs(*got.ClockPPM-off) > 0.3 || got.Warnings != nil {
				t.Errorf("%g ppm at %v: %v%q", off, centre, got, got.Warnings)
			}
			got = scanOffClock(t, centre, off, off, 20000) // one burst, and so no spacing
			c = got.Cells[0]
			right := c.ARFCN != nil && *c.ARFCN == arfcn
			wrong := c.ARFCN != nil && !right
			if wrong && math.Abs(off*ppm) <= usualError || !right && got.Warnings == nil {
				t.Errorf("%g ppm at %v, one burst: %v%q", off, centre, got, got.Warnings)
			}
		}
	}
	for sampler, warning := range map[float64]string{80: "fit no one channel", 400: "the rate may be 100040"} {
		got := scanOffClock(t, 1842.4e6, sampler, 0, 110000)
		if got.Cells[0].ARFCN != nil || !strings.Contains(strings.Join(got.Warnings, ""), warning) {
			t.Errorf("only the sampler %g ppm off: %v%q", sampler, got, got.Warnings)
		}
	}
	if got := scanOffClock(t, 0, 80, 0, 110000); math.Abs(*got.ClockPPM-80) > 2 {
		t.Errorf("with no tuning: %v", got)
	}
}

package scan

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/downlink"
	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal/replay"
	"github.com/utdoa/utdoa/hal/textfile"
	"github.com/utdoa/utdoa/tools/internal/sim"
)

type wantCell struct {
	offsetHz float64
	bsic     gsm.BSIC
	sync     map[gsm.FrameNumber]float64
}

func check(t *testing.T, path string, rate unit.Hertz, want ...wantCell) {
	t.Helper()
	got, err := File(t.Context(), path, Options{Options: replay.Options{Rate: rate}})
	if len(want) == 0 && errors.Is(err, ErrNoCell) {
		return
	}
	if err != nil || len(got.Cells) != len(want) {
		t.Fatalf("%s: want %v, got %v\n%v", path, want, err, got)
	}
	for i, c := range got.Cells {
		ok := c.BSIC == want[i].bsic && math.Abs(c.OffsetHz-want[i].offsetHz) < 150 && len(c.Sync) == len(want[i].sync)
		for _, burst := range c.Sync {
			ok = ok && math.Abs(burst.Sample-want[i].sync[burst.FrameNumber]) < 0.3e-6*got.RateHz
		}
		if !ok {
			t.Errorf("%s: got %+v, want %+v", path, c, want[i])
		}
	}
}

func TestLiveCells(t *testing.T) {
	type sync = map[gsm.FrameNumber]float64
	file := func(end string) string {
		return testenv.Shared(t, "data/gsm-downlink/GSMSP_20070204_robert_dbsrx_"+end+".cfile")
	}
	check(t, file("953.6MHz_128"), 500e3, wantCell{8700, 56, sync{857096: 832.35, 857107: 26216.69, 857117: 49293.45, 857127: 72370.15}})
	check(t, file("941.0MHz_128"), 500e3, wantCell{8485, 32, sync{674996: 9187.12, 675006: 32263.83, 675016: 55340.54, 675026: 78417.26}})
	check(t, file("941MHz_16"), 4e6,
		wantCell{-1591680, 33, sync{112425: 32233.50}}, wantCell{-1191615, 38, sync{614683: 67453.35}}, wantCell{8390, 32, sync{614683: 67454.02}})
	check(t, file("937MHz_16"), 4e6)
	check(t, testenv.Shared(t, "scenes/downlink/lmu04.sigmf-meta"), 0)
}

// checkScene holds each burst of a scene's downlink to the true frames.
func checkScene(t *testing.T, dir string, minBursts int) {
	t.Helper()
	truth, err := sim.ReadTruth(dir)
	files, _ := filepath.Glob(filepath.Join(dir, "*down.sigmf-meta"))
	if err != nil || len(files) != 1 {
		t.Fatal(files, err)
	}
	got, err := File(t.Context(), files[0], Options{})
	if err != nil || len(got.Cells) != 1 || got.Cells[0].Bursts < minBursts || got.Cells[0].ARFCN == nil {
		t.Fatal(got, err)
	}
	for _, burst := range got.Cells[0].Sync {
		at, err := textfile.ParseTime(burst.Time)
		frames := int64(burst.FrameNumber.Add(-int64(truth.FrameNumber)))
		if late := at - truth.Timing().Downlink(frames); err != nil || late < 0 || late > 500 { // the cable's delay
			t.Errorf("%+v is %d ns late: %v", burst, late, err)
		}
	}
}

func TestSharedScene(t *testing.T) { checkScene(t, testenv.Shared(t, "scenes/downlink"), 11) }

func TestSimulatedScene(t *testing.T) {
	spec, err := sim.Kind("downlink")
	dir := t.TempDir()
	if err == nil {
		_, err = sim.Write(dir, spec, 3)
	}
	if err != nil {
		t.Fatal(err)
	}
	checkScene(t, dir, 10)
}

// addCell adds the correction and synchronisation bursts of a cell whose frame 1 starts at a sample.
func addCell(x []complex64, rate unit.Hertz, bsic gsm.BSIC, offsetHz, gain, sample float64) wantCell {
	want := wantCell{offsetHz, bsic, map[gsm.FrameNumber]float64{}}
	perSymbol := float64(rate / gsm.SymbolRate)
	for frame := gsm.FrameNumber(0); ; frame++ {
		bits, start := gsm.Burst{}, sample+(float64(frame)-1)*1250*perSymbol
		switch {
		case int(start+gsm.BurstBits*perSymbol) > len(x):
			return want
		case frame.HasSync():
			bits, want.sync[frame] = gsm.SyncBurst(bsic, frame), start
		case !frame.Add(1).HasSync():
			continue
		}
		for n := max(0, int(start)); n < int(start+gsm.BurstBits*perSymbol); n++ {
			phase, last := 2*math.Pi*offsetHz/float64(rate)*float64(n), uint8(1)
			for i, bit := range bits {
				if t := (float64(n)-start)/perSymbol - float64(i); t > 3 {
					phase += math.Pi * (0.5 - float64(bit^last))
				} else if t > -3 {
					phase += math.Pi * (0.5 - float64(bit^last)) * gmsk.PhasePulse(t)
				}
				last = bit
			}
			x[n] += complex64(cmplx.Rect(gain, phase))
		}
	}
}

func write(t *testing.T, name string, x []complex64) string {
	t.Helper()
	raw, err := binary.Append(nil, binary.LittleEndian, x)
	path := filepath.Join(t.TempDir(), name)
	if err = errors.Join(err, os.WriteFile(path, raw, 0o600)); err != nil {
		t.Fatal(err)
	}
	return path
}

// Without noise, even the faintest alias of a cell can be read.
func TestACellAnywhereIsListedOnce(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for i := range 40 {
		rate := []unit.Hertz{400e3, 1e6, 2.048e6, 4e6}[i%4]
		x := make([]complex64, int(0.0468*rate)) // bursts at both very ends
		offset := (random.Float64() - 0.5) * float64(rate-gsm.CarrierSpacing)
		want := addCell(x, rate, gsm.BSIC(i), offset, 1, 5+random.Float64())
		check(t, write(t, "cell.cf32", x), rate, want)
	}
}

func TestSectorsAndNeighboursAreToldApart(t *testing.T) {
	const rate = 2e6
	x := make([]complex64, 120000)
	want := []wantCell{
		addCell(x, rate, 5, -633e3, 1, 12000), addCell(x, rate, 5, -33e3, 0.2, 12000), // one mast
		addCell(x, rate, 6, 167e3, 0.3, 12100),
		addCell(x, rate, 7, 766e3, 0.003, 15000),
	}
	check(t, write(t, "cells.cf32", x), rate, want...)
}

func TestRetunesAndGaps(t *testing.T) {
	const rate, half = 1e6, 60000
	x := make([]complex64, 3*half)
	addCell(x[:half], rate, 5, 200e3, 1, 6000)
	addCell(x[half:2*half], rate, 5, -200e3, 1, 6000)
	addCell(x[2*half:], rate, 9, 0, 1, 6000)
	data := write(t, "r.sigmf-data", x)
	meta := fmt.Sprintf(`{"global": {"core:datatype": "cf32_le", "core:sample_rate": 1e6, "core:version": "1.2.5"}, "annotations": [], "captures": [
		{"core:sample_start": 0, "core:frequency": 940e6, "core:datetime": "2026-01-01T00:00:00Z"},
		{"core:sample_start": %d, "core:frequency": 940.4e6, "core:datetime": "2026-01-01T00:00:01Z"},
		{"core:sample_start": %d, "core:frequency": 940.4e6, "core:datetime": "2026-01-01T00:00:01.1Z"}]}`, half, 2*half)
	if err := os.WriteFile(strings.Replace(data, "-data", "-meta", 1), []byte(meta), 0o600); err != nil {
		t.Fatal(err)
	}
	got, err := File(t.Context(), data, Options{})
	if err != nil || len(got.Cells) != 2 || got.Cells[0].Bursts != 4 || *got.Cells[0].ARFCN != 26 || *got.Cells[1].ARFCN != 27 ||
		math.Abs(got.Cells[0].Sync[2].Sample-half-6000) > 0.3 || math.Abs(got.Cells[1].Sync[0].Sample-2*half-6000) > 0.3 {
		t.Error(got, err)
	}
}

func TestNoiseHoldsNoCellAndAScanCanBeStopped(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	x := make([]complex64, 500000)
	for i := range x {
		x[i] = complex(float32(random.NormFloat64()), float32(random.NormFloat64()))
	}
	path, opts := write(t, "noise.cf32", x), Options{Options: replay.Options{Rate: 1e6}}
	if _, err := File(t.Context(), path, opts); !errors.Is(err, ErrNoCell) || !strings.Contains(err.Error(), "nothing stands out") {
		t.Error(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := File(ctx, path, opts); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}

func TestTheListOfBurstsHasALimit(t *testing.T) {
	r := Result{RateHz: 1e6}
	for i := range 2 * (maxListed + 5) {
		r.add(downlink.Sync{BSIC: 1, Power: 1, SINR: 1}, float64(i/2*46000), 0, false)
	}
	if c := r.Cells[0]; len(c.Sync) != maxListed || c.Bursts != maxListed+5 {
		t.Errorf("%d of %d bursts listed", len(c.Sync), c.Bursts)
	}
}

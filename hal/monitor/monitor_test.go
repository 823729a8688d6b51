package monitor

import (
	"context"
	"errors"
	"math"
	"math/cmplx"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/radiotest"
)

const rate, centre = 13 * unit.MHz / 120, 900 * unit.MHz

func readFor(t *testing.T, radio hal.Radio, span time.Duration) (blocks []hal.Block) {
	t.Helper()
	dst := make([]complex64, 1000)
	for end := time.Now().Add(span); time.Now().Before(end); {
		block, err := radio.Read(t.Context(), dst)
		if err != nil {
			t.Fatal(err)
		}
		blocks = append(blocks, block)
	}
	return blocks
}

func kinds(faults []hal.Fault) (list []hal.FaultKind) {
	for _, fault := range faults {
		list = append(list, fault.Kind)
	}
	return list
}

func usable(m *Monitor) bool { return Clock(radiotest.Clock{}, m).Status().State.Usable() }

func TestStampFaults(t *testing.T) {
	const century = 100 * 365 * 24 * time.Hour
	harmless, jumped := []hal.FaultKind{hal.FaultLoss}, []hal.FaultKind{hal.FaultStamp, hal.FaultLoss}
	for name, c := range map[string]struct {
		strike  func(*radiotest.Radio)
		dropped int64
		faults  []hal.FaultKind
		fit     bool
	}{
		"overflow":          {func(r *radiotest.Radio) { r.Lose(100, true) }, 100, harmless, true},
		"absurd stamp":      {func(r *radiotest.Radio) { r.Misstamp(century) }, 1000, jumped, true},
		"stamp 50 ns out":   {func(r *radiotest.Radio) { r.Misstamp(50) }, 1000, jumped, true},
		"unflagged loss":    {func(r *radiotest.Radio) { r.Lose(100, false) }, 1000, jumped, false},
		"jump":              {func(r *radiotest.Radio) { r.Jump(-time.Microsecond) }, 1000, jumped, false},
		"flagged leap":      {func(r *radiotest.Radio) { r.Lose(1, true); r.Jump(time.Hour) }, 1000, jumped, false},
		"zero on reconnect": {func(r *radiotest.Radio) { r.Lose(1, true); r.Jump(-time.Duration(r.Info().Start)) }, 1000, jumped, false},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				radio := radiotest.New(rate, centre, radiotest.Noise(0.01))
				m := Wrap(radio)
				if readFor(t, m, time.Second/10); len(m.Faults()) > 0 || !usable(m) {
					t.Fatal(m.Faults())
				}
				c.strike(radio)
				blocks := readFor(t, m, time.Second/10)
				if s := m.Stats(); s.Dropped != c.dropped || s.Gaps != 1 || !blocks[0].Gap || blocks[1].Gap {
					t.Errorf("%+v, %+v", s, blocks[:2])
				}
				if !slices.Equal(kinds(m.Faults()), c.faults) || usable(m) != c.fit {
					t.Errorf("usable %v with %v", usable(m), m.Faults())
				}
				if index := blocks[0].Time.Sub(radio.Info().Start).Seconds() * float64(rate); c.fit && (index > 2e4 || math.Abs(index-math.Round(index)) > 1e-3) {
					t.Errorf("a wrong stamp came through: %+v", blocks[0])
				}
			})
		})
	}
}

func TestDoubtEndsWhenTheRadioVouches(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		radio := radiotest.New(rate/10, centre, radiotest.Noise(0.01))
		m := Wrap(radio)
		readFor(t, m, time.Second)
		radio.Jump(time.Hour)
		if readFor(t, m, 2*faultMemory); usable(m) {
			t.Error("a jump was forgotten")
		}
		radio.Jump(-time.Hour)
		radio.Lose(10, true)
		if readFor(t, m, 2*faultMemory); len(m.Faults()) > 0 {
			t.Error(m.Faults())
		}
	})
}

func TestSupplyFaults(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		radio := radiotest.New(rate, centre, radiotest.Noise(0.01))
		m := Wrap(radio)
		if time.Sleep(2 * maxSilence); usable(m) {
			t.Error("a silent radio is usable")
		}
		if readFor(t, m, 1); !usable(m) {
			t.Error(m.Faults())
		}
		radio.Fail(errors.New("unplugged"))
		if report := Check(t.Context(), m, CheckOptions{}); report.Fit() || usable(m) {
			t.Errorf("%+v", report)
		}
	})
}

// tone is a quarter of the band above the centre.
func tone(amplitude float64, dc complex64) radiotest.Signal {
	return func(dst []complex64, _ unit.GPSTime) {
		for i := range dst {
			dst[i] = dc + complex64(cmplx.Rect(amplitude, math.Pi/2*float64(i)))
		}
	}
}

func TestLevels(t *testing.T) {
	for name, c := range map[string]struct {
		signal    radiotest.Signal
		level, dc float64
		faults    []hal.FaultKind
		fit       bool
	}{
		"clean":   {tone(0.1, 0.01), -20, -40, nil, true},
		"spike":   {tone(0.01, 0.1), -40, -20, []hal.FaultKind{hal.FaultDC}, true},
		"clipped": {tone(0.99, 0.001), 0, -60, []hal.FaultKind{hal.FaultClipping}, false},
		"stuck":   {tone(0, 0.1), floorDB, -20, []hal.FaultKind{hal.FaultSilence}, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := Check(t.Context(), radiotest.New(rate, centre, c.signal), CheckOptions{})
			if math.Abs(r.Stats.LevelDBFS-c.level) > 0.1 || math.Abs(r.Stats.DCDBFS-c.dc) > 0.1 || !slices.Equal(kinds(r.Faults), c.faults) || r.Fit() != c.fit {
				t.Errorf("%s: %+v", name, r)
			}
		})
	}
}

func TestSpectrum(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := Wrap(radiotest.New(rate, centre, tone(0.1, 0)))
		if len(m.Spectrum().DBFS) != 0 {
			t.Error("a spectrum of nothing")
		}
		readFor(t, m, 2*time.Second)
		s := m.Spectrum()
		peak := slices.Index(s.DBFS, slices.Max(s.DBFS))
		if at := s.Start + unit.Hertz(peak)*s.Step; math.Abs(float64(at-centre-rate/4)) > 1 || s.DBFS[peak] != -20 || s.DBFS[peak-3] > -80 {
			t.Errorf("peak at %v in %v", at, s.DBFS)
		}
	})
}

func TestRateError(t *testing.T) {
	var p pace
	start := time.Now()
	for i := range 20000 {
		elapsed := time.Duration(i) * 10 * time.Millisecond
		late := time.Duration(i*7919%50) * time.Millisecond / 10
		p.add(unit.GPSTime(float64(elapsed)*(1+30e-6)), start.Add(elapsed+late))
	}
	if math.Abs(p.errorPPM-30) > 1 {
		t.Errorf("%.1f ppm, not 30", p.errorPPM)
	}
}

// endless gives whatever dst holds, at once.
type endless struct {
	hal.Radio
	samples int64
}

func (e *endless) Read(_ context.Context, dst []complex64) (hal.Block, error) {
	e.samples += int64(len(dst))
	return hal.Block{Len: len(dst), Time: unit.GPSTime(0).AddSamples(e.samples, e.Info().Rate)}, nil
}

func newEndless() (*Monitor, []complex64) {
	dst := make([]complex64, 4096)
	radiotest.Noise(0.1)(dst, 0)
	return Wrap(&endless{Radio: radiotest.New(13*unit.MHz/12, centre, nil)}), dst
}

func TestNoAllocation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, dst := newEndless()
		clock := Clock(radiotest.Clock{}, m)
		if n := testing.AllocsPerRun(500, func() { _, _ = m.Read(t.Context(), dst); clock.Status() }); n != 0 {
			t.Errorf("%v allocations", n)
		}
	})
}

func BenchmarkRead(b *testing.B) {
	m, dst := newEndless()
	for b.Loop() {
		_, _ = m.Read(b.Context(), dst)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(dst)), "ns/sample")
}

func TestAStaleBlockAfterAStallDoesNotMakeTheGapImpossible(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		radio := radiotest.New(rate, centre, radiotest.Noise(0.01))
		m := Wrap(radio)
		readFor(t, m, time.Second)
		time.Sleep(time.Minute)
		if _, err := m.Read(t.Context(), make([]complex64, 1000)); err != nil { // it waited in a buffer
			t.Fatal(err)
		}
		radio.Lose(int64(60*rate), true)
		readFor(t, m, time.Second/10)
		if !usable(m) || !slices.Equal(kinds(m.Faults()), []hal.FaultKind{hal.FaultLoss}) {
			t.Error(m.Faults())
		}
	})
}

package live

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/internal/pace"
	"github.com/utdoa/utdoa/hal/radiotest"
	"github.com/utdoa/utdoa/hal/record"
)

const rate = 13 * unit.MHz / 240 // 26000 samples in a multiframe

// recording makes a file whose samples count up, and returns when it began.
func recording(t *testing.T, span time.Duration) (string, unit.GPSTime) {
	t.Helper()
	time.Sleep(123456789)
	count := float32(0)
	radio := radiotest.New(rate, 900e6, func(dst []complex64, _ unit.GPSTime) {
		for i := range dst {
			dst[i], count = complex(count, -count), count+1
		}
	})
	summary, err := record.Record(t.Context(), radio, filepath.Join(t.TempDir(), "a"), record.Options{Duration: span})
	if err != nil {
		t.Fatal(err)
	}
	time.Sleep(1000*time.Hour + 77*time.Millisecond)
	return summary.Metadata, radio.Info().Start
}

func mustOpen(t *testing.T, path string, loop time.Duration) hal.Radio {
	t.Helper()
	radios, err := hal.OpenRadios(t.Context(), hal.RadioConfig{Driver: "replay", Loop: loop, Channels: []hal.ChannelConfig{{Recording: path}}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = radios[0].Close() })
	if info, now := radios[0].Info(), Clock(radios[0], loop, 10).Status(); !info.Live || !now.State.Usable() || info.Start.Sub(now.Now).Abs() > max(loop, 1) {
		t.Errorf("%+v at %+v", info, now)
	}
	return radios[0]
}

func TestLoop(t *testing.T) {
	for loop, wantGaps := range map[time.Duration]bool{multiframe: false, 2 * multiframe: true} {
		synctest.Test(t, func(t *testing.T) {
			path, start := recording(t, 490*time.Millisecond)
			radio, dst := mustOpen(t, path, loop), make([]complex64, 4096)
			next, gaps := radio.Info().Start, 0
			for end := next.Add(3 * time.Second); next < end; {
				block, err := radio.Read(t.Context(), dst)
				shift := block.Time.Sub(start.AddSamples(int64(real(dst[0])), rate))
				if err != nil || (shift-shift.Round(loop)).Abs() > 1 || block.Gap != (block.Time.Sub(next).Abs() > 2) {
					t.Fatalf("%+v, %v: moved by %v, after %v", block, err, shift, next)
				}
				if next = block.Time.AddSamples(int64(block.Len), rate); next.Sub(pace.Now()).Abs() > 2 {
					t.Fatalf("%+v came at %v", block, pace.Now())
				}
				if block.Gap {
					gaps++
				}
			}
			if gaps > 0 != wantGaps {
				t.Errorf("%d gaps in a loop of %v", gaps, loop)
			}
			if n := testing.AllocsPerRun(200, func() { _, _ = radio.Read(t.Context(), dst) }); n != 0 {
				t.Errorf("%v allocations", n)
			}
			time.Sleep(time.Minute)
			if block, _ := radio.Read(t.Context(), dst); !block.Gap || pace.Now().Sub(block.Time) > time.Second {
				t.Errorf("a slow reader got %+v", block)
			}
			_ = radio.Close()
			if _, err := radio.Read(t.Context(), dst); !errors.Is(err, fs.ErrClosed) {
				t.Error(err)
			}
		})
	}
}

func TestOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path, start := recording(t, 120*time.Millisecond)
		radio, began := mustOpen(t, path, 0), time.Now()
		var err error
		for dst := make([]complex64, 4096); err == nil; {
			_, err = radio.Read(t.Context(), dst)
		}
		if !errors.Is(err, io.EOF) || radio.Info().Start != start || time.Since(began) != 120*time.Millisecond {
			t.Errorf("%v after %v", err, time.Since(began))
		}
	})
}

func TestAMultiChannelRecordingGivesARadioForEach(t *testing.T) {
	for _, loop := range []time.Duration{0, multiframe} {
		synctest.Test(t, func(t *testing.T) {
			// As two channels, the even samples are the first and the odd ones the second.
			path, _ := recording(t, 2*multiframe)
			meta, err := os.ReadFile(path)
			meta = bytes.Replace(meta, []byte(`"core:version"`), []byte(`"core:num_channels": 2, "core:version"`), 1)
			if err = errors.Join(err, os.WriteFile(path, meta, 0o600)); err != nil {
				t.Fatal(err)
			}
			config := hal.RadioConfig{Driver: "replay", Loop: loop, Channels: []hal.ChannelConfig{{Recording: path}}}
			radios, err := hal.OpenRadios(t.Context(), config)
			if err != nil || len(radios) != 2 {
				t.Fatalf("%d radios: %v", len(radios), err)
			}
			var blocks [2]hal.Block
			var samples [2]complex64
			for i, radio := range radios {
				defer radio.Close()
				if blocks[i], err = radio.Read(t.Context(), samples[i:i+1]); err != nil || radio.Info().End != 0 {
					t.Fatalf("%+v: %v", radio.Info(), err)
				}
			}
			if blocks[0] != blocks[1] || int(real(samples[0]))%2 != 0 || real(samples[1]-samples[0]) != 1 {
				t.Errorf("%+v hold %v", blocks, samples)
			}
			config.Channels = slices.Repeat(config.Channels, 7)
			_, err = hal.OpenRadios(t.Context(), config)
			if err == nil || !strings.Contains(err.Error(), "14 channels") {
				t.Error(err)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	for want, config := range map[string]hal.RadioConfig{
		"not a multiple of 480ms": {Loop: time.Second, Channels: []hal.ChannelConfig{{Recording: "a"}}},
		"names no recording":      {Channels: []hal.ChannelConfig{{}}},
		"absent.sigmf-meta":       {Channels: []hal.ChannelConfig{{Recording: "absent.sigmf-meta"}}},
	} {
		config.Driver = "replay"
		if _, err := hal.OpenRadios(t.Context(), config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

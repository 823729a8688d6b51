package kiwi

import (
	"encoding/binary"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
)

const testRate = 12001.25

// recording has 20 chunks of 64 samples, and a week ends within it. A chunk's
// samples have its number for I. The edit may change its stamp and its age.
func recording(edit func(chunk int, stamp *time.Duration, age *uint8)) []byte {
	le := binary.LittleEndian
	file := []byte("RIFF\x00\x00\x00\x00WAVEfmt \x10\x00\x00\x00\x01\x00\x02\x00\xe1\x2e\x00\x00\x84\xbb\x00\x00\x04\x00\x10\x00")
	for i := range 20 {
		stamp, age := week-50*time.Millisecond+time.Duration(float64(i)*64e9/testRate), uint8(1)
		edit(i, &stamp, &age)
		file = append(append(file, "kiwi\x0a\x00\x00\x00"...), age, 0)
		file = le.AppendUint32(le.AppendUint32(file, uint32(stamp%week/time.Second)), uint32(stamp%time.Second))
		file = append(file, "data\x00\x01\x00\x00"...)
		for range 64 {
			file = append(file, byte(i), 0, 0, 0x40)
		}
	}
	return file
}

func openBytes(t *testing.T, content []byte) (*Radio, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "20200813T065220Z_77500_here_iq.wav")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return Open(path, unit.GPSTime(2000*week))
}

func TestOnlySoundChunksAreDelivered(t *testing.T) {
	content := recording(func(chunk int, stamp *time.Duration, age *uint8) {
		switch chunk {
		case 0:
			*stamp = 0
		case 5:
			*stamp += time.Second
		case 15:
			*age = 200
		}
	})
	r, err := openBytes(t, content[:len(content)-9])
	if err != nil {
		t.Fatal(err)
	}
	if info := r.Info(); math.Abs(float64(info.Rate)-testRate) > 0.01 || info.Centres[0] != 77500 {
		t.Errorf("%+v", info)
	}
	samples, gaps, buffer := 0, 0, make([]complex64, 64)
	for {
		block, err := r.Read(t.Context(), buffer)
		if err != nil {
			if !errors.Is(err, io.EOF) || samples != 16*64-3 || gaps != 2 {
				t.Errorf("%d samples with %d gaps, then %v", samples, gaps, err)
			}
			return
		}
		want := unit.GPSTime(2000*week-50*time.Millisecond).AddSamples(64*int64(32768*real(buffer[0])), testRate)
		if block.Time.Sub(want).Abs() > 2 || imag(buffer[0]) != 0.5 {
			t.Errorf("%v is at %v, not %v", buffer[0], block.Time, want)
		}
		if samples += block.Len; block.Gap {
			gaps++
		}
	}
}

func TestRefusals(t *testing.T) {
	sound := recording(func(int, *time.Duration, *uint8) {})
	patched := func(at int) []byte { return append(append(sound[:at:at], 9), sound[at+1:]...) }
	for want, content := range map[string][]byte{
		"no GNSS fix":      recording(func(_ int, _ *time.Duration, age *uint8) { *age = 255 }),
		"lost its GNSS":    recording(func(_ int, _ *time.Duration, age *uint8) { *age = 254 }),
		"do not advance":   recording(func(_ int, stamp *time.Duration, _ *uint8) { *stamp = 0 }),
		"unsteady":         recording(func(i int, stamp *time.Duration, _ *uint8) { *stamp += time.Duration(i*i) * 1500 }),
		"too short":        sound[:700],
		"damaged at byte ": patched(headerSize + 282),
		"iq mode":          patched(22),
		"not a KiwiSDR":    patched(headerSize),
	} {
		if _, err := openBytes(t, content); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("wanted %q: %v", want, err)
		}
	}
}

// The rates are those of a line through the stamps, from the data's own description.
func TestRealRecordings(t *testing.T) {
	var _ hal.Radio = (*Radio)(nil)
	for name, rate := range map[string]float64{"HB9ODP": 12001.0843, "JO51xl": 12001.0256, "pa0rdt": 12001.0861} {
		r, err := Open(testenv.Shared(t, "data/kiwi-dcf77/20200813T065220Z_77500_"+name+"_iq.wav"), unit.FromUTC(time.Date(2020, 8, 12, 0, 0, 0, 0, time.UTC)))
		if err != nil {
			t.Fatal(err)
		}
		late := r.Info().Start.UTC().Sub(time.Date(2020, 8, 13, 6, 52, 20, 0, time.UTC))
		if math.Abs(float64(r.Info().Rate)-rate) > 0.01 || late.Abs() > 5*time.Second {
			t.Errorf("%s: %.4f samples a second, %v after its name", name, r.Info().Rate, late)
		}
	}
}

func TestLimits(t *testing.T) {
	const head = "RIFF\x00\x00\x00\x00WAVEfmt " +
		"\x10\x00\x00\x00\x01\x00\x02\x00\xe0\x2e\x00\x00\x80\xbb\x00\x00\x04\x00\x10\x00"
	const oneSample = "kiwi\x0a\x00\x00\x000123456789data\x04\x00\x00\x00IIQQ"
	path := filepath.Join(t.TempDir(), "a.wav")
	if err := os.WriteFile(path, []byte(head+strings.Repeat(oneSample, maxChunks+1)), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Open(path, 0); err == nil || !strings.Contains(err.Error(), "more than 524288 timestamps") {
		t.Error(err)
	}
	if err := os.Truncate(path, maxBytes+1); err != nil {
		t.Fatal(err)
	}
	if _, err := Open(path, 0); err == nil || !strings.Contains(err.Error(), "too large") {
		t.Error(err)
	}
}

// A survey opens up to 32 files at once.
func TestSamplesStayInTheFile(t *testing.T) {
	content := recording(func(int, *time.Duration, *uint8) {})
	binary.LittleEndian.PutUint32(content[len(content)-64*sampleSize-4:], maxBytes) // the last chunk's size
	path := filepath.Join(t.TempDir(), "a.wav")
	if err := errors.Join(os.WriteFile(path, content, 0o600), os.Truncate(path, maxBytes)); err != nil {
		t.Fatal(err)
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	r, err := Open(path, 0)
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; err != nil || used > 1<<20 {
		t.Fatalf("%d bytes allocated, %v", used, err)
	}
	defer r.Close()
	if err := os.Truncate(path, headerSize); err != nil {
		t.Fatal(err)
	}
	if _, err := r.Read(t.Context(), make([]complex64, 64)); err == nil || errors.Is(err, io.EOF) {
		t.Errorf("cut short while open: %v", err)
	}
}

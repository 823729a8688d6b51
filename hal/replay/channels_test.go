package replay

import (
	"bytes"
	"crypto/sha512"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strings"
	"testing"
)

// interleave weaves the channels' samples, each of so many bytes.
func interleave(size int, channels ...[]byte) (data []byte) {
	for at := 0; at < len(channels[0]); at += size {
		for _, channel := range channels {
			data = append(data, channel[at:at+size]...)
		}
	}
	return data
}

func openChannels(t *testing.T, path string, want int) []*Radio {
	t.Helper()
	radios, err := OpenChannels(path, Options{})
	if err != nil || len(radios) != want {
		t.Fatalf("%d channels: %v", len(radios), err)
	}
	for _, r := range radios {
		t.Cleanup(func() { r.Close() })
	}
	return radios
}

func TestEachChannelPlaysAsARecordingOfItsOwn(t *testing.T) {
	const samples = 3000
	captures := firstCapture + `, {"core:sample_start": 2500, "core:datetime": "2026-04-30T12:00:01.000000001Z"}`
	signal := testSignal(samples + maxChannels)
	for name, count := range map[string]int{"ci8": 2, "ci16_be": 3, "cf32_le": 2, "cf64_le": maxChannels} {
		meta := func(global string) string { return strings.Replace(metadata(global, captures), "ci8", name, 1) }
		var channels [][]byte
		for i := range count {
			channels = append(channels, encode(name, signal[i:i+samples]))
		}
		data := interleave(len(channels[0])/samples, channels...)
		global := fmt.Sprintf(`, "core:num_channels": %d, "core:sha512": "%x"`, count, sha512.Sum512(data))
		path := writePair(t, meta(global), data)
		for i, r := range openChannels(t, path, count) {
			alone := open(t, writePair(t, meta(""), channels[i]), Options{})
			got, gotBlocks := play(t, r, 2400)
			want, wantBlocks := play(t, alone, 2400)
			if len(got) != samples || !slices.Equal(got, want) || !slices.Equal(gotBlocks, wantBlocks) {
				t.Errorf("%s channel %d differs: %+v, want %+v", name, i, gotBlocks, wantBlocks)
			}
			if info := r.Info(); info.End != alone.End() || info.Name != fmt.Sprint(path, " channel ", i) {
				t.Errorf("%s: %+v", name, info)
			}
			r.Close() // the others go on
			if _, err := r.Read(t.Context(), got); !errors.Is(err, fs.ErrClosed) {
				t.Errorf("after Close: %v", err)
			}
		}
		refused(t, path, Options{}, fmt.Sprintf("has %d channels", count))
	}
}

func TestTheLastChannelReleasesTheFile(t *testing.T) {
	radios := openChannels(t, writePair(t, metadata(`, "core:num_channels": 2`, ""), noise(100)), 2)
	for _, r := range []*Radio{radios[0], radios[0], radios[1]} {
		r.Close()
		if _, err := r.file.Stat(); errors.Is(err, fs.ErrClosed) != (r == radios[1]) {
			t.Errorf("after channel %d: %v", r.channel, err)
		}
	}
}

func TestAFaultInOneChannelLeavesTheOther(t *testing.T) {
	signal := testSignal(3000)
	good := encode("cf32_le", signal)
	signal[2900] = complex(math.NaN(), 0)
	meta := strings.Replace(metadata(`, "core:num_channels": 3`, ""), "ci8", "cf32_le", 1)
	data := interleave(8, bytes.Repeat([]byte{0}, len(good)), good, encode("cf32_le", signal))
	radios := openChannels(t, writePair(t, meta, data), 3)
	got, _ := play(t, radios[1], 4096)
	sameSamples(t, "the sound channel", got, testSignal(3000), toleranceOf("cf32_le"))
	_, err := radios[2].Read(t.Context(), got)
	if err == nil || !strings.Contains(err.Error(), "sample 2900 of channel 2") {
		t.Error(err)
	}
}

func TestReadingAChannelDoesNotAllocate(t *testing.T) {
	r := openChannels(t, writePair(t, metadata(`, "core:num_channels": 2`, ""), noise(8000)), 2)[1]
	dst := make([]complex64, 100)
	allocations := testing.AllocsPerRun(20, func() {
		if _, err := r.Read(t.Context(), dst); err != nil {
			t.Fatal(err)
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

package node

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/lmu"
	"github.com/utdoa/utdoa/hal/radiotest"
	"github.com/utdoa/utdoa/hal/record"
	"github.com/utdoa/utdoa/hal/replay"
	_ "github.com/utdoa/utdoa/hal/soapy"
	"github.com/utdoa/utdoa/hal/soapy/soapytest"
)

// diversitySite is the example of docs/radios.md, at a rate that costs little.
const diversitySite = `id = "north"
[[radio]]
device = %q
rate_hz = 520e3
[[radio.channel]]
centre_hz = 902.4e6
gain_db = 40
antenna = "RX2"
[[radio.channel]]
centre_hz = 902.4e6
gain_db = 40
antenna = "RX2"
`

func TestADiversityPairIsRecordedSampleForSample(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	soapytest.Build(t)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	log, dir := slog.New(slog.DiscardHandler), t.TempDir()
	path, device := filepath.Join(dir, "lmu.toml"), soapytest.Device("master_clock_rate=26e6")
	must(os.WriteFile(path, fmt.Appendf(nil, diversitySite, device), 0o600))
	settings, err := config.LoadStation(path)
	must(err)
	radios, err := openRadios(ctx, settings, radiotest.Clock{}, log)
	must(err)
	defer lmu.CloseAll(radios)

	// The channels' readers are out of step, as any two goroutines may be.
	first, err := radios[0].Read(ctx, make([]complex64, 777))
	must(err)
	start, options := first.Time.Add(100*time.Millisecond), record.Options{Duration: 20 * time.Millisecond}
	summaries, err := recordChannels(ctx, radios, filepath.Join(dir, "north"), start.UTC(), options, log)
	if must(err); len(summaries) != 2 {
		t.Fatalf("%+v", summaries)
	}
	var samples [2][10400]complex64
	var stamps [2]unit.GPSTime
	for i, summary := range summaries {
		file, err := replay.Open(summary.Metadata, replay.Options{Centre: 902.4e6})
		must(err)
		defer file.Close()
		block, err := file.Read(ctx, samples[i][:])
		if must(err); block.Len != len(samples[i]) || soapytest.Error(samples[i][0], block.Time).Abs() > 2 {
			t.Errorf("channel %d: %+v is short, or its stamp is not true", i, block)
		}
		stamps[i] = block.Time
	}
	if stamps[0] != stamps[1] || stamps[0].Sub(start).Abs() > time.Microsecond {
		t.Errorf("the recordings start at %v, want %v", stamps, start)
	}
	for k, x := range samples[0] {
		if samples[1][k] != -x { // the device marks its second channel so
			t.Fatalf("sample %d is %v and %v", k, x, samples[1][k])
		}
	}
}

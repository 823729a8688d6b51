package gnss

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/utdoa/utdoa/dsp/testenv"
	say "github.com/utdoa/utdoa/hal/internal/receiver/receivertest"
)

var noon = time.Date(2027, 3, 4, 12, 0, 0, 0, time.UTC)

func year(y int) Options { return Options{After: time.Date(y, 1, 1, 0, 0, 0, 0, time.UTC)} }

// gpsdSeconds reads gpsd's reports: whether each second had a fix other than by dead reckoning.
func gpsdSeconds(t *testing.T, path string, after time.Time) map[string]bool {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	seconds := map[string]bool{}
	for line := range bytes.Lines(text) {
		var tpv struct {
			Class        string
			Time         time.Time
			Mode, Status int
		}
		if json.Unmarshal(line, &tpv) != nil || tpv.Class != "TPV" || tpv.Time.IsZero() {
			continue
		}
		if tpv.Time.Before(after) {
			tpv.Time = tpv.Time.AddDate(0, 0, 7*1024)
		}
		key := tpv.Time.Format(time.RFC3339)
		seconds[key] = seconds[key] || tpv.Mode >= 2 && tpv.Status != 5
	}
	return seconds
}

func TestAgreesWithGpsd(t *testing.T) {
	// more: good seconds that gpsd leaves out, mostly while it learns the order of messages.
	logs := map[string]struct{ more, wrong string }{
		"ericsson-gru04": {}, "gp-320fw-2019-04-07-coldboot": {}, "jl-micro-jlt": {}, "meinberg-gps164": {},
		"trimble-res720": {}, "trimble-smtx": {}, "trimble-smtx-dr": {}, "ublox-8-time": {}, "ublox-neo-m8t": {},
		"gp-320fw-2019-04-06-overflow": {more: "2019-04-06T23:57:26Z"},
		"isync":                        {more: "2016-02-03T13:15:30Z"},
		"u-blox-m8t-time":              {more: "2021-02-23T18:04:29Z"},
		"ublox-zed-f9t-ubx_nmea_l5":    {more: "2025-07-31T19:33:34Z"},
		// gpsd takes 18 leap seconds off its first report; the receiver says 15, and 20:35:43.
		"ublox-lea-4t": {more: "2009-01-28T20:35:43Z", wrong: "2009-01-28T20:35:40Z"},
	}
	for name, known := range logs {
		path := testenv.Shared(t, "data/gnss-gpsd/"+name+".log")
		report, err := Read(t.Context(), path, year(2005))
		if err != nil {
			t.Fatal(err)
		}
		want := gpsdSeconds(t, path+".chk", year(2005).After)
		delete(want, known.wrong)
		if known.more != "" {
			want[known.more] = true
		}
		for _, s := range report.Seconds {
			if s.Usable != want[s.Time] {
				t.Errorf("%s: %+v", name, s)
			}
			delete(want, s.Time)
		}
		if len(want) > 0 {
			t.Errorf("%s: missing %v", name, want)
		}
	}
}

func TestQuantisationErrorGoesWithTheNextPulse(t *testing.T) {
	report, err := Read(t.Context(), testenv.Shared(t, "data/gnss-gpsd/u-blox-m8t-time.log"), year(2021))
	if err != nil {
		t.Fatal(err)
	}
	if s := report.Seconds[1]; s.Time != "2021-02-23T18:04:30Z" || s.QuantisationPS == nil || *s.QuantisationPS != -4331 {
		t.Errorf("%+v", s)
	}
}

func TestSaysWhyALogHasNoSeconds(t *testing.T) {
	for name, want := range map[string]string{"bu303-nofix": "SiRF", "oncore-binary-no-utc-offset": "Oncore", "hp58534a": "no checksums"} {
		_, err := Read(t.Context(), testenv.Shared(t, "data/gnss-gpsd/"+name+".log"), Options{})
		if err == nil || !strings.Contains(err.Error(), want) || errors.Is(err, ErrNoTime) != (name == "hp58534a") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func threeSeconds() []byte {
	return slices.Concat(say.RMC(noon, "A"), say.RMC(noon.Add(time.Second), "V"), say.RMC(noon.Add(2*time.Second), "A"))
}

func readBytes(t *testing.T, stream []byte, o Options) Report {
	path := filepath.Join(t.TempDir(), "log")
	if err := os.WriteFile(path, stream, 0o600); err != nil {
		t.Fatal(err)
	}
	report, err := Read(t.Context(), path, o)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func TestReadsUTF16AndStopsAtItsLimit(t *testing.T) {
	stream, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(threeSeconds())
	if err != nil {
		t.Fatal(err)
	}
	o := year(2027)
	o.Seconds = 2
	want := []Second{{Time: "2027-03-04T12:00:00Z", Usable: true}, {Time: "2027-03-04T12:00:01Z", Reason: "no fix"}}
	if report := readBytes(t, stream, o); !slices.Equal(report.Seconds, want) || !report.Truncated {
		t.Errorf("%+v", report)
	}
}

func TestListsAnnouncedPulsesWhenThereIsNothingElse(t *testing.T) {
	report := readBytes(t, say.TimTP(1_488_196_818e9), year(2027))
	if s := report.Seconds; len(s) != 1 || s[0].Time != "2027-03-04T12:00:00Z" || s[0].Usable {
		t.Errorf("%+v", report)
	}
}

func TestHeedsWhatAReceiverSaysAgainstItself(t *testing.T) {
	for file, want := range map[string]string{
		"gnss-no-satellites/rx.nmea": "no usable satellites",
		"gnss-receiver-alarm/rx.ubx": "the receiver suspects spoofing",
	} {
		report, err := Read(t.Context(), testenv.Shared(t, "cases/"+file), year(2026))
		var reasons []string
		for _, s := range report.Seconds {
			reasons = append(reasons, s.Reason)
		}
		if err != nil || !slices.Equal(reasons, []string{"", "", "", want, want, want}) {
			t.Errorf("%s: %q, %v", file, reasons, err)
		}
	}
}

func TestOffsetsInRealLogs(t *testing.T) {
	// The SMTx's field holds 37 us of its crystal's bias.
	for name, want := range map[string]float64{"jl-micro-jlt": -0.39, "isync": 66, "trimble-smtx": 0} {
		report, err := Read(t.Context(), testenv.Shared(t, "data/gnss-gpsd/"+name+".log"), year(2005))
		if err != nil || report.Seconds[0].OffsetNS != want {
			t.Errorf("%s: %+v, %v", name, report.Seconds, err)
		}
	}
}

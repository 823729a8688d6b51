package replay

import (
	"archive/tar"
	"bytes"
	"crypto/sha512"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
)

const firstCapture = `{"core:sample_start": 0, "core:frequency": 9e8, "core:datetime": "2026-04-30T12:00:00.000000001Z"}`

var firstStamp = unit.FromUTC(time.Date(2026, 4, 30, 12, 0, 0, 1, time.UTC))

func TestCapturesGapsAndRetunes(t *testing.T) {
	r := open(t, writePair(t, metadata("", firstCapture+`,
		{"core:sample_start": 100, "core:datetime": "2026-04-30T12:00:00.000100001Z"},
		{"core:sample_start": 200, "core:datetime": "2026-04-30T12:00:01.000000001Z", "core:global_index": 200},
		{"core:sample_start": 300, "core:global_index": 350},
		{"core:sample_start": 400, "core:frequency": 9.45e8}`), noise(500)), Options{})
	_, got := play(t, r, 1000)
	want := []hal.Block{
		{Len: 100, Time: firstStamp, Centre: 9e8},
		{Len: 100, Time: firstStamp + 100e3, Centre: 9e8},
		{Len: 100, Time: firstStamp + 1e9, Centre: 9e8, Gap: true},
		{Len: 100, Time: firstStamp + 1e9 + 150e3, Centre: 9e8, Gap: true},
		{Len: 100, Time: firstStamp + 1e9 + 250e3, Centre: 9.45e8, Gap: true},
	}
	if !slices.Equal(got, want) || r.End() != firstStamp+1e9+350e3 || !slices.Equal(r.Info().Centres, []unit.Hertz{9e8, 9.45e8}) {
		t.Errorf("got %+v to %v", got, r.End())
	}
}

func TestStampsDoNotDriftAtAnAwkwardRate(t *testing.T) {
	meta := strings.Replace(metadata("", firstCapture), "1e6", "1083333.3333333333", 1)
	_, blocks := play(t, open(t, writePair(t, meta, noise(13001)), Options{}), 1)
	if got := blocks[13000].Time.Sub(firstStamp); got != 12*time.Millisecond {
		t.Errorf("13000 samples took %v", got)
	}
}

func TestHeadersTrailersAndChecksum(t *testing.T) {
	samples := testSignal(200)
	raw := slices.Concat([]byte("abc"), encode("ci8", samples[:50]), []byte("d"), encode("ci8", samples[50:]), []byte("efghi"))
	meta := metadata(fmt.Sprintf(`, "core:offset": 1000, "core:trailing_bytes": 5, "core:sha512": "%x"`, sha512.Sum512(raw)),
		`{"core:sample_start": 1000, "core:header_bytes": 3}, {"core:sample_start": 1050, "core:header_bytes": 1}`)
	got, _ := play(t, open(t, writePair(t, meta, raw), Options{}), 64)
	sameSamples(t, "framed", got, samples, toleranceOf("ci8"))
	raw[len(raw)-1]++
	refused(t, writePair(t, meta, raw), Options{}, "core:sha512")
}

func TestMetadataAsPeopleSaveIt(t *testing.T) {
	clean := metadata(`, "core:author": "Ann"`, firstCapture)
	wide := []byte("\xff\xfe")
	for _, code := range utf16.Encode([]rune(clean)) {
		wide = append(wide, byte(code), byte(code>>8))
	}
	for _, meta := range []string{
		"\ufeff" + clean, string(wide), strings.ToUpper(clean), strings.ReplaceAll(clean, "\n", "\r\n\r\n"),
		strings.Replace(clean, "Ann", "Bj\xf8rn", 1), strings.Replace(clean, "1e6", `"1000000,0"`, 1),
		strings.Replace(clean, "T12:00:00.000000001Z", " 14:00:00,000000001+02:00", 1),
	} {
		if info := open(t, writePair(t, meta, noise(10)), Options{}).Info(); info.Rate != 1e6 || info.Start != firstStamp || info.Centres[0] != 9e8 {
			t.Errorf("%q: %+v", meta, info)
		}
	}
}

func TestBadMetadata(t *testing.T) {
	clean := metadata("", firstCapture)
	with := func(old, replacement string) string { return strings.Replace(clean, old, replacement, 1) }
	then := func(capture string) string { return metadata("", firstCapture+","+capture) }
	for meta, cause := range map[string]string{
		"":                                       "empty",
		"\x00\x00\x00":                           "zero-filled",
		clean[:90]:                               "line 2: not valid JSON",
		"[]":                                     "must begin with {",
		"{}":                                     "core:datatype is missing",
		with("ci8", "rf32_le"):                   "real-valued",
		with("ci8", "ci12"):                      "not a sample format",
		with("ci8", "cf64_le"):                   "not a whole number of 16-byte",
		with("1e6", "0"):                         "above 0",
		with("1e6", "-1"):                        "outside",
		with("1e6", "1e-12"):                     "ten years",
		with("1e6", "null"):                      "does not state its sample rate",
		with("datetime", "datetme"):              "line 2: \"core:datetme\" is not a SigMF key: did you mean core:datetime?",
		with("captures", "capture"):              "did you mean captures?",
		with("001Z", "001"):                      "no time zone",
		metadata(`, "core:num_channels": 2`, ""): "do not divide among 2 channels",
		metadata(`, "core:num_channels": 0`, ""): "must be from 1 to 12",
		metadata(`, "core:num_channels": 13`, ""):                                        "must be from 1 to 12",
		metadata(`, "core:version": "2.0"`, ""):                                          "only SigMF 1",
		metadata(`, "core:sample_rate": 2`, ""):                                          "given twice",
		metadata(`, "core:dataset": "../x"`, ""):                                         "not a path",
		then(`{"core:sample_start": 0}`):                                                 "out of order",
		then(`{"core:sample_start": 101}`):                                               "too short",
		then(`{"core:sample_start": 50, "core:datetime": "2026-04-30T12:00:00.00001Z"}`): "overlap",
	} {
		refused(t, writePair(t, meta, noise(101)), Options{}, cause)
	}
	path := writePair(t, clean, noise(100))
	refused(t, path, Options{Rate: 2e6}, "not the 2 MHz that was given")
	refused(t, path, Options{Format: "cu8"}, "not the cu8 that was given")
	if err := os.Remove(sibling(path, dataExtension)); err != nil {
		t.Fatal(err)
	}
	refused(t, path, Options{}, "rec.sigmf-data: no such file")
}

// tarOf packs names and contents, in turn.
func tarOf(tb testing.TB, entries ...string) []byte {
	tb.Helper()
	var archive bytes.Buffer
	w := tar.NewWriter(&archive)
	for entry := range slices.Chunk(entries, 2) {
		if err := w.WriteHeader(&tar.Header{Name: entry[0], Size: int64(len(entry[1])), Format: tar.FormatPAX}); err != nil {
			tb.Fatal(err)
		}
		_, _ = w.Write([]byte(entry[1]))
	}
	if err := w.Close(); err != nil {
		tb.Fatal(err)
	}
	return archive.Bytes()
}

func TestArchives(t *testing.T) {
	want := testSignal(3000)
	meta, data := metadata("", firstCapture), string(encode("ci8", want))
	whole := tarOf(t, "ü/a.sigmf-data", data, "ü/._a.sigmf-meta", "twin", "./ü/a.sigmf-meta", meta)
	r := open(t, write(t, "a.sigmf", whole), Options{})
	got, _ := play(t, r, 700)
	if sameSamples(t, "archive", got, want, toleranceOf("ci8")); r.Info().Start != firstStamp {
		t.Errorf("starts at %v", r.Info().Start)
	}
	refused(t, write(t, "a.sigmf", whole[:4000]), Options{}, "cut short")
	refused(t, write(t, "a.sigmf", []byte(data)), Options{}, "not a sound SigMF archive")
	refused(t, write(t, "a.sigmf", tarOf(t, "a.sigmf-meta", meta)), Options{}, "not in the archive")
	refused(t, write(t, "a.sigmf", tarOf(t, "a.sigmf-meta", meta, "b.sigmf-meta", meta)), Options{}, "2 recordings")
}

func FuzzMetadata(f *testing.F) {
	f.Add(metadata(`, "core:offset": 0, "core:trailing_bytes": 2`, firstCapture+`, {"core:sample_start": 9, "core:global_index": 20, "core:header_bytes": 4}`))
	f.Fuzz(func(t *testing.T, meta string) {
		path := writePair(t, meta, noise(64))
		if err := failure(path, Options{}); err != nil && !strings.HasPrefix(err.Error(), strings.TrimSuffix(path, "rec"+metaExtension)) {
			t.Errorf("names no file: %v", err)
		}
	})
}

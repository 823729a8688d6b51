package sim

import (
	"bytes"
	"encoding/hex"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/rpp"
)

func file(dir, name string) []byte { return must(os.ReadFile(filepath.Join(dir, name))) }

func readRequest(t *testing.T, text string) (m rpp.Message) {
	t.Helper()
	if err := m.Decode(must(hex.DecodeString(strings.Join(strings.Fields(text), "")))); err != nil {
		t.Fatal(err)
	}
	return m
}

func TestKindsHaveTheShapeOfTheSharedScenes(t *testing.T) {
	for _, entry := range must(os.ReadDir(testenv.Shared(t, "scenes"))) {
		kind, dir := entry.Name(), testenv.Shared(t, "scenes/"+entry.Name())
		s, theirs := must(newScene(must(Kind(kind)), 1)), must(ReadTruth(dir))
		ours := s.truth()
		if ours.Fix != theirs.Fix || len(ours.EsN0DB) != len(theirs.EsN0DB) || (ours.BadClock == "") != (theirs.BadClock == "") {
			t.Errorf("%s: ours is %+v, theirs %+v", kind, ours, theirs)
		}
		near(t, kind+" bursts", float64(ours.Bursts), float64(theirs.Bursts), 0)
		r, _ := s.newRadio(s.antennas[0], 0, 1)
		size := r.length * int64(len(encode(nil, []complex128{0}, s.Format)))
		near(t, kind+" recording's size", float64(size), float64(must(os.Stat(filepath.Join(dir, "lmu01.sigmf-data"))).Size()), 4)

		names := func(text string) (names []string) {
			m := readRequest(t, text)
			for _, field := range m.Fields() {
				names = append(names, field.Name)
			}
			return names
		}
		if got, want := names(s.target.request), names(string(file(dir, requestFile))); !slices.Equal(got, want) {
			t.Errorf("%s: the request holds %v, want %v", kind, got, want)
		}
	}
}

func TestRequestNamesTheCallersChannel(t *testing.T) {
	for seed := range uint64(200) {
		spec := short([]string{"open", "hopping"}[seed%2])
		spec.Channel, spec.Band = gsm.TCHF+gsm.ChannelType(seed/2%4), gsm.Band(seed%7)
		s := must(newScene(spec, seed))
		radio, want := readRequest(t, s.target.request).Request.Radio, s.target.channel
		numbers := []gsm.ARFCN{gsm.ARFCN(radio.Channel.ARFCN)}
		if radio.Channel.Hopping {
			numbers = nil
			for _, n := range radio.Frequencies.AppendARFCNs(nil) {
				numbers = append(numbers, gsm.ARFCN(n))
			}
		}
		c := radio.Channel
		if c.Type != channelTypes[want.Type] || radio.Cell.LAC != s.lac || radio.Cell.CI != s.ci ||
			!slices.Equal([]int{int(c.Subchannel), int(c.Timeslot), int(c.TSC), int(c.HSN), int(c.MAIO)},
				[]int{want.Subchannel, want.Timeslot, want.TSC, want.HSN, want.MAIO}) ||
			!slices.Equal(must(s.Band.Allocation(numbers...)), want.Carriers) {
			t.Errorf("seed %d: the request has %+v, the caller %+v", seed, radio, want)
		}
	}
}

func TestMetadataFitsTheSigMFSchema(t *testing.T) {
	compiler := jsonschema.NewCompiler()
	compiler.UseRegexpEngine(func(pattern string) (jsonschema.Regexp, error) {
		if strings.Contains(pattern, "(?!") { // the pattern of a date looks ahead, which Go cannot: take a stricter one
			pattern = `^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{9}Z$`
		}
		return regexp.Compile(pattern)
	})
	schema := must(compiler.Compile(testenv.Shared(t, "data/sigmf/sigmf-schema.json")))
	spec := short("downlink")
	spec.Gaps = 2
	paths := must(filepath.Glob(filepath.Join(write(t, spec, 1).dir, "*.sigmf-meta")))
	near(t, "number of recordings", float64(len(paths)), 4, 0)
	for _, path := range paths {
		if err := schema.Validate(must(jsonschema.UnmarshalJSON(bytes.NewReader(file(path, ""))))); err != nil {
			t.Error(err)
		}
	}
}

func TestSeedDecidesEveryKind(t *testing.T) {
	for _, kind := range Kinds() {
		spec := short(kind)
		spec.Duration = 10 * time.Millisecond
		samples := func(seed uint64) []byte { return file(write(t, spec, seed).dir, "lmu02.sigmf-data") }
		if first := samples(1); !bytes.Equal(first, samples(1)) || bytes.Equal(first, samples(2)) {
			t.Errorf("%s does not follow its seed", kind)
		}
	}
}

func TestWriteReplacesOnlyItsOwnScenes(t *testing.T) {
	spec := short("open")
	dir := write(t, spec, 1).dir
	spec.Sites = 1
	must(Write(dir, spec, 2))
	near(t, "number of files", float64(len(must(os.ReadDir(dir)))), 5, 0)
	for _, path := range []string{filepath.Join(dir, "notes.txt"), filepath.Join(t.TempDir(), "lmu01.sigmf-data")} {
		if err := os.WriteFile(path, []byte("mine"), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Write(filepath.Dir(path), spec, 1); err == nil || string(file(path, "")) != "mine" {
			t.Errorf("%s: got %v", path, err)
		}
	}
}

func TestImpossibleSpecsAreRefused(t *testing.T) {
	for want, change := range map[string]func(*Spec){
		"number of sites":      func(s *Spec) { s.Sites = 0 },
		"level in dB is NaN":   func(s *Spec) { s.BestDB = math.NaN() },
		"unknown profile":      func(s *Spec) { s.Profile = "moon" },
		"needs a sample rate":  func(s *Spec) { s.Carriers = 5 },
		"antennas at a site":   func(s *Spec) { s.Antennas, s.Sectors = 5, 3 },
		"number of sectors":    func(s *Spec) { s.Sectors = 0 },
		"two or more antennas": func(s *Spec) { s.MultiChannel = true },
		"cannot span":          func(s *Spec) { s.Carriers, s.CarrierSpan = 6, 400e3 },
		"no multiple":          func(s *Spec) { s.Carriers, s.CarrierSpan = 2, 300e3 },
		"do not fit":           func(s *Spec) { s.Gaps = 6 },
		"has no DTX":           func(s *Spec) { s.Channel, s.Talk = gsm.SDCCH8, DTX },
		"subchannel":           func(s *Spec) { s.Subchannel = 3 },
		"has no room":          func(s *Spec) { s.Band, s.Carriers, s.SampleRate = gsm.GSM450, 40, 20e6 },
	} {
		spec := short("open")
		change(&spec)
		if _, err := Write(t.TempDir(), spec, 1); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func BenchmarkWrite(b *testing.B) {
	for _, kind := range Kinds() {
		b.Run(kind, func(b *testing.B) {
			for dir := b.TempDir(); b.Loop(); {
				must(Write(dir, must(Kind(kind)), 1))
			}
		})
	}
}

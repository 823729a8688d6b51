package replay

import (
	"encoding/binary"
	"hash/crc32"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/utdoa/utdoa/dsp/unit"
)

func littleEndian(values ...any) (raw []byte) {
	for _, value := range values {
		raw, _ = binary.Append(raw, binary.LittleEndian, value)
	}
	return raw
}

// wavStating is a 16-bit file whose header states a size, with further chunks before the samples.
func wavStating(size uint32, before, rest []byte) []byte {
	return slices.Concat([]byte("RIFF\x00\x00\x00\x00WAVE"), chunk("fmt ", wavFormat(wavPCM, 2, 16)), before,
		[]byte("data"), littleEndian(size), rest)
}

func TestWAVLengthsThatAreWrong(t *testing.T) {
	want := testSignal(3000)
	words, tags := encode("ci16_le", want), slices.Concat(chunk("LIST", []byte("INFO")), chunk("id3 ", []byte("odd")))
	for _, stated := range []uint32{0, 4, 4001, 11988, 0x7FFF0000, 0x7FFFF000, math.MaxInt32, 1 << 31, 0xFFFFFFDB} {
		for ending, tail := range map[string][]byte{"plain": nil, "tagged": tags, "killed": {1, 2, 3}} {
			r := open(t, write(t, "a.wav", wavStating(stated, nil, slices.Concat(words, tail))), Options{})
			got, _ := play(t, r, 1024)
			sameSamples(t, ending+strconv.Itoa(int(stated)), got, want, toleranceOf("ci16"))
			if warned := strings.Contains(strings.Join(r.Warnings(), ""), "12000 follow"); warned != (stated != 0) {
				t.Errorf("%d, %s: warned %q", stated, ending, r.Warnings())
			}
		}
	}
	for _, tail := range [][]byte{
		nil, tags, chunk("_own", make([]byte, 70001)), []byte("TAG of ID3 version 1"),
		make([]byte, 244), auxiStructure[:100], slices.Concat(chunk("_own", words[:8]), make([]byte, 228)),
	} {
		r := open(t, write(t, "a.wav", wavStating(12000, nil, slices.Concat(words, tail))), Options{})
		if r.Samples() != 3000 || r.Warnings() != nil {
			t.Errorf("before %.4q: %d samples, %q", tail, r.Samples(), r.Warnings())
		}
	}
}

func TestWAVLengthThatWrapped(t *testing.T) {
	head := wavStating(12000, nil, encode("ci16_le", testSignal(3000)))
	path := write(t, "a.wav", head)
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if _, err := file.WriteAt(chunk("_own", []byte("tail")), int64(len(head))+wavWrap); err != nil { // sparse
		t.Fatal(err)
	}
	if got := open(t, path, Options{}).Samples(); got != 3000+wavWrap/4 {
		t.Errorf("%d samples", got)
	}
}

func sdriqOf(start uint64, bits uint32, samples []byte) []byte {
	header := littleEndian(uint32(1083333), uint64(947400000), start, bits, uint32(0))
	return slices.Concat(header, littleEndian(crc32.ChecksumIEEE(header)), samples)
}

var (
	auxiStructure = chunk("auxi",
		littleEndian([16]uint16{2026, 3, 2, 10, 9, 30, 0, 250}, uint32(947400000), [128]byte{}))
	auxiXML = `<?xml version="1.0"?><SDR-XML-Root>` +
		`<Definition RadioCenterFreq="947400000" UTCSeconds="1773135000"/>`
)

func TestWhatRecordersSayOfTheirFiles(t *testing.T) {
	want := testSignal(3000)
	words := encode("ci16_le", want)
	var wide []byte
	for word := range slices.Chunk(encode("ci32_le", want), 4) {
		wide = append(wide, littleEndian(int32(binary.LittleEndian.Uint32(word))>>8)...)
	}
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewEncoder().Bytes([]byte(auxiXML))
	const gqrx = "gqrx_20260310_093000_947400000_1083333_fc"
	const utc, local = "2026-03-10T09:30:00Z", "2026-03-10T09:30:00.25"
	for name, c := range map[string]struct {
		content []byte
		start   string
	}{
		"auxi_1000kHz_RF.wav": {wavStating(12000, auxiStructure, words), local},
		"auxi last.wav":       {wavStating(12000, nil, slices.Concat(words, auxiStructure)), local},
		"XML.wav":             {wavStating(12000, chunk("auxi", []byte(auxiXML)), words), utc},
		"UTF-16.wav":          {wavStating(12000, chunk("auxi", utf16), words), utc},
		"seconds.sdriq":       {sdriqOf(1773135000, 16, words), utc},
		"24 bits.sdriq":       {sdriqOf(1773135000250, 24, wide), local + "Z"},
		"renamed.cs16":        {sdriqOf(0, 16, words), ""},
		gqrx + ".raw":         {encode("cf32_le", want), utc},
		gqrx + ".cs16":        {words, utc},
	} {
		path := write(t, name, c.content)
		r := open(t, path, Options{})
		got, _ := play(t, r, 1024)
		sameSamples(t, name, got, want, toleranceOf("ci16"))
		info := r.Info()
		tuned := slices.Equal(info.Centres, []unit.Hertz{947.4e6})
		if info.Rate != 1083333 || !tuned || info.Timed || r.HostTime() != c.start {
			t.Errorf("%s: %+v, started %q", name, info, r.HostTime())
		}
		if rate := open(t, path, Options{Rate: 13e6 / 12, Centre: 947.4e6}).Info().Rate; rate != 13e6/12 {
			t.Errorf("%s: the exact rate gave way to %v", name, rate)
		}
		refused(t, path, Options{Centre: 940e6}, "not the 940 MHz that was given")
		refused(t, path, Options{Rate: 2e6}, "not the 2 MHz that was given")
	}
	for _, name := range []string{"baseband_947400000Hz_09-30-00.wav", "HDSDR_093000Z_947400kHz_RF.wav"} {
		r := open(t, write(t, name, wavStating(12000, nil, words)), Options{})
		if !slices.Equal(r.Info().Centres, []unit.Hertz{947.4e6}) || len(r.Warnings()) != 1 {
			t.Errorf("%s: %+v, %q", name, r.Info(), r.Warnings())
		}
	}
	refused(t, write(t, "a.sdriq", words), Options{Rate: 1e6, Format: "ci16"}, "fails its CRC")
	refused(t, write(t, "a.sdriq", words[:20]), Options{}, "cut short")
	refused(t, write(t, "a.sdriq", sdriqOf(0, 8, words)), Options{}, "8 bits")
}

func TestBytesOfTheOtherSignednessAreNamedAtAnyLevel(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	for _, amplitude := range []float64{0, 0.03, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9} {
		for _, sigma := range []float64{0.01, 0.04} {
			samples := signal(random, probeWindows*probeWindow, amplitude, sigma)
			for i := range samples { // a carrier offset, so that it takes every phase
				samples[i] *= cmplx.Rect(1, 0.01*float64(i))
			}
			for stated, actual := range map[format]string{cu8: "ci8", ci8: "cu8"} {
				if doubt := mistyped(stated, encode(actual, samples)); doubt != "they look like "+actual {
					t.Errorf("%s, amplitude %g, noise %g: %q", actual, amplitude, sigma, doubt)
				}
			}
		}
	}
	want := testSignal(3000)
	path := write(t, "a.wav", wavOf(wavFormat(wavPCM, 2, 8), encode("ci8", want)))
	refused(t, path, Options{}, "they look like ci8")
	got, _ := play(t, open(t, path, Options{Format: "ci8"}), 1024)
	sameSamples(t, "signed WAV", got, want, toleranceOf("ci8"))
}

// bytesOf is noise of so many codes about an offset, with a tone in one slot of every so many, clipped at a limit.
func bytesOf(f format, offset complex128, sigma, tone float64, slots int, limit float64) (raw []byte) {
	random := rand.New(rand.NewPCG(7, 8))
	for i := range probeWindows * probeWindow {
		x := offset + complex(sigma*random.NormFloat64(), sigma*random.NormFloat64())
		if i/probeWindow%slots == 0 {
			x += cmplx.Rect(tone, 0.37*float64(i))
		}
		for _, part := range []float64{real(x), imag(x)} {
			code := byte(int8(math.Round(max(-limit, min(part, limit, 127)))))
			if f == cu8 {
				code += 128
			}
			raw = append(raw, code)
		}
	}
	return raw
}

func TestSignednessOfQuietAndClippedSignals(t *testing.T) {
	for name, c := range map[string]struct {
		offset      complex128
		sigma, tone float64
		slots       int
		limit       float64
		told        bool // when it is stated wrongly
	}{
		"barely a bit":           {0, 0.5, 0, 1, 128, true},
		"DC in Q":                {6i, 1.5, 0, 1, 128, true},
		"clipped noise":          {0, 80, 0, 1, 128, true},
		"clipped at 127":         {0, 80, 0, 1, 127, true},
		"clipped tone":           {0, 3, 190, 1, 128, true},
		"full-scale bursts":      {0, 0.7, 125, 4, 128, true},
		"noisy full-scale burst": {0, 3, 124, 2, 128, true},
		"limited short of 127":   {0, 3, 900, 1, 125, false},
		"one bit":                {0, 1e6, 0, 1, 128, false},
	} {
		for actual, other := range map[format]format{cu8: ci8, ci8: cu8} {
			raw := bytesOf(actual, c.offset, c.sigma, c.tone, c.slots, c.limit)
			if doubt := mistyped(actual, raw); doubt != "" {
				t.Errorf("%s, rightly as %v: %s", name, actual, doubt)
			}
			if doubt := mistyped(other, raw); c.told && doubt != "they look like "+actual.String() {
				t.Errorf("%s, wrongly as %v: %q", name, other, doubt)
			}
		}
	}
}

func TestAGqrxNameThatWasChangedOnlySuggests(t *testing.T) {
	const gqrx = "gqrx_20260310_093000_947400000_2000000_fc"
	floats := encode("cf32_le", testSignal(3000))
	for _, name := range []string{gqrx + "_shifted.cf32", gqrx + " (1).RAW", "roof_" + gqrx + ".raw"} {
		path := write(t, name, floats)
		if r := open(t, path, Options{}); r.Info().Rate != 2e6 || len(r.Warnings()) != 2 {
			t.Errorf("%s: %+v, %q", name, r.Info(), r.Warnings())
		}
		r := open(t, path, Options{Rate: 5e5, Centre: 947e6})
		if r.Info().Rate != 5e5 || r.Info().Centres[0] != 947e6 || r.Warnings() != nil {
			t.Errorf("%s: %+v, %q", name, r.Info(), r.Warnings())
		}
	}
}

func TestMetadataTakesASmallMultipleOfItsSize(t *testing.T) {
	const count = 1 << 20
	captures := func(count int) string {
		list := []byte(`{"core:sample_start":0}`)
		for i := 1; i < count; i++ {
			list = append(strconv.AppendInt(append(list, `,{"core:sample_start":`...), int64(i), 10), '}')
		}
		return string(list)
	}
	for cause, meta := range map[string]string{
		"capture 101 of":    metadata("", captures(count/16)),
		"too many captures": metadata("", captures(maxCaptures+1)),
		"out of order":      metadata("", strings.Repeat("{},", count)+"{}"),
		"too long":          metadata(`, "core:offset": "`+strings.Repeat("1", 3*count)+`"`, ""),
		"too short":         metadata(`, "x:notes": [`+strings.Repeat("[],", count)+"0]", `{"core:sample_start": 999}`),
	} {
		path := writePair(t, meta, noise(100))
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		refused(t, path, Options{}, cause)
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; used > 5*uint64(len(meta)) {
			t.Errorf("%s: %d bytes allocated for %d", cause, used, len(meta))
		}
	}
}

func FuzzHeaders(f *testing.F) {
	names := []string{"a.wav", "a.sdriq", "a.sigmf", "gqrx_20260310_093000_947400000_600000_fc.raw"}
	f.Add(uint8(0), wavStating(8, auxiStructure, slices.Concat(noise(16), chunk("LIST", []byte("odd")))))
	f.Add(uint8(0), wavStating(math.MaxUint32,
		slices.Concat(chunk("ds64", noise(8)), chunk("auxi", []byte(auxiXML))), noise(8)))
	f.Add(uint8(1), sdriqOf(1773135000, 24, noise(16)))
	f.Add(uint8(2), tarOf(f, "a.sigmf-data", string(noise(8)), "a.sigmf-meta", metadata("", firstCapture)))
	f.Add(uint8(3), encode("cf32_le", testSignal(8)))
	folder := f.TempDir()
	f.Fuzz(func(t *testing.T, kind uint8, content []byte) {
		path := folder + "/" + names[int(kind)%len(names)]
		if strings.HasSuffix(path, ".sdriq") && len(content) >= sdriqSize { // chance would never pass the CRC
			content = slices.Clone(content)
			binary.LittleEndian.PutUint32(content[sdriqChecked:], crc32.ChecksumIEEE(content[:sdriqChecked]))
		}
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
		if err := failure(path, Options{}); err != nil && !strings.HasPrefix(err.Error(), path) {
			t.Errorf("names no file: %v", err)
		}
	})
}

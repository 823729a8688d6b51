package textfile

import (
	"bytes"
	"math"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
)

func TestReadAnyEncoding(t *testing.T) {
	const want = "name = \"Zürich\"\nlat = 47°\n"
	for name, text := range savedForms(want) {
		if got, err := Read(write(t, text), 1000); string(got) != want {
			t.Errorf("%s: %q, %v", name, got, err)
		}
	}
	if _, err := Read(write(t, "a = 1 # Troms\xf8\n"), 1000); err != nil {
		t.Errorf("a comment's code page does not matter: %v", err)
	}
}

func TestReadRefuses(t *testing.T) {
	for text, cause := range map[string]string{
		"":                         "empty",
		"\xff\xfe":                 "empty",
		" \r\n":                    "empty",
		"\x00\x00":                 "zero-filled",
		"a\nb\x00c":                "line 2: has zero bytes",
		"a\nb = \"#1 Troms\xf8\"":  "line 2: has a character that is not UTF-8",
		"\xff\xfea\x00\n\x00b":     "line 2: broken",
		strings.Repeat("a\n", 501): "too large",
	} {
		path := write(t, text)
		_, err := Read(path, 1000)
		wantError(t, err, path, cause)
	}
	dir := t.TempDir()
	for path, cause := range map[string]string{dir: "directory", dir + "/absent": "no such file", "/dev/null": "not a regular file"} {
		_, err := Read(path, 1000)
		wantError(t, err, path, cause)
	}
}

func TestDecodingTakesASmallMultipleOfTheText(t *testing.T) {
	if testing.Short() {
		t.Skip("the race detector, which runs the short tests, makes a growing slice allocate twice")
	}
	const size = 4 << 20
	for content, sound := range map[string]bool{
		strings.Repeat("x", size) + "\xe9": true,
		strings.Repeat("\xf0", size):       false,
		strings.Repeat("\xf0\n", size/2):   false,
	} {
		raw := []byte(content)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Decode("text", raw)
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; used > 4*size || (err == nil) != sound {
			t.Errorf("%.4q: %d bytes allocated, %v", content, used, err)
		}
	}
}

func TestReadHex(t *testing.T) {
	forms := savedForms("01 00\n0a ff\n")
	for _, text := range []string{"01000AFF", "{0x1, 0x0, 0XA, 0xff}", `\x01\x00\x0a\xff`, "01:00-0a\u00a0ff // end", "# request\n\n0100 0aff"} {
		forms[text] = text
	}
	for name, text := range forms {
		if got, err := ReadHex(write(t, text)); !bytes.Equal(got, []byte{1, 0, 10, 255}) {
			t.Errorf("%s: %x, %v", name, got, err)
		}
	}
	for text, cause := range map[string]string{
		"01\n0 0a": "line 2: group 1 does not have two digits", "01 O0": "not hexadecimal", "0x": "two digits", "# nothing": "empty",
		"0000  01 00 0a\n": "hex dump", "00000000: 0100 0aff\n": "hex dump",
	} {
		path := write(t, text)
		_, err := ReadHex(path)
		wantError(t, err, path, cause)
	}
}

// parses checks what parse accepts, and that it refuses the rest for the given cause.
func parses[T comparable](t *testing.T, parse func(string) (T, error), good map[string]T, bad map[string]string) {
	t.Helper()
	for text, want := range good {
		if got, err := parse(text); err != nil || got != want {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
	for text, cause := range bad {
		if got, err := parse(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got %v, %v; want %q", text, got, err, cause)
		}
	}
}

func TestParseNumber(t *testing.T) {
	parses(t, ParseNumber,
		map[string]float64{"1.234": 1.234, "0,125": 0.125, " −1,5 ": -1.5, "1e3": 1000, "1,234.5": 1234.5, "1.234,5": 1234.5, "1 234": 1234, "1'234'567": 1234567},
		map[string]string{"1,234": "ambiguous", "": "not a number", "inf": "not a number", "0x10": "not a number", "1,2,3": "not a number", "1e999": "too large"})
	parses(t, func(text string) (int64, error) { return ParseInteger(text, -5, math.MaxInt64) },
		map[string]int64{"9223372036854775807": math.MaxInt64, "007": 7, "21,073": 21073, "12.0": 12, "1.2e3": 1200, "-5": -5, "150e-1": 15},
		map[string]string{"1.5": "not a whole", "-6": "outside", "1e99999999999999999999": "exponent", "--1": "not a number"})
}

func TestParseCoordinates(t *testing.T) {
	parses(t, ParseLatitude,
		map[string]float64{"-33,875": -33.875, `33°52'30"S`: -33.875, "S 33 52.5": -33.875, "33:52:30 n": 33.875, "-0°30′": -0.5, "33.5N": 33.5},
		map[string]string{"151.2": "swapped", "33°E": "swapped", "33°61'": "under 60", "-33 S": "both", "NaN": "not a latitude", "inf": "not a latitude", "33.5 30": "fraction"})
	parses(t, ParseLongitude, map[string]float64{"151.25W": -151.25, "E 8°15'": 8.25, "1e-5": 1e-5}, map[string]string{"181": "outside", "8N": "swapped"})
}

func TestParseTime(t *testing.T) {
	newYear := unit.FromUTC(time.Date(2017, 1, 1, 0, 0, 0, 0, time.UTC))
	parses(t, ParseTime,
		map[string]unit.GPSTime{
			"2017-01-01T00:00:00.000000001Z": newYear + 1, "2017-01-01 01:00:00,5+01:00": newYear + 5e8, "2016-12-31t23:59:60z": newYear - 1e9,
		},
		map[string]string{
			"2017-01-01T00:00:00": "no time zone", "01/02/2017": "not a time", "2017-02-30T00:00:00Z": "exists",
			"1970-01-01T00:00:00Z": "clock", "2018-12-31T23:59:60Z": "leap second",
		})
}

func TestParseBand(t *testing.T) {
	parses(t, ParseBand,
		map[string]gsm.Band{"GSM 850": gsm.GSM850, "E-GSM": gsm.GSM900, "1800 MHz": gsm.DCS1800, "PCS-1900": gsm.PCS1900},
		map[string]string{"gsm": "unknown band", "2100": "unknown band"})
}

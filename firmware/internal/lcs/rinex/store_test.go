package rinex

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
)

var (
	noon = unit.FromUTC(time.Date(2024, 3, 5, 11, 59, 42, 0, time.UTC)) // GPS time
	g07  = gnss.Satellite{System: gnss.GPS, Number: 7}
)

func header(version, kind string) string {
	return fmt.Sprintf("%9s%11s%-40sRINEX VERSION / TYPE\n%60sEND OF HEADER\n", version, "", kind, "")
}

func rows(start string, values ...float64) string {
	text := start
	for i, value := range values {
		if i%4 == 3 {
			text += "\n" + strings.Repeat(" ", len(start)-19)
		}
		text += fmt.Sprintf("%19.12E", value)
	}
	return text + "\n"
}

func gpsRecord(start string, hour, health float64) string {
	return rows(start, 1e-4, 1e-12, 0, 9, 20, 4e-9, 1, 1e-6, 0.01, 2e-6, 5153.6, 2*86400+3600*hour, 1e-8, 2, 1e-8,
		0.96, 200, 0.5, -8e-9, 1e-10, 1, 2304, 0, 2, health, 5e-9, 9, 0, 4)
}

func glonassRecord(start string) string {
	return rows(start, 1e-5, 0, 0, 25000, 0, 0, 0, 5000, 0.1, 0, -3, 0, 3.5, 0, 1)
}

var plain = header("3.04", "N: GNSS NAV DATA") + gpsRecord("G07 2024 03 05 12 00 00", 12, 0)

func write(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func open(t *testing.T, content string) (*Store, error) {
	t.Helper()
	return Open(nil, write(t, filepath.Join(t.TempDir(), "nav.rnx"), content))
}

func ephemeris(t *testing.T, content string, satellite gnss.Satellite, at unit.GPSTime) *gnss.Ephemeris {
	t.Helper()
	store, err := open(t, content)
	if err != nil {
		t.Fatal(err)
	}
	e, _ := store.Navigation().Ephemeris(satellite, at)
	return e
}

func TestVersionsAndEncodingsReadAlike(t *testing.T) {
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, _ = packer.Write([]byte(plain))
	packer.Close()
	want := ephemeris(t, plain, g07, noon)
	for name, content := range map[string]string{
		"version 2": header("2.11", "N: GPS NAV DATA") + strings.ReplaceAll(gpsRecord(" 7 24  3  5 12  0  0.0", 12, 0), "E", "D"),
		"version 4": header("4.00", "N") + "> EPH G07 CNAV\nunread\n> EPH G07 LNAV\n" + gpsRecord("G07 2024 03 05 12 00 00", 12, 0),
		"Windows":   "\uFEFF" + strings.ReplaceAll(plain, "\n", "\r\n") + "\r\n", "gzip": packed.String(),
		"half written": plain + gpsRecord("G08 2024 03 05 12 00 00", 12, 0)[:300],
	} {
		if got := ephemeris(t, content, g07, noon); got == nil || got.Toe != noon || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %+v", name, got)
		}
	}
	r12 := gnss.Satellite{System: gnss.GLONASS, Number: 12}
	old := ephemeris(t, header("2.01", "GLONASS NAV DATA")+glonassRecord("12 24  3  5 11 45  0.0"), r12, noon)
	if current := ephemeris(t, header("3.04", "N")+glonassRecord("R12 2024 03 05 11 45 00"), r12, noon); old == nil || old.Channel != -3 || !reflect.DeepEqual(old, current) {
		t.Errorf("GLONASS: %+v", old)
	}
}

func TestErrorsNameTheLineAndCause(t *testing.T) {
	for want, content := range map[string]string{
		"nav.rnx:1: not a RINEX file":      "<html>404</html>\n",
		"nav.rnx:1: not a navigation file": header("3.04", "OBSERVATION DATA"),
		"nav.rnx:1: RINEX 5":               header("5.00", "N"),
		"has no ephemeris":                 header("3.04", "N"),
		"unpack it":                        "\x1f\x9d\x90",
		`nav.rnx:5: "5.15360000000OE+03"`:  strings.Replace(plain, "5.153600000000", "5.15360000000O", 1),
		"nav.rnx:3: G07 cannot have":       strings.Replace(plain, "2.000000000000E+02", "2.000000000000E+05", 1),
		"nav.rnx:3: the orbit of G07":      strings.Replace(plain, "5.153600000000", "2.153600000000", 1),
		"nav.rnx:3: the record has 4":      plain[:len(plain)-3*81-43],
		"is not a date":                    strings.Replace(plain, "2024 03 05", "2024 02 31", 1),
		"19 leap seconds": strings.Replace(header("3.04", "N"), "\n", fmt.Sprintf("\n%6d%54sLEAP SECONDS\n", 19, ""), 1) +
			glonassRecord("R12 2024 03 05 11 45 00"),
	} {
		if _, err := open(t, content); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestStaleAndUnhealthyAreNeverUsed(t *testing.T) {
	warned := plain + gpsRecord("G07 2024 03 05 14 00 00", 14, 63)
	for name, c := range map[string]struct {
		content string
		after   time.Duration
		usable  bool
	}{
		"at its end": {plain, 2 * time.Hour, true}, "stale": {plain, 2*time.Hour + time.Second, false}, "a week on": {plain, gnss.Week, false},
		"a later warning": {warned, 10 * time.Minute, false}, "one receiver's warning": {plain + gpsRecord("G07 2024 03 05 12 00 00", 12, 1) + plain[len(header("", "")):], 0, false},
		"before the all-clear": {warned + gpsRecord("G07 2024 03 05 16 00 00", 16, 0), 210 * time.Minute, false},
		"after the all-clear":  {warned + gpsRecord("G07 2024 03 05 16 00 00", 16, 0), 4 * time.Hour, true},
	} {
		for _, system := range []gnss.System{gnss.GPS, gnss.ModernGPS} {
			if e := ephemeris(t, c.content, gnss.Satellite{System: system, Number: 7}, noon.Add(c.after)); (e != nil) != c.usable {
				t.Errorf("%s, %v: %+v", name, system, e)
			}
		}
	}
}

func TestWatchFollowsAFolder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		folder := t.TempDir()
		var log bytes.Buffer
		store, err := Open(slog.New(slog.NewTextHandler(&log, nil)), folder)
		if err != nil {
			t.Fatal(err)
		}
		ctx, cancel := context.WithCancel(t.Context())
		go store.Watch(ctx)
		expect := func(when string, want int) {
			time.Sleep(2 * pollInterval)
			synctest.Wait()
			if usable, _ := store.Navigation().Usable(gnss.GPS, noon); len(usable) != want {
				t.Errorf("%s: %d satellites, want %d", when, len(usable), want)
			}
		}
		path, both := filepath.Join(folder, "hour.rnx"), plain+gpsRecord("G08 2024 03 05 12 00 00", 12, 0)
		expect("empty", 0)
		write(t, path, plain)
		expect("new", 1)
		write(t, path, both)
		expect("longer", 2)
		write(t, path, both[:len(both)-200])
		expect("being rewritten", 2)
		write(t, path, "404")
		expect("unreadable", 2)
		_ = os.Remove(path)
		expect("removed", 0)
		cancel()
		synctest.Wait()
		if text := log.String(); strings.Count(text, "not a RINEX file") != 1 || strings.Count(text, "no current") != 1 {
			t.Error(text)
		}
	})
}

func TestRealFileIsReadWhole(t *testing.T) {
	content, err := readNavigation(testenv.Shared(t, "gnss/ESBC00DNK_R_20201770900_06H_MN.rnx"))
	if err != nil || content.damage != nil {
		t.Fatal(err, content)
	}
	seen, counts := map[gnss.Satellite]bool{}, map[gnss.System]int{}
	for _, e := range content.ephemerides {
		if !seen[e.Satellite] {
			seen[e.Satellite] = true
			counts[e.System]++
		}
	}
	if want := map[gnss.System]int{gnss.GPS: 26, gnss.GLONASS: 21, gnss.Galileo: 19, gnss.BDS: 24}; !reflect.DeepEqual(counts, want) {
		t.Error(counts)
	}
	if *content.Klobuchar != (gnss.Klobuchar{5, 2, -1, -2, 40, 6, -1, -8}) || *content.NeQuick != (gnss.NeQuick{113, 2, 330}) ||
		*content.UTC != (gnss.UTC{A0: 1, A1: 3, Tot: 144, Week: 63}) {
		t.Error(content.Klobuchar, content.NeQuick, content.UTC)
	}
}

func FuzzFiles(f *testing.F) {
	f.Add(plain)
	f.Add(header("2.01", "G") + glonassRecord("12 24  3  5 11 45  0.0"))
	f.Add(header("4.00", "N") + "> ION G01 LNAV\n" + rows("    2024 03 05 12 00 00", 1e-8, 0, 0, 0, 9e4, 0, 0, 0))
	f.Add(header("3.04", "O") + "> 2024 03 05 12 00 00.0000000  0  1\nG07  24637368.968 6\n")
	f.Add(header("2.12", "E") + gpsRecord(" 7 24  3  5 12  0  0.0", 12, 0))
	f.Add(version2Observations)
	path := filepath.Join(f.TempDir(), "file")
	f.Fuzz(func(t *testing.T, content string) {
		_, _ = ReadObservations(write(t, path, content))
		if _, err := Open(nil, path); err != nil && !strings.Contains(err.Error(), path) {
			t.Errorf("the file is not named: %v", err)
		}
	})
}

func TestDownloadThatIsCutGivesNoOtherEphemeris(t *testing.T) {
	whole := plain + glonassRecord("R07 2024 03 05 11 45 00")
	want, _, err := ReadNavigation("whole", strings.NewReader(whole))
	if err != nil || len(want.Broadcast()) != 2 {
		t.Fatal(want, err)
	}
	for length := range len(whole) {
		n, _, err := ReadNavigation("cut", strings.NewReader(whole[:length]))
		if err != nil {
			continue
		}
		for i, e := range n.Broadcast() {
			got := *e
			got.OrbitAge = want.Broadcast()[i].OrbitAge // the last field, which writers may leave blank
			if got != *want.Broadcast()[i] {
				t.Errorf("cut at %d: %+v", length, got)
			}
		}
	}
}

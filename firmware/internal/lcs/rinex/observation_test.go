package rinex

import (
	"fmt"
	"path/filepath"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
)

func labelled(text, label string) string { return fmt.Sprintf("%-60s%s\n", text, label) }

// version2Observations has continued lists, a blank line of values, a satellite without a letter,
// cycle slips, and an event that changes the types.
var version2Observations = labelled("     2.11           OBSERVATION DATA    M (MIXED)", "RINEX VERSION / TYPE") +
	labelled("    10    L1    L2    P1    P2    L5    C1    D1    S1    S2", "# / TYPES OF OBSERV") +
	labelled("          C5", "# / TYPES OF OBSERV") +
	labelled("", "END OF HEADER") +
	" 24  3  5 12  0  0.0000000  0 13  7" + strings.Repeat("S20", 11) + "\n" + strings.Repeat(" ", 32) + "E11\n" +
	"\n  21000000.125 7     -1000.000          45.000\n" + strings.Repeat("\n\n", 11) + "\n  24000000.500\n" +
	" 24  3  5 12  0  0.0000000  6  1G07\n         1.000\n         1.000\n" +
	"                            4  1\n" + labelled("     1    P1", "# / TYPES OF OBSERV") +
	" 24  3  5 12  0 30.0000000  1  1R12\n  20000000.250\n"

func observations(t *testing.T, content string) ([]gnss.Epoch, error) {
	t.Helper()
	return ReadObservations(write(t, filepath.Join(t.TempDir(), "obs.rnx"), content))
}

func TestVersion2Observations(t *testing.T) {
	want := []gnss.Epoch{
		{Time: noon, Observations: []gnss.Observation{
			{Satellite: g07, Range: 21000000.125, Rate: 1000 * gnss.GPS.Wavelength(0), Strength: 45},
			{Satellite: gnss.Satellite{System: gnss.Galileo, Number: 11}, Range: 24000000.5},
		}},
		{Time: noon.Add(30e9), Observations: []gnss.Observation{
			{Satellite: gnss.Satellite{System: gnss.GLONASS, Number: 12}, Range: 20000000.25},
		}},
	}
	for _, end := range []string{"\n", "\r\n"} {
		got, err := observations(t, strings.ReplaceAll(version2Observations, "\n", end))
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%+v, %v", got, err)
		}
	}
	for cause, content := range map[string]string{
		"ends within this epoch":  strings.TrimSuffix(version2Observations, "  20000000.250\n"),
		"should name 2":           strings.Replace(version2Observations, "1R12", "2R12", 1),
		"no # / TYPES":            header("2.11", "O"),
		"a signal that is used":   strings.NewReplacer("C1", "L7", "P1", "L8").Replace(version2Observations),
		"not an observation file": plain,
	} {
		if _, err := observations(t, content); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("want %q, got %v", cause, err)
		}
	}
}

func TestAFileOfBDSAloneIsInItsTime(t *testing.T) {
	got, err := observations(t, labelled("     3.04           OBSERVATION DATA    C", "RINEX VERSION / TYPE")+
		labelled("C    1 C2I", "SYS / # / OBS TYPES")+labelled("", "END OF HEADER")+
		"> 2024 03 05 12 00  0.0000000  0  1\nC07  21000000.125\n")
	if err != nil || got[0].Time != noon.Add(14e9) {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestTooManyObservations(t *testing.T) {
	epoch := "> 2024 03 05 12 00  0.0000000  0500\n" + strings.Repeat("G07  21000000.125    21000000.125\n", 500)
	_, err := observations(t, labelled("     3.04           OBSERVATION DATA    G", "RINEX VERSION / TYPE")+
		labelled("G    2 C1C C2L", "SYS / # / OBS TYPES")+labelled("", "END OF HEADER")+
		strings.Repeat(epoch, mostObservations/1000+1))
	if err == nil || !strings.Contains(err.Error(), "give fewer hours") {
		t.Error(err)
	}
}

func TestGalileoInVersion2(t *testing.T) {
	record := func(start string) string {
		return rows(start, 1e-4, 0, 0, 9, 20, 4e-9, 1, 1e-6, 1e-4, 2e-6, 5440.6, 2*86400+3600*12, 1e-8, 2, 1e-8,
			0.96, 200, 0.5, -5e-9, 1e-10, 517, 2304, 0, 3.12, 0, 0, 0, 0)
	}
	e11 := gnss.Satellite{System: gnss.Galileo, Number: 11}
	lettered, bare := record("E11 2024 03 05 12 00 00"), record("11 24  3  5 12  0  0.0")
	want := ephemeris(t, header("3.04", "N")+lettered, e11, noon)
	for _, content := range []string{
		header("2.12", "E: Galileo NAV DATA") + bare,
		header("2.12", "N: GNSS NAV DATA    E: Galileo") + bare,
		header("2.12", "N: GNSS NAV DATA    E: Galileo") + lettered,
	} {
		if got := ephemeris(t, content, e11, noon); got == nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%.60s: %+v", content, got)
		}
	}
}

func TestShortLinesTakeASmallMultipleOfTheFile(t *testing.T) {
	if testing.Short() {
		t.Skip("the race detector, which runs the short tests, makes a growing slice allocate twice")
	}
	const lines = 4 << 20
	for cause, content := range map[string]string{
		"more records are damaged": header("3.04", "N") + strings.Repeat("x\n", lines),
		"more than 10000 lines":    header("4.00", "N") + strings.Repeat("x\n", lines),
		"no END OF HEADER":         plain[:81] + strings.Repeat("x\n", lines),
		"the line is too long":     plain + strings.Repeat("xx", lines),
	} {
		var before, after runtime.MemStats
		from := strings.NewReader(content)
		runtime.ReadMemStats(&before)
		_, _, err := ReadNavigation("nav.rnx", from)
		runtime.ReadMemStats(&after)
		used := after.TotalAlloc - before.TotalAlloc
		if err == nil || !strings.Contains(err.Error(), cause) || used > 5*uint64(len(content)) {
			t.Errorf("want %q, got %v, with %d bytes allocated for %d", cause, err, used, len(content))
		}
	}
}

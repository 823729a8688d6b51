package geoid

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/testenv"
)

func TestAgreesWithPROJ(t *testing.T) {
	cct := testenv.Tool(t, "cct")
	grid, err := Open(EGM96)
	if err != nil {
		testenv.Missing(t, "proj-data")
	}
	defer grid.Close()
	places := [][2]float64{{0, 0}, {51.5, -0.1}, {-17, 179.9}, {-17, -179.9}, {10, 180}, {90, 20}, {-90, 20}}
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		places = append(places, [2]float64{180*random.Float64() - 90, 360*random.Float64() - 180})
	}
	var input strings.Builder
	for _, p := range places {
		fmt.Fprintln(&input, p[1], p[0], 0, 0)
	}
	command := exec.CommandContext(t.Context(), cct, "-d", "5", "+proj=vgridshift", "+grids="+EGM96, "+multiplier=1")
	command.Stdin, command.Env = strings.NewReader(input.String()), append(os.Environ(), "PROJ_NETWORK=OFF")
	output, err := command.Output()
	lines := strings.Split(strings.TrimSpace(string(output)), "\n")
	if err != nil || len(lines) != len(places) {
		t.Fatalf("%d lines: %v", len(lines), err)
	}
	for i, line := range lines {
		var lon, lat, want float64
		if _, err := fmt.Sscan(line, &lon, &lat, &want); err != nil {
			t.Fatalf("%q: %v", line, err)
		}
		if got, err := grid.Undulation(places[i][0], places[i][1]); err != nil || math.Abs(got-want) > 1e-4 {
			t.Errorf("%v: %v, and PROJ has %v: %v", places[i], got, want, err)
		}
	}
}

// regional covers 40 to 42°N and 10 to 8°W, in longitudes from 0 to 360 as NOAA's grids have them.
func regional() []byte {
	raw, _ := binary.Append(nil, binary.BigEndian, header{40, 350, 1, 2, 3, 2})
	raw, _ = binary.Append(raw, binary.BigEndian, []float32{50, 52, 54, 56, 58, noData})
	return raw
}

func open(t *testing.T, raw []byte) (*Grid, error) {
	path := filepath.Join(t.TempDir(), "grid.gtx")
	if err := os.WriteFile(path, raw, 0o600); err != nil {
		t.Fatal(err)
	}
	return Open(path)
}

func TestARegionalGridAnswersOnlyWhereItKnows(t *testing.T) {
	grid, err := open(t, regional())
	if err != nil {
		t.Fatal(err)
	}
	defer grid.Close()
	for place, want := range map[[2]float64]string{
		{40.5, -9.5}: "52.5 <nil>", {41.5, -9}: "no value", {39.9, -9}: "not cover", {40.5, -10.1}: "not cover",
	} {
		if got := fmt.Sprintln(grid.Undulation(place[0], place[1])); !strings.Contains(got, want) {
			t.Errorf("%v: %s", place, got)
		}
	}
	if _, err := open(t, regional()[:60]); !strings.Contains(fmt.Sprint(err), "not a whole geoid grid") {
		t.Errorf("cut short: %v", err)
	}
}

func FuzzGrid(f *testing.F) {
	f.Add(regional(), 40.5, -9.5)
	f.Fuzz(func(t *testing.T, raw []byte, lat, lon float64) {
		grid, err := open(t, raw)
		if err != nil {
			return
		}
		defer grid.Close()
		if metres, err := grid.Undulation(lat, lon); err == nil && !(math.Abs(metres) <= maxMetres) {
			t.Error(metres)
		}
	})
}

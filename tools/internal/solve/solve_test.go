package solve

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/dsp/unit"
)

const header = "event,lat,lon,height_m,toa_ns,sigma_ns,emitter_height_m\n"

func solveText(t testing.TB, text string) ([]Result, float64, error) {
	t.Helper()
	return File(t.Context(), saveText(t, text), 0.68)
}

func saveText(t testing.TB, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "times.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// score returns the sorted horizontal errors, infinite for a refusal, and the share that the ellipses hold.
func score(results []Result, truth []geo.Point) (errors []float64, held float64) {
	for i, r := range results {
		east, north := r.Point.Offset(truth[i])
		if r.Err != nil {
			east = math.Inf(1)
		} else if r.Ellipse.Reach(east, north) <= 1 {
			held += 1 / float64(len(results))
		}
		errors = append(errors, math.Hypot(east, north))
	}
	slices.Sort(errors)
	return errors, held
}

// Times from a microsecond counter are 290 ns rms out, yet a few receivers of many events agree by chance.
func TestRoundedTimesThatStateMoreAreRefused(t *testing.T) {
	text, _ := network{events: 40, radius: 2000, sigmaNS: 10, stated: true, heightGiven: true}.file()
	rows := strings.Split(strings.TrimSpace(text), "\n")
	for i, row := range rows[1:] {
		cells := strings.Split(row, ",")
		whole, _, _ := strings.Cut(cells[4], ".")
		cells[4] = whole[:len(whole)-3] + "000"
		rows[1+i] = strings.Join(cells, ",")
	}
	results, _, err := solveText(t, strings.Join(rows, "\n"))
	if err != nil || len(results) != 40 {
		t.Fatal(len(results), err)
	}
	for _, r := range results {
		if r.Err == nil || !strings.Contains(r.Err.Error(), "sigma_ns") && !strings.Contains(r.Err.Error(), "no one place") {
			t.Errorf("event %s: %+v, %v", r.Event, r.Ellipse, r.Err)
		}
	}
}

// network makes a file of events among seven masts.
type network struct {
	events              int
	radius, rise        float64 // of the masts' circle, and of the emitter over the ground
	sigmaNS, wrongNS    float64 // the second is added at the third mast
	stated, heightGiven bool
}

func (n network) file() (string, []geo.Point) {
	const epochNS = 1_790_000_000_123_456_789
	dice, centre := rand.New(rand.NewPCG(1, 2)), geo.Point{Lat: -33.9, Lon: 179.99, Height: 60}
	var text strings.Builder
	text.WriteString(header)
	var truth []geo.Point
	for event := range n.events {
		emitter := centre.Move(n.radius*(dice.Float64()-0.5), n.radius*(dice.Float64()-0.5))
		emitter.Height += n.rise
		truth = append(truth, emitter)
		sigma, height := "", ""
		if n.stated {
			sigma = fmt.Sprint(n.sigmaNS)
		}
		if n.heightGiven {
			height = fmt.Sprint(emitter.Height)
		}
		for k := range 7 {
			sin, cos := math.Sincos(float64(k) * 1.05)
			mast := centre.Move(n.radius*sin*min(float64(k), 1), n.radius*cos*min(float64(k), 1))
			mast.Height += 20 + 4*float64(k)
			late := 1e5 + mast.Distance(emitter)/unit.LightSpeed + n.sigmaNS*dice.NormFloat64()
			if k == 2 {
				late += n.wrongNS
			}
			whole, fraction := math.Modf(late)
			fmt.Fprintf(&text, "e%d,%.9f,%.9f,%g,%d.%03d,%s,%s\n", event, mast.Lat, mast.Lon, mast.Height,
				epochNS+int64(event)*1e9+int64(whole), int(1000*fraction), sigma, height)
		}
	}
	return text.String(), truth
}

func TestSimulatedNetworks(t *testing.T) {
	for _, c := range []struct {
		network
		worstM float64
	}{
		{network{events: 150, radius: 2500, sigmaNS: 10, stated: true, heightGiven: true}, 8},
		{network{events: 150, radius: 2500, sigmaNS: 1, heightGiven: true}, 1},
		{network{events: 60, radius: 2500, sigmaNS: 3}, 4},
		{network{events: 60, radius: 2500, sigmaNS: 10, wrongNS: 1500, heightGiven: true}, 10},
		{network{events: 60, radius: 2500, rise: 400, sigmaNS: 5, stated: true}, 8},
		{network{events: 60, radius: 90000, rise: 7000, sigmaNS: 50}, 60},
		{network{events: 60, radius: 90000, sigmaNS: 2000, heightGiven: true}, 1800},
		{network{events: 1, radius: 2500}, 0.5},
		{network{events: 1, radius: 2500, sigmaNS: 10, wrongNS: -2000}, 10},
	} {
		text, truth := c.file()
		results, sigmaNS, err := solveText(t, text)
		if err != nil {
			t.Fatal(err)
		}
		errors, held := score(results, truth)
		t.Logf("%+v: worst %.2f m, %.0f%% held, %.1f ns", c.network, slices.Max(errors), 100*held, sigmaNS)
		if slices.Max(errors) > c.worstM || c.events > 1 && math.Abs(held-0.68) > 1.2/math.Sqrt(float64(c.events)) {
			t.Error("that is too far out, or the ellipses are wrong")
		}
		if c.events > 1 && !c.stated && math.Abs(math.Log(sigmaNS/c.sigmaNS)) > 0.3 {
			t.Error("the timing error was not learnt")
		}
		if c.wrongNS != 0 && !slices.Equal(results[0].Dropped, []int{4}) {
			t.Errorf("lines %v were dropped", results[0].Dropped)
		}
	}
}

func TestThreeReceivers(t *testing.T) {
	for _, n := range []network{{events: 30, radius: 2500, sigmaNS: 10, heightGiven: true}, {events: 30, radius: 90000, rise: 9000, sigmaNS: 30}} {
		text, truth := n.file()
		kept := ""
		for i, line := range strings.SplitAfter(text, "\n") {
			if i == 0 || i%7 == 2 || i%7 == 4 || i%7 == 6 {
				kept += line
			}
		}
		results, _, err := solveText(t, kept)
		if _, held := score(results, truth); err != nil || held < 0.68 {
			t.Errorf("%+v: %.0f%% held, %v", n, 100*held, err)
		}
	}
}

func TestABadEventSpoilsNoOther(t *testing.T) {
	good, _ := network{events: 1, radius: 2500, sigmaNS: 10, stated: true, heightGiven: true}.file()
	for rows, want := range map[string]string{
		"x,1,1,0,5,,\nx,1,1.01,0,5,,\n":  "three sites",
		"x,1,1,0,,,\n":                   "line 9: toa_ns is empty",
		"x,1,1,0,5,0,\n":                 "line 9: sigma_ns 0",
		"x,1,1,1e9,5,,\n":                "line 9: height_m",
		"x,1,1,0,5,,10\nx,1,2,0,5,,90\n": "line 10: emitter_height_m is 90",
		"x,1,1,0,9000000000000000000,,\nx,1,2,0,-9000000000000000000,,\n":                  "line 10: toa_ns is too far",
		"x,1,1,0,0,5,\nx,1,1.01,0,90000,5,\nx,1.01,1,0,50000,5,\nx,1.01,1.01,0,20000,5,\n": "fit no one place",
		strings.Repeat("x,1,1,0,5,,\n", 65):                                                "at most 64",
	} {
		results, _, err := solveText(t, good+rows)
		if err != nil || len(results) != 2 || results[0].Err != nil || results[1].Err == nil || !strings.Contains(results[1].Err.Error(), want) {
			t.Errorf("wanted %q: %+v, %v", want, results, err)
		}
	}
}

func TestABadFileIsNamed(t *testing.T) {
	for text, want := range map[string]string{
		header:                            "no rows",
		header + "x,1,1,0,soon,,\n":       "toa_ns",
		header + "x,91,1,0,5,,\n":         "lat",
		"event,lat,lon,toa_ns\nx,1,1,5\n": "height_m",
	} {
		if _, _, err := solveText(t, text); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "times.csv") {
			t.Errorf("wanted %q: %v", want, err)
		}
	}
}

func readRecords(t testing.TB, name string) [][]string {
	t.Helper()
	file, err := os.Open(testenv.Shared(t, "data/locards-mlat/"+name))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	records, err := csv.NewReader(file).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	return records[1:]
}

// locards converts the LocaRDS extract, with or without the barometric heights.
func locards(t testing.TB, barometric bool) (string, []geo.Point) {
	t.Helper()
	sensors := map[string]string{}
	for _, r := range readRecords(t, "sensors.csv") {
		sensors[r[0]] = strings.Join(r[1:4], ",")
	}
	var text strings.Builder
	text.WriteString(header)
	var truth []geo.Point
	for _, set := range []string{"1", "3", "4", "5", "7"} {
		for _, r := range readRecords(t, "set_"+set+".csv") {
			var heard [][3]json.Number
			if err := json.Unmarshal([]byte(r[8]), &heard); err != nil {
				t.Fatal(err)
			}
			if !barometric {
				r[5] = ""
			}
			for _, h := range heard {
				fmt.Fprintf(&text, "%s-%s,%s,%s,,%s\n", set, r[0], sensors[h[0].String()], h[1], r[5])
			}
			number := func(i int) float64 { x, _ := strconv.ParseFloat(r[i], 64); return x }
			truth = append(truth, geo.Point{Lat: number(3), Lon: number(4), Height: number(6)})
		}
	}
	return text.String(), truth
}

// aircraft solves the LocaRDS extract. A refusal counts as a miss, except for the worst.
func aircraft(t testing.TB, barometric bool) (median, most, worst float64) {
	t.Helper()
	text, truth := locards(t, barometric)
	results, sigmaNS, err := solveText(t, text)
	if err != nil || len(results) != 997 {
		t.Fatal(len(results), err)
	}
	errors, held := score(results, truth)
	fixes, _ := slices.BinarySearch(errors, math.Inf(1))
	median, most, worst = errors[498], errors[947], errors[fixes-1]
	t.Logf("barometric %v: median %.1f m, 95%% %.0f m, worst %.0f m, %d refused, %.0f%% held, %.0f ns", barometric, median, most, worst, 997-fixes, 100*held, sigmaNS)
	return median, most, worst
}

func TestRealAircraft(t *testing.T) {
	if median, most, worst := aircraft(t, true); median > 68 || most > 344 || worst > 20000 {
		t.Error("that is worse than least squares")
	}
}

func BenchmarkRealAircraft(b *testing.B) {
	for b.Loop() {
		aircraft(b, true)
		aircraft(b, false)
	}
}

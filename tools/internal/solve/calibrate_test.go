package solve

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware"
)

func unknown(string, firmware.CalibrationPlace) *firmware.CalibrationPlace { return nil }

func TestCalibrateFindsALateMast(t *testing.T) {
	for _, n := range []network{
		{events: 30, radius: 2500, sigmaNS: 10, wrongNS: 300, stated: true, heightGiven: true},
		{events: 20, radius: 2500, sigmaNS: 3, wrongNS: -1500},
	} {
		text, _ := n.file()
		survey, err := Calibrate(t.Context(), saveText(t, text+"x,1,1,0,,,\n"), unknown)
		if err != nil || len(survey.Offsets) != 7 || survey.Used != n.events || len(survey.Unsound) != 1 {
			t.Fatalf("%+v, %v", survey, err)
		}
		var errorsNS []float64
		for _, o := range survey.Offsets {
			if survey.Receivers[o.ID].Height == 88 { // the third mast
				o.OffsetNS -= n.wrongNS
			}
			if errorsNS = append(errorsNS, o.OffsetNS); o.Undetermined != "" {
				t.Errorf("%+v: %+v", n, o)
			}
		}
		if slices.Max(errorsNS)-slices.Min(errorsNS) > 25 {
			t.Errorf("%+v: the offsets are out by %.0f ns", n, errorsNS)
		}
	}
}

// half is some of the LocaRDS extract's messages, each with its five rows.
type half struct {
	rows  [][]string
	truth []geo.Point
}

// aircraftHalves splits the extract by aircraft, so that no flight's own errors are in both halves.
func aircraftHalves(tb testing.TB) (halves [2]half) {
	text, truth := locards(tb, true)
	rows := strings.Split(strings.TrimSpace(text), "\n")[1:]
	message, sides := 0, map[string]int{}
	for _, set := range []string{"1", "3", "4", "5", "7"} {
		for _, r := range readRecords(tb, "set_"+set+".csv") {
			flight := set + "-" + r[2]
			if _, seen := sides[flight]; !seen {
				sides[flight] = len(sides) % 2
			}
			h := &halves[sides[flight]]
			for _, row := range rows[5*message:][:5] {
				h.rows = append(h.rows, strings.Split(row, ","))
			}
			h.truth = append(h.truth, truth[message])
			message++
		}
	}
	return halves
}

// text returns the half as a file, with offsets taken out of its times.
func (h half) text(offsetsNS map[geo.Point]float64) string {
	text := []string{strings.TrimSpace(header)}
	for _, row := range h.rows {
		number := func(i int) float64 { x, _ := strconv.ParseFloat(row[i], 64); return x }
		corrected := slices.Clone(row)
		offsetNS := offsetsNS[geo.Point{Lat: number(1), Lon: number(2), Height: number(3)}]
		corrected[4] = strconv.FormatFloat(number(4)-offsetNS, 'f', 1, 64)
		text = append(text, strings.Join(corrected, ","))
	}
	return strings.Join(text, "\n")
}

// offsets calibrates from the half, with or without the aircraft's own reports of their places.
func (h half) offsets(tb testing.TB, reported bool) (determined, all map[geo.Point]float64) {
	const reportSigmaM = 30 // assumed: an airliner flies that far while its report is delayed
	places := map[string]*firmware.CalibrationPlace{}
	for i := 0; reported && i < len(h.truth); i++ {
		places[h.rows[5*i][0]] = &firmware.CalibrationPlace{
			Point: h.truth[i], SigmaM: reportSigmaM, HeightSigmaM: reportSigmaM,
		}
	}
	known := func(event string, _ firmware.CalibrationPlace) *firmware.CalibrationPlace { return places[event] }
	survey, err := Calibrate(tb.Context(), saveText(tb, h.text(nil)), known)
	if err != nil {
		tb.Fatal(err)
	}
	determined, all = map[geo.Point]float64{}, map[geo.Point]float64{}
	for _, o := range survey.Offsets {
		all[survey.Receivers[o.ID]] = o.OffsetNS
		if o.Undetermined == "" {
			determined[survey.Receivers[o.ID]] = o.OffsetNS
		}
	}
	tb.Logf("%d messages determine %d of %d receivers", len(h.truth), len(determined), len(all))
	return determined, all
}

// crossSolve solves each half with the other's offsets.
func crossSolve(tb testing.TB, name string, halves [2]half, offsetsNS [2]map[geo.Point]float64) {
	var results []Result
	var sigmasNS []float64
	for i, h := range halves {
		solved, sigmaNS, err := solveText(tb, h.text(offsetsNS[1-i]))
		if err != nil {
			tb.Fatal(err)
		}
		results, sigmasNS = append(results, solved...), append(sigmasNS, sigmaNS)
	}
	errors, held := score(results, slices.Concat(halves[0].truth, halves[1].truth))
	fixes, _ := slices.BinarySearch(errors, math.Inf(1))
	tb.Logf("%s: median %.1f m, 80%% %.0f m, 95%% %.0f m, %d refused, %.0f%% held, timing errors %.0f ns",
		name, errors[498], errors[797], errors[947], len(errors)-fixes, 100*held, sigmasNS)
}

func BenchmarkCalibratedAircraft(b *testing.B) {
	halves := aircraftHalves(b)
	for b.Loop() {
		var determined, all [2]map[geo.Point]float64
		crossSolve(b, "uncalibrated", halves, all)
		for _, places := range []string{"unknown", "known"} {
			for i, h := range halves {
				determined[i], all[i] = h.offsets(b, places == "known")
			}
			crossSolve(b, places+" places, determined offsets", halves, determined)
			crossSolve(b, places+" places, all offsets", halves, all)
		}
	}
}

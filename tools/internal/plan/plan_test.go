package plan

import (
	"bytes"
	"encoding/json"
	"fmt"
	"image/png"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/mlat"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/tools/internal/sitelist"
)

var (
	taveuni  = geo.Point{Lat: -16.8, Lon: 179.995} // on the date line
	suburban = Conditions{Terrain: Terrains[1]}
)

func hexagon(radius float64) (sites []sitelist.Site) {
	for k := range 6 {
		sin, cos := math.Sincos(float64(k) * math.Pi / 3)
		sites = append(sites, sitelist.Site{Name: fmt.Sprintf("$%d\\{", k), Antenna: taveuni.Move(radius*sin, radius*cos)})
	}
	return sites
}

func mapOf(t *testing.T, sites []sitelist.Site, c Conditions) *Map {
	t.Helper()
	m, err := New(t.Context(), sites, c)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestTheMapAgreesWithTheSolver(t *testing.T) {
	sites := hexagon(2000)
	m, dice := mapOf(t, sites, suburban), rand.New(rand.NewPCG(1, 1))
	var solver mlat.Solver
	for _, cell := range []int{m.rows/2*m.columns + m.columns/2, m.rows/2*m.columns + m.columns/12} {
		caller := m.origin.Move(m.centre(cell))
		var errors []float64
		for range 400 {
			p := mlat.Problem{Rings: []mlat.Ring{{Centre: taveuni, Outer: 35000}}, Confidence: 0.68}
			for _, s := range sites {
				p.Arrivals = append(p.Arrivals, mlat.Arrival{Site: s.Antenna, Time: mlat.Gaussian(s.Antenna.Distance(caller)/unit.LightSpeed+100*dice.NormFloat64(), 100)})
			}
			fix, _ := solver.Solve(&p)
			errors = append(errors, fix.Point.Distance(caller))
		}
		if slices.Sort(errors); math.Abs(m.accuracy[cell]/errors[320]-1) > 0.15 {
			t.Errorf("the map has %.1f m, and the solver %.1f m", m.accuracy[cell], errors[320])
		}
	}
	if s := m.Summary(); math.Abs(s.AreaKM2-6*math.Sqrt(3)) > 0.2 || s.Within150M < s.Within50M || s.Within50M < 0.5 {
		t.Errorf("%+v", s)
	}
}

func TestDiversityAveragesTheFadesAndAddsItsGain(t *testing.T) {
	middleM := func(sites []sitelist.Site, c Conditions) float64 { return newModel(sites, taveuni, c).accuracy(0, 0) }
	// Where multipath limits, two antennas leave the root of three quarters of its error.
	sites, town := hexagon(500), Conditions{Terrain: Terrain{LossDB: 100, EchoNS: 1000}}
	one := middleM(sites, town)
	for i := range sites {
		sites[i].Diversity = 2
	}
	town.Antennas = 4 // a site's own count comes first
	if two := middleM(sites, town); math.Abs(two/one-math.Sqrt(0.75)) > 0.01 {
		t.Errorf("%.1f m with one antenna, and %.1f m with two", one, two)
	}
	// Where noise limits, four antennas make up for 6 dB of loss.
	sites = hexagon(10000)
	one = middleM(sites, Conditions{Terrain: Terrain{LossDB: 112}})
	four := middleM(sites, Conditions{Terrain: Terrain{LossDB: 112 + 10*math.Log10(4)}, Antennas: 4})
	if !(math.Abs(four/one-1) < 0.02) {
		t.Errorf("%.1f m with one antenna, and %.1f m with four", one, four)
	}
}

func TestSitesTooFarApartToHear(t *testing.T) {
	if s := mapOf(t, hexagon(25000), Conditions{Terrain: Terrains[2], HighBand: true}).Summary(); s.Within150M > 0 {
		t.Errorf("%+v", s)
	}
}

func TestSitesInALineGiveNoFix(t *testing.T) {
	sites := hexagon(1)
	for i := range sites {
		sites[i].Antenna = taveuni.Move(1000*float64(i), 0)
	}
	m := mapOf(t, sites, suburban)
	if best := slices.Min(m.accuracy); !math.IsInf(best, 1) || m.WritePNG(new(bytes.Buffer)) != nil {
		t.Errorf("%.1f m", best)
	}
}

func TestListsThatMakeNoMap(t *testing.T) {
	for want, sites := range map[string][]sitelist.Site{
		"three sites":      hexagon(2000)[:2],
		"different places": hexagon(0),
		`"stray" is`:       append(hexagon(2000), sitelist.Site{Name: "stray"}),
	} {
		if _, err := New(t.Context(), sites, suburban); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("wanted %q: %v", want, err)
		}
	}
}

func TestFiles(t *testing.T) {
	m := mapOf(t, hexagon(2000), suburban)
	var picture, text bytes.Buffer
	if err := m.WritePNG(&picture); err != nil {
		t.Fatal(err)
	}
	pixels, err := png.Decode(&picture)
	if err != nil || pixels.At(2*(pad+axesRoom+mapSide*m.columns/mapCells/2), 2*(pad+header+mapSide/2)) != bandOf(31).colour {
		t.Errorf("the picture's middle is not that of 31 m: %v", err)
	}
	var file struct {
		Features []struct {
			Geometry struct {
				Type        string
				Coordinates json.RawMessage
			}
		}
	}
	if err := m.WriteGeoJSON(&text); err != nil || json.Unmarshal(text.Bytes(), &file) != nil {
		t.Fatal("no JSON: ", err)
	}
	counts := map[string]int{}
	for _, f := range file.Features {
		var polygons [][][]position
		switch counts[f.Geometry.Type]++; f.Geometry.Type {
		case "Polygon":
			polygons = make([][][]position, 1)
			err = json.Unmarshal(f.Geometry.Coordinates, &polygons[0])
		case "MultiPolygon":
			err = json.Unmarshal(f.Geometry.Coordinates, &polygons)
		}
		for _, polygon := range polygons {
			ring := polygon[0]
			if width := ring[1][0] - ring[0][0]; err != nil || ring[0] != ring[4] || width < 0 || width > 0.001 || ring[2][1] <= ring[1][1] {
				t.Fatalf("%v is not small, closed and anticlockwise: %v", ring, err)
			}
		}
	}
	if counts["Point"] != 6 || counts["MultiPolygon"] != m.rows || counts["Polygon"] != m.rows*(m.columns-1) {
		t.Errorf("%v for %d by %d cells", counts, m.columns, m.rows)
	}
}

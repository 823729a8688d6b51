package netmap

import (
	"bytes"
	"image/png"
	"os"
	"path/filepath"
	"testing"

	"github.com/utdoa/utdoa/dsp/geo"
)

func TestPlacesAreToldByTheNearestCity(t *testing.T) {
	path := filepath.Join(t.TempDir(), "zone.tab")
	const table = "# cities\nGB\t+513000-0003000\tEurope/West_End\nAR\t-3430-05830\tAmerica/Argentina/Plata\tremark\n"
	if err := os.WriteFile(path, []byte(table), 0o600); err != nil {
		t.Fatal(err)
	}
	for p, want := range map[geo.Point]string{
		{Lat: 51.5, Lon: -0.5}:   "51.50°N 0.50°W, 0 km from West End (GB)",
		{Lat: -35.5, Lon: -58.5}: "35.50°S 58.50°W, 111 km from Plata (AR)",
	} {
		if got := describe(p, readCities(path)); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if got := describe(geo.Point{Lat: 1, Lon: 2}, readCities(path+"x")); got != "1.00°N 2.00°E" {
		t.Errorf("without a table: %q", got)
	}
}

func TestTheWorldMapMarksTheNetwork(t *testing.T) {
	for _, p := range []geo.Point{{Lat: 52.5, Lon: 13.25}, {Lat: 13.25, Lon: 52.5}, {Lat: -17, Lon: 179.999}} {
		n := Network{Cells: []Place{{"7/21", p}}, LMUs: []Place{{"$a", p.Move(500, 0)}, {"b", p.Move(-500, 0)}}}
		var raw bytes.Buffer
		if err := n.WritePNG(&raw); err != nil {
			t.Fatal(err)
		}
		picture, err := png.Decode(&raw)
		if err != nil {
			t.Fatal(err)
		}
		const pixelsPerPoint = 2
		x := pixelsPerPoint * (margin + (p.Lon+180)/180*worldHeight)
		y := pixelsPerPoint * (margin + (p.Lat+90)/180*worldHeight)
		if got := picture.At(int(x), picture.Bounds().Dy()-int(y)); got != hereGlyph.Color {
			t.Errorf("%v: the colour there is %v", p, got)
		}
	}
}

package console

import (
	"encoding/json"
	"errors"
	"io/fs"
	"math"
	"regexp"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
)

// exported is a feature as another program reads it.
type exported struct {
	Geometry struct {
		Type        string
		Coordinates json.RawMessage
	}
	Properties struct {
		Kind, ID, Against, Warning string
		Repeater                   bool
		ResidualNS                 *float64 `json:"residual_ns"`
	}
}

func export(t *testing.T, call Call) map[string][]exported {
	text, err := GeoJSON(call)
	must(t, err)
	var file struct{ Features []exported }
	must(t, json.Unmarshal(text, &file))
	kinds := map[string][]exported{}
	for _, f := range file.Features {
		kinds[f.Properties.Kind] = append(kinds[f.Properties.Kind], f)
	}
	return kinds
}

// lines returns a feature's lines or rings, and checks that none spans the date line.
func (f exported) lines(t *testing.T) (lines [][]geo.Point) {
	var polygons [][][][2]float64
	wrap := map[string]int{"Point": 3, "LineString": 2, "MultiLineString": 1, "Polygon": 1}[f.Geometry.Type]
	must(t, json.Unmarshal([]byte(strings.Repeat("[", wrap)+string(f.Geometry.Coordinates)+strings.Repeat("]", wrap)), &polygons))
	for _, polygon := range polygons {
		for _, positions := range polygon {
			var line []geo.Point
			for _, p := range positions {
				if math.Abs(p[0]) > 180 || math.Abs(p[0]-positions[0][0]) > 1 {
					t.Fatalf("a %s runs from longitude %v to %v", f.Properties.Kind, positions[0][0], p[0])
				}
				line = append(line, geo.Point{Lat: p[1], Lon: p[0], Height: greenwich.Height})
			}
			lines = append(lines, line)
		}
	}
	return lines
}

func TestShapesAreTrue(t *testing.T) {
	for at, pieces := range map[geo.Point]int{
		greenwich: 1, {Lat: -16.8, Lon: 179.9999, Height: 50}: 2, {Lat: 65, Lon: -179.9999, Height: 50}: 2, {Lat: 0, Lon: -179.99, Height: 50}: 1,
	} {
		call := sampleCall(at)
		result, shapes := call.Result, export(t, call)
		if got := shapes["fix"][0].lines(t)[0][0]; got.Distance(at) > 0.01 || len(shapes["site"]) != 5 || len(shapes["hyperbola"]) != 3 {
			t.Errorf("at %v: the fix is at %v, with %d hyperbolas", at, got, len(shapes["hyperbola"]))
		}
		rings, area := shapes["ellipse"][0].lines(t), 0.0
		for _, ring := range rings {
			for i, p := range ring[1:] {
				east, north := at.Offset(p)
				lastEast, lastNorth := at.Offset(ring[i])
				area += (lastEast*north - east*lastNorth) / 2
				if reach := result.Ellipse.Reach(east, north); math.Abs(reach-1) > 0.002 {
					t.Fatalf("at %v: the outline has a point at %.3f of the ellipse", at, reach)
				}
			}
			if ring[0] != ring[len(ring)-1] {
				t.Errorf("at %v: a ring is open", at)
			}
		}
		if len(rings) != pieces || math.Abs(area/(math.Pi*40*15)-1) > 0.005 {
			t.Errorf("at %v: %d rings enclose %.0f m², anticlockwise", at, len(rings), area)
		}
		for i, f := range shapes["hyperbola"] {
			base, other := result.Sites[0], result.Sites[i+1]
			if f.Properties.ID != other.ID || f.Properties.Against != base.ID {
				t.Errorf("at %v: %+v", at, f.Properties)
			}
			for _, line := range f.lines(t) {
				for _, p := range line {
					if off := p.Distance(other.Antenna) - p.Distance(base.Antenna) - (other.DirectNS-base.DirectNS)*unit.LightSpeed; math.Abs(off) > 0.5 {
						t.Fatalf("at %v: the hyperbola of %s is %.2f m off at %v", at, other.ID, off, p)
					}
				}
			}
		}
	}
}

func TestNoFixShowsNoPlace(t *testing.T) {
	call := sampleCall(greenwich)
	call.Result.Err = errors.New("it is another cell's caller")
	if shapes := export(t, call); len(shapes) != 2 || len(shapes["site"]) != 5 || len(shapes["cell"]) != 1 {
		t.Errorf("shapes %v", shapes)
	}
}

func TestReportStandsAlone(t *testing.T) {
	text, err := Report(sampleCall(greenwich))
	must(t, err)
	page := string(text)
	if link := regexp.MustCompile(`(?m)<(script|img)[^>]* src=|stylesheet|^import `).FindString(page); link != "" {
		t.Errorf("it loads a file: %s", link)
	}
	_, rest, _ := strings.Cut(page, `id="saved">`)
	data, _, _ := strings.Cut(rest, "</script>")
	var saved struct {
		Version int
		Call    struct{ Sites []struct{ ID string } }
	}
	must(t, json.Unmarshal([]byte(data), &saved))
	if saved.Version != 1 || saved.Call.Sites[1].ID != markup || strings.Contains(page, "<b id") {
		t.Errorf("a name did not stay text: %+v", saved)
	}
}

func TestModulesCanBeJoinedAndMakeNoMarkup(t *testing.T) {
	joined := map[string]bool{}
	script := bundle("main.js", joined)
	if files, _ := fs.Glob(web, "web/*.js"); len(files) != len(joined) {
		t.Errorf("of %v, only %v are imported", files, joined)
	}
	names := map[string]bool{}
	for _, match := range regexp.MustCompile(`(?m)^(?:export )?(?:async )?(?:function|class|const|let) (\w+)`).FindAllStringSubmatch(script, -1) {
		if names[match[1]] {
			t.Errorf("%s is declared twice", match[1])
		}
		names[match[1]] = true
	}
	if sink := regexp.MustCompile(`(?i)innerHTML|outerHTML|AdjacentHTML|bindTooltip|bindPopup|</script|<!--`).FindString(script); sink != "" {
		t.Errorf("the page's code has %s", sink)
	}
}

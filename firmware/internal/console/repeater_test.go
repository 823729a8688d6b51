package console

import (
	"net/http"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/firmware/internal/config"
)

func TestShapesOfAreasAndWarnings(t *testing.T) {
	for name, c := range map[string]struct {
		call       Call
		hyperbolas int
	}{
		"plain":          {sampleCall(greenwich), 3},
		"widened":        {warnedCall(greenwich), 3},
		"repeater":       {repeaterCall(greenwich), 0},
		"under the mast": {underMastCall(greenwich), 0},
	} {
		shapes, result := export(t, c.call), c.call.Result
		for _, kind := range []string{"fix", "ellipse"} {
			if p := shapes[kind][0].Properties; p.Repeater != result.Repeater || p.Warning != result.Warning {
				t.Errorf("%s: %+v", name, p)
			}
		}
		if got := len(shapes["hyperbola"]); got != c.hyperbolas {
			t.Errorf("%s: %d hyperbolas, want %d", name, got, c.hyperbolas)
		}
		if got := shapes["site"][0].Properties.ResidualNS != nil; got != (c.hyperbolas > 0) {
			t.Errorf("%s: has residuals: %v", name, got)
		}
	}
}

func TestMetricsOfAreasAndWarnings(t *testing.T) {
	v := visit(t, Options{})
	for _, call := range []Call{sampleCall(greenwich), repeaterCall(greenwich), warnedCall(greenwich), underMastCall(greenwich)} {
		v.Record(call)
	}
	text := v.expect(http.StatusOK, "metrics")
	for _, want := range []string{
		`utdoa_repeater_fixes_total 1`, `utdoa_warned_fixes_total 2`, `utdoa_fix_semi_major_meters_count 4`,
		`utdoa_lmu_fixes_total{lmu="south",part="rejected"} 0`, `utdoa_lmu_fixes_total{lmu="south",part="used"} 2`,
	} {
		if !strings.Contains(text, "\n"+want+"\n") {
			t.Errorf("no %s", want)
		}
	}
}

func TestRepeatersAreInTheAtlas(t *testing.T) {
	network, antenna := sampleNetwork(greenwich), greenwich.Move(0, 9000)
	network.Repeaters = []config.Repeater{{LAC: 100, CI: 7, Antenna: antenna}}
	a := newAtlas(network)
	want := place{Name: "Repeater of LAC 100 CI 7", Lat: degrees(antenna.Lat), Lon: degrees(antenna.Lon)}
	got := a.within(box{South: 51, West: -1, North: 52, East: 1}).Repeaters
	if len(got) != 1 || got[0] != want || a.Bounds.North != antenna.Lat {
		t.Errorf("%+v within %+v", got, a.Bounds)
	}
}

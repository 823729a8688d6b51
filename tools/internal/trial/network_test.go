package trial

import (
	"cmp"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/tools/internal/scene"
	"github.com/utdoa/utdoa/tools/internal/sim"
)

// network is a scene's settings, cut into sections, for a test to change.
type network struct {
	cell      string
	lmus      []string // nearest the cell first
	noAdvance bool     // the request loses its timing advance
}

func valueOf(section, key string) float64 {
	value, _ := strconv.ParseFloat(regexp.MustCompile(`(?m)^` + key + ` = (\S+)`).FindStringSubmatch(section)[1], 64)
	return value
}

func placeOf(section string) geo.Point {
	return geo.Point{Lat: valueOf(section, "lat"), Lon: valueOf(section, "lon"), Height: valueOf(section, "height_m")}
}

// listIdleRepeater lists one that is not on the air, 100 m from the cell.
func listIdleRepeater(n *network) {
	at := placeOf(n.cell).Move(100, 0)
	n.cell += fmt.Sprintf("[[repeater]]\nlac = %v\nci = %v\nlat = %v\nlon = %v\nheight_m = %v\ndelay_ns = 3000\nreach_m = 150\n",
		valueOf(n.cell, "lac"), valueOf(n.cell, "ci"), at.Lat, at.Lon, at.Height)
}

func locateIn(t *testing.T, spec sim.Spec, seed uint64, change func(*network)) Outcome {
	t.Helper()
	must := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	dir := t.TempDir()
	truth, err := sim.Write(dir, spec, seed)
	must(err)
	text, err := os.ReadFile(scene.SettingsPath(dir))
	must(err)
	sections := strings.Split(string(text), "[[lmu]]")
	n := network{cell: sections[0], lmus: sections[1:]}
	slices.SortFunc(n.lmus, func(a, b string) int {
		return cmp.Compare(placeOf(a).Distance(placeOf(n.cell)), placeOf(b).Distance(placeOf(n.cell)))
	})
	change(&n)
	must(os.WriteFile(scene.SettingsPath(dir), []byte(n.cell+"[[lmu]]"+strings.Join(n.lmus, "[[lmu]]")), 0o600))
	settings, err := scene.Settings(dir)
	must(err)
	request, err := scene.ReadRequest(scene.RequestPath(dir))
	must(err)
	request.TimingAdvance.Present = !n.noAdvance
	o, err := score(t.Context(), truth, settings, request)
	must(err)
	return o
}

func TestNetworksThatLackSomething(t *testing.T) {
	refused := func(o Outcome) bool { return o.Refused }
	notWild := func(o Outcome) bool { return !o.Wild }
	direct := func(o Outcome) bool { return o.ErrorM < 150 && !o.Result.Repeater && o.Result.Warning == "" }
	warned := func(o Outcome) bool { return o.Inside && strings.Contains(o.Result.Warning, "repeater") }
	lateClock := func(n *network) {
		n.lmus[0] = regexp.MustCompile(`cable_delay_ns = \S+`).ReplaceAllString(n.lmus[0], "cable_delay_ns = -4000")
	}
	for name, test := range map[string]struct {
		kind   string
		ms     time.Duration
		seeds  []uint64
		change func(*network)
		right  func(Outcome) bool
	}{
		"a stranger is not behind a listed repeater":   {"town-stranger", 1500, []uint64{5000, 5001}, listIdleRepeater, refused},
		"nor is a caller who is heard directly":        {"street-walk", 1000, []uint64{5000, 5001, 5002}, listIdleRepeater, direct},
		"a stranger who is louder at a nearer mast":    {"town-stranger", 1500, []uint64{5047, 5104}, func(*network) {}, refused},
		"a stranger who is only a little louder there": {"town-stranger", 2000, []uint64{20097, 20114}, func(*network) {}, refused},
		"a driver's bursts stay together in hills": {
			"ht", 480, []uint64{1081, 1098}, func(*network) {}, func(o Outcome) bool { return o.Result.Bursts >= 95 },
		},
		"an intruder, and no LMU on the mast":            {"town-intruder", 2000, []uint64{5027, 5047}, func(n *network) { n.lmus = n.lmus[1:] }, notWild},
		"an intruder, and five sites":                    {"town-intruder", 1500, []uint64{5044}, func(n *network) { n.lmus = n.lmus[:5] }, notWild},
		"a repeater, and no timing advance":              {"repeater", 1000, []uint64{5016}, func(n *network) { n.noAdvance = true }, warned},
		"a loud site with a late clock is no repeater's": {"clean", 500, []uint64{5016}, lateClock, direct},
		"a loud site of three does not move the fix": {
			"clean", 500, []uint64{5016}, func(n *network) { n.lmus = n.lmus[:3] }, func(o Outcome) bool { return o.ErrorM < 30 },
		},
	} {
		spec := kind(t, test.kind, func(s *sim.Spec) { s.Duration = test.ms * time.Millisecond })
		for _, seed := range test.seeds {
			if o := locateIn(t, spec, seed, test.change); !test.right(o) {
				t.Errorf("%s, seed %d: %.0f m off with %+v, %q, %v", name, seed, o.ErrorM, o.Result.Ellipse, o.Result.Warning, o.Result.Err)
			}
		}
	}
}

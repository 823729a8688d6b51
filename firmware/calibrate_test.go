package firmware

import (
	"context"
	"log/slog"
	"math"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/hal/textfile"
	"github.com/utdoa/utdoa/rpp"
)

// A node learns that a site's stated delay is wrong, restarts, and locates a recorded call with the offset applied.
func TestANodeAppliesWhatItLearntBeforeARestart(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	const wrongNS = 200
	network, err := config.Load(testenv.Shared(t, "scenes/open/network.toml"))
	must(err)
	octets, err := textfile.ReadHex(testenv.Shared(t, "scenes/open/request.hex"))
	must(err)
	var message rpp.Message
	must(message.Decode(octets))
	network.LMUs[1].CableDelayNS -= wrongNS
	network.PDE.ApplyCalibration = true
	state := t.TempDir()
	t.Setenv("STATE_DIRECTORY", state)

	var latest *Result
	playback := newPlayback(network, false)
	start := func() (*Node, func()) {
		sites := map[string]*config.LMU{}
		for i := range network.LMUs {
			sites[network.LMUs[i].ID] = &network.LMUs[i]
		}
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(err)
		ctx, cancel := context.WithCancel(t.Context())
		lmu := func(id string) (fabric.LMU, error) { return playback.start(sites[id]) }
		node, err := StartNode(ctx, listener, network, lmu,
			nil, func(_ *rpp.Request, result *Result) { latest = result }, slog.New(slog.DiscardHandler))
		must(err)
		return node, func() {
			cancel()
			must(node.Wait())
		}
	}

	node, stop := start()
	for i := range 30 {
		east, north := math.Sincos(2.4 * float64(i))
		result := &Result{Point: network.Cells[0].Antenna.Move(70*float64(i+3)*east, 70*float64(i+3)*north)}
		result.Point.Height -= 28
		for k, lmu := range network.LMUs {
			site := SiteResult{ID: lmu.ID, Antenna: lmu.Antenna, Detected: true, Used: true, SigmaNS: 10}
			if site.DirectNS = lmu.Antenna.Distance(result.Point) / unit.LightSpeed; k == 1 {
				site.DirectNS += wrongNS
			}
			result.Sites = append(result.Sites, site)
		}
		node.calibration.Observe(network, result)
	}
	moved := *network
	moved.PDE.CalibrationFile = filepath.Join(state, "other.json")
	if err := node.Reload(&moved); err == nil || !strings.Contains(err.Error(), "calibration_file needs a restart") {
		t.Errorf("another file: %v", err)
	}
	stop()
	_, err = os.Stat(filepath.Join(state, "calibration.json"))
	must(err)

	node, stop = start()
	// In virtual time, a busy machine makes no site late.
	synctest.Test(t, func(t *testing.T) {
		nodeLocator{node}.Locate(t.Context(), &message.Request)
		must(playback.stop())
	})
	stop()
	must(latest.Err)
	site := latest.Sites[1]
	if math.Abs(site.OffsetNS-latest.Sites[0].OffsetNS-wrongNS) > 5 || !site.Used || math.Abs(site.ResidualNS) > 30 {
		t.Errorf("the offset is %.0f ns, and the residual %.0f ns", site.OffsetNS, site.ResidualNS)
	}
	if calls := node.Calibration().Sites[site.ID].Calls; calls != 31 {
		t.Errorf("it has learnt from %d calls", calls)
	}
}

package firmware

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"testing"

	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/console"
	"github.com/utdoa/utdoa/rpp"
)

func networkOf(t *testing.T, sites int, more string) *config.Network {
	t.Helper()
	text := "[[cell]]\nlac = 7\nci = 21\nlat = 52.5\nlon = 13.25\nheight_m = 70\n" +
		"band = 'gsm900'\nbcch_arfcn = 62\nbsic = 29\n"
	for i := range sites {
		text += fmt.Sprintf("[[lmu]]\nid = 's%d'\nlat = 52.5%[1]d\nlon = 13.26\nheight_m = 60\n", i)
	}
	path := filepath.Join(t.TempDir(), "network.toml")
	if err := os.WriteFile(path, []byte(text+more), 0o600); err != nil {
		t.Fatal(err)
	}
	network, err := config.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	return network
}

func TestTheAlarmOfALossStandsUntilItIsMendedOrConfirmed(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	log := slog.New(slog.DiscardHandler)
	view, err := console.Listen(console.Options{Address: "0"}, "PDE", log)
	must(err)
	defer view.Close()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(err)
	node, err := StartNode(t.Context(), listener, networkOf(t, 5, ""), nil, view, nil, log)
	must(err)
	t.Cleanup(func() { _ = node.Wait() })
	for i, step := range []struct {
		sites          int
		refused, alarm bool
	}{{2, true, false}, {3, false, true}, {4, false, true}, {5, false, false}, {4, false, true}, {4, false, false}} {
		err := node.Reload(networkOf(t, step.sites, ""))
		response, getErr := http.Get(view.URL() + "metrics")
		must(getErr)
		metrics, readErr := io.ReadAll(response.Body)
		must(readErr)
		must(response.Body.Close())
		if (err != nil) != step.refused || bytes.Contains(metrics, []byte("\nutdoa_reload_lost 1")) != step.alarm {
			t.Errorf("step %d: %v, and want %+v", i, err, step)
		}
	}
}

func TestOnlyAStatedListShutsOutAnSMLC(t *testing.T) {
	links := []rpp.LinkInfo{{Peer: netip.MustParseAddrPort("192.0.2.9:4000")}}
	if keepsSMLCs(networkOf(t, 3, ""), links) == nil {
		t.Error("a missing list was accepted")
	}
	if err := keepsSMLCs(networkOf(t, 3, "[rpp]\nallow = ['127.0.0.1']\n"), links); err != nil {
		t.Error(err)
	}
}

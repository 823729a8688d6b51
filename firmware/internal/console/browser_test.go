//go:build browser

package console

import (
	"encoding/json"
	"errors"
	"fmt"
	"image"
	"image/png"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/hal"
)

// fixInView holds if the fix is drawn inside the map.
const fixInView = `((pin, map) => pin.x > map.left && pin.x < map.right && pin.y > map.top && pin.y < map.bottom)(
	all("#map .pin.fix")[0].getBoundingClientRect(), all("#map")[0].getBoundingClientRect())`

// startDemo builds and runs the program itself, and returns its console's URL.
func startDemo(t *testing.T) string {
	program := filepath.Join(t.TempDir(), "utdoa")
	if said, err := exec.CommandContext(t.Context(), "go", "build", "-o", program, "../../../tools/cmd/utdoa").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, said)
	}
	demo := exec.CommandContext(t.Context(), program, "demo", "--json", "--kind", "suburban", "--seed", "11", "--console", "0")
	demo.Cancel = func() error { return demo.Process.Signal(os.Interrupt) }
	output, err := demo.StdoutPipe()
	must(t, err)
	must(t, demo.Start())
	t.Cleanup(func() { _ = demo.Wait() })
	var first struct{ Console string }
	must(t, json.NewDecoder(output).Decode(&first))
	return first.Console
}

func TestBrowserDemo(t *testing.T) {
	p := openTab(t, startDemo(t))
	p.await(`all("#list .row").length >= 6 && all("#map path.hyperbola").length >= 3 && all(".curve .trace").length === 12`)
	p.await(`all("#close-up path.ellipse").length === 1 && all("#close-up .pin.truth").length === 1 && ` + fixInView)
	p.await(`all("#map .leaflet-graticule-pane line").length >= 4`)
	p.reads(".readout", "From the truth")
	p.reads("#map .leaflet-control-scale-line", "m")
	p.look("calls")

	p.press("#list .row:last-child", "")
	p.await(`all("#list .row").length >= 7 && all("#list .row").at(-1).ariaPressed === "true"`)
	p.press("#views button", "Fix")
	p.await(`all("#map path.ellipse")[0].getBoundingClientRect().width > 40 && ` + fixInView)
	p.look("fix")
	p.press("#views button", "Sites")
	p.press("#map .pin.site", "lmu03")
	p.reads(".position", "lmu03")
	p.await(`all(".spectrum .trace")[0].points.length > 100 && all("#map .pin.site.good").length === 12`)
	p.look("sites")
	p.press("#tabs button", "Links")
	p.reads("td", "127.0.0.1:")
	p.look("links")

	p.onAPhone()
	p.look("phone-links")
	p.press("#tabs button", "Calls")
	p.await(fixInView + ` && document.documentElement.scrollWidth === 390`)
	p.look("phone-calls")
}

func TestBrowserAilingPDEOnTheDateLine(t *testing.T) {
	fiji := geo.Point{Lat: -16.8, Lon: 179.9999}
	v, status := visit(t, Options{}), soundStatus()
	status.Port.Links, status.Port.Peers, status.LMUs[4].Offline = 0, nil, "no heartbeat for 12 s"
	status.LMUs[1].Clock = hal.ClockStatus{State: hal.Holdover, SigmaNS: 85, Reason: "no satellites " + markup}
	status.LMUs[3].Clock = hal.ClockStatus{State: hal.Failed, Reason: "the receiver is silent"}
	status.LMUs[2].Clock = hal.ClockStatus{State: hal.Acquiring, Reason: "surveying"}
	v.SetNetwork(sampleNetwork(fiji))
	v.hold(status)
	p := openTab(t, v.URL())
	p.reads("#detail", "No calls yet")
	p.reads("#banner", "a fix needs three")
	p.await(`all("#map .pin.site").length === 5`)

	v.Record(sampleCall(fiji))
	p.await(`all("#map path.hyperbola.rejected").length === 1 && ` + fixInView)
	p.reads("#map .pin", markup)
	p.reads(".part.rejected p", markup)
	p.look("left-out")
	p.do(chromedp.DragAndDropXY(500, 300, 600, 400, 5))
	p.await(`all("#views [aria-pressed=true]").length === 0`)
	p.press("#views button", "Sites")

	silent := sampleCall(fiji)
	silent.Result.Err = errors.New("nobody was heard on the channel")
	v.Record(silent)
	p.reads(".cause", "Nobody was heard")
	p.await(`all("#stage .leaflet-pane :is(.fix, .ellipse, .hyperbola)").length === 0`)
	p.look("no-fix")
	p.press("#tabs button", "Alarms")
	p.reads(".alarm.warn", markup)
	p.look("alarms")
	p.press("#tabs button", "Sites")
	p.press("#list .row", markup)
	p.reads(".position", markup)
	p.await(`!document.getElementById("injected")`)
	p.onAPhone()
	p.look("phone-site")

	v.Close()
	p.reads("#banner", "does not answer")
	p.reads("#vitals", "No contact")
}

func TestBrowserRepeaterAndWarning(t *testing.T) {
	v, network := visit(t, Options{}), sampleNetwork(greenwich)
	network.Repeaters = []config.Repeater{{LAC: 100, CI: 7, Antenna: greenwich}}
	v.SetNetwork(network)
	v.hold(soundStatus())
	v.Record(warnedCall(greenwich))
	p := openTab(t, v.URL())
	p.reads(".caveat.warn", markup)
	p.await(`all("#list .row.warn").length === 1 && !document.getElementById("injected")`)
	p.look("warning")

	v.Record(repeaterCall(greenwich))
	p.reads(".caveat", "behind a listed repeater")
	p.await(`all("#map .pin.repeater").length === 1 && all("#map path.ellipse").length === 1`)
	p.await(`all("path.hyperbola, .part.rejected, .gauge").length === 0`)
	p.look("repeater")
}

func TestBrowserCalibrationAndAntennas(t *testing.T) {
	v := visit(t, Options{})
	v.SetNetwork(sampleNetwork(greenwich))
	v.hold(calibratingStatus())
	v.Record(diversityCall())
	p := openTab(t, v.URL())
	p.reads(".antenna", "18.2 dB")
	p.reads(".antenna.flagged", "nothing")
	p.look("antennas")
	p.press("#tabs button", "Sites")
	p.reads("#list .row", "offset −64 ns")
	p.press("#list .row", "late")
	p.reads(".alarm", "stepped by +91 ns")
	p.reads(".request", "Not determined: too few calls")
	p.look("calibration")
}

func TestBrowserLMU(t *testing.T) {
	v, site := visit(t, Options{}), soundStatus().LMUs[0]
	site.Cells = []fabric.Cell{{Carrier: 947.2e6, BSIC: 53, Offset: -12}}
	site.Radios[0].Faults = []hal.Fault{{Detail: "0.20% of the samples are clipped", Remedy: "Lower the gain."}}
	v.hold(Status{LMUs: []LMU{site}})
	p := openTab(t, v.URL())
	p.reads(".remedy", "Lower the gain.")
	p.reads("td", "947.2")
	p.reads(".flagged", "42")
	p.await(`all("#tabs button").length === 2 && all(".spectrum").length === 1`)
	p.look("lmu")
}

func TestBrowserTiles(t *testing.T) {
	tiles := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_ = png.Encode(w, image.NewGray(image.Rect(0, 0, 256, 256)))
	}))
	t.Cleanup(tiles.Close)
	v := visit(t, Options{Tiles: tiles.URL + "/{z}/{x}/{y}.png", TilesCredit: markup})
	v.SetNetwork(sampleNetwork(greenwich))
	v.hold(soundStatus())
	p := openTab(t, v.URL(), tiles.URL)
	p.await(`all("img.leaflet-tile-loaded").some((tile) => tile.naturalWidth === 256)`)
	p.reads(".credit", markup)
}

func TestBrowserReport(t *testing.T) {
	page, err := Report(sampleCall(greenwich))
	must(t, err)
	path := filepath.Join(t.TempDir(), "report.html")
	must(t, os.WriteFile(path, page, 0o600))
	p := openTab(t, "file://"+path)
	p.reads(".position", fmt.Sprintf("%.6f° N", greenwich.Lat))
	p.reads(".part b", markup)
	p.await(`all("#map path.hyperbola").length === 3 && !document.getElementById("injected") && ` + fixInView)
	p.look("report")
}

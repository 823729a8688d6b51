package console

import (
	"encoding/json"
	"io"
	"log/slog"
	"math"
	"net/http"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/pde"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/rpp"
)

// markup is a name that must stay text wherever it is shown.
const markup = `</script><b id="injected">"A&B"</b>`

var greenwich = geo.Point{Lat: 51.4779, Lon: -0.0015, Height: 50}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// sampleCall is a fix by three sites, with a fourth whose clock is 900 ns late and a fifth that hears nothing.
func sampleCall(at geo.Point) Call {
	result := &pde.Result{
		Point: at, Ellipse: geo.Ellipse{SemiMajor: 40, SemiMinor: 15, Orientation: 30}, ConfidencePct: 68, Bursts: 100,
	}
	for i, id := range []string{"north", markup, "south", "late", "deaf"} {
		east, north := math.Sincos(1.3 * float64(i))
		site := pde.Site{
			ID: id, Antenna: at.Move(east*(900+400*float64(i)), north*(900+400*float64(i))), Used: i < 3, Detected: i < 4,
			EsN0DB: 20 - 7*float64(i), SigmaNS: 10 + float64(i), DirectNS: 3000, Curve: []float32{1, 2, 90, 40, 1},
		}
		if site.Detected {
			site.DirectNS = at.Distance(site.Antenna) / unit.LightSpeed
		}
		result.Sites = append(result.Sites, site)
	}
	late := &result.Sites[3]
	late.DirectNS, late.ResidualNS, late.Note = late.DirectNS+900, 900, "its time is off: "+markup
	result.Cell = result.Sites[0].Antenna
	request := &rpp.Request{Radio: rpp.Radio{
		Cell: rpp.CellID{Form: rpp.CellLACAndCI, LAC: 100, CI: 7}, Channel: rpp.Channel{Type: rpp.TCHF, Timeslot: 3, TSC: 5, ARFCN: 60},
	}}
	return Call{Request: request, Result: result, Took: 480 * time.Millisecond}
}

func sampleNetwork(at geo.Point) *config.Network {
	result := sampleCall(at).Result
	network := &config.Network{Cells: []config.Cell{{LAC: 100, CI: 7, Antenna: result.Cell}}}
	for _, site := range result.Sites {
		network.LMUs = append(network.LMUs, config.LMU{ID: site.ID, Antenna: site.Antenna})
	}
	return network
}

// soundStatus is a PDE with nothing wrong.
func soundStatus() Status {
	status := Status{Port: &Port{Stats: rpp.Stats{Links: 1, Requests: 9, Located: 7, Failed: 2}, Peers: make([]rpp.LinkInfo, 1)}}
	for _, site := range sampleNetwork(greenwich).LMUs {
		status.LMUs = append(status.LMUs, LMU{
			ID: site.ID, Clock: hal.ClockStatus{State: hal.Locked, SigmaNS: 12},
			Radios: []Radio{{Name: "uplink", Centre: 902 * unit.MHz, Rate: 2 * unit.MHz, Samples: 5e6, Dropped: 42, Spectrum: []float32{-70, -68, -30, -69}}},
		})
	}
	return status
}

// visitor is a console and a client of it.
type visitor struct {
	*Console
	t      *testing.T
	client *http.Client
}

func visit(t *testing.T, options Options) *visitor {
	t.Helper()
	if options.Address == "" {
		options.Address = "0"
	}
	c, err := Listen(options, "PDE", slog.New(slog.DiscardHandler))
	must(t, err)
	t.Cleanup(c.Close)
	return &visitor{c, t, &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}}
}

func (v *visitor) hold(status Status) { v.Watch(func() Status { return status }) }

// get takes headers as names and values in turn.
func (v *visitor) get(path string, headers ...string) (status int, body string, header http.Header) {
	v.t.Helper()
	request, err := http.NewRequestWithContext(v.t.Context(), http.MethodGet, v.URL()+path, nil)
	must(v.t, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	response, err := v.client.Do(request)
	must(v.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(v.t, err)
	return response.StatusCode, string(text), response.Header
}

func (v *visitor) expect(want int, path string, headers ...string) string {
	v.t.Helper()
	status, body, _ := v.get(path, headers...)
	if status != want {
		v.t.Errorf("/%s with %q: status %d, want %d: %.200s", path, headers, status, want, body)
	}
	return body
}

func (v *visitor) decode(path string, dst any) {
	v.t.Helper()
	must(v.t, json.Unmarshal([]byte(v.expect(http.StatusOK, path)), dst))
}

// repeaterCall is a caller behind a listed repeater.
func repeaterCall(at geo.Point) Call {
	call := sampleCall(at)
	call.Result.Repeater, call.Result.Ellipse = true, geo.Ellipse{SemiMajor: 300, SemiMinor: 300}
	for i := range call.Result.Sites {
		call.Result.Sites[i].Used = false
	}
	return call
}

// warnedCall is a fix by TDOA whose ellipse was widened.
func warnedCall(at geo.Point) Call {
	call := sampleCall(at)
	call.Result.Warning = "the ellipse is widened: " + markup
	return call
}

// underMastCall is the area of timing advance 0, which rests on the cell's site alone.
func underMastCall(at geo.Point) Call {
	call := warnedCall(at)
	for i := range call.Result.Sites {
		call.Result.Sites[i].Used = i == 0
	}
	return call
}

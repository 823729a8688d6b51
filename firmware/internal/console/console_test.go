package console

import (
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware/internal/audit"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/hal"
)

func TestWithoutAnAddressThereIsNoConsole(t *testing.T) {
	c, err := Listen(Options{}, "PDE", nil)
	must(t, err)
	c.SetNetwork(sampleNetwork(greenwich))
	c.Watch(soundStatus)
	c.Record(sampleCall(greenwich))
	c.Drain()
	c.Close()
	if bad := errors.New("bad"); c.URL() != "" || !errors.Is(c.Reloaded(bad), bad) {
		t.Error("a nil console has a URL, or loses an error")
	}
}

func TestHealthFollowsTheNode(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	v := visit(t, Options{})
	defer v.Close()
	health := func(status int, want string) {
		t.Helper()
		if got := v.expect(status, "healthz"); got != want+"\n" {
			t.Errorf("/healthz says %q, want %q", got, want)
		}
	}
	health(http.StatusServiceUnavailable, "starting")
	status := soundStatus()
	status.LMUs[0].Offline, status.LMUs[1].Clock.State = "no heartbeat", hal.Failed
	v.hold(status)
	health(http.StatusOK, "ok")
	v.hold(Status{Port: status.Port, LMUs: status.LMUs[:4]})
	health(http.StatusServiceUnavailable, "unfit")
	v.hold(Status{LMUs: status.LMUs[1:2]})
	health(http.StatusServiceUnavailable, "unfit")
	v.hold(Status{LMUs: status.LMUs[2:3]})
	health(http.StatusOK, "ok")
	v.Drain()
	health(http.StatusServiceUnavailable, "draining")
}

func TestEachAlarmSaysWhatToDo(t *testing.T) {
	calls := func(n *node, count int, err error) {
		for range count {
			call := sampleCall(greenwich)
			call.Result.Err = err
			n.calls = n.calls.with(call, time.Now())
		}
	}
	unfitRadio := func(_ *node, s *Status) {
		s.LMUs[0].Clock.State, s.LMUs[0].Radios[0].Faults = hal.Failed, []hal.Fault{{Detail: "clipped", Remedy: "Lower the gain.", Unfit: true}}
		s.LMUs[0].Clock.Reason = s.LMUs[0].Radios[0].Name + ": clipped"
	}
	noPulses := func(_ *node, s *Status) { // the radio's fault only follows from the clock's
		s.LMUs[0].Clock = hal.ClockStatus{State: hal.Failed, Reason: "no pulses"}
		s.LMUs[0].Radios[0].Faults = []hal.Fault{{Kind: hal.FaultPulse, Detail: "its time cannot be set", Unfit: true}}
	}
	for _, c := range []struct {
		subject, remedy string
		spoil           func(*node, *Status)
	}{
		{"", "", func(n *node, _ *Status) { calls(n, 2, nil); calls(n, 2, errors.New("silent")) }},
		{"Settings", "SIGHUP", func(n *node, _ *Status) { n.reloadErr = errors.New("network.toml:3") }},
		{"RPP", "SMLC is running", func(_ *node, s *Status) { s.Port.Links = 0 }},
		{"RPP", "allow under", func(_ *node, s *Status) { s.Port.Links, s.Port.Refused = 0, 1 }},
		{"Audit log", "disk", func(_ *node, s *Status) { s.Port.Audit = &audit.Counters{Failing: true} }},
		{"Sites", "Nobody", func(_ *node, s *Status) { s.LMUs = s.LMUs[:2] }},
		{"north", "power", func(_ *node, s *Status) { s.LMUs[0].Offline = "no heartbeat" }},
		{"north", "drifts", func(_ *node, s *Status) { s.LMUs[0].Clock.State = hal.Holdover }},
		{"north", "sky", func(_ *node, s *Status) { s.LMUs[0].Clock.State = hal.Acquiring }},
		{"north", "GPSDO", func(_ *node, s *Status) { s.LMUs[0].Clock.State = hal.Failed }},
		{"north", "gain", unfitRadio},
		{"north", "GPSDO", noPulses},
		{"north", "its entry", func(_ *node, s *Status) { s.LMUs[0].Refusal = "too few antennas" }},
		{"Settings", "is whole", func(n *node, _ *Status) { n.lost = "sites: north" }},
		{"late", "cable_delay_ns", func(n *node, _ *Status) { calls(n, 3, nil) }},
		{"Calls", "silent", func(n *node, _ *Status) { calls(n, 3, errors.New("silent")) }},
	} {
		n, status := new(node), soundStatus()
		c.spoil(n, &status)
		alarms := n.alarms(status)
		if len(alarms) != min(len(c.subject), 1) || c.subject != "" &&
			(alarms[0].Subject != c.subject || !strings.Contains(alarms[0].Remedy, c.remedy) || alarms[0].Critical != (c.subject == "Sites")) {
			t.Errorf("want %q with %q, got %+v", c.subject, c.remedy, alarms)
		}
	}
}

func TestHistoryIsBounded(t *testing.T) {
	v := visit(t, Options{})
	v.Record(sampleCall(greenwich))
	var first, last struct{ Calls []struct{ ID int64 } }
	v.decode("api/state", &first)
	oldest := fmt.Sprint("api/call?id=", first.Calls[0].ID)
	v.expect(http.StatusOK, oldest)
	var callers sync.WaitGroup
	for range 4 {
		callers.Go(func() {
			for range maxCalls / 4 {
				v.Record(sampleCall(greenwich))
				v.state()
			}
		})
	}
	callers.Wait()
	v.decode("api/state", &last)
	if len(last.Calls) != maxCalls {
		t.Errorf("%d calls", len(last.Calls))
	}
	v.expect(http.StatusNotFound, oldest)

	later := time.Now().Add(maxAge + time.Minute)
	if kept := v.look().calls.with(sampleCall(greenwich), later); len(kept) != 1 {
		t.Errorf("%d calls are left after a day", len(kept))
	}
}

func TestFiguresThatAreNotFiniteSpoilNothing(t *testing.T) {
	v, status, call := visit(t, Options{}), soundStatus(), sampleCall(greenwich)
	status.LMUs[1].Clock.SigmaNS, status.LMUs[1].Radios[0].Spectrum[0] = math.Inf(1), float32(math.NaN())
	call.Result.Sites[1].EsN0DB, call.Result.Sites[1].ResidualNS = math.Inf(-1), math.NaN()
	v.hold(status)
	v.Record(call)
	for path, want := range map[string]string{
		"api/state": `"sigma_ns":null`, "api/lmu?id=" + url.QueryEscape(markup): `"spectrum_db":[null,-68`,
		fmt.Sprint("api/call?id=", v.state().Calls[0].ID): `"es_n0_db":null`,
	} {
		if body := v.expect(http.StatusOK, path); !strings.Contains(body, want) {
			t.Errorf("%s lacks %s: %.500s", path, want, body)
		}
	}
	v.expect(http.StatusNotFound, "api/lmu?id=nobody")
	v.expect(http.StatusBadRequest, "api/places?south=NaN&west=0&north=1&east=1")
}

func TestAHugeNetworkOnTheDateLineIsThinned(t *testing.T) {
	network := &config.Network{Cells: make([]config.Cell, 100_000)}
	for i := range network.Cells {
		network.Cells[i].Antenna = geo.Point{Lat: -17 + float64(i/400)/250, Lon: math.Remainder(179.5+float64(i%400)/400, 360)}
	}
	v := visit(t, Options{})
	v.SetNetwork(network)
	if b := v.state().Network.Bounds; b.West != 179.5 || math.Abs(b.East-180.5) > 0.01 {
		t.Errorf("bounds %+v", b)
	}
	var seen places
	v.decode("api/places?south=-17.01&west=179.49&north=-15.99&east=180.51", &seen)
	total := 0
	for _, cell := range seen.Cells {
		total += 1 + cell.Others
	}
	if len(seen.Cells) != gridSide*gridSide || total != len(network.Cells) {
		t.Errorf("%d places stand for %d cells", len(seen.Cells), total)
	}
}

package pde

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/mlat"
	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/firmware/internal/lmu"
	"github.com/utdoa/utdoa/hal/replay"
	"github.com/utdoa/utdoa/hal/textfile"
	"github.com/utdoa/utdoa/rpp"
)

// scene is a shared scene whose LMUs can be made to misbehave.
type scene struct {
	testing.TB
	network *config.Network
	request rpp.Request
	truth   geo.Point
	paced   bool
	wrap    func(id string, sound fabric.LMU) fabric.LMU
}

func newScene(tb testing.TB, name string) *scene {
	dir := testenv.Shared(tb, "scenes/"+name)
	s := &scene{TB: tb, wrap: func(_ string, sound fabric.LMU) fabric.LMU { return sound }}
	testenv.SharedJSON(tb, "scenes/"+name+"/truth.json", &s.truth)
	octets, err := textfile.ReadHex(filepath.Join(dir, "request.hex"))
	var message rpp.Message
	if err = errors.Join(err, message.Decode(octets)); err == nil {
		s.network, err = config.Load(filepath.Join(dir, "network.toml"))
	}
	if err != nil {
		tb.Fatal(err)
	}
	s.request = message.Request
	return s
}

func (s *scene) fleet() Fleet {
	return Fleet{LMU: func(site *config.LMU) (fabric.LMU, error) {
		radio, err := replay.Open(site.Recordings[0], replay.Options{Paced: s.paced})
		if err != nil {
			return nil, err
		}
		s.Cleanup(func() { _ = radio.Close() })
		node, err := lmu.New(radio.Clock(10), lmu.Input{Radio: radio, Reach: time.Second})
		return s.wrap(site.ID, node), err
	}}
}

func (s *scene) pde() *PDE { return New(s.network, slog.New(slog.DiscardHandler)) }

func (s *scene) locate(ctx context.Context) *Result {
	return s.pde().Locate(ctx, s.fleet(), &s.request)
}

func (s *scene) mustFix(r *Result, within float64) {
	s.Helper()
	if off := math.Hypot(r.Point.Offset(s.truth)); r.Err != nil || off > within || !r.Response().Estimate.Present {
		s.Fatalf("%.0f m off, %v", off, r.Err)
	}
}

func (r *Result) site(id string) Site {
	return r.Sites[slices.IndexFunc(r.Sites, func(s Site) bool { return s.ID == id })]
}

// failing is an LMU that fails from a frame on.
type failing struct {
	fabric.LMU
	from int
	fail func(context.Context) error
}

func (f failing) Demodulate(ctx context.Context, dst *fabric.Reference, task *fabric.Task, frames fabric.Frames) error {
	if frames.First >= f.from {
		return f.fail(ctx)
	}
	return f.LMU.Demodulate(ctx, dst, task, frames)
}

func (f failing) Measure(ctx context.Context, dst *fabric.Measurement, task *fabric.Task, bursts []fabric.Burst) error {
	if len(bursts) == 0 || bursts[0].Frame >= f.from {
		return f.fail(ctx)
	}
	return f.LMU.Measure(ctx, dst, task, bursts)
}

func (s *scene) fail(from int, fail func(context.Context) error, ids ...string) {
	s.wrap = func(id string, sound fabric.LMU) fabric.LMU {
		if slices.Contains(ids, id) {
			return failing{sound, from, fail}
		}
		return sound
	}
}

func TestALateOrDeadSiteCostsOnlyAccuracy(t *testing.T) {
	for name, fail := range map[string]func(context.Context) error{
		"did not answer": func(context.Context) error { return fabric.ErrUnreachable },
		"in time":        func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() },
		"on fire":        func(context.Context) error { return errors.New("the radio is on fire") },
	} {
		for _, from := range []int{0, fabric.RoundFrames} {
			synctest.Test(t, func(t *testing.T) {
				s := newScene(t, "open")
				s.fail(from, fail, "lmu07") // the best site
				fleet := s.fleet()
				fleet.Patience = 300 * time.Millisecond
				r := s.pde().Locate(t.Context(), fleet, &s.request)
				s.mustFix(r, 25)
				if lost := r.site("lmu07"); lost.Used || !strings.Contains(lost.Note, name) || !r.site("lmu01").Reference || r.Bursts < 90 {
					t.Errorf("from frame %d, with %d bursts: %+v", from, r.Bursts, lost)
				}
			})
		}
	}
}

func TestBusySitesMeanCongestion(t *testing.T) {
	s := newScene(t, "hopping")
	s.fail(0, func(context.Context) error { return fabric.ErrBusy }, "lmu01", "lmu02", "lmu03")
	if r := s.locate(t.Context()); r.Response() != rpp.Failure(rpp.LCSCongestion) {
		t.Errorf("%v: %v", r.Response(), r.Err)
	}
}

func TestListeningEndsWhenItShould(t *testing.T) {
	accuracy := func(code rpp.Uncertainty) rpp.Optional[rpp.QoS] { return rpp.Some(rpp.QoS{Horizontal: rpp.Some(code)}) }
	for name, test := range map[string]struct {
		scene       string
		qos         rpp.Optional[rpp.QoS]
		deadline    time.Duration
		least, most time.Duration
	}{
		"at the recordings' end": {"urban", rpp.Optional[rpp.QoS]{}, time.Minute, 470 * time.Millisecond, 500 * time.Millisecond},
		"with 51 m reached":      {"open", accuracy(19), time.Minute, 0, 250 * time.Millisecond},
		"not before it is":       {"weak", accuracy(10), time.Minute, 470 * time.Millisecond, 500 * time.Millisecond},
		"before the deadline":    {"urban", rpp.Optional[rpp.QoS]{}, 400 * time.Millisecond, 230 * time.Millisecond, 370 * time.Millisecond},
	} {
		synctest.Test(t, func(t *testing.T) {
			s, began := newScene(t, test.scene), time.Now()
			s.paced, s.request.QoS = true, test.qos
			ctx, cancel := context.WithTimeout(t.Context(), test.deadline)
			defer cancel()
			s.mustFix(s.locate(ctx), 60)
			if took := time.Since(began); took < test.least || took > test.most {
				t.Errorf("%s: after %v", name, took)
			}
		})
	}
}

func TestACancelledCallEndsAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, began := newScene(t, "open"), time.Now()
		s.paced = true
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(300*time.Millisecond, cancel)
		if r := s.locate(ctx); r.Err == nil || time.Since(began) != 300*time.Millisecond {
			t.Errorf("after %v: %v", time.Since(began), r.Err)
		}
	})
}

func TestRequestsThatDoNotFit(t *testing.T) {
	for cause, test := range map[string]struct {
		spoil func(*scene)
		want  rpp.LCSCause
	}{
		"has no cell":             {func(s *scene) { s.request.Cell.CI++ }, rpp.LCSUnexpectedData},
		"is not in":               {func(s *scene) { s.request.Channel.ARFCN = 400 }, rpp.LCSUnexpectedData},
		"no frequency list":       {func(s *scene) { s.request.Channel.Hopping = true }, rpp.LCSDataMissing},
		"outside the site's band": {func(s *scene) { s.request.Channel.ARFCN += 5 }, rpp.LCSNotSupported},
		"nobody was heard":        {func(s *scene) { s.request.Channel.TSC ^= 1 }, rpp.LCSMethodFailure},
		"timing advance":          {func(s *scene) { s.request.TimingAdvance.Value += 7 }, rpp.LCSMethodFailure},
		"no frame_time":           {func(s *scene) { s.network.Cells[0].Timing = nil }, rpp.LCSMethodFailure},
		"a fix needs three":       {func(s *scene) { s.network.PDE.MaxRangeM = 100 }, rpp.LCSMethodFailure},
		"off their time":          {func(s *scene) { s.network.Cells[0].Timing.At += 14_000 }, rpp.LCSMethodFailure},
		"idle frames":             {func(s *scene) { s.network.Cells[0].Timing.At += 576_923 }, rpp.LCSMethodFailure},
		"several cells": {func(s *scene) {
			s.network.Cells, s.request.Cell.Form = append(s.network.Cells, s.network.Cells[0]), rpp.CellCIOnly
		}, rpp.LCSDataMissing},
	} {
		s := newScene(t, "open")
		test.spoil(s)
		r := s.locate(t.Context())
		if response := r.Response(); r.Err == nil || !strings.Contains(r.Err.Error(), cause) || response.Cause.Value != test.want || response.Estimate.Present {
			t.Errorf("%s: %v: %v", cause, response, r.Err)
		}
	}
}

func TestWhatARequestLeavesOutIsNotNeeded(t *testing.T) {
	s := newScene(t, "open")
	s.request.TimingAdvance, s.request.Cell.Form, s.network.Cells[0].GroundM = rpp.Optional[uint8]{}, rpp.CellCIOnly, nil
	s.mustFix(s.locate(t.Context()), 8)
	point, _ := rpp.PointAt(s.truth.Lat+0.2, s.truth.Lon) // a coarse location that is 22 km wrong
	s.request.Location = rpp.Some(rpp.Shape{Kind: rpp.ShapeCircle, Point: point, Radius: 30})
	s.mustFix(s.locate(t.Context()), 8)
}

func TestALargeEllipseExcusesNeitherRangeNorTiming(t *testing.T) {
	cell := &config.Cell{Antenna: geo.Point{Lat: 50, Lon: 8}}
	request := &rpp.Request{Radio: rpp.Radio{TimingAdvance: rpp.Some[uint8](1)}}
	s := &solution{call: &call{cell: cell, request: request, ring: advanceRing(&request.Radio, cell.Antenna)}}
	for _, test := range []struct {
		east, lateNS float64
		refused      bool
	}{{900, 0, false}, {1900, 0, true}, {500, -9000, false}, {500, -11_000, true}} {
		fix := mlat.Fix{
			Point: cell.Antenna.Move(test.east, 0), Ellipse: geo.Ellipse{SemiMajor: 1500},
			SentNS: test.lateNS - test.east/unit.LightSpeed,
		}
		if err := s.rightCaller(&fix); (err != nil) != test.refused {
			t.Errorf("%+v: %v", test, err)
		}
	}
}

func TestBitsThatFitNoSiteGiveNoFix(t *testing.T) {
	c := &call{sites: []*site{{supply: fabric.Supply{Had: 9}}, {supply: fabric.Supply{Had: 9}}, {supply: fabric.Supply{Had: 9}}}}
	s := &solution{call: c, proved: []bool{true, true, true}}
	s.Sites = []Site{{EsN0DB: 1.5}, {EsN0DB: -3}, {EsN0DB: 0}}
	if err := s.locate(&emitter{always: 9, measurement: measurement{bursts: 9}}); err == nil || !strings.Contains(err.Error(), "as loud") {
		t.Error(err)
	}
	if s.Sites[0].AntennasDB = []float64{1, 2}; !s.bitsAreClear(&emitter{}) {
		t.Error("two antennas of 1 and 2 dB do not add up")
	}
}

func TestSitesAreChosenAllRoundTheCaller(t *testing.T) {
	centre := geo.Point{Lat: 50, Lon: 8}
	var sites []*site
	add := func(id string, east, north float64) {
		sites = append(sites, &site{LMU: &config.LMU{ID: id, Antenna: centre.Move(east, north)}})
	}
	for i := range 8 {
		add("east", 1000+20*float64(i), 100*float64(i-4))
	}
	add("far", -30_000, 0)
	add("west", -1600, 300)
	add("north", 0, 1700)
	var ids []string
	for _, s := range choose(sites, 5, centre, 300) {
		ids = append(ids, s.ID)
	}
	if slices.Sort(ids); !slices.Equal(ids, []string{"east", "east", "east", "north", "west"}) {
		t.Errorf("chosen: %v", ids)
	}
}

// BenchmarkSolve reports how many fixes a core makes of the sites' measurements.
func BenchmarkSolve(b *testing.B) {
	for _, name := range []string{"open", "weak", "suburban", "urban"} {
		b.Run(name, func(b *testing.B) {
			s := newScene(b, name)
			c := &call{PDE: s.pde(), fleet: s.fleet(), request: &s.request}
			if err := c.prepare(b.Context()); err != nil {
				b.Fatal(err)
			}
			s.mustFix(c.listen(b.Context()), 40)
			began := testenv.CPUTime()
			for b.Loop() {
				c.solve(c.caller)
			}
			b.ReportMetric(float64(b.N)/(testenv.CPUTime()-began).Seconds(), "fixes/core-s")
		})
	}
}

package bus

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/hal"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const stubNow = unit.GPSTime(1e18)

// stub is an LMU in holdover, whose clock stands still.
type stub struct {
	fabric.LMU
	unfit   atomic.Pointer[error]
	measure func(bursts []fabric.Burst) error
}

func (*stub) Latency() time.Duration { return 0 }

func (s *stub) Status() (status hal.ClockStatus, err error) {
	if unfit := s.unfit.Load(); unfit != nil {
		return hal.ClockStatus{State: hal.Failed}, *unfit
	}
	return hal.ClockStatus{State: hal.Holdover, Now: stubNow, SigmaNS: 140}, nil
}

func (s *stub) Measure(_ context.Context, dst *fabric.Measurement, _ *fabric.Task, bursts []fabric.Burst) error {
	if dst != nil {
		dst.ClockSigmaNS = 150
	}
	if s.measure == nil {
		return nil
	}
	return s.measure(bursts)
}

func (*stub) Release(fabric.CallID) {}

func someTask(call fabric.CallID) *fabric.Task {
	return &fabric.Task{Call: call, Lags: 20, Channel: gsm.Channel{Type: gsm.TCHF, Carriers: []unit.Hertz{902.4e6}}}
}

// start runs work until the test ends, or until stop, which waits for it.
func start(tb testing.TB, work func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(tb.Context())
	var running sync.WaitGroup
	running.Go(func() { work(ctx) })
	stop = func() {
		cancel()
		running.Wait()
	}
	tb.Cleanup(stop)
	return stop
}

func serve(tb testing.TB, route Route, id string, lmu fabric.LMU) (link *Link, stop func()) {
	link = NewLink(route, quiet)
	health := &fabric.Health{Build: id, Radios: []fabric.RadioHealth{{SpectrumDB: make([]float32, 256)}}}
	return link, start(tb, func(ctx context.Context) { Serve(ctx, link, id, lmu, func() *fabric.Health { return health }) })
}

func runFleet(tb testing.TB, route Route, ids ...string) *Fleet {
	fleet := NewFleet(NewLink(route, quiet), "main", ids)
	start(tb, fleet.Run)
	await(tb, "the PDE's link", fleet.link.Connected)
	return fleet
}

func ready(tb testing.TB, fleet *Fleet, id string) fabric.LMU {
	tb.Helper()
	lmu, err := fleet.LMU(id)
	check(tb, err)
	await(tb, id, func() bool { _, err := lmu.Status(); return err == nil })
	return lmu
}

func awaitRefusal(t *testing.T, lmu fabric.LMU, cause string) {
	t.Helper()
	await(t, cause, func() bool { _, err := lmu.Status(); return err != nil && strings.Contains(err.Error(), cause) })
}

// plainFabric is a fleet of one LMU on loopback, which has yet to be served.
func plainFabric(t *testing.T, id string) (*Server, Route, *Fleet) {
	t.Parallel()
	s, err := Listen(loopback, nil, quiet)
	check(t, err)
	t.Cleanup(s.Close)
	route := Route{URLs: []string{s.Addr()}}
	return s, route, runFleet(t, route, id)
}

func TestStatusFollowsHeartbeats(t *testing.T) {
	const id = "Süd *.> 1"
	_, route, fleet := plainFabric(t, id)
	if site := fleet.Sites()[0]; !errors.Is(site.Err, fabric.ErrUnreachable) {
		t.Errorf("before any heartbeat: %+v", site)
	}
	site := new(stub)
	_, stop := serve(t, route, strings.ToUpper(id), site)
	lmu := ready(t, fleet, id)
	if status, _ := lmu.Status(); status.State != hal.Holdover || status.SigmaNS != 140 || status.Now <= stubNow {
		t.Errorf("its clock is not carried forward: %+v", status)
	}
	var m fabric.Measurement
	if check(t, lmu.Measure(t.Context(), &m, someTask(1), nil)); m.ClockSigmaNS != 150 || fleet.Sites()[0].Health == nil {
		t.Errorf("its uncertainty is %v ns, and its health %v", m.ClockSigmaNS, fleet.Sites()[0].Health)
	}
	site.unfit.Store(new(errors.New("the antenna is gone")))
	awaitRefusal(t, lmu, "the antenna is gone")
	stop()
	await(t, "the server's word that it has gone", func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		return errors.Is(lmu.Measure(ctx, &m, someTask(2), nil), fabric.ErrUnreachable)
	})
}

func TestTwoBoardsWithOneIDAreBothLeftOut(t *testing.T) {
	_, route, fleet := plainFabric(t, "north")
	serve(t, route, "north", new(stub))
	lmu := ready(t, fleet, "north")
	serve(t, route, "north", new(stub))
	awaitRefusal(t, lmu, "two boards")
}

func TestACallsMessagesKeepTheirOrderAndAnObjectionIsHeard(t *testing.T) {
	_, route, fleet := plainFabric(t, "north")
	var frames []int // -race would see two messages of the call at once
	serve(t, route, "north", &stub{measure: func(bursts []fabric.Burst) error {
		if len(bursts) == 0 {
			return nil
		}
		if frames = append(frames, bursts[0].Frame); len(frames) == 20 {
			return fmt.Errorf("north: %w", fabric.ErrBusy)
		}
		time.Sleep(time.Millisecond)
		return nil
	}})
	lmu := ready(t, fleet, "north")
	for frame := range 20 {
		check(t, lmu.Measure(t.Context(), nil, someTask(1), []fabric.Burst{{Frame: frame}}))
	}
	if err := lmu.Measure(t.Context(), new(fabric.Measurement), someTask(1), nil); !errors.Is(err, fabric.ErrBusy) {
		t.Errorf("the report gave %v", err)
	}
	if len(frames) != 20 || !slices.IsSorted(frames) {
		t.Error(frames)
	}
}

func TestBothEndsOutliveTheServer(t *testing.T) {
	first, route, fleet := plainFabric(t, "north")
	serve(t, route, "north", new(stub))
	lmu := ready(t, fleet, "north")
	first.Close()
	awaitRefusal(t, lmu, "no link")
	second, err := Listen(netip.MustParseAddrPort(route.URLs[0]), nil, quiet)
	check(t, err)
	defer second.Close()
	await(t, "an answer", func() bool { return lmu.Measure(t.Context(), new(fabric.Measurement), someTask(1), nil) == nil })
	if _, err := Listen(netip.MustParseAddrPort(route.URLs[0]), nil, quiet); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Errorf("a second server on the port: %v", err)
	}
}

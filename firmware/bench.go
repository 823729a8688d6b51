// Package firmware starts what runs on a board: a PDE, LMUs, or all of them in one
// process on recordings.
package firmware

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/console"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/firmware/internal/lmu"
	"github.com/utdoa/utdoa/firmware/internal/pde"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/replay"
	"github.com/utdoa/utdoa/rpp"
)

// Result is the outcome of a request: a fix or an error, and each site's part in it.
type Result = pde.Result

// SiteResult is one LMU's part in a Result.
type SiteResult = pde.Site

// A recording is only read as far as it is needed, so its ring need hold no more than a round.
const replayReach = 140 * time.Millisecond

// Bench is a PDE and its LMUs in one process, with recordings for radios. Each
// request hears the recordings from their start. It is safe for concurrent use.
type Bench struct {
	// Observe, if set, is told of every request that Serve has worked on.
	Observe func(*rpp.Request, *Result)

	node  Node       // the settings, the port and the console; its LMUs are the bench's own
	mu    sync.Mutex // orders reloads and the start of the port
	text  []byte     // of the running settings
	truth atomic.Pointer[geo.Point]
}

// NewBench returns a bench for settings that name recordings.
func NewBench(settings *Settings, log *slog.Logger) *Bench {
	b := &Bench{node: Node{log: log}, text: settings.text}
	b.node.warnings.muted.Store(true) // until Serve, results go to a caller who can show them
	b.node.use(settings.network)
	return b
}

// Locate answers a request as fast as it can. The error names a recording that
// cannot be played; any other reason for no fix is in the result.
func (b *Bench) Locate(ctx context.Context, request *rpp.Request) (*Result, error) {
	e := b.node.engine.Load()
	if !e.network.RPP.ClientTypes.Permits(request) {
		return &Result{Err: fmt.Errorf("the client type is %v, not emergency, and client_types in %s does not list it",
			request.ClientType.Value, e.network.Path)}, nil
	}
	playback := newPlayback(e.network, false)
	defer playback.warnOfRounding(b.node.log)
	return e.play(ctx, request, playback)
}

func (e *engine) play(ctx context.Context, request *rpp.Request, playback *playback) (*Result, error) {
	result := e.Locate(ctx, pde.Fleet{LMU: playback.start}, request)
	return result, playback.stop()
}

// Check opens every recording, and names the first that cannot be played.
func (b *Bench) Check() error { return b.checkRecordings(b.node.engine.Load().network) }

// Serve answers RPP on a listener, at a live radio's pace, until ctx ends. It
// then lets open locations finish, and closes the listener.
func (b *Bench) Serve(ctx context.Context, listener net.Listener) error {
	b.mu.Lock()
	port, err := servePort(ctx, listener, b.node.engine.Load().network.RPP, pacedBench{b}, b.node.log)
	if err == nil {
		b.node.port = port
		b.node.warnings.muted.Store(false)
		b.show()
	}
	b.mu.Unlock()
	if err != nil {
		return err
	}
	defer context.AfterFunc(ctx, b.node.console.Drain)()
	return port.wait()
}

// Reload takes new settings from a file, for the requests that follow. If they
// or their recordings are bad, the old ones stay.
func (b *Bench) Reload(path string) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.node.console.Reloaded(b.reload(path))
}

func (b *Bench) reload(path string) error {
	network, text, err := config.Reload(path, b.text)
	if err != nil {
		return err
	}
	if err := b.checkRecordings(network); err != nil {
		return err
	}
	if b.node.port == nil {
		b.node.use(network)
		b.text = text
		return nil
	}
	if err := b.node.Reload(network); err != nil {
		return err
	}
	b.text = text
	b.show()
	return nil
}

type pacedBench struct{ *Bench }

func (b pacedBench) Locate(ctx context.Context, request *rpp.Request) rpp.Response {
	began := time.Now()
	e := b.node.engine.Load()
	result, err := e.play(ctx, request, newPlayback(e.network, true))
	if err != nil {
		b.node.log.Warn("a recording cannot be played", "cause", err)
	}
	if result.Err != nil && ctx.Err() == nil {
		b.node.log.Info("no fix", "cell", request.Cell.String(), "cause", result.Err)
	}
	b.node.console.Record(console.Call{Request: request, Result: result, Took: time.Since(began), Truth: b.truth.Load()})
	if b.Observe != nil {
		b.Observe(request, result)
	}
	return result.Response()
}

func (b *Bench) checkRecordings(network *config.Network) error {
	for i := range network.LMUs {
		trial := newPlayback(network, false)
		_, _ = trial.start(&network.LMUs[i])
		if err := trial.stop(); err != nil {
			return err
		}
		trial.warnOfRounding(b.node.log)
	}
	return nil
}

// playback is the LMUs of one request.
type playback struct {
	network *config.Network
	paced   bool
	radios  []*replay.Radio
	players map[string]string // the LMU of each recording
	err     error             // the first recording that cannot be played
}

func newPlayback(network *config.Network, paced bool) *playback {
	return &playback{network: network, paced: paced, players: map[string]string{}}
}

func (p *playback) start(site *config.LMU) (fabric.LMU, error) {
	if len(site.Recordings) == 0 {
		return nil, errors.New("it has no recordings")
	}
	for _, path := range site.Recordings {
		if other, ok := p.players[path]; ok && other != site.ID {
			return nil, p.fail(fmt.Errorf("%s lists %s for both %s and %s, but it was made in one place", p.network.Path, path, other, site.ID))
		}
		p.players[path] = site.ID
	}
	radios, err := openSite(p.network, site, p.paced)
	if err != nil {
		return nil, p.fail(err)
	}
	p.radios = append(p.radios, radios...)
	var inputs []lmu.Input
	var roundingNS float64 // the worst of the site's recordings
	for _, radio := range radios {
		roundingNS = max(roundingNS, radio.Info().RoundingNS)
		inputs = append(inputs, lmu.Input{Radio: radio, Reach: p.reach(radio.Info())})
	}
	clock := stoppedClock{inputs[0].Radio.Info().Start, math.Hypot(site.ClockSigmaNS, roundingNS)}
	node, err := lmu.New(clock, inputs...)
	if err != nil {
		return nil, p.fail(err)
	}
	return node, nil
}

// reach is longer for a recording that a cell's timing may be taken from, since the search reads on ahead.
func (p *playback) reach(info hal.RadioInfo) time.Duration {
	for i := range p.network.Cells {
		cell := &p.network.Cells[i]
		carrier, _ := cell.Band.Downlink(cell.BCCH)
		if cell.Timing == nil && covers(info, carrier) {
			return replayReach + lmu.CellSearch
		}
	}
	return replayReach
}

func (p *playback) fail(err error) error {
	if p.err == nil {
		p.err = err
	}
	return err
}

func (p *playback) stop() error {
	lmu.CloseAll(p.radios)
	return p.err
}

// stoppedClock stands at the start of a recording, which is when its request is made.
type stoppedClock struct {
	start   unit.GPSTime
	sigmaNS float64
}

func (c stoppedClock) Status() hal.ClockStatus {
	return hal.ClockStatus{State: hal.Locked, Now: c.start, SigmaNS: c.sigmaNS}
}

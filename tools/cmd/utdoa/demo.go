package main

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"net"
	"os"
	"strings"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware"
	"github.com/utdoa/utdoa/rpp"
	"github.com/utdoa/utdoa/tools/internal/scene"
	"github.com/utdoa/utdoa/tools/internal/sim"
)

func init() {
	register[demoCommand]("demo", "Simulate a network, place an emergency call through RPP, and print the fix beside the truth.")
}

// demoPause is the time between calls: enough to look at one.
var demoPause = 3 * time.Second

type demoCommand struct {
	Kind string  `default:"open" help:"The kind of scene, as for utdoa sim."`
	Seed *uint64 `help:"Picks the scene. By default each run has a new one."`

	Console firmware.ConsoleOptions `embed:""`
}

func (*demoCommand) Help() string {
	return `With --console it keeps calling until Ctrl-C: first the scene's caller, then one on every other timeslot of the cell, and then the next seed's.

Example:

  utdoa demo --kind suburban --console 8080`
}

func (c *demoCommand) Run(s *session) (err error) {
	d := demo{session: s, kind: c.Kind, seed: rand.Uint64N(1e6), results: make(chan *firmware.Result, 1)}
	override(&d.seed, c.Seed)
	if d.spec, err = sim.Kind(c.Kind); err != nil {
		return err
	}
	d.spec.FullLoad = c.Console.Address != ""
	if d.dir, err = os.MkdirTemp("", "utdoa-demo-"); err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(d.dir) }()
	if err := d.simulate(); err != nil {
		return err
	}
	settings, err := scene.Settings(d.dir)
	if err != nil {
		return err
	}
	d.bench = firmware.NewBench(settings, slog.New(slog.DiscardHandler))
	d.bench.Observe = func(_ *rpp.Request, result *firmware.Result) { d.results <- result }
	url, closeConsole, err := d.bench.OpenConsole(c.Console)
	if err != nil {
		return err
	}
	defer closeConsole()
	return d.overLoopback(func() error {
		if url != "" {
			return d.keepCalling(url)
		}
		report, err := d.call(d.callers[0])
		if err != nil {
			return noResultError{err}
		}
		return s.print(report)
	})
}

// demo is a simulated network, its PDE, and an SMLC's link to it.
type demo struct {
	*session
	kind    string
	spec    sim.Spec
	seed    uint64
	dir     string
	callers []demoCaller // the scene's own comes first

	bench   *firmware.Bench
	smlc    *rpp.Client
	results chan *firmware.Result // of the one call under way
}

type demoCaller struct {
	request *rpp.Request
	truth   *geo.Point // nil if nobody is on the channel
}

// simulate writes the seed's scene over the last.
func (d *demo) simulate() error {
	truth, err := sim.Write(d.dir, d.spec, d.seed)
	if err != nil {
		return err
	}
	request, err := scene.ReadRequest(scene.RequestPath(d.dir))
	if err != nil {
		return err
	}
	d.callers = []demoCaller{{request: request}}
	if truth.Fix {
		d.callers[0].truth = new(truth.Point())
	}
	for _, other := range truth.Others {
		var message rpp.Message
		octets, err := hex.DecodeString(strings.ReplaceAll(other.Request, " ", ""))
		if err := cmp.Or(err, message.Decode(octets)); err != nil {
			return err
		}
		d.callers = append(d.callers, demoCaller{&message.Request, new(other.Point())})
	}
	return nil
}

// overLoopback serves RPP, with the SMLC's link up, for as long as a function runs.
func (d *demo) overLoopback(use func() error) error {
	listener, err := new(net.ListenConfig).Listen(d.ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return noResultError{err}
	}
	ctx, stop := context.WithCancel(d.ctx)
	served := make(chan error, 1)
	go func() { served <- d.bench.Serve(ctx, listener) }()
	if d.smlc, err = rpp.Dial(ctx, listener.Addr().String(), rpp.ClientConfig{}); err != nil {
		err = noResultError{err}
	} else {
		err = use()
		_ = d.smlc.Close() // the answers are in
	}
	stop()
	return errors.Join(err, <-served)
}

// call asks where a caller is, as an SMLC would.
func (d *demo) call(caller demoCaller) (demoReport, error) {
	d.bench.ShowTruth(caller.truth)
	response, err := d.smlc.Locate(d.ctx, caller.request)
	if err != nil {
		return demoReport{}, err
	}
	result := new(firmware.Result)
	select {
	case result = <-d.results:
	default: // it was refused before any work
	}
	ellipse, ok := response.Estimate.Value.Ellipse()
	if !ok {
		return demoReport{}, errors.Join(fmt.Errorf("the PDE answered: %v", response), result.Err)
	}
	if caller.truth == nil {
		return demoReport{}, errors.New("the PDE gave a fix, although nobody is on the channel")
	}
	point := geo.Point{Lat: ellipse.Lat, Lon: ellipse.Lon}
	outline := geo.Ellipse{SemiMajor: ellipse.SemiMajor, SemiMinor: ellipse.SemiMinor, Orientation: ellipse.Orientation}
	fix := newFixReport(point, outline, int(ellipse.Confidence))
	fix.Repeater, fix.Warning = result.Repeater, result.Warning // RPP carries neither
	return demoReport{
		fixReport: fix, sitesReport: newSitesReport(result), Kind: d.kind, Seed: d.seed,
		TruthLat: caller.truth.Lat, TruthLon: caller.truth.Lon, ErrorM: rounded(math.Hypot(point.Offset(*caller.truth)), 2),
	}, nil
}

// keepCalling prints the first fix, and leaves the rest to the console.
func (d *demo) keepCalling(url string) error {
	d.log.Info("calling until Ctrl-C", "console", url)
	for printed := false; ; d.callers = d.callers[1:] {
		if len(d.callers) == 0 {
			d.seed++
			if err := d.simulate(); err != nil {
				return err
			}
			if err := d.bench.Reload(scene.SettingsPath(d.dir)); err != nil {
				return err
			}
		}
		if report, err := d.call(d.callers[0]); err == nil && !printed {
			report.Console, printed = url, true
			if err := d.print(report); err != nil {
				return err
			}
		} else if err != nil && d.ctx.Err() == nil {
			d.log.Info("no fix", "seed", d.seed, "cause", err)
		}
		select {
		case <-d.ctx.Done():
			return nil
		case <-time.After(demoPause):
		}
	}
}

type demoReport struct {
	fixReport
	TruthLat float64 `json:"truth_lat"`
	TruthLon float64 `json:"truth_lon"`
	ErrorM   float64 `json:"error_m"`
	Kind     string  `json:"kind"`
	Seed     uint64  `json:"seed"`
	Console  string  `json:"console,omitempty"`
	sitesReport
}

func (r demoReport) String() string {
	return fmt.Sprintf("A simulated emergency call (--kind %s --seed %d), located over RPP on loopback.\n\n"+
		"Truth    %.6f, %.6f\n%vError    %.1f m\n%v", r.Kind, r.Seed, r.TruthLat, r.TruthLon, r.fixReport, r.ErrorM, r.sitesReport) +
		consoleLine(r.Console)
}

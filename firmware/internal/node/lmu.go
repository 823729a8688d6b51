package node

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"sync/atomic"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"

	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/console"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/firmware/internal/fabric/bus"
	"github.com/utdoa/utdoa/firmware/internal/identity"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/board"
)

const (
	reopenPause = 2 * time.Second

	// A driver may load an FPGA first. One that takes longer than this hangs, and is left to the watchdogs.
	openLimit = 2 * time.Minute
)

var errOpening = errors.New("its radios are starting")

// lmuNode is an LMU at work.
type lmuNode struct {
	Options
	settings *config.Station
	id       string
	route    atomic.Pointer[bus.Route]
	link     *bus.Link
	pulses   hal.Pulses
	devices  *board.Board
	site     site
	began    time.Time
	turned   atomic.Pointer[time.Time] // when the main loop last came round
	fitness  fitnessLog
}

// loadStation reads an LMU's settings and credentials, and settles its id.
func loadStation(path string) (*config.Station, bus.Route, error) {
	settings, err := config.LoadStation(path)
	if err != nil {
		return nil, bus.Route{}, err
	}
	route, err := loadRoute(settings.Fabric, identity.LMU)
	switch credentials := route.Credentials; {
	case err != nil:
	case credentials == nil && settings.ID == "":
		err = fmt.Errorf("%s: has neither an id nor credentials to take one from", path)
	case settings.ID == "":
		settings.ID = credentials.Name()
	case credentials != nil && credentials.Token != identity.Token(settings.ID):
		err = fmt.Errorf("%s: the id is %q, but %s was issued to %q", path, settings.ID, settings.Fabric.Credentials, credentials.Name())
	}
	return settings, route, err
}

// CheckLMU returns an LMU's settings as understood, if they and its credentials are sound.
func CheckLMU(path string) (*config.Station, error) {
	settings, _, err := loadStation(path)
	return settings, err
}

// RunLMU serves PDEs until ctx ends, and then lets open calls finish. Hardware or a
// network that is missing is no error: it is reported, and tried again for ever.
func RunLMU(ctx context.Context, o Options) error {
	settings, route, err := loadStation(o.Path)
	if err != nil {
		return err
	}
	n := &lmuNode{Options: o, settings: settings, id: settings.ID, link: bus.NewLink(route, o.Log), began: time.Now()}
	n.route.Store(&route)
	n.turned.Store(&n.began)
	view, err := console.Listen(o.Console, "LMU "+n.id, o.Log)
	if err != nil {
		return err
	}
	defer view.Close()
	pulses, closeClock, err := openClock(settings, o.Log)
	if err != nil {
		return err
	}
	defer closeClock()
	n.pulses, n.site.clock = pulses, pulses
	if n.devices, err = board.Open(settings.Devices, o.Log); err != nil {
		return err
	}
	defer n.devices.Close()

	n.site.set(nil, errOpening)
	defer n.shut(errors.New("it has stopped"))
	if settings.Replays() { // a recording will not mend itself
		if err := n.open(ctx, settings); err != nil {
			return err
		}
	}
	view.Watch(n.status)
	if err := o.Started(Addresses{Console: view.URL()}); err != nil {
		return err
	}
	defer background(func(ctx context.Context) { n.site.stalls.run(ctx, n.Log) })()
	defer background(func(ctx context.Context) { n.devices.Run(ctx, n.signs) })()
	defer background(func(ctx context.Context) { bus.Serve(ctx, n.link, n.id, &n.site, n.health) })()
	o.tell(daemon.SdNotifyReady)
	n.serve(ctx, view)
	o.draining(view)
	return nil
}

// serve keeps the radios open, and applies reloads, until ctx ends.
func (n *lmuNode) serve(ctx context.Context, view *console.Console) {
	tick := time.NewTicker(reopenPause)
	defer tick.Stop()
	for ctx.Err() == nil {
		n.turned.Store(new(time.Now()))
		if n.site.state.Load().err != nil {
			_ = n.open(ctx, n.settings) // the site keeps the error
		}
		n.logFitness()
		var failed chan error
		if state := n.site.state.Load(); state.err == nil {
			failed = state.failed
			if err := state.lostTime(); err != nil {
				n.rest(ctx, err)
				continue
			}
		}
		select {
		case err := <-failed:
			n.rest(ctx, fmt.Errorf("its radio has stopped: %w", err))
		case <-n.Reload:
			old := n.settings
			n.reloaded(view, n.reload(ctx))
			if n.settings != old {
				n.reportLosses(view, old)
			}
		case <-tick.C:
		case <-ctx.Done():
		}
	}
}

// rest closes the radios for a while.
func (n *lmuNode) rest(ctx context.Context, why error) {
	n.shut(why)
	n.logFitness()
	select {
	case <-time.After(reopenPause):
	case <-ctx.Done():
	}
}

func (n *lmuNode) open(ctx context.Context, settings *config.Station) error {
	if n.pulses == nil && !settings.Replays() {
		n.site.set(nil, errNoClock)
		return errNoClock
	}
	r, err := openReceiver(ctx, settings, n.pulses, n.Log)
	n.site.set(r, err)
	return err
}

func (n *lmuNode) shut(why error) {
	if state := n.site.state.Swap(&siteState{err: why}); state.err == nil {
		state.close()
	}
}

func (n *lmuNode) logFitness() {
	_, err := n.site.Status()
	n.fitness.note(n.Log, err, time.Now())
}

func (n *lmuNode) reload(ctx context.Context) error {
	next, route, err := loadStation(n.Path)
	if err != nil {
		return err
	}
	old := n.settings
	if next.ID != old.ID || next.Clock != old.Clock || next.Devices != old.Devices || next.Replays() != old.Replays() {
		return errors.New(n.Path + ": a change of id, [clock] or [devices], or to or from replay, needs a restart")
	}
	if onBoardCount(next) != onBoardCount(old) {
		return errors.New(n.Path + ": a change in the number of on-board GPSDOs needs a restart")
	}
	if err := route.Credentials.Succeeds(n.route.Load().Credentials); err != nil {
		return fmt.Errorf("%s: %w", n.Path, err)
	}
	working := n.site.state.Load().receiver
	if next.Reach != old.Reach || !reflect.DeepEqual(next.Radios, old.Radios) {
		n.shut(errOpening) // a device opens only once
		if err := n.open(ctx, next); err != nil && working != nil {
			_ = n.open(ctx, old)
			return err
		}
	} else if working != nil {
		working.follow(next.Cells, n.Log)
	}
	n.settings = next
	n.route.Store(&route)
	n.link.Reroute(route)
	return nil
}

// reportLosses raises an alarm, until the next reload, if this one has lost channels or cells.
func (n *lmuNode) reportLosses(view *console.Console, old *config.Station) {
	lost := n.settings.Losses(old)
	if view.SetLosses(lost); lost != "" {
		n.Log.Warn("the new settings lack what the old had", "lost", lost)
	}
}

// signs is what the LEDs show, and what keeps the watchdogs quiet.
func (n *lmuNode) signs() board.Health {
	status, _ := n.site.Status()
	return board.Health{Alive: time.Since(*n.turned.Load()) < openLimit, Clock: status.State, Busy: n.site.busy()}
}

func (n *lmuNode) health() *fabric.Health {
	health := &fabric.Health{Build: n.Build, Uptime: time.Since(n.began).Round(time.Second), Expires: expiry(*n.route.Load())}
	if celsius, err := n.devices.Temperature(); err == nil {
		health.TemperatureC = &celsius
	}
	if state := n.site.state.Load(); state.err == nil {
		health.Radios, health.Cells = state.radios(), state.Cells(nil)
	} else if !errors.Is(state.err, errNoClock) { // or the console would blame the clock
		health.Radios = []fabric.RadioHealth{{Name: "radios", Faults: []hal.Fault{{
			Kind: hal.FaultDevice, Unfit: true, Detail: state.err.Error(),
			Remedy: "Check their cables, power and settings. They are opened again until they answer.",
		}}}}
	}
	_, unfit := n.site.Status()
	n.site.stalls.latest().explain(health.Radios, unfit != nil)
	return health
}

func (n *lmuNode) status() console.Status {
	clock, _ := n.site.Status()
	health := n.health()
	status := console.Status{LMUs: []console.LMU{withHealth(console.LMU{ID: n.id, Clock: clock}, health)}, Alarms: healthAlarms(n.id, health)}
	if !n.link.Connected() {
		status.Alarms = append(status.Alarms, cutOff(n.id))
	}
	return status
}

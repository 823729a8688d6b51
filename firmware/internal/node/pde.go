package node

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"sync/atomic"

	"github.com/coreos/go-systemd/v22/daemon"

	"github.com/utdoa/utdoa/firmware"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/console"
	"github.com/utdoa/utdoa/firmware/internal/fabric/bus"
	"github.com/utdoa/utdoa/firmware/internal/flap/calls"
	"github.com/utdoa/utdoa/firmware/internal/identity"
	"github.com/utdoa/utdoa/hal/board"
)

// pdeNode is a PDE at work.
type pdeNode struct {
	Options
	network edition
	route   atomic.Pointer[bus.Route]
	link    *bus.Link
	fleet   *bus.Fleet
	front   *firmware.Node
	stalls  stallWatch
}

// RunPDE answers RPP on an address until ctx ends, and then lets open locations finish.
func RunPDE(ctx context.Context, o Options, listen string, offer calls.Options) error {
	n := &pdeNode{Options: o}
	network, route, err := n.load()
	if err != nil {
		return err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", listen)
	if err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	defer listener.Close()
	view, err := console.Listen(o.Console, "PDE", o.Log)
	if err != nil {
		return err
	}
	defer view.Close()
	amf, err := calls.Listen(offer, o.Log)
	if err != nil {
		return err
	}
	defer amf.Close()
	addresses := Addresses{Listen: listener.Addr().String(), Console: view.URL(), FLAP: amf.Addr()}
	if len(route.URLs) == 0 {
		if route.Server, err = bus.Listen(network.Fabric.Listen, route.Credentials, o.Log); err != nil {
			return fmt.Errorf("%s: [fabric] listen: %w", o.Path, err)
		}
		defer route.Server.Close()
		addresses.Fabric = route.Server.Addr()
	}
	token := fmt.Sprintf("%08x", rand.Uint32())
	if route.Credentials != nil {
		token = route.Credentials.Token
	}
	n.network, n.link = network, bus.NewLink(route, o.Log)
	n.route.Store(&route)
	n.fleet = bus.NewFleet(n.link, token, siteIDs(network.Network))
	defer background(n.fleet.Run)()
	defer background(func(ctx context.Context) { n.stalls.run(ctx, n.Log) })()
	if err := o.Started(addresses); err != nil {
		return err
	}

	// An SMLC waits in the listener's queue meanwhile, rather than be refused for want of sites.
	n.fleet.Muster(ctx)
	n.front, err = firmware.StartNode(ctx, listener, network.Network, n.fleet.LMU, view, amf.Offer, o.Log)
	if err != nil {
		return err
	}
	view.Watch(n.status)
	return n.serve(ctx, view)
}

func (n *pdeNode) serve(ctx context.Context, view *console.Console) error {
	dogs, _ := board.Open(board.Config{}, n.Log) // it has only systemd's watchdog, so nothing can be wrong
	defer background(func(ctx context.Context) {
		dogs.Run(ctx, func() board.Health { return board.Health{Alive: n.front.Port() != nil} })
	})()
	n.tell(daemon.SdNotifyReady)
	stopped := make(chan error)
	go func() { stopped <- n.front.Wait() }()
	for {
		select {
		case <-n.Reload:
			n.reloaded(view, n.reload())
		case <-ctx.Done():
			n.draining(view)
			return <-stopped
		case err := <-stopped:
			return err
		}
	}
}

// edition is one reading of a PDE's settings.
type edition struct {
	*config.Network
	text []byte
}

// load reads the settings that are to replace the running ones, if there are any.
func (n *pdeNode) load() (edition, bus.Route, error) {
	network, text, err := config.Reload(n.Path, n.network.text)
	if err == nil && n.network.Network != nil {
		err = network.Succeeds(n.network.Network) // first, as a file cut short may lack [fabric] too
	}
	if err != nil {
		return edition{}, bus.Route{}, err
	}
	for _, warning := range network.Warnings {
		n.Log.Warn(warning)
	}
	route, err := loadRoute(network.Fabric, identity.PDE)
	return edition{network, text}, route, err
}

func (n *pdeNode) reload() error {
	network, route, err := n.load()
	if err != nil {
		return err
	}
	old := n.route.Load()
	if (len(route.URLs) == 0) != (old.Server != nil) || network.Fabric.Listen != n.network.Fabric.Listen {
		return errors.New(n.Path + ": a change to the PDE's own NATS server needs a restart: is [fabric] cut off?")
	}
	if err := route.Credentials.Succeeds(old.Credentials); err != nil {
		return fmt.Errorf("%s: %w", n.Path, err)
	}
	if err := n.front.Reload(network.Network); err != nil {
		return err
	}
	n.network = network
	n.fleet.Enlist(siteIDs(network.Network))
	route.Server = old.Server
	n.route.Store(&route)
	if route.Server != nil {
		return route.Server.Renew(route.Credentials)
	}
	n.link.Reroute(route)
	return nil
}

func siteIDs(network *config.Network) []string {
	ids := make([]string, len(network.LMUs))
	for i := range ids {
		ids[i] = network.LMUs[i].ID
	}
	return ids
}

func (n *pdeNode) status() console.Status {
	status := console.Status{Port: n.front.Port(), Alarms: expiryAlarms("PDE", expiry(*n.route.Load()))}
	status.Calibration = new(n.front.Calibration())
	status.Alarms = append(status.Alarms, n.stalls.latest().alarms("PDE")...)
	if !n.link.Connected() {
		status.Alarms = append(status.Alarms, cutOff("PDE"))
	}
	for _, site := range n.fleet.Sites() {
		lmu := console.LMU{ID: site.ID, Clock: site.Clock}
		if site.Err != nil && !site.Unfit {
			lmu.Offline = site.Err.Error()
		}
		if site.Refusal != nil {
			lmu.Refusal = site.Refusal.Error()
		}
		status.LMUs = append(status.LMUs, withHealth(lmu, site.Health))
		status.Alarms = append(status.Alarms, healthAlarms(site.ID, site.Health)...)
	}
	return status
}

func cutOff(subject string) console.Alarm {
	return console.Alarm{
		Critical: true, Subject: subject, Detail: "no NATS server is connected",
		Remedy: "Check the network, and urls and credentials in [fabric]. The log has the cause.",
	}
}

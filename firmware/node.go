package firmware

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/calibration"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/console"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/firmware/internal/pde"
	"github.com/utdoa/utdoa/rpp"
)

// Node is a PDE in the field, which answers RPP with LMUs that are elsewhere. It
// knows nothing of how they are reached, so a program that only replays carries no NATS.
type Node struct {
	lmu     func(id string) (fabric.LMU, error)
	console *console.Console
	located func(*rpp.Request, *Result)
	log     *slog.Logger
	port    *port
	engine  atomic.Pointer[engine]
	whole   *config.Network // the settings before a reload that lost some; nil if none has

	warnings    warningLimit
	calibration *calibration.Service // nil on a bench, whose calls are all the same one
}

// engine is one edition of the settings. A location ends on the one that it began on.
type engine struct {
	*pde.PDE
	network *config.Network
}

// StartNode serves RPP on a listener until ctx ends. The LMUs must stay within reach until Wait returns.
// Located is shown every outcome before it is sent, and must not wait.
func StartNode(
	ctx context.Context, listener net.Listener, network *config.Network,
	lmu func(id string) (fabric.LMU, error), view *console.Console, located func(*rpp.Request, *Result), log *slog.Logger,
) (*Node, error) {
	n := &Node{lmu: lmu, console: view, located: located, log: log}
	n.use(network)
	path := calibrationFile(network)
	if path == "" {
		log.Info("the calibration will not outlive this process: set calibration_file under [pde]")
	}
	n.calibration = calibration.Start(path, network, log)
	var err error
	if n.port, err = servePort(ctx, listener, network.RPP, nodeLocator{n}, log); err != nil {
		n.calibration.Close()
		return nil, err
	}
	return n, nil
}

// calibrationFile is that of the settings, or else one in the state directory that systemd gives a service.
func calibrationFile(network *config.Network) string {
	state, _, _ := strings.Cut(os.Getenv("STATE_DIRECTORY"), ":")
	if network.PDE.CalibrationFile != "" || state == "" {
		return network.PDE.CalibrationFile
	}
	return filepath.Join(state, "calibration.json")
}

func (n *Node) use(network *config.Network) {
	log := slog.New(callLog{Handler: n.log.Handler(), limit: &n.warnings})
	if n.calibration != nil {
		n.calibration.Configure(network)
	}
	n.engine.Store(&engine{pde.New(network, log), network})
	n.console.SetNetwork(network)
}

// Port returns the state of the RPP port.
func (n *Node) Port() *console.Port {
	counters := n.port.counters()
	return &console.Port{Stats: counters.Stats, Peers: n.port.server.Links(), Audit: counters.Audit, Guard: counters.Guard}
}

// Calibration returns the running estimate of the sites' offsets.
func (n *Node) Calibration() calibration.Status { return n.calibration.Status() }

// Wait returns once the open locations have finished, after the context ended or the listener
// failed, and the calibration is saved.
func (n *Node) Wait() error {
	defer n.calibration.Close()
	return n.port.wait()
}

type nodeLocator struct{ *Node }

func (n nodeLocator) Locate(ctx context.Context, request *rpp.Request) rpp.Response {
	began, e := time.Now(), n.engine.Load()
	fleet := pde.Fleet{
		LMU:      func(site *config.LMU) (fabric.LMU, error) { return n.lmu(site.ID) },
		Patience: e.network.Fabric.Patience,
		OffsetNS: n.calibration.OffsetNS,
	}
	result := e.Locate(ctx, fleet, request)
	n.calibration.Observe(e.network, result)
	if result.Err != nil && !errors.Is(ctx.Err(), context.Canceled) {
		n.log.Info("no fix", "cell", request.Cell.String(), "cause", result.Err)
	}
	n.console.Record(console.Call{Request: request, Result: result, Took: time.Since(began)})
	n.located(request, result)
	return result.Response()
}

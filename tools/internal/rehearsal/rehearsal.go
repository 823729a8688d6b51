// Package rehearsal runs the nodes that utdoa init has written, as daemons on this machine.
// Each keeps its credentials. Recordings take the place of its radios, and loopback that of its network.
package rehearsal

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/utdoa/utdoa/tools/internal/daemon"
	"github.com/utdoa/utdoa/tools/internal/setup"
)

const (
	folder = "rehearsal" // among the nodes'; it is made anew each time

	readyLimit = time.Minute // for the LMUs to join
	pollPause  = 100 * time.Millisecond
)

// Options say how to rehearse.
type Options struct {
	Daemon          string // the path of utdoad
	Cell            string // LAC/CI of a simulated call; empty for the scene's own call, or else any cell's
	Listen, Console string // the PDE's
	Log             *slog.Logger
}

// Rehearsal is a network that is running.
type Rehearsal struct {
	State
	options   Options
	dir, work string
	network   *setup.Network
	loop      time.Duration    // of every recording
	daemons   []*daemon.Daemon // the PDE first, as in Nodes
	logs      []*os.File
}

// Start returns once the PDE can task every LMU.
func Start(ctx context.Context, dir string, options Options) (_ *Rehearsal, err error) {
	record, err := setup.ReadRecord(dir)
	if err != nil {
		return nil, err
	}
	if dir, err = filepath.Abs(dir); err != nil {
		return nil, err
	}
	r := &Rehearsal{options: options, dir: dir, work: filepath.Join(dir, folder)}
	if err := r.claim(); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			_ = r.Stop() // the cause is known
		}
		if err != nil && ctx.Err() != nil {
			err = fmt.Errorf("%w: it was interrupted", ErrNotReady)
		}
	}()
	if r.network, err = setup.LoadNetwork(setup.NetworkPath(dir)); err != nil {
		return nil, err
	}
	cast, err := r.cast(ctx, record.Scene)
	if err != nil {
		return nil, err
	}
	if err := r.startPDE(ctx, cast); err != nil {
		return nil, err
	}
	for _, lmu := range cast {
		if err := r.startLMU(ctx, lmu); err != nil {
			return nil, err
		}
	}
	if err := r.awaitLMUs(ctx); err != nil {
		return nil, err
	}
	r.Listen, r.Console = r.daemons[0].Listen, r.daemons[0].Console
	return r, r.save()
}

// startPDE runs it on its own settings, less all that reaches beyond the rehearsal.
func (r *Rehearsal) startPDE(ctx context.Context, cast []*station) error {
	d, own := r.network.Document, filepath.Dir(setup.NetworkPath(r.dir))
	for heading, keys := range map[string][]string{
		setup.RPP: {"audit_log", "guard_interfaces"}, setup.PDE: {"calibration_file"},
		setup.Fabric: {"urls", "server_ca"},
	} {
		for _, key := range keys {
			d.Table(heading).Set(key, "")
		}
	}
	allow := `["127.0.0.0/8", "::1/128"` // for utdoa call
	for _, prefix := range r.network.RPP.Allow {
		if !prefix.Addr().IsLoopback() {
			allow += ", " + setup.Quote(prefix.String())
		}
	}
	d.Table(setup.RPP).Set("allow", allow+"]")
	fabric := d.Table(setup.Fabric)
	fabric.Set("listen", `"127.0.0.1:0"`)
	fabric.Set("credentials", pathFrom(own, r.network.Fabric.Credentials))
	fabric.Set("revoked", pathFrom(own, r.network.Fabric.Revoked))
	settings := withOnly(d, cast).String()
	return r.start(ctx, Node{Role: "pde", Name: "main"}, "pde", settings,
		"--listen", r.options.Listen, "--console", r.options.Console)
}

// withOnly leaves out the LMUs that take no part, which would show as faults.
func withOnly(d setup.Document, cast []*station) (kept setup.Document) {
	for _, table := range d {
		if table.Heading != setup.LMUs || slices.ContainsFunc(cast, func(s *station) bool { return s.table == table }) {
			kept = append(kept, table)
		}
	}
	return kept
}

func (r *Rehearsal) startLMU(ctx context.Context, s *station) error {
	settings := fmt.Sprintf("id = %s\nreach = %q\n\n[fabric]\nurls = [%q]\n",
		setup.Quote(s.ID), s.Reach, r.daemons[0].Fabric)
	if s.Fabric.Credentials != "" {
		settings += "credentials = " + pathFrom(s.folder, s.Fabric.Credentials) + "\n"
	}
	if s.Fabric.Revoked != "" {
		settings += "revoked = " + pathFrom(s.folder, s.Fabric.Revoked) + "\n"
	}
	settings += setup.ReplayRadio(s.recordings, r.loop)
	return r.start(ctx, Node{Role: "lmu", Name: s.ID}, filepath.Base(s.folder), settings)
}

// pathFrom returns a path of a node's settings as TOML that holds from any folder, or "" for none.
func pathFrom(folder, path string) string {
	if path == "" {
		return ""
	}
	if !filepath.IsAbs(path) {
		path = filepath.Join(folder, path)
	}
	return setup.Quote(path)
}

// start runs a node, with its settings and its log under a name.
func (r *Rehearsal) start(ctx context.Context, node Node, name, settings string, flags ...string) error {
	base := filepath.Join(r.work, name)
	if err := setup.Replace(base+".toml", []byte(settings)); err != nil {
		return err
	}
	log, err := os.Create(base + ".log")
	if err != nil {
		return err
	}
	r.logs = append(r.logs, log)
	d, err := daemon.Start(ctx, r.options.Daemon, append([]string{node.Role, base + ".toml"}, flags...), log)
	if err != nil {
		return err
	}
	node.PID, node.Log = d.PID(), log.Name()
	r.daemons, r.Nodes = append(r.daemons, d), append(r.Nodes, node)
	return nil
}

// ErrNotReady marks a rehearsal whose settings were sound, but whose nodes did not come together.
var ErrNotReady = errors.New("the rehearsal is not ready")

func (r *Rehearsal) awaitLMUs(ctx context.Context) error {
	deadline := time.Now().Add(readyLimit)
	for _, node := range r.Nodes[1:] {
		for {
			var lmu struct{ State, Reason string }
			err := r.daemons[0].Get(ctx, "/api/lmu?id="+url.QueryEscape(node.Name), &lmu)
			if err == nil && lmu.State == "locked" {
				break
			}
			if err == nil {
				err = fmt.Errorf("it is %s: %s", lmu.State, lmu.Reason)
			}
			if ctx.Err() != nil || time.Now().After(deadline) {
				return fmt.Errorf("%w: the LMU %q: %w. See %s", ErrNotReady, node.Name, err, node.Log)
			}
			time.Sleep(pollPause)
		}
	}
	return nil
}

// Wait returns when ctx or the PDE ends. An LMU that ends is only logged, so that its loss can be rehearsed.
func (r *Rehearsal) Wait(ctx context.Context) {
	ctx, cancel := context.WithCancel(ctx)
	var watchers sync.WaitGroup
	for i, d := range r.daemons {
		watchers.Go(func() {
			select {
			case <-ctx.Done():
			case <-d.Ended():
				if ctx.Err() == nil {
					r.options.Log.Warn("a node has ended", "role", r.Nodes[i].Role, "name", r.Nodes[i].Name)
				}
			}
			if i == 0 {
				cancel()
			}
		})
	}
	watchers.Wait()
	cancel()
}

// Stop ends the daemons. It fails if the PDE had crashed.
func (r *Rehearsal) Stop() (err error) {
	for i, d := range r.daemons {
		if failure := d.Stop(); i == 0 {
			err = failure
		}
	}
	for _, log := range r.logs {
		err = errors.Join(err, log.Close())
	}
	return errors.Join(err, os.Remove(statePath(r.dir)))
}

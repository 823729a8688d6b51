package main

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/tools/internal/rehearsal"
	"github.com/utdoa/utdoa/tools/internal/scene"
	"github.com/utdoa/utdoa/tools/internal/smlc"
)

func init() {
	register[rehearseCommand]("rehearse", "Run the nodes that init wrote as daemons here, on replayed radios.")
	register[callCommand]("call", "Place an emergency call in a rehearsal, and print the fix.")
}

type nodesFolder struct {
	Dir string `arg:"" optional:"" default:"nodes" help:"The folder that init wrote (${default})."`
}

type rehearseCommand struct {
	nodesFolder
	Cell    string `placeholder:"LAC/CI" help:"Simulate the call in this cell. Default: the scene's call, or the first cell."`
	Listen  string `default:"127.0.0.1:0" placeholder:"ADDR" help:"Where the PDE answers RPP. Default: a free port on loopback."`
	Console string `default:"127.0.0.1:0" placeholder:"ADDR" help:"Where its console is. Default: the same."`
	daemonFlag
}

func (*rehearseCommand) Help() string {
	return `It runs until Ctrl-C or SIGTERM, and changes nothing in the nodes' folders.

Example:

  utdoa rehearse nodes --cell 7/21 --console 8080`
}

func (c *rehearseCommand) Run(s *session) error {
	daemon, err := c.findDaemon()
	if err != nil {
		return err
	}
	r, err := rehearsal.Start(s.ctx, c.Dir, rehearsal.Options{
		Daemon: daemon, Cell: c.Cell, Listen: c.Listen, Console: c.Console, Log: s.log,
	})
	if err != nil {
		return rehearsalError(err)
	}
	if err = s.print(rehearseReport{r.State, c.Dir}); err == nil {
		r.Wait(s.ctx)
	}
	if err := errors.Join(err, r.Stop()); err != nil {
		return noResultError{err}
	}
	return nil
}

// rehearsalError tells a failure on sound input from bad input.
func rehearsalError(err error) error {
	if errors.Is(err, rehearsal.ErrNotReady) || errors.Is(err, rehearsal.ErrNotRunning) {
		return noResultError{err}
	}
	return err
}

type rehearseReport struct {
	rehearsal.State
	dir string
}

func (r rehearseReport) String() string {
	return fmt.Sprintf("A PDE and %d LMUs are running, with a caller in cell %s. Their logs are in %s\n%v"+
		"To place the call: utdoa call %s\n",
		len(r.Nodes)-1, r.Cell, filepath.Dir(r.Nodes[0].Log), serveReport{r.Listen, r.Console}, r.dir)
}

type callCommand struct{ nodesFolder }

func (*callCommand) Help() string {
	return `It asks the rehearsal's PDE as an SMLC does, and waits for a rehearsal that is still starting.

Example:

  utdoa call nodes --json`
}

func (c *callCommand) Run(s *session) error {
	state, err := rehearsal.Await(s.ctx, c.Dir)
	if err != nil {
		return rehearsalError(err)
	}
	request, err := scene.ReadRequest(state.Request)
	if err != nil {
		return err
	}
	fix, err := locateOverRPP(s, smlc.Target{Address: state.Listen}, request)
	if err != nil {
		return err
	}
	report := callReport{smlcFix: fix}
	if caller := state.Caller; caller != nil {
		errorM := caller.Point().Distance(geo.Point{Lat: fix.Lat, Lon: fix.Lon, Height: caller.HeightM})
		report.callTruth = &callTruth{caller.Lat, caller.Lon, rounded(errorM, 2)}
	}
	return s.print(report)
}

type callReport struct {
	smlcFix
	*callTruth // nil for a scene's own call
}

type callTruth struct {
	TruthLat float64 `json:"truth_lat"`
	TruthLon float64 `json:"truth_lon"`
	ErrorM   float64 `json:"error_m"`
}

func (r callReport) String() string {
	if r.callTruth == nil {
		return r.smlcFix.String()
	}
	return fmt.Sprintf("%vTruth    %.6f, %.6f\nError    %.1f m\n", r.smlcFix, r.TruthLat, r.TruthLon, r.ErrorM)
}

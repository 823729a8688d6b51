// Package bsc makes lcsd the SMLC of GSM base station controllers. It locates a
// caller whom a BSC asks about over Lb, or whom a client names by IMSI: by U-TDOA
// on the caller's channel, and failing that by the cell and timing advance.
package bsc

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync/atomic"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/vty"
	"github.com/utdoa/utdoa/firmware/internal/lcs/hybrid"
	"github.com/utdoa/utdoa/firmware/internal/osmocfg"
	"github.com/utdoa/utdoa/rpp"
)

// vtyCheckInterval is how often a VTY is tried, so that a fault shows in the log before a caller meets it.
const vtyCheckInterval = 30 * time.Second

// Front is the sections [[bsc]].
type Front struct {
	PDEs *hybrid.Front
	// Dial, if set, stands in for TCP towards the VTY and the STP.
	Dial func(ctx context.Context, address string) (net.Conn, error)

	core     *lcs.Core
	sections []section
	withVTY  []*bsc
}

// bsc is a section at work.
type bsc struct {
	section
	core   *lcs.Core
	log    *slog.Logger
	pdes   *hybrid.Front
	dial   func(ctx context.Context, address string) (net.Conn, error)
	listed cells        // the sections [[cell]]
	vty    *vty.Client  // nil without one
	links  atomic.Int32 // on Lb, that have been reset
}

// Start brings up each BSC's interfaces, and keeps them so.
func (f *Front) Start(core *lcs.Core) error {
	if len(f.sections) == 0 {
		return nil
	}
	f.core = core
	dial, listed := f.Dial, cellsOfSettings(core.Settings.Cells)
	if dial == nil {
		dial = dialTCP
	}
	for _, s := range f.sections {
		b := &bsc{section: s, core: core, log: core.Log.With("bsc", s.name), pdes: f.PDEs, dial: dial, listed: listed}
		if len(listed)+len(s.placed) == 0 {
			b.log.Warn("no cell has a position, so U-TDOA has no fallback: give smlc_config or [[cell]]")
		}
		if s.vtyAddress != "" {
			b.vty = vty.New(func(ctx context.Context) (net.Conn, error) { return dial(ctx, s.vtyAddress) })
			f.withVTY = append(f.withVTY, b)
			core.Go(b.watchVTY)
		}
		if err := b.startLb(); err != nil {
			return err
		}
	}
	if len(f.withVTY) > 0 {
		core.Plug(f, lcs.Emergency)
	}
	return nil
}

func dialTCP(ctx context.Context, address string) (net.Conn, error) {
	return (&net.Dialer{Timeout: 10 * time.Second}).DialContext(ctx, "tcp", address)
}

func (b *bsc) watchVTY(ctx context.Context) {
	defer b.vty.Close()
	for up := false; ; {
		err := b.vty.Check(ctx)
		switch {
		case ctx.Err() != nil:
		case err != nil:
			b.log.Warn("VTY down", "address", b.vtyAddress, "cause", err)
		case !up:
			b.log.Info("VTY up", "address", b.vtyAddress)
		}
		up = err == nil
		if !sleep(ctx, vtyCheckInterval) {
			return
		}
	}
}

// configuration reads the copy afresh, so that a new one needs no restart. It asks the BSC if there is no
// copy, or if the timeslot is shared: an old HSN or MAIO would then lead the PDE to the other caller.
func (b *bsc) configuration(ctx context.Context, shared bool) (*osmocfg.File, error) {
	if b.configPath != "" && !shared {
		return osmocfg.Read(b.configPath)
	}
	text, err := b.vty.RunningConfig(ctx)
	switch {
	case err == nil:
		return osmocfg.Parse("running-config", text)
	case !errors.Is(err, vty.ErrLocked):
		return nil, err
	case b.configPath == "":
		return nil, fmt.Errorf("%w: name a copy of it as config", err)
	}
	b.log.Warn("the hopping sequence in config is taken on trust", "cause", err)
	return osmocfg.Read(b.configPath)
}

// Locate finds a subscriber who is in a call. It only reads the BSCs' VTYs, so it pages nobody.
func (f *Front) Locate(ctx context.Context, r *lcs.Request) (lcs.Answer, error) {
	imsi, named := r.Target.ID(lcs.IMSI)
	if !named || r.Target.Radio != nil { // package hybrid measures that, and one call must not be fused with itself
		return lcs.Answer{}, lcs.NotApplicable
	}
	if imsi == r.Target.IDs[0] {
		return f.locate(ctx, imsi.Value, r.QoP)
	}
	// The audit log has only a request's first name, and nothing proves that this IMSI is the same person's.
	byIMSI := *r
	byIMSI.Target = lcs.Target{IDs: []lcs.ID{imsi}}
	ctx, end, err := f.core.Begin(ctx, &byIMSI)
	if err != nil {
		return lcs.Answer{}, err
	}
	answer, err := f.locate(ctx, imsi.Value, r.QoP)
	end(err)
	return answer, err
}

func (f *Front) locate(ctx context.Context, imsi string, qop lcs.QoP) (lcs.Answer, error) {
	caller := &subscriber{imsi: imsi, bscs: f.withVTY}
	follow := follower{pdes: f.PDEs, tracker: caller, request: rpp.Request{
		ClientType: rpp.Some(rpp.ClientEmergency), QoS: qosOf(qop),
	}}
	fix, failure := follow.locate(ctx)
	gone := caller.at == nil || lcs.CauseOf(failure) == lcs.Unreachable
	if failure == nil || gone || ctx.Err() != nil {
		return fix, failure
	}
	on, err := caller.awaitTimingAdvance(ctx)
	if err != nil {
		return lcs.Answer{}, err
	}
	return caller.at.fallBack(on, failure)
}

// qosOf rounds the accuracy down, so that a fix which satisfies the PDE satisfies the client.
func qosOf(qop lcs.QoP) (qos rpp.Optional[rpp.QoS]) {
	if qop.LowDelay {
		qos.Value.Delay = rpp.DelayLow
	}
	if qop.Horizontal > 0 {
		code := rpp.Uncertainty(127)
		for code.Metres() > qop.Horizontal {
			code--
		}
		qos.Value.Horizontal = rpp.Some(code)
	}
	qos.Present = qos.Value != rpp.QoS{}
	return qos
}

// sleep returns false if ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

// sooner returns ctx's deadline less a reserve, which takes a quarter of the time left at most.
func sooner(ctx context.Context, reserve time.Duration) time.Time {
	deadline, _ := ctx.Deadline() // every session has one
	return deadline.Add(-min(reserve, time.Until(deadline)/4))
}

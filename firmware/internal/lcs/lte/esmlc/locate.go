package esmlc

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/lcsap"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lpp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/sls"
)

// locate goes from the cheapest method to the best, and stops at one that will do.
func (n *session) locate(ctx context.Context) error {
	qop := n.request.QoP
	if best := n.known(); best != nil && qop.Accurate(*best) {
		return nil
	}
	n.measure(ctx)
	if best := n.known(); best != nil && (qop.LowDelay || qop.Accurate(*best)) {
		return nil
	}
	if err := n.obstacle(); err != nil {
		return n.outcome(err)
	}
	deadline, _ := ctx.Deadline()
	search, cancel := context.WithDeadline(ctx, deadline.Add(-min(n.server.settings.ecidTimeout, time.Until(deadline)/5)))
	defer cancel()
	job, sky := n.job(), n.server.core.Sky
	if n.knowsDeadline {
		job.ResponseTime = time.Until(deadline)
	}
	fix, err := n.procedures().Locate(search, n.ports[lcsap.PayloadTypeLPP], sky, job)
	if err == nil {
		err = n.takeFix(fix)
	}
	if err != nil {
		n.measure(ctx) // the caller may have changed cell meanwhile, which no MME tells
		return n.outcome(err)
	}
	return nil
}

// takeFix keeps an old fix from the MME, which would date it now: LCS-AP carries no time.
func (n *session) takeFix(fix gnss.Fix) error {
	answer := lcs.FromFix(fix, n.server.core.Sky)
	n.server.mu.Lock()
	defer n.server.mu.Unlock()
	if !n.request.QoP.Fresh(answer) {
		n.oldFix = &answer
		return fmt.Errorf("the handset's fix is %v old", answer.Age(time.Now()).Round(time.Second))
	}
	n.best, n.methods = &answer, sls.SatelliteMethod(fix)
	return nil
}

func (n *session) assist(ctx context.Context) error {
	err := n.obstacle()
	if err == nil {
		job := n.job()
		job.Methods = gnss.HandsetBased
		err = n.procedures().Assist(ctx, n.ports[lcsap.PayloadTypeLPP], n.server.core.Sky, job)
	}
	if err != nil {
		return lcs.MethodFailure.Errorf("%w", err)
	}
	return nil
}

func (n *session) procedures() lpp.Server {
	return lpp.Server{Retransmit: n.server.settings.retransmit}
}

func (n *session) obstacle() error {
	switch {
	case n.server.core.Sky == nil:
		return errors.New("the server has no navigation files")
	case !n.hasLPP:
		return errors.New("the handset has no LPP")
	}
	return nil
}

// outcome is success if there is any answer at all.
func (n *session) outcome(noFix error) error {
	switch {
	case n.known() == nil && noFix == nil:
		return lcs.MethodFailure.Errorf("the cell is unknown")
	case n.known() == nil:
		return lcs.MethodFailure.Errorf("the cell is unknown, and %w", noFix)
	case noFix != nil && n.ctx.Err() == nil:
		n.server.core.Log.Info("no satellite fix: the cell answers", "protocol", "lcsap", "cause", noFix)
	}
	return nil
}

func (n *session) known() *lcs.Answer {
	n.server.mu.Lock()
	defer n.server.mu.Unlock()
	return n.best
}

func (n *session) job() gnss.Job {
	job := gnss.Job{Accuracy: n.request.QoP.Horizontal, Prefer: gnss.HandsetBased << n.server.settings.prefer}
	if best := n.known(); best != nil {
		job.Near = &gnss.Area{Centre: best.Shape.Point, Radius: best.Shape.Radius()}
	}
	return job
}

// enter makes a cell's area the best answer; an unknown cell leaves none. The lock is held.
func (n *session) enter(cell *lcs.CellID) {
	if n.best, n.methods = nil, nil; cell != nil {
		if area, known := n.server.core.Cell(*cell); known {
			n.best = new(lcs.FromCell(area))
			n.methods = sls.NetworkMethod(*n.best)
		}
	}
}

// measure asks the eNodeB, and once more if that fails, as it does during a handover.
func (n *session) measure(ctx context.Context) {
	for tries := 0; tries < 2 && ctx.Err() == nil; tries++ {
		m, err := n.askENodeB(ctx)
		switch {
		case err == nil:
			n.take(m)
			return
		case errors.Is(err, lpp.ErrRerouted):
			tries--
		case errors.Is(err, context.DeadlineExceeded):
			return
		}
	}
}

func (n *session) askENodeB(ctx context.Context) (m sls.Measurement, err error) {
	port, transaction := n.ports[lcsap.PayloadTypeLPPa], rand.Int64N(1<<15)
	request, err := sls.ECIDRequest(transaction)
	if err == nil {
		err = port.Send(ctx, request)
	}
	if err != nil {
		return m, err
	}
	ctx, cancel := context.WithTimeout(ctx, n.server.settings.ecidTimeout)
	defer cancel()
	for ctx.Err() == nil {
		data, err := port.Receive(ctx)
		if err != nil {
			return m, err
		}
		if m, err = sls.ECIDResult(data, transaction); !errors.Is(err, sls.ErrOtherTransaction) {
			return m, err
		}
	}
	return m, ctx.Err()
}

func (n *session) take(m sls.Measurement) {
	n.server.mu.Lock()
	defer n.server.mu.Unlock()
	n.enter(&m.Cell)
	site, known := n.server.antennas[m.Cell]
	if !known && m.Antenna != nil {
		site, known = antenna{Area: *m.Antenna, width: 360}, true
	}
	if known && m.Advance != nil && *m.Advance < sls.LongestAdvance {
		n.best = &lcs.Answer{Shape: site.ring(*m.Advance), Time: time.Now(), Method: sls.ECID}
		n.methods = sls.NetworkMethod(*n.best)
	}
}

// ring returns where a handset with this timing advance can be. The allowances are
// estimates and not measurements, so it states no confidence.
func (a antenna) ring(advance sls.Advance) *lcs.Shape {
	const (
		timing      = 100  // m: the handset's 12 Ts (TS 36.133 7.1.2), and the eNodeB's own error
		detour      = 300  // m: a reflection lengthens the path and never shortens it
		detourShare = 0.25 // of a long path
	)
	path := advance.Metres()
	arc := &lcs.Arc{
		Inner: max(0, path-timing-a.Radius-max(detour, detourShare*path)), Outer: (advance + 1).Metres() + timing + a.Radius, Sweep: 360,
	}
	if arc.Inner > 0 && a.width < 360 { // close by, the side and back lobes reach too
		arc.Start, arc.Sweep = math.Mod(a.azimuth-a.width/2+360, 360), a.width
	}
	return &lcs.Shape{Point: a.Centre, Arc: arc}
}

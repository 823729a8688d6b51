// Package pde is the position determining entity: it turns a request into tasks
// for LMUs, passes the reference bits among them, and solves for the position.
package pde

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/rpp"
)

// PDE locates callers in one network. It is safe for concurrent use.
type PDE struct {
	network   *config.Network
	cells     map[uint16][]*config.Cell           // by CI
	repeaters map[*config.Cell][]*config.Repeater // by donor
	places    []geo.Vector                        // of the LMUs
	log       *slog.Logger
}

// Fleet is how a PDE reaches the LMUs.
type Fleet struct {
	// LMU returns a site, or says why there is none.
	LMU func(site *config.LMU) (fabric.LMU, error)

	// Patience is how long a site may take, beyond the frames' own time and its stated
	// latency, before the call goes on without it. With zero, it may take until the deadline.
	Patience time.Duration

	// OffsetNS, if set, gives what calibration adds to a site's cable delay. It is asked once a call.
	OffsetNS func(site *config.LMU) float64
}

// New returns a PDE. It keeps the network, which must not change.
func New(network *config.Network, log *slog.Logger) *PDE {
	p := &PDE{network: network, cells: map[uint16][]*config.Cell{}, log: log}
	for i := range network.Cells {
		cell := &network.Cells[i]
		p.cells[cell.CI] = append(p.cells[cell.CI], cell)
	}
	p.repeaters = map[*config.Cell][]*config.Repeater{}
	for i := range network.Repeaters {
		r := &network.Repeaters[i]
		for _, cell := range p.cells[r.CI] {
			if cell.LAC == r.LAC {
				p.repeaters[cell] = append(p.repeaters[cell], r)
			}
		}
	}
	for i := range network.LMUs {
		p.places = append(p.places, network.LMUs[i].Antenna.Vector())
	}
	return p
}

// Locate answers a request before ctx's deadline, with what it has by then.
func (p *PDE) Locate(ctx context.Context, fleet Fleet, request *rpp.Request) *Result {
	began := time.Now()
	c := &call{PDE: p, fleet: fleet, request: request}
	result := &Result{Err: c.prepare(ctx)}
	if result.Err == nil {
		result = c.listen(ctx)
	}
	c.release()
	c.describe(result)
	// A position is no business of the log.
	log := p.log.With("cell", request.Cell.String(), "took", time.Since(began).Round(time.Millisecond))
	if result.Err != nil {
		log.Debug("no fix", "cause", result.Err)
	} else {
		log.Debug("located", "bursts", result.Bursts, "semi_major_m", int(result.Ellipse.SemiMajor))
	}
	if ids := c.partlyCovering(); ids != nil {
		log.Warn("the channel hops to carriers that some sites' radios do not cover", "lmus", ids)
	}
	if result.Warning != "" {
		log.Warn(result.Warning)
	}
	return result
}

// refusal is a reason for no fix, with the response that tells the SMLC.
type refusal struct {
	error
	response   rpp.Response
	unfit      bool // the request does not fit the settings
	diagnostic rpp.Diagnostic
}

func (r *refusal) Unwrap() error { return r.error }

func unfit(cause rpp.LCSCause, format string, args ...any) error {
	return &refusal{error: fmt.Errorf(format, args...), response: rpp.Failure(cause), unfit: true}
}

func failed(diagnostic rpp.Diagnostic, format string, args ...any) error {
	return &refusal{error: fmt.Errorf(format, args...), response: rpp.MethodFailure(diagnostic), diagnostic: diagnostic}
}

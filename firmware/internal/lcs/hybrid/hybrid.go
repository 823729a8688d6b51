// Package hybrid asks a PDE over RPP for a caller whose GSM channel is known.
// The core runs it beside the other methods, and fuses their estimates.
package hybrid

import (
	"context"
	"net"
	"slices"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/monitor"
	"github.com/utdoa/utdoa/firmware/internal/setting"
	"github.com/utdoa/utdoa/rpp"
)

// Method names a PDE's answers.
const Method = lcs.ByUTDOA

// Front is the sections [[pde]].
type Front struct {
	// Dial, if set, stands in for TCP.
	Dial func(ctx context.Context, address string) (net.Conn, error)

	pdes []pde
}

type pde struct {
	address string
	lacs    []uint16 // that it serves; empty for all
	framing uint8    // counted from rpp.Bare
	link    *rpp.KeptLink
}

// Keys binds the sections.
func (f *Front) Keys(string) []setting.Key {
	return []setting.Key{setting.Sections("pde", &f.pdes, pde{}, 256, func(p *pde) []setting.Key {
		return []setting.Key{
			setting.Required("address", &p.address, lcs.HostPort),
			setting.List("lacs", &p.lacs, setting.Whole[uint16](0, 65535)),
			setting.Optional("framing", &p.framing, setting.OneOf[uint8]("bare", "prefixed")),
		}
	})}
}

// Check finds a PDE that is given twice.
func (f *Front) Check(root *setting.Node) error {
	return lcs.Distinct(root.Child("pde"), f.pdes, func(p pde) string { return p.address })
}

// Start brings the links up, and keeps them so.
func (f *Front) Start(core *lcs.Core) error {
	for i := range f.pdes {
		p := &f.pdes[i]
		target := rpp.Target{Address: p.address, ClientConfig: rpp.ClientConfig{Framing: rpp.Bare + rpp.Framing(p.framing)}}
		if f.Dial != nil {
			target.Dial = func(ctx context.Context) (net.Conn, error) { return f.Dial(ctx, p.address) }
		}
		p.link = rpp.KeepLink(target, 0, core.Log)
		core.Monitor.Watch(func(s *monitor.Status) { s.Link("rpp", p.address, p.link.Up()) })
		core.Go(func(ctx context.Context) {
			<-ctx.Done()
			p.link.Close()
		})
	}
	core.Plug(f, lcs.Emergency)
	return nil
}

// Locate asks about a channel that the request itself describes.
func (f *Front) Locate(ctx context.Context, r *lcs.Request) (lcs.Answer, error) {
	if r.Target.Radio == nil {
		return lcs.Answer{}, lcs.NotApplicable
	}
	deadline, _ := ctx.Deadline()
	call, err := f.Ask(rpp.Request{Radio: *r.Target.Radio, ClientType: rpp.Some(rpp.ClientEmergency)}, deadline)
	if err != nil {
		return lcs.Answer{}, err
	}
	return call.Answer(ctx)
}

func (p pde) serves(cell rpp.CellID) bool {
	return len(p.lacs) == 0 || slices.Contains(p.lacs, cell.LAC)
}

// Any reports whether the settings have a PDE.
func (f *Front) Any() bool { return len(f.pdes) > 0 }

// Serves reports whether the settings have a PDE for a cell.
func (f *Front) Serves(cell rpp.CellID) bool {
	return slices.ContainsFunc(f.pdes, func(p pde) bool { return p.serves(cell) })
}

// Ask starts a transaction with the first PDE that serves the caller's area and whose link is up.
func (f *Front) Ask(request rpp.Request, deadline time.Time) (*Call, error) {
	request.ResponseTime = min(max(time.Until(deadline), 500*time.Millisecond), 127*time.Second)
	var failure error = lcs.NotApplicable
	for _, p := range f.pdes {
		if !p.serves(request.Cell) {
			continue
		}
		call, err := p.link.Start(&request)
		if err == nil {
			return &Call{call, p}, nil
		}
		failure = lcs.SystemFailure.Errorf("PDE %s: %w", p.address, err)
	}
	return nil, failure
}

// Call is a transaction with one PDE.
type Call struct {
	*rpp.Call
	pde pde
}

// CanFollow reports whether a Reset can take the transaction to a cell. One without a LAC is left to the PDE.
func (c *Call) CanFollow(cell rpp.CellID) bool {
	return cell.Form == rpp.CellCIOnly || c.pde.serves(cell)
}

// Refusal is a PDE's response without a position.
type Refusal struct{ rpp.Response }

func (r Refusal) Error() string { return r.Cause.Value.String() }

// Answer waits for the PDE's response. If ctx ends first, the transaction is terminated.
func (c *Call) Answer(ctx context.Context) (lcs.Answer, error) {
	response, err := c.Wait(ctx)
	switch {
	case err != nil:
		return lcs.Answer{}, lcs.CauseOf(err).Errorf("PDE: %w", err)
	case !response.Estimate.Present:
		return lcs.Answer{}, lcs.MethodFailure.Errorf("PDE: %w", Refusal{response})
	}
	shape, err := lcs.FromGAD(response.Estimate.Value)
	if err != nil {
		return lcs.Answer{}, lcs.MethodFailure.Errorf("PDE: %w", err)
	}
	return lcs.Answer{Shape: shape, Time: time.Now(), Method: Method, Measured: true}, nil
}

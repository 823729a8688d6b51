package supl

import (
	"context"
	"errors"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/ulp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/rrlp"
)

const (
	// A handset's own position counts if it is dated within these spans before and after now. Both are assumed.
	oldestOwn, clockError = 10 * time.Minute, 5 * time.Second
	// fastest is the speed in m/s by which an older one's uncertainty grows.
	fastest = 100
)

// positioning is the SPC's work for one handset, from SUPL POS INIT on.
type positioning struct {
	procedure *Procedure // nil if the handset speaks none of ours
	carrier   carrier
	job       gnss.Job
	coarse    *lcs.Answer // nil if nothing is known
}

func (f *Front) prepare(l *link, init *ulp.SUPLPOSINIT, qop lcs.QoP) *positioning {
	p := &positioning{carrier: carrier{link: l}, job: gnss.Job{Accuracy: qop.Horizontal, Parts: partsOf(init.RequestedAssistData), Prefer: gnss.HandsetBased}}
	p.job.Systems, p.job.Methods = abilities(init.SETCapabilities.PosTechnology)
	if f.assisted == 1 {
		p.job.Prefer = gnss.HandsetAssisted
	}
	switch offer := init.SETCapabilities.PosProtocol; {
	case f.LPP != nil && offer.Ver2PosProtocolExtension != nil && offer.Ver2PosProtocolExtension.Lpp:
		p.procedure, p.carrier.lpp = f.LPP, true
		if init.Suplpos != nil {
			p.carrier.unpack(init.Suplpos)
		}
	case offer.Rrlp:
		server := rrlp.Server{SUPL1: l.version == 1}
		p.procedure = &Procedure{server.Locate, server.Assist}
	}
	if id, ok := cellOf(init.LocationId.CellInfo); ok {
		if area, known := f.core.Cell(id); known {
			if p.job.Near = &area; init.LocationId.Status == ulp.StatusCurrent {
				p.coarse = new(lcs.FromCell(area))
			}
		}
	}
	if own, ok := answerOf(init.Position, "handset"); ok {
		p.consider(own, qop)
	}
	return p
}

// consider uses the position that a handset brings, unless its cell says otherwise.
func (p *positioning) consider(own lcs.Answer, qop lcs.QoP) {
	age := time.Since(own.Time)
	reach := own.Shape.Radius() + fastest*age.Abs().Seconds()
	if cell := p.job.Near; cell != nil && cell.Centre.Distance(own.Shape.Point) > 2*(cell.Radius+reach)+cell.Centre.Height {
		return
	}
	if p.job.Near == nil {
		p.job.Near = &gnss.Area{Centre: own.Shape.Point, Radius: 3 * reach}
	}
	if age > -clockError && age < max(oldestOwn, qop.MaxAge) {
		own.Time = own.Time.Add(min(age, 0)) // never in the future
		p.coarse = p.better(own, qop)
	}
}

// better returns an answer, unless the coarse position suits the request more.
func (p *positioning) better(answer lcs.Answer, qop lcs.QoP) *lcs.Answer {
	if p.coarse != nil {
		answer = qop.Best(answer, *p.coarse)
	}
	return &answer
}

// obstacle returns why no satellite procedure can run.
func (p *positioning) obstacle(sky gnss.Sky) error {
	switch {
	case p.job.Methods == 0:
		return fault(ulp.StatusCodePosMethodMismatch, "the handset has no assisted GNSS")
	case p.procedure == nil:
		return fault(ulp.StatusCodePosProtocolMismatch, "the handset speaks no positioning protocol of ours")
	case sky == nil:
		return fault(ulp.StatusCodePosMethodFailure, "the server has no navigation data")
	}
	return nil
}

// locate returns a position, an error, or both: the coarse position, and why there is no better.
func (p *positioning) locate(ctx context.Context, sky gnss.Sky, qop lcs.QoP) (*lcs.Answer, error) {
	if p.coarse != nil && qop.Accurate(*p.coarse) {
		return p.coarse, nil
	}
	if err := p.obstacle(sky); err != nil {
		return p.coarse, err
	}
	if deadline, limited := ctx.Deadline(); limited && !qop.LowDelay {
		p.job.ResponseTime = time.Until(deadline)
	}
	fix, err := p.procedure.Locate(ctx, &p.carrier, sky, p.job)
	if err == nil {
		return p.better(lcs.FromFix(fix, sky), qop), nil
	}
	// Nothing is taken from a handset that has refused, or that talks nonsense.
	if err = positioningFault(err); errors.Is(err, lcs.Denied) || errors.Is(err, lcs.ProtocolError) {
		return nil, err
	}
	return p.coarse, err
}

// intendedMethod is what SUPL INIT announces, before the handset's abilities are known.
func (f *Front) intendedMethod() ulp.PosMethod {
	switch {
	case f.core.Sky == nil:
		return ulp.PosMethodEcid
	case f.assisted == 1:
		return ulp.PosMethodAgpsSETassistedpref
	}
	return ulp.PosMethodAgpsSETbasedpref
}

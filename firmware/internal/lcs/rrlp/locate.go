package rrlp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/per"
	asn "github.com/utdoa/utdoa/firmware/internal/lcs/asn/rrlp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/rpp"
)

const (
	defaultResponseTime = 16 * time.Second
	longestResponseTime = 128 * time.Second
	transitTime         = time.Second // what is kept from the deadline, for the answer to arrive in
)

// errDeclined is a handset's answer that it lacks the method, after which the other is tried.
var errDeclined = fmt.Errorf("%w: the handset declined", gnss.ErrUnsupported)

// Locate is that of the zero Server.
func Locate(ctx context.Context, link Link, sky gnss.Sky, job gnss.Job) (gnss.Fix, error) {
	return Server{}.Locate(ctx, link, sky, job)
}

// Locate assists the handset on link and obtains its position. The server speaks first.
func (server Server) Locate(ctx context.Context, link Link, sky gnss.Sky, job gnss.Job) (gnss.Fix, error) {
	s := &session{server: server, link: link, sky: sky, job: job}
	plans, err := s.plan(ctx)
	if err != nil {
		return gnss.Fix{}, err
	}
	var fix gnss.Fix
	for _, p := range plans {
		if fix, err = s.locate(ctx, p); errors.Is(err, gnss.ErrNoFix) && p.Unaided {
			err = fmt.Errorf("%w, and %w", gnss.ErrNoAssistance, err)
		}
		if !errors.Is(err, errDeclined) {
			break
		}
	}
	return fix, err
}

// Assist delivers assistance to a handset that keeps its position to itself. With
// no current navigation data it delivers the time and place, and returns gnss.ErrNoAssistance.
func (server Server) Assist(ctx context.Context, link Link, sky gnss.Sky, job gnss.Job) error {
	s := &session{server: server, link: link, sky: sky, job: job}
	plans, err := s.plan(ctx)
	if err != nil {
		return err
	}
	if err = s.deliver(ctx, s.firstWants(plans[0])); err == nil && plans[0].Unaided {
		return gnss.ErrNoAssistance
	}
	return err
}

// plan learns what the handset can do, and returns the ways to locate it, the best first.
func (s *session) plan(ctx context.Context) ([]gnss.Plan, error) {
	if err := s.askCapabilities(ctx); err != nil {
		return nil, err
	}
	return s.job.Plans(s.sky, s.capabilities.Systems)
}

func (s *session) askCapabilities(ctx context.Context) error {
	if s.job.Systems != 0 {
		s.capabilities = assumed(s.job.Systems)
		return nil
	}
	request := &asn.PosCapabilityReq{GANSSPositionMethods: ganssMethods(gnss.AllSystems, s.job.Methods)}
	answer, err := s.ask(ctx, asn.RRLPComponent{PosCapabilityReq: request}, answerTime)
	switch {
	case errors.Is(err, errRejected): // it is older than Release 7, which brought this message and GANSS
		s.capabilities = assumed(gnss.GPS)
	case err != nil:
		return err
	case answer.PosCapabilityRsp == nil:
		return fmt.Errorf("%w: the answer to a capability request is of another kind", gnss.ErrProtocol)
	default:
		s.capabilities = CapabilitiesOf(answer.PosCapabilityRsp)
	}
	return nil
}

func (s *session) firstWants(p gnss.Plan) gnss.Wants {
	wants := gnss.Needs(p.Method, p.Systems)
	for system := range wants {
		if s.job.Parts != 0 {
			wants[system] = s.job.Parts | gnss.Integrity | gnss.Auxiliary
		}
		if system == gnss.GPS {
			wants[system] |= s.capabilities.needs
		}
	}
	return wants
}

func (s *session) deliver(ctx context.Context, wants gnss.Wants) error {
	segments, err := s.capabilities.assistance(s.sky, s.job.Near, wants, s.server.maxPDU())
	if err != nil {
		return err
	}
	for _, segment := range segments {
		answer, err := s.ask(ctx, asn.RRLPComponent{AssistanceData: segment}, answerTime)
		if err != nil {
			return err
		}
		if answer.AssistanceDataAck == nil {
			return fmt.Errorf("%w: assistance was not acknowledged", gnss.ErrProtocol)
		}
	}
	return nil
}

// locate runs the position measurement of clause 2.2, and once more if the handset asks for assistance.
func (s *session) locate(ctx context.Context, p gnss.Plan) (gnss.Fix, error) {
	wants := s.firstWants(p)
	for again := false; ; again = true {
		if err := s.deliver(ctx, wants); err != nil {
			return gnss.Fix{}, err
		}
		responses, err := s.measure(ctx, p)
		if err != nil {
			return gnss.Fix{}, err
		}
		fix, err := s.read(responses)
		if !errors.Is(err, errEmpty) {
			return fix, err
		}
		problem := responses[0].LocationError
		if problem == nil {
			return fix, err
		}
		if problem.LocErrorReason == asn.LocErrorReasonMethodNotSupported {
			return fix, errDeclined
		}
		if wants = Missing(problem, p.Method, p.Systems); again || len(wants) == 0 {
			return fix, fmt.Errorf("%w: the handset says %v", gnss.ErrNoFix, problem.LocErrorReason)
		}
	}
}

// Missing returns the assistance that answers a location error. Any request for
// GANSS assistance draws all of it: the coding of TS 49.031 10.31 is not read.
func Missing(problem *asn.LocationError, method gnss.Method, systems gnss.System) gnss.Wants {
	asked, reason := orZero(problem.AdditionalAssistanceData), problem.LocErrorReason
	var lacking gnss.System
	if reason == asn.LocErrorReasonGpsAssDataMissing || reason == asn.LocErrorReasonGpsLocCalAssDataMissing {
		lacking = gnss.GPS
	}
	if reason == asn.LocErrorReasonGanssAssDataMissing || asked.GanssAssistanceData != nil {
		lacking |= ganss
	}
	if lacking != 0 && problem.AdditionalAssistanceData == nil { // it need not have kept any (clause A.3.2.6)
		lacking = gnss.AllSystems
	}
	wants := gnss.Needs(method|gnss.HandsetBased, systems&lacking)
	if asked.GpsAssistanceData != nil && systems&gnss.GPS != 0 {
		if wants[gnss.GPS] = requestedGPS(asked.GpsAssistanceData); wants[gnss.GPS] != 0 {
			wants[gnss.GPS] |= gnss.Integrity
		}
	}
	return wants
}

// measure returns the one or two segments of the handset's response.
func (s *session) measure(ctx context.Context, p gnss.Plan) ([]*asn.MsrPositionRsp, error) {
	allowed := min(cmp.Or(s.job.ResponseTime, defaultResponseTime), longestResponseTime)
	if deadline, limited := ctx.Deadline(); limited {
		allowed = min(allowed, time.Until(deadline)-transitTime)
	}
	allowed = max(allowed, time.Second)
	request := PositionRequest(p.Method, p.Systems, s.job.Accuracy, allowed)
	answer, err := s.ask(ctx, asn.RRLPComponent{MsrPositionReq: request}, allowed+answerTime)
	var responses []*asn.MsrPositionRsp
	for err == nil {
		if answer.MsrPositionRsp == nil {
			return nil, fmt.Errorf("%w: the answer to a position request is of another kind", gnss.ErrProtocol)
		}
		responses = append(responses, answer.MsrPositionRsp)
		mark := orZero(answer.MsrPositionRsp.Rel5MsrPositionRspExtension).UlPseudoSegInd
		if len(responses) == 2 || mark == nil || *mark != asn.UlPseudoSegIndFirstOfMany {
			return responses, nil
		}
		answer, err = s.await(ctx, answerTime)
	}
	return nil, err
}

// PositionRequest asks for an accuracy in metres, or any with 0, within 1 to 128 seconds. Both are rounded down.
func PositionRequest(method gnss.Method, systems gnss.System, accuracy float64, within time.Duration) *asn.MsrPositionReq {
	code := rpp.Uncertainty(127)
	if accuracy > 0 {
		code = gnss.AccuracyCode[rpp.Uncertainty](accuracy)
	}
	request := &asn.MsrPositionReq{PositionInstruct: asn.PositionInstruct{
		MethodType: asn.MethodType{MsBased: new(int64(code))}, PositionMethod: asn.PositionMethodGps,
		MeasureResponseTime: int64(math.Ilogb(within.Seconds())), UseMultipleSets: asn.UseMultipleSetsOneSet,
	}}
	if method == gnss.HandsetAssisted {
		request.PositionInstruct.MethodType = asn.MethodType{MsAssisted: &asn.AccuracyOpt{Accuracy: new(int64(code))}}
	}
	if whole := int64(within / time.Second); whole != 1<<request.PositionInstruct.MeasureResponseTime {
		made(&request.Rel7MsrPositionReqExtension).RequiredResponseTime = &whole
	}
	if systems != gnss.GPS {
		var bits []int
		for _, system := range systems.Each() {
			bits = append(bits, numbering[system].methodBit)
		}
		made(&request.Rel7MsrPositionReqExtension).GanssPositionMethod = new(per.BitsWith(bits...))
	}
	return request
}

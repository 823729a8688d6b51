package bsc

import (
	"errors"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/lb"
	"github.com/utdoa/utdoa/firmware/internal/lcs/hybrid"
	"github.com/utdoa/utdoa/rpp"
)

// Positioning Data for the other methods that produce a location (TS 49.031 10.20).
const (
	taLocated   rpp.MethodUse = 0<<3 | 3
	cellLocated rpp.MethodUse = 12<<3 | 3
)

// lcsCauses has those that are not "position method failure".
var lcsCauses = map[lcs.Cause]rpp.LCSCause{
	lcs.SystemFailure: rpp.LCSSystemFailure,
	lcs.Unreachable:   rpp.LCSTargetUnreachable,
	lcs.ProtocolError: rpp.LCSProtocolError,
	lcs.Cancelled:     rpp.LCSAborted,
	lcs.Overloaded:    rpp.LCSCongestion,
	lcs.Unauthorised:  rpp.LCSNotSupported,
}

// responseOf puts a location's outcome in the codes of Lb, which RPP shares.
func responseOf(answer lcs.Answer, err error) rpp.Response {
	if err != nil {
		return failureOf(err)
	}
	shape, err := answer.Shape.GAD()
	if err != nil {
		return rpp.Failure(rpp.LCSSystemFailure)
	}
	used := rpp.PositioningData{Count: 1}
	switch answer.Method {
	case hybrid.Method:
		used.Methods[0] = rpp.UTDOALocated
	case lcs.ByTimingAdvance:
		used.Methods[0] = taLocated
	default:
		used.Methods[0] = cellLocated
	}
	return rpp.Response{Estimate: rpp.Some(shape), Positioning: rpp.Some(used)}
}

func failureOf(err error) rpp.Response {
	if abort, ok := errors.AsType[aborted](err); ok {
		return rpp.Failure(abort.toBSC)
	}
	if refusal, ok := errors.AsType[lb.Refusal](err); ok {
		return rpp.Failure(refusal.Cause)
	}
	if refusal, ok := errors.AsType[hybrid.Refusal](err); ok {
		return rpp.Response{Cause: refusal.Cause, Diagnostic: refusal.Diagnostic}
	}
	if cause, ok := lcsCauses[lcs.CauseOf(err)]; ok {
		return rpp.Failure(cause)
	}
	return rpp.Failure(rpp.LCSMethodFailure)
}

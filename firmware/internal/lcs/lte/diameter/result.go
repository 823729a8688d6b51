package diameter

import (
	"errors"
	"fmt"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
)

// Code is a result. As an error, it is the peer's answer, and has the lcs.Cause that fits.
type Code uint32

// The results of RFC 6733.
const (
	Success            Code = 2001
	CommandUnsupported Code = 3001
	UnableToDeliver    Code = 3002
	TooBusy            Code = 3004
	unknownPeer        Code = 3010
	InvalidValue       Code = 5004
	MissingAVP         Code = 5005
	UnableToComply     Code = 5012
)

// 3GPP's results, which travel as experimental ones.
const (
	ours                Code = 1 << 16
	UnknownUser              = ours | 5001
	AbsentUser               = ours | 4201
	UnreachableUser          = ours | 4221
	SuspendedUser            = ours | 4222
	DetachedUser             = ours | 4223
	PositioningDenied        = ours | 4224
	PositioningFailed        = ours | 4225
	UnknownClient            = ours | 4226
	UnauthorisedNetwork      = ours | 5490
)

var causes = map[Code]lcs.Cause{
	UnableToDeliver: lcs.Unreachable, TooBusy: lcs.Overloaded,
	CommandUnsupported: lcs.ProtocolError, InvalidValue: lcs.ProtocolError, MissingAVP: lcs.ProtocolError,
	UnknownUser: lcs.UnknownTarget, AbsentUser: lcs.Unreachable, UnreachableUser: lcs.Unreachable,
	SuspendedUser: lcs.Unreachable, DetachedUser: lcs.Unreachable, PositioningDenied: lcs.Denied,
	PositioningFailed: lcs.MethodFailure, UnknownClient: lcs.Unauthorised, UnauthorisedNetwork: lcs.Unauthorised,
}

func (c Code) Error() string { return fmt.Sprintf("%v: Diameter result %d", c.Unwrap(), c&^ours) }

func (c Code) Unwrap() error {
	if cause, known := causes[c]; known {
		return cause
	}
	return lcs.SystemFailure
}

// CodeOf returns the result to answer with.
func CodeOf(err error) Code {
	if err == nil {
		return Success
	}
	if code, ok := errors.AsType[Code](err); ok && code&^ours >= 4000 {
		return code
	}
	switch lcs.CauseOf(err) {
	case lcs.NotApplicable, lcs.UnknownTarget:
		return UnknownUser
	case lcs.Unreachable:
		return UnreachableUser
	case lcs.Timeout, lcs.MethodFailure, lcs.Inaccurate, lcs.Cancelled:
		return PositioningFailed
	case lcs.Overloaded:
		return TooBusy
	case lcs.Unauthorised:
		return UnauthorisedNetwork
	case lcs.Denied:
		return PositioningDenied
	}
	if errors.Is(err, CommandUnsupported) {
		return CommandUnsupported
	}
	return UnableToComply
}

func (m *Message) setResult(code Code) {
	if code&ours != 0 {
		m.Experimental = &experimental{vendor3GPP, uint32(code &^ ours)}
	} else {
		m.Result = uint32(code)
	}
}

// failure returns nil for an answer of success.
func (m *Message) failure() error {
	switch {
	case m.Experimental != nil:
		return ours | Code(m.Experimental.Code)
	case m.Result/1000 != 2:
		return Code(m.Result)
	}
	return nil
}

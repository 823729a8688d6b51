package mlp

import (
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
)

// Result is svc_result, with one of its messages.
type Result struct {
	XMLName   xml.Name     `xml:"svc_result"`
	Version   string       `xml:"ver,attr"`
	Emergency *Message     `xml:"eme_lia"`
	Standard  *Message     `xml:"slia"`
	Event     *Message     `xml:"emerep"`
	Report    *Message     `xml:"slrep"`
	Other     *otherAnswer `xml:",any"`
}

type otherAnswer struct {
	XMLName xml.Name
	Message
}

// Message holds positions, or why there are none.
type Message struct {
	Version   string     `xml:"ver,attr"`
	Emergency []Position `xml:"eme_pos"`
	Standard  []Position `xml:"pos"`
	Event     *Event     `xml:"eme_event"`
	Failure
	Addresses []address `xml:"utdoa_address"`
}

// Event is the start or the release of an emergency call.
type Event struct {
	Trigger  string   `xml:"eme_trigger,attr"`
	Position Position `xml:"eme_pos"`
}

// Failure is a result code with its details.
type Failure struct {
	Result *Code  `xml:"result"`
	Detail string `xml:"add_info,omitempty"`
}

// Code is a result.
type Code struct {
	ID     int    `xml:"resid,attr"`
	Slogan string `xml:",chardata"`
}

const (
	unsupportedVersion  = 103
	tooManyItems        = 104
	formatError         = 105
	syntaxError         = 106
	elementNotSupported = 107
	serviceNotSupported = 108
	invalidValue        = 110
	valueNotSupported   = 113
)

var (
	slogans = map[int]string{
		1: "SYSTEM FAILURE", 3: "UNAUTHORIZED APPLICATION", 4: "UNKNOWN SUBSCRIBER", 5: "ABSENT SUBSCRIBER",
		6: "POSITION METHOD FAILURE", 101: "CONGESTION IN LOCATION SERVER", 202: "POSITIONING NOT ALLOWED",
		201: "QOP NOT ATTAINABLE", unsupportedVersion: "UNSUPPORTED VERSION",
		tooManyItems: "TOO MANY POSITION ITEMS", formatError: "FORMAT ERROR", syntaxError: "SYNTAX ERROR",
		elementNotSupported: "PROTOCOL ELEMENT NOT SUPPORTED", serviceNotSupported: "SERVICE NOT SUPPORTED",
		invalidValue: "INVALID PROTOCOL ELEMENT VALUE", valueNotSupported: "PROTOCOL ELEMENT ATTRIBUTE VALUE NOT SUPPORTED",
	}
	codes = map[lcs.Cause]int{
		lcs.NotApplicable: 4, lcs.UnknownTarget: 4, lcs.SystemFailure: 1, lcs.Unreachable: 5, lcs.Timeout: 6, lcs.ProtocolError: 6,
		lcs.MethodFailure: 6, lcs.Cancelled: 1, lcs.Overloaded: 101, lcs.Unauthorised: 3, lcs.Denied: 202,
		lcs.Inaccurate: 201,
	}
)

// refusal is a fault of the request itself.
type refusal struct {
	error
	code int
}

func refuse(code int, format string, args ...any) error {
	return refusal{fmt.Errorf(format, args...), code}
}

func failureOf(err error) Failure {
	code := codes[lcs.CauseOf(err)]
	if r, ok := errors.AsType[refusal](err); ok {
		code = r.code
	}
	return Failure{Result: &Code{code, slogans[code]}, Detail: err.Error()}
}

// resultOf returns eme_lia or slia, with the findings or else with why there are none.
func (d dialect) resultOf(service lcs.Service, findings []finding, err error) Result {
	result, message := Result{Version: d.String()}, &Message{Version: d.ofMessage(service == lcs.Emergency)}
	if err != nil {
		message.Failure = failureOf(err)
	}
	message.Addresses = d.addressesOf(findings...)
	var positions []Position
	for _, f := range findings {
		positions = append(positions, d.positionOf(f))
	}
	if service == lcs.Emergency {
		result.Emergency, message.Emergency = message, positions
	} else {
		result.Standard, message.Standard = message, positions
	}
	return result
}

// answerTo returns the name of the answer to a service that is not offered, if the version has that service.
func (v version) answerTo(service string) string {
	since, known := map[string]version{"tlrr": v31, "tlrsr": v31, "hlir": v33, "tlrqr": v33}[service]
	if known && v >= since {
		return strings.TrimSuffix(service, "r") + "a"
	}
	return ""
}

// generalError is gem, the answer to a service that MLP does not have (5.6.1).
type generalError struct {
	XMLName xml.Name `xml:"gem"`
	Message
}

// Status is HTTP's.
func (generalError) Status() int { return http.StatusNotFound }

func (d dialect) notOffered(service string) any {
	message := Message{Version: d.ofMessage(false)}
	message.Failure = failureOf(refuse(serviceNotSupported, "%.40q: only eme_lir and slir are served", service))
	if name := d.answerTo(service); name != "" {
		return Result{Version: d.String(), Other: &otherAnswer{xml.Name{Local: name}, message}}
	}
	return generalError{Message: message}
}

func (d dialect) reportOf(report lcs.Report) Result {
	emergency := report.Event != lcs.Transferred
	result, message := Result{Version: d.String()}, &Message{Version: d.ofMessage(emergency)}
	who := &caller{names: []MSID{nameOf(report.Target.IDs[0])}, err: report.Err}
	found := finding{caller: who, answer: report.Answer}
	message.Addresses = d.addressesOf(found)
	if !emergency {
		result.Report, message.Standard = message, []Position{d.positionOf(found)}
		return result
	}
	key, _ := report.Target.ID(lcs.ESQK)
	found.key = key.Value
	result.Event, message.Event = message, &Event{Trigger: "EME_ORG", Position: d.positionOf(found)}
	if report.Event == lcs.CallReleased {
		message.Event.Trigger = "EME_REL"
	}
	return result
}

package mlp

import (
	"cmp"
	"encoding/xml"
	"strconv"
	"strings"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
)

const metresPerSecond = 30.9 // of arc

type svcInit struct {
	XMLName   xml.Name         `xml:"svc_init"`
	Version   string           `xml:"ver,attr"`
	ID        string           `xml:"hdr>client>id"`
	Password  string           `xml:"hdr>client>pwd"`
	Shapes    *supportedShapes `xml:"hdr>supported_shapes"`
	Emergency *immediate       `xml:"eme_lir"`
	Standard  *immediate       `xml:"slir"`
	Other     struct {
		XMLName xml.Name
	} `xml:",any"`
}

// immediate is eme_lir or slir.
type immediate struct {
	ResultType string `xml:"res_type,attr"`
	List       struct {
		Parts []part `xml:",any"`
	} `xml:"msids"`
	Parts      []part   `xml:",any"`
	Urgency    typed    `xml:"eqop>resp_req"`
	Timer      string   `xml:"eqop>resp_timer"`
	Angular    accuracy `xml:"eqop>ll_acc"`
	Horizontal accuracy `xml:"eqop>hor_acc"`
	Vertical   accuracy `xml:"eqop>alt_acc"`
	MaxAge     string   `xml:"eqop>max_loc_age"`
	Geo        geoInfo  `xml:"geo_info"`
	Moment     *typed   `xml:"loc_type"`

	// Our own, in the place that the DTD keeps for extensions.
	Address string `xml:"set_address"`
	Channel string `xml:"rpp_request"`
}

type typed struct {
	Type string `xml:"type,attr"`
}

type accuracy struct {
	Class string `xml:"qos_class,attr"`
	Value string `xml:",chardata"`
}

func (a accuracy) assured() bool { return word(a.Class) == "ASSURED" }

type geoInfo struct {
	Wanted string `xml:"requested_positiondata,attr"`
	Strict string `xml:"Strict,attr"`
	Datum  string `xml:"CoordinateReferenceSystem>Identifier>code"`
}

func word(text string) string { return strings.ToUpper(strings.TrimSpace(text)) }

// read fills in what the callers have in common, and returns them.
func (m *immediate) read(common *lcs.Request, v version) ([]*caller, error) {
	switch datum := strings.TrimSpace(m.Geo.Datum); {
	case word(m.ResultType) == "ASYNC":
		return nil, refuse(valueNotSupported, "res_type must be SYNC")
	case datum != "" && datum != "4326":
		return nil, refuse(invalidValue, "the only coordinate reference system is EPSG 4326")
	}
	if err := cmp.Or(m.readQoP(&common.QoP), m.readMoment(common)); err != nil {
		return nil, err
	}
	return m.callersOf(v >= v34 && common.Service == lcs.Emergency)
}

// numbers reads elements, and keeps the first fault.
type numbers struct{ err error }

func (n *numbers) amount(element, text string) float64 {
	x, err := strconv.ParseFloat(cmp.Or(strings.TrimSpace(text), "0"), 64)
	if err != nil || !(x >= 0 && x <= 1e9) {
		n.err = cmp.Or(n.err, refuse(formatError, "%s: %.40q is not a number from 0 to 1000000000", element, text))
	}
	return x
}

func (n *numbers) seconds(element, text string) time.Duration {
	return time.Duration(n.amount(element, text) * float64(time.Second))
}

func (n *numbers) code(element, text string, bits int) uint64 {
	x, err := strconv.ParseUint(strings.TrimSpace(text), 10, bits)
	if err != nil {
		n.err = cmp.Or(n.err, refuse(formatError, "%s: %.40q is not a decimal code of up to %d bits", element, text, bits))
	}
	return x
}

func (m *immediate) readQoP(q *lcs.QoP) error {
	var n numbers
	angular := metresPerSecond * n.amount("ll_acc", m.Angular.Value)
	*q = lcs.QoP{
		Horizontal:   cmp.Or(n.amount("hor_acc", m.Horizontal.Value), angular),
		Vertical:     n.amount("alt_acc", m.Vertical.Value),
		ResponseTime: n.seconds("resp_timer", m.Timer),
		Assured:      m.Horizontal.assured() || m.Angular.assured() || m.Vertical.assured(),
	}
	if strings.TrimSpace(m.MaxAge) != "" {
		q.MaxAge = max(n.seconds("max_loc_age", m.MaxAge), lcs.NoAge)
	}
	switch word(m.Urgency.Type) {
	case "NO_DELAY", "LOW_DELAY":
		q.LowDelay = true
	case "", "DELAY_TOL":
	default:
		return refuse(valueNotSupported, "resp_req %.40q", m.Urgency.Type)
	}
	return n.err
}

// lastAge is how old a position may be for LAST_OR_CURRENT without max_loc_age. It is our own choice.
const lastAge = 10 * time.Minute

// readMoment follows 5.3.60.1. A request that says nothing of ages gets the last position for want of a new one.
func (m *immediate) readMoment(r *lcs.Request) error {
	if m.Moment != nil {
		switch word(m.Moment.Type) {
		case "", "CURRENT", "CURRENT_AND_INTERMEDIATE":
		case "LAST":
			r.Moment = lcs.Last
		case "CURRENT_OR_LAST":
			r.Moment = lcs.CurrentOrLast
		case "LAST_OR_CURRENT":
			r.QoP.MaxAge = cmp.Or(r.QoP.MaxAge, lastAge)
		case "INITIAL":
			r.Moment = lcs.Initial
		default:
			return refuse(valueNotSupported, "loc_type %.40q", m.Moment.Type)
		}
	} else if r.QoP.MaxAge == 0 {
		r.Moment = lcs.CurrentOrLast
	}
	if word(m.Urgency.Type) == "NO_DELAY" && r.Moment != lcs.Initial {
		r.Moment = lcs.Last
	}
	return nil
}

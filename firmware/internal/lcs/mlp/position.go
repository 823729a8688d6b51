package mlp

import (
	"math"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
)

// Position is eme_pos or pos.
type Position struct {
	Method      string         `xml:"pos_method,attr,omitempty"`
	MSIDs       []MSID         `xml:"msid"`
	Data        *Data          `xml:"pd"`
	Error       *PositionError `xml:"poserr"`
	ESRK        string         `xml:"esrk,omitempty"`
	Transaction string         `xml:"trans_id,omitempty"`
}

// PositionError is why one caller has no position.
type PositionError struct {
	Failure
	Time Time `xml:"time"`
}

// Time is in UTC.
type Time struct {
	Offset string `xml:"utc_off,attr"`
	Value  string `xml:",chardata"`
}

// Data is a position. Lengths are metres and angles degrees.
type Data struct {
	Method      string         `xml:",comment"` // more exactly than pos_method, which 3.1 lacks
	Time        Time           `xml:"time"`
	Shape       *Shape         `xml:"shape"`
	Civic       *CivicLocation `xml:"civicloc"`
	Altitude    *int           `xml:"alt"`
	Accuracy    int            `xml:"alt_acc,omitempty"` // of Altitude, in 3.1
	Uncertainty int            `xml:"alt_unc,omitempty"` // the same, since
	Confidence  int            `xml:"lev_conf,omitempty"`
	QoSNotMet   *struct{}      `xml:"qos_not_met"`
}

func timeOf(t time.Time) Time { return Time{"+0000", t.UTC().Format("20060102150405")} }

// dialect is what one client reads.
type dialect struct {
	version
	shapes   *supportedShapes // nil for all
	geo      geoInfo
	ownCivic bool
}

// finding is what came of locating one caller.
type finding struct {
	*caller
	answer lcs.Answer
	missed bool   // the QoP
	key    string // the ESQK
}

func (d dialect) positionOf(f finding) Position {
	p, answer, err := Position{ESRK: f.key}, d.wanted(f.answer), f.err
	for _, name := range f.names {
		p.MSIDs = append(p.MSIDs, name.in(d.version))
	}
	if d.version >= v32 {
		p.Transaction = f.transaction
	}
	switch {
	case err != nil:
	case answer.Shape == nil && answer.Civic == nil:
		err = lcs.MethodFailure
	case answer.Shape == nil && !d.civicInPD():
		err = refuse(elementNotSupported, "civicloc needs MLP 3.3. The address is %s", inWords(answer.Civic))
	}
	if err != nil {
		p.Error = &PositionError{failureOf(err), timeOf(time.Now())}
		return p
	}
	p.Data, p.Method = d.dataOf(answer), d.methodOf(answer.Method)
	if f.missed && d.version >= v32 {
		p.Data.QoSNotMet = new(struct{})
	}
	return p
}

// wanted drops the shape or the address if the client has asked for only the other, and there is that.
func (d dialect) wanted(answer lcs.Answer) lcs.Answer {
	if answer.Shape != nil && answer.Civic != nil && d.version >= v33 && word(d.geo.Strict) != "NO" {
		switch word(d.geo.Wanted) {
		case "SHAPE":
			answer.Civic = nil
		case "CIVICLOC":
			answer.Shape = nil
		}
	}
	return answer
}

func (d dialect) dataOf(answer lcs.Answer) *Data {
	data := &Data{Time: timeOf(answer.Time), Method: " " + answer.Method + " "}
	if answer.Civic != nil && d.civicInPD() {
		data.Civic = d.civicOf(answer.Civic)
	}
	s := answer.Shape
	if s == nil {
		return data
	}
	if data.Shape = d.shapes.fit(s); data.Shape.Point == nil {
		data.Confidence = s.Confidence
	}
	if s.HasAltitude && (d.shapes == nil || word(d.shapes.Altitude) == "YES") {
		data.Altitude = new(int(math.Round(s.Height)))
		if d.version == v31 {
			data.Accuracy = up(s.AltitudeError)
		} else {
			data.Uncertainty = up(s.AltitudeError)
		}
	}
	return data
}

// methodOf returns pos_method (5.3.35.1). Before 3.4 it keeps to the values that 3.2 has.
func (d dialect) methodOf(method string) string {
	old := d.version < v34
	switch {
	case d.version == v31:
		return ""
	case method == lcs.ByUTDOA:
		return "U-TDOA"
	case method == lcs.ByGNSS && old:
		return "A-GPS"
	case method == lcs.ByGNSS:
		return "A-GNSS"
	case (method == lcs.ByECID || method == lcs.ByTimingAdvance) && !old:
		return "E-CID"
	case method == lcs.ByECID, method == lcs.ByTimingAdvance, method == lcs.ByCell:
		return "CELL"
	}
	return "OTHER"
}

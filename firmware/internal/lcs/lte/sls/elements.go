package sls

import (
	"slices"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/lcsap"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/per"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/identity"
	"github.com/utdoa/utdoa/rpp"
)

// CauseOf returns the nearest of LCS-AP's few causes.
func CauseOf(err error) *lcsap.LCSCause {
	switch lcs.CauseOf(err) {
	case lcs.Overloaded:
		return &lcsap.LCSCause{Misc: new(lcsap.MiscCauseProcessingOverload)}
	case lcs.Unauthorised, lcs.Denied:
		return &lcsap.LCSCause{Misc: new(lcsap.MiscCauseOAndMIntervention)}
	case lcs.ProtocolError:
		return &lcsap.LCSCause{Protocol: new(lcsap.ProtocolCauseAbstractSyntaxErrorReject)}
	case lcs.MethodFailure, lcs.Timeout, lcs.Unreachable:
		return &lcsap.LCSCause{RadioNetworkLayer: new(lcsap.RadioNetworkLayerCauseUnspecified)}
	}
	return &lcsap.LCSCause{Misc: new(lcsap.MiscCauseUnspecified)}
}

// ECGI codes a cell.
func ECGI(cell lcs.CellID) *lcsap.ECGI {
	return &lcsap.ECGI{PLMNidentity: identity.PLMN(cell), CellID: per.BitsOf(cell.CI, 28)}
}

// CellOf is the reverse of ECGI. It returns nil for a malformed one.
func CellOf(ecgi *lcsap.ECGI) *lcs.CellID {
	return identity.Cell(ecgi.PLMNidentity, uint32(ecgi.CellID.Uint()))
}

// QoS codes a quality.
func QoS(q lcs.QoP) *lcsap.LCSQoS {
	qos := &lcsap.LCSQoS{ResponseTime: new(lcsap.ResponseTimeDelayTolerant)}
	if q.LowDelay {
		*qos.ResponseTime = lcsap.ResponseTimeLowDelay
	}
	if q.Horizontal > 0 {
		qos.HorizontalAccuracy = new(int64(gnss.AccuracyCode[rpp.Uncertainty](q.Horizontal)))
	}
	if q.Vertical > 0 {
		qos.VerticalRequested = new(lcsap.VerticalRequestedVerticalCoordinateIsRequested)
		qos.VerticalAccuracy = new(int64(gnss.AccuracyCode[rpp.AltitudeUncertainty](q.Vertical)))
	}
	return qos
}

// QoPOf is the reverse of QoS. qos may be nil.
func QoPOf(qos *lcsap.LCSQoS) (q lcs.QoP) {
	if qos == nil {
		return q
	}
	if qos.HorizontalAccuracy != nil {
		q.Horizontal = gnss.Accuracy(rpp.Uncertainty(*qos.HorizontalAccuracy))
	}
	if qos.VerticalAccuracy != nil {
		q.Vertical = gnss.Accuracy(rpp.AltitudeUncertainty(*qos.VerticalAccuracy))
	}
	q.LowDelay = qos.ResponseTime != nil && *qos.ResponseTime == lcsap.ResponseTimeLowDelay
	return q
}

// The octets of the positioning data (TS 29.171 7.4.13): a method, and in the low three bits its use.
const (
	used     = 3 // its results made the estimate
	cellOnly = 0<<3 | used
	enhanced = 2<<3 | used
)

// ECID is the name of the method in answers.
const ECID = lcs.ByECID

var gnssCodes = map[gnss.System]byte{gnss.GPS: 0, gnss.Galileo: 1, gnss.ModernGPS: 3, gnss.GLONASS: 5, gnss.BDS: 6}

// NetworkMethod says that an answer came from the cell or its timing advance.
func NetworkMethod(answer lcs.Answer) *lcsap.PositioningData {
	if answer.Method == ECID {
		return &lcsap.PositioningData{PositioningDataSet: [][]byte{{enhanced}}}
	}
	return &lcsap.PositioningData{PositioningDataSet: [][]byte{{cellOnly}}}
}

// SatelliteMethod says that an answer came from a fix.
func SatelliteMethod(fix gnss.Fix) *lcsap.PositioningData {
	data, method := new(lcsap.PositioningData), byte(0)
	if fix.Method == gnss.HandsetAssisted {
		method = 1
	}
	for _, system := range fix.Systems.Each() {
		data.GNSSPositioningDataSet = append(data.GNSSPositioningDataSet, []byte{method<<6 | gnssCodes[system]<<3 | used})
	}
	return data
}

// MethodOf names the method in encoded positioning data, as SLg passes it on.
func MethodOf(encoded []byte) string {
	var data lcsap.PositioningData
	has := func(set [][]byte, mask, value byte) bool {
		return slices.ContainsFunc(set, func(octet []byte) bool { return octet[0]&mask == value })
	}
	switch {
	case lcsap.Encoding.Unmarshal(encoded, &data) != nil:
	case has(data.GNSSPositioningDataSet, 7, used):
		return lcs.ByGNSS
	case has(data.PositioningDataSet, 0xFF, enhanced):
		return ECID
	case has(data.PositioningDataSet, 0xFF, cellOnly):
		return lcs.ByCell
	}
	return "network"
}

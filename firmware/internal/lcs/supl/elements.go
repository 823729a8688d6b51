package supl

import (
	"encoding/hex"
	"math"
	"math/bits"
	"strings"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/ulp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/rpp"
)

const utcTime = "060102150405Z0700"

// positionOf returns nil for an answer that ULP cannot carry.
func positionOf(answer lcs.Answer) *ulp.Position {
	if answer.Shape == nil || answer.Shape.Arc != nil {
		return nil
	}
	gad, err := answer.Shape.GAD()
	if err != nil {
		return nil
	}
	estimate := ulp.PositionEstimate{
		Latitude: int64(gad.Point.Latitude), Longitude: int64(gad.Point.Longitude),
		Uncertainty: &ulp.PositionEstimateUncertainty{
			UncertaintySemiMajor: int64(gad.SemiMajor), UncertaintySemiMinor: int64(gad.SemiMinor), OrientationMajorAxis: int64(gad.Orientation),
		},
	}
	if gad.Point.South {
		estimate.LatitudeSign = ulp.PositionEstimateLatitudeSignSouth
	}
	if gad.Confidence > 0 {
		estimate.Confidence = new(int64(gad.Confidence))
	}
	if gad.Kind == rpp.ShapeEllipsoid {
		estimate.AltitudeInfo = &ulp.AltitudeInfo{Altitude: int64(gad.Altitude), AltUncertainty: int64(gad.AltitudeUncertainty)}
		if gad.Depth {
			estimate.AltitudeInfo.AltitudeDirection = ulp.AltitudeInfoAltitudeDirectionDepth
		}
	}
	return &ulp.Position{Timestamp: answer.Time.UTC().Format(utcTime), PositionEstimate: estimate}
}

// answerOf takes only a position that says when it was true, and how well.
func answerOf(position *ulp.Position, method string) (lcs.Answer, bool) {
	if position == nil || position.PositionEstimate.Uncertainty == nil {
		return lcs.Answer{}, false
	}
	at, err := time.Parse(utcTime, position.Timestamp)
	if err != nil {
		if at, err = time.Parse("0601021504Z0700", position.Timestamp); err != nil {
			return lcs.Answer{}, false
		}
	}
	e := position.PositionEstimate
	gad := rpp.Shape{
		Kind:      rpp.ShapeEllipse,
		Point:     rpp.Point{South: e.LatitudeSign == ulp.PositionEstimateLatitudeSignSouth, Latitude: uint32(e.Latitude), Longitude: int32(e.Longitude)},
		SemiMajor: rpp.Uncertainty(e.Uncertainty.UncertaintySemiMajor), SemiMinor: rpp.Uncertainty(e.Uncertainty.UncertaintySemiMinor),
		Orientation: uint8(e.Uncertainty.OrientationMajorAxis),
	}
	if e.Confidence != nil {
		gad.Confidence = uint8(*e.Confidence)
	}
	if a := e.AltitudeInfo; a != nil {
		gad.Kind, gad.Depth = rpp.ShapeEllipsoid, a.AltitudeDirection == ulp.AltitudeInfoAltitudeDirectionDepth
		gad.Altitude, gad.AltitudeUncertainty = uint16(a.Altitude), rpp.AltitudeUncertainty(a.AltUncertainty)
	}
	shape, err := lcs.FromGAD(gad)
	return lcs.Answer{Shape: shape, Time: at, Method: method, Measured: gad.Confidence > 0}, err == nil && shape.Radius() > 0
}

// codeWithin returns the largest code that asks for no less than metres do.
func codeWithin(metres float64, of func(code uint8) float64) int64 {
	code := uint8(127)
	for code > 1 && of(code) > metres {
		code--
	}
	return int64(code)
}

func horizontal(code uint8) float64 { return rpp.Uncertainty(code).Metres() }
func vertical(code uint8) float64   { return rpp.AltitudeUncertainty(code).Metres() }

// qopOf returns nil without an accuracy, which ULP's QoP must have.
func qopOf(q lcs.QoP, left time.Duration) *ulp.QoP {
	if q.Horizontal == 0 {
		return nil
	}
	qop := &ulp.QoP{
		Horacc: codeWithin(q.Horizontal, horizontal), MaxLocAge: new(int64(min(q.MaxAge.Seconds(), math.MaxUint16))),
		Delay: new(int64(min(7, bits.Len(uint(max(left/time.Second, 1)))-1))), // 2^N s
	}
	if q.Vertical > 0 {
		qop.Veracc = new(codeWithin(q.Vertical, vertical))
	}
	return qop
}

func readQoP(qop *ulp.QoP) (q lcs.QoP) {
	if qop == nil {
		return q
	}
	q.Horizontal = horizontal(uint8(qop.Horacc))
	if qop.Veracc != nil {
		q.Vertical = vertical(uint8(*qop.Veracc))
	}
	if qop.MaxLocAge != nil {
		q.MaxAge = max(time.Duration(*qop.MaxLocAge)*time.Second, lcs.NoAge)
	}
	return q
}

func cellOf(info ulp.CellInfo) (lcs.CellID, bool) {
	decimal := func(digits []int64) (n uint16) {
		for _, digit := range digits {
			n = 10*n + uint16(digit)
		}
		return n
	}
	switch gsm, umts, later := info.GsmCell, info.WcdmaCell, info.Ver2CellInfoExtension; {
	case gsm != nil:
		return lcs.CellID{MCC: uint16(gsm.RefMCC), MNC: uint16(gsm.RefMNC), LAC: uint16(gsm.RefLAC), CI: uint64(gsm.RefCI)}, true
	case umts != nil:
		return lcs.CellID{MCC: uint16(umts.RefMCC), MNC: uint16(umts.RefMNC), CI: uint64(umts.RefUC)}, true
	case later != nil && later.LteCell != nil:
		id := later.LteCell.CellGlobalIdEUTRA
		return lcs.CellID{MCC: decimal(id.PlmnIdentity.Mcc), MNC: decimal(id.PlmnIdentity.Mnc), CI: id.CellIdentity.Uint()}, true
	case later != nil && later.NrCell != nil:
		id := later.NrCell.ServingCellInformation[0].CellGlobalId // the first is the primary cell
		plmn := id.PlmnIdentity
		return lcs.CellID{MCC: decimal(plmn.Mcc), MNC: decimal(plmn.Mnc), CI: id.CellIdentityNR.Uint(), NR: true}, true
	}
	return lcs.CellID{}, false
}

func locationOf(cell lcs.CellID) ulp.LocationId {
	gsm := &ulp.GsmCellInformation{RefMCC: int64(cell.MCC), RefMNC: int64(cell.MNC), RefLAC: int64(cell.LAC), RefCI: int64(cell.CI)}
	return ulp.LocationId{CellInfo: ulp.CellInfo{GsmCell: gsm}, Status: ulp.StatusCurrent}
}

// ganssIDs are ULP's numbers of the constellations other than GPS.
var ganssIDs = map[gnss.System]int64{gnss.Galileo: 0, gnss.ModernGPS: 2, gnss.GLONASS: 4, gnss.BDS: 5}

// abilities returns what a handset can do with assistance.
func abilities(t ulp.PosTechnology) (systems gnss.System, methods gnss.Method) {
	add := func(system gnss.System, based, assisted bool) {
		if based {
			systems, methods = systems|system, methods|gnss.HandsetBased
		}
		if assisted {
			systems, methods = systems|system, methods|gnss.HandsetAssisted
		}
	}
	add(gnss.GPS, t.AgpsSETBased, t.AgpsSETassisted)
	if t.Ver2PosTechnologyExtension == nil {
		return systems, methods
	}
	for _, offered := range t.Ver2PosTechnologyExtension.GANSSPositionMethods {
		for system, id := range ganssIDs {
			if offered.GanssId == id {
				add(system, offered.GANSSPositioningMethodTypes.SetBased, offered.GANSSPositioningMethodTypes.SetAssisted)
			}
		}
	}
	return systems, methods
}

// partsOf returns the assistance that a handset asks for, or 0 to leave it to the method.
func partsOf(asked *ulp.RequestedAssistData) (parts gnss.Part) {
	if asked == nil {
		return 0
	}
	add := func(part gnss.Part, wanted bool) {
		if wanted {
			parts |= part
		}
	}
	add(gnss.Almanac, asked.AlmanacRequested)
	add(gnss.UTCModel, asked.UtcModelRequested)
	add(gnss.Ionosphere, asked.IonosphericModelRequested)
	add(gnss.ReferenceLocation, asked.ReferenceLocationRequested)
	add(gnss.ReferenceTime, asked.ReferenceTimeRequested)
	add(gnss.Acquisition, asked.AcquisitionAssistanceRequested)
	add(gnss.Integrity, asked.RealTimeIntegrityRequested)
	add(gnss.NavigationModel, asked.NavigationModelRequested)
	more := asked.Ver2RequestedAssistDataExtension
	if more == nil {
		return parts
	}
	if common := more.GanssRequestedCommonAssistanceDataList; common != nil {
		add(gnss.ReferenceTime, common.GanssReferenceTime)
		add(gnss.Ionosphere, common.GanssIonosphericModel)
	}
	for _, one := range more.GanssRequestedGenericAssistanceDataList {
		add(gnss.Almanac, one.GanssAlmanac)
		add(gnss.UTCModel, one.GanssUTCModel)
		add(gnss.Acquisition, one.GanssReferenceMeasurementInfo)
		add(gnss.Integrity, one.GanssRealTimeIntegrity)
		add(gnss.NavigationModel, one.GanssNavigationModelData != nil)
		add(gnss.Auxiliary, one.GanssAuxiliaryInformation)
	}
	return parts
}

func swapNibbles(octets []byte) []byte {
	swapped := make([]byte, len(octets))
	for i, octet := range octets {
		swapped[i] = bits.RotateLeft8(octet, 4)
	}
	return swapped
}

// digitsOf reads binary-coded decimal, low half first and filled with ones.
func digitsOf(bcd []byte) string { return strings.TrimRight(hex.EncodeToString(swapNibbles(bcd)), "f") }

// isOther reports whether a handset says that it is not the target. Numbers are written with and
// without their prefixes, so only their ends count; addresses change on the way, so they do not.
func isOther(handset ulp.SETId, target lcs.Target) bool {
	const subscriberDigits = 7
	if id, ok := target.ID(lcs.IMSI); ok && handset.Imsi != nil {
		return digitsOf(handset.Imsi) != id.Value
	}
	if id, ok := target.ID(lcs.MSISDN); ok && handset.Msisdn != nil {
		return !strings.HasSuffix(digitsOf(handset.Msisdn), id.Value[max(0, len(id.Value)-subscriberDigits):])
	}
	return false
}

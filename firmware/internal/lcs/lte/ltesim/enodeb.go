package ltesim

import (
	"errors"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/lppa"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/per"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/identity"
	"github.com/utdoa/utdoa/rpp"
)

// measure answers a request for E-CID, for a handset in the line of sight.
func (c Cell) measure(data []byte, place geo.Point) ([]byte, error) {
	pdu, err := lppa.Decode(data)
	if err != nil || pdu.InitiatingMessage == nil || pdu.InitiatingMessage.Value.ECIDMeasurementInitiation == nil {
		return nil, errors.New("this is not a request for E-CID")
	}
	asked, err := lppa.MergeProtocolIEFields(pdu.InitiatingMessage.Value.ECIDMeasurementInitiation.ProtocolIEs)
	if err != nil {
		return nil, err
	}
	ts := int64(2 * c.Antenna.Distance(place) / gnss.Light * 30.72e6)
	advance := ts / 2
	if ts >= 4096 { // TS 36.133 table 10.3.1-1
		advance = min(2048+(ts-4096)/8, 7690)
	}
	result := &lppa.ECIDMeasurementResult{
		ServingCellID:  lppa.ECGI{PLMNIdentity: identity.PLMN(c.CellID), EUTRANcellIdentifier: per.BitsOf(c.CI, 28)},
		ServingCellTAC: []byte{0, 1}, MeasuredResults: []lppa.MeasuredResultsValue{{ValueTimingAdvanceType2: &advance}},
	}
	if point, err := rpp.PointAt(c.Antenna.Lat, c.Antenna.Lon); err == nil && c.KnowsPlace {
		result.EUTRANAccessPointPosition = &lppa.EUTRANAccessPointPosition{
			Latitude: int64(point.Latitude), Longitude: int64(point.Longitude), UncertaintySemiMajor: 7, UncertaintySemiMinor: 7,
		}
		if point.South {
			result.EUTRANAccessPointPosition.LatitudeSign = lppa.EUTRANAccessPointPositionLatitudeSignSouth
		}
	}
	elements := lppa.ECIDMeasurementInitiationResponseIEs{
		ESMLCUEMeasurementID: asked.ESMLCUEMeasurementID, ENBUEMeasurementID: new(int64(1)), ECIDMeasurementResult: result,
	}
	return lppa.Encode(&lppa.LPPAPDU{SuccessfulOutcome: &lppa.SuccessfulOutcome{
		ProcedureCode: lppa.IDECIDMeasurementInitiation, LppatransactionID: pdu.InitiatingMessage.LppatransactionID,
		Value: lppa.SuccessfulOutcomeValue{
			ECIDMeasurementInitiation: &lppa.ECIDMeasurementInitiationResponse{ProtocolIEs: lppa.ProtocolIEFields(elements)},
		},
	}})
}

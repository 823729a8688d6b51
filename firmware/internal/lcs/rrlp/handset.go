package rrlp

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/per"
	asn "github.com/utdoa/utdoa/firmware/internal/lcs/asn/rrlp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnsssim"
	"github.com/utdoa/utdoa/rpp"
)

// Handset is a simulated handset, for one session. It knows only what it is sent and what its antenna hears.
type Handset struct {
	Antenna gnss.Antenna
	Systems gnss.System // 0 is all
	Methods gnss.Method // 0 is both
	// AsksAgain makes it lose what came before the first position request, and so ask for assistance.
	AsksAgain bool
	// Peer is the kind of server that it expects, which sets the longest PDU.
	Peer Server

	receiver gnsssim.Receiver
	clock    unit.GPSTime // its own, which tells only the week or day of what it is sent
	asked    bool
}

// Serve answers on link until it fails or ctx ends, and returns that error.
func (h *Handset) Serve(ctx context.Context, link Link) error {
	for {
		pdu, err := link.Receive(ctx)
		if err != nil {
			return err
		}
		for _, answer := range h.Answer(pdu) {
			if err := link.Send(ctx, answer); err != nil {
				return err
			}
		}
	}
}

// Link returns a link to the handset itself, for a server in the same goroutine.
func (h *Handset) Link() Link { return &direct{handset: h} }

type direct struct {
	handset *Handset
	answers [][]byte
}

func (d *direct) Send(_ context.Context, pdu []byte) error {
	d.answers = append(d.answers, d.handset.Answer(pdu)...)
	return nil
}

func (d *direct) Receive(ctx context.Context) ([]byte, error) {
	if len(d.answers) == 0 {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	answer := d.answers[0]
	d.answers = d.answers[1:]
	return answer, nil
}

// Answer returns the PDUs that answer one from the server.
func (h *Handset) Answer(octets []byte) (answers [][]byte) {
	pdu, err := decode(octets)
	reference := ReferenceOf(pdu)
	var components []asn.RRLPComponent
	reject := func(cause asn.ErrorCodes) {
		components = append(components, asn.RRLPComponent{ProtocolError: &asn.ProtocolError{ErrorCause: cause}})
	}
	switch c := pdu.Component; {
	case errors.Is(err, per.ErrShort):
		reject(asn.ErrorCodesMessageTooShort)
	case err != nil || len(octets) > h.Peer.maxPDU():
		reject(asn.ErrorCodesIncorrectData)
	case c.PosCapabilityReq != nil:
		components = append(components, asn.RRLPComponent{PosCapabilityRsp: h.capabilities()})
	case c.AssistanceData != nil:
		h.take(c.AssistanceData.GpsAssistData, orZero(c.AssistanceData.Rel7AssistanceDataExtension).GanssAssistData)
		components = append(components, asn.RRLPComponent{AssistanceDataAck: &per.Null{}})
	case c.MsrPositionReq != nil:
		for _, response := range h.respond(c.MsrPositionReq) {
			components = append(components, asn.RRLPComponent{MsrPositionRsp: response})
		}
	case c.ProtocolError == nil:
		reject(asn.ErrorCodesMissingComponet)
	}
	for _, component := range components {
		if answer, err := reference.Encode(component); err == nil { // a reference from a damaged PDU may be out of range
			answers = append(answers, answer)
		}
	}
	return answers
}

// Locate computes a position from the assistance so far, as a handset does for its own user.
func (h *Handset) Locate() (gnss.Fix, error) {
	fix, err := h.receiver.Locate(h.Antenna.Observe(), h.systems())
	fix.Method = gnss.HandsetBased
	return fix, err
}

func (h *Handset) systems() gnss.System { return cmp.Or(h.Systems, gnss.AllSystems) }

func (h *Handset) capabilities() *asn.PosCapabilityRsp {
	answer := &asn.PosCapabilityRsp{AssistanceSupported: &asn.AssistanceSupported{}}
	if h.systems()&gnss.GPS != 0 {
		answer.PosCapabilities.NonGANSSpositionMethods = methodBits(h.Methods,
			asn.NonGANSSPositionMethodsMsBasedGPS, asn.NonGANSSPositionMethodsMsAssistedGPS)
		answer.AssistanceSupported.GpsAssistance = new(per.BitsWith(gpsParts.bits(gnss.AllParts)...))
	}
	answer.PosCapabilities.GANSSPositionMethods = ganssMethods(h.systems(), h.Methods)
	for _, one := range answer.PosCapabilities.GANSSPositionMethods {
		set := made(&answer.AssistanceSupported.GANSSAssistanceSet)
		set.CommonGANSSAssistance = per.BitsWith(commonParts.bits(gnss.AllParts)...)
		set.SpecificGANSSAssistance = append(set.SpecificGANSSAssistance,
			asn.GANSSAssistanceForOneGANSS{GanssID: one.GanssID, GANSSAssistance: per.BitsWith(ganssParts.bits(gnss.AllParts)...)})
	}
	return answer
}

func (h *Handset) take(gps *asn.GPSAssistData, others *asn.GANSSAssistData) {
	if h.clock == 0 {
		h.clock = h.Antenna.Observe().Time
	}
	h.takeGPS(orZero(gps).ControlHeader)
	header := orZero(others).GanssControlHeader
	h.takeCommon(orZero(header.GanssCommonAssistData))
	for _, element := range header.GanssGenericAssistDataList {
		if system := SystemOf(element.GanssID); system != 0 {
			h.takeGANSS(system, element)
		}
	}
}

func (h *Handset) takeGPS(header asn.ControlHeader) {
	r := &h.receiver
	if t := header.ReferenceTime; t != nil {
		r.Time = gnss.GPS.Resolve(time.Duration(t.GpsTime.GpsWeek)*gnss.Week+time.Duration(t.GpsTime.GpsTOW23b)*towStep, weekCycle, h.clock)
	}
	h.takeLocation(orZero(header.RefLocation).ThreeDLocation)
	if header.IonosphericModel != nil {
		r.Klobuchar = klobucharOf(*header.IonosphericModel)
	}
	for _, element := range orZero(header.NavigationModel).NavModelList {
		if model := cmp.Or(element.SatStatus.NewSatelliteAndModelUC, element.SatStatus.NewNaviModelUC); model != nil {
			e := gnss.DecodeEphemeris(satelliteOf(gnss.GPS, element.SatelliteID), gpsFields(model), h.clock)
			e.Unhealthy = model.EphemSVhealth != 0
			r.AddEphemeris(e)
		}
	}
	if list := header.AcquisAssist; list != nil {
		r.SetSignalsAt(gnss.GPS.Resolve(time.Duration(list.TimeRelation.GpsTOW)*towStep, gnss.Week, h.clock))
		for _, element := range list.AcquisList {
			r.AddSignal(gpsSignal(element))
		}
	}
	for _, id := range header.RealTimeIntegrity {
		r.Unhealthy = append(r.Unhealthy, satelliteOf(gnss.GPS, id))
	}
}

func (h *Handset) takeCommon(common asn.GANSSCommonAssistData) {
	r := &h.receiver
	if common.GanssReferenceTime != nil {
		t := common.GanssReferenceTime.GanssRefTimeInfo
		reading, period := time.Duration(t.GanssTOD)*time.Second, gnss.Day
		if t.GanssDay != nil {
			reading, period = reading+time.Duration(*t.GanssDay)*gnss.Day, dayCycle
		}
		r.Time = clockOf(t.GanssTimeID).Resolve(reading, period, h.clock)
		r.SetSignalsAt(r.Time)
	}
	h.takeLocation(orZero(common.GanssRefLocation).ThreeDLocation)
	if common.GanssAddIonosphericModel != nil {
		r.Klobuchar = klobucharOf(common.GanssAddIonosphericModel.IonoModel)
	}
}

func (h *Handset) takeGANSS(system gnss.System, generic asn.GANSSGenericAssistDataElement) {
	r := &h.receiver
	for _, element := range orZero(generic.GanssNavigationModel).GanssSatelliteList {
		if e := ganssEphemeris(system, element, h.clock); e != nil {
			r.AddEphemeris(e)
		}
	}
	if list := orZero(generic.GanssRefMeasurementAssist); list.GanssSignalID == numbering[system].signal {
		for _, element := range list.GanssRefMeasAssistList {
			r.AddSignal(ganssSignal(system, element))
		}
	}
	for _, element := range orZero(generic.GanssAuxiliaryInfo).GanssID3 {
		r.SetChannel(satelliteOf(system, element.SvID), int(element.ChannelNumber))
	}
	for _, element := range orZero(generic.GanssRealTimeIntegrity).GanssBadSignalList {
		r.Unhealthy = append(r.Unhealthy, satelliteOf(system, element.BadSVID))
	}
}

func (h *Handset) takeLocation(octets []byte) {
	var shape rpp.Shape
	if shape.UnmarshalBinary(octets) == nil && shape.Kind == rpp.ShapeEllipsoid {
		h.receiver.Location = gnss.AreaOf(shape)
	}
}

func klobucharOf(m asn.IonosphericModel) *gnss.Klobuchar {
	return &gnss.Klobuchar{m.Alfa0, m.Alfa1, m.Alfa2, m.Alfa3, m.Beta0, m.Beta1, m.Beta2, m.Beta3}
}

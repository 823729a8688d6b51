package rrlp

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	asn "github.com/utdoa/utdoa/firmware/internal/lcs/asn/rrlp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
)

const (
	weekCycle  = 1024 * gnss.Week
	dayCycle   = 8192 * gnss.Day
	mostBad    = 16 // satellites in a list of integrity
	mostModels = 16 // of GPS satellites, in one PDU
)

// item is a piece of assistance that is not split.
type item func(segment)

// segment is an Assistance Data component in the making. Its methods make what they return.
type segment struct{ *asn.AssistanceData }

func (s segment) gps() *asn.ControlHeader { return &made(&s.GpsAssistData).ControlHeader }

func (s segment) gpsExtension() *asn.AddGPSControlHeader {
	return &made(&made(&s.Rel7AssistanceDataExtension).AddGPSAssistData).AddGPSControlHeader
}

func (s segment) ganss() *asn.GANSSControlHeader {
	return &made(&made(&s.Rel7AssistanceDataExtension).GanssAssistData).GanssControlHeader
}

func (s segment) common() *asn.GANSSCommonAssistData { return made(&s.ganss().GanssCommonAssistData) }

// generic relies on a system's items being together.
func (s segment) generic(system gnss.System) *asn.GANSSGenericAssistDataElement {
	list := &s.ganss().GanssGenericAssistDataList
	if len(*list) == 0 || SystemOf((*list)[len(*list)-1].GanssID) != system {
		*list = append(*list, asn.GANSSGenericAssistDataElement{GanssID: identity(numbering[system].id)})
	}
	return &(*list)[len(*list)-1]
}

// models counts GPS's navigation models.
func (s segment) models() int {
	return len(orZero(orZero(s.GpsAssistData).ControlHeader.NavigationModel).NavModelList)
}

func segmentOf(items []item) *asn.AssistanceData {
	s := segment{&asn.AssistanceData{MoreAssDataToBeSent: new(asn.MoreAssDataToBeSentMoreMessagesOnTheWay)}}
	for _, add := range items {
		add(s)
	}
	return s.AssistanceData
}

// split cuts the assistance that was chosen for wants into components
// that each fit a PDU (clause 2.5.9). The time comes first, while it is fresh.
func split(a *gnss.Assistance, wants gnss.Wants, maxPDU int) ([]*asn.AssistanceData, error) {
	items, err := commonItems(a, wants)
	if err != nil {
		return nil, err
	}
	items = append(items, gpsItems(a)...)
	for _, system := range ganss.Each() {
		items = append(items, ganssItems(a, system)...)
	}
	var segments []*asn.AssistanceData
	for len(items) > 0 {
		trial, count := segment{segmentOf(items[:1])}, 1
		for ; count < len(items); count++ {
			items[count](trial)
			if trial.models() > mostModels {
				break
			}
			pdu, err := Reference{Extended: new(asn.ExtendedReference)}.Encode(asn.RRLPComponent{AssistanceData: trial.AssistanceData})
			if err != nil {
				return nil, fmt.Errorf("encoding assistance: %w", err)
			}
			if len(pdu) > maxPDU {
				break
			}
		}
		segments, items = append(segments, segmentOf(items[:count])), items[count:]
	}
	if len(segments) > 0 {
		*segments[len(segments)-1].MoreAssDataToBeSent = asn.MoreAssDataToBeSentNoMoreMessages
	}
	return segments, nil
}

// commonItems are those that serve every system. They go with GPS's assistance if GPS wants them.
func commonItems(a *gnss.Assistance, wants gnss.Wants) (items []item, err error) {
	var signalled gnss.System
	for _, signal := range a.Signals {
		signalled |= signal.System
	}
	withGPS := func(part gnss.Part) bool { return wants[gnss.GPS]&part != 0 }
	if a.Time != 0 && withGPS(gnss.ReferenceTime) {
		items = append(items, gpsTime(a.Time))
	}
	// Without GPS's acquisition assistance, the others' refers to the GANSS time (clause A.4.2.6.2).
	if a.Time != 0 && !withGPS(gnss.ReferenceTime) || signalled != 0 && signalled&gnss.GPS == 0 {
		clocks := systemsWhere(func(s gnss.System) bool { return s != gnss.GPS && wants[s] != 0 })
		items = append(items, ganssTime(cmp.Or(clocks, gnss.GPS).Each()[0], a.SignalsAt))
	}
	if a.Location != nil {
		octets, err := shapeOctets(a.Location.Shape())
		if err != nil {
			return nil, fmt.Errorf("the coarse position: %w", err)
		}
		items = append(items, func(s segment) {
			if withGPS(gnss.ReferenceLocation) {
				s.gps().RefLocation = &asn.RefLocation{ThreeDLocation: octets}
			} else {
				s.common().GanssRefLocation = &asn.GANSSRefLocation{ThreeDLocation: octets}
			}
		})
	}
	if k := a.Klobuchar; k != nil {
		model := asn.IonosphericModel{Alfa0: k[0], Alfa1: k[1], Alfa2: k[2], Alfa3: k[3], Beta0: k[4], Beta1: k[5], Beta2: k[6], Beta3: k[7]}
		items = append(items, func(s segment) {
			const worldwide = "00"
			if withGPS(gnss.Ionosphere) {
				s.gps().IonosphericModel = &model
			} else {
				s.common().GanssAddIonosphericModel = &asn.GANSSAddIonosphericModel{DataID: worldwide, IonoModel: model}
			}
		})
	}
	if q := a.NeQuick; q != nil {
		items = append(items, func(s segment) {
			made(&s.common().GanssIonosphericModel).GanssIonoModel = asn.GANSSIonosphereModel{Ai0: q[0], Ai1: q[1], Ai2: q[2]}
		})
	}
	return items, nil
}

func gpsTime(t unit.GPSTime) item {
	return func(s segment) {
		weeks := int64(gnss.GPS.Reading(t, 8*weekCycle) / gnss.Week)
		made(&s.gps().ReferenceTime).GpsTime = asn.GPSTime{GpsTOW23b: timeOfWeek(t), GpsWeek: weeks % 1024}
		made(&s.gpsExtension().GpsReferenceTimeR10Ext).GpsWeekCycleNumber = weeks / 1024
	}
}

func ganssTime(clock gnss.System, t unit.GPSTime) item {
	return func(s segment) {
		days := int64(clock.Reading(t, 4*dayCycle) / gnss.Day)
		made(&s.common().GanssReferenceTime).GanssRefTimeInfo = asn.GANSSRefTimeInfo{
			GanssDay: new(days % 8192), GanssTOD: int64(clock.Reading(t, gnss.Day) / time.Second),
			GanssTimeID: identity(numbering[clock].timeID),
		}
		made(&s.common().GanssReferenceTimeR10Ext).GanssDayCycleNumber = days / 8192
	}
}

func unhealthyIDs(a *gnss.Assistance, system gnss.System) (ids []int64) {
	for _, satellite := range a.Unhealthy {
		if satellite.System == system && len(ids) < mostBad {
			ids = append(ids, idOf(satellite))
		}
	}
	return ids
}

func gpsItems(a *gnss.Assistance) (items []item) {
	if bad := unhealthyIDs(a, gnss.GPS); bad != nil {
		items = append(items, func(s segment) { s.gps().RealTimeIntegrity = bad })
	}
	if u := a.UTC; u != nil {
		leap := int64(gnss.LeapSeconds(a.SignalsAt)) // the same before and after: none is announced
		items = append(items, func(s segment) {
			s.gps().UtcModel = &asn.UTCModel{
				UtcA0: u.A0, UtcA1: u.A1, UtcTot: u.Tot, UtcWNt: u.Week, UtcDeltaTls: leap, UtcWNlsf: u.Week, UtcDN: 7, UtcDeltaTlsf: leap,
			}
		})
	}
	for _, signal := range a.Signals {
		if signal.System != gnss.GPS {
			continue
		}
		element := gpsAcquisition(signal)
		fine := asn.GPSAcquisAssistR10ExtElement{SatelliteID: element.Svid}
		fine.AzimuthLSB, fine.ElevationLSB = fineAngles(signal.Words())
		items = append(items, func(s segment) {
			list, extension := made(&s.gps().AcquisAssist), s.gpsExtension()
			list.TimeRelation.GpsTOW, list.AcquisList = timeOfWeek(a.SignalsAt), append(list.AcquisList, element)
			extension.GpsAcquisAssistR10Ext = append(extension.GpsAcquisAssistR10Ext, fine)
		})
	}
	var models []item
	for _, e := range a.Ephemerides {
		if e.System != gnss.GPS {
			continue
		}
		element := gpsModel(e)
		models = append(models, func(s segment) {
			list := made(&s.gps().NavigationModel)
			list.NavModelList = append(list.NavModelList, element)
		})
	}
	// Models that no first PDU can hold come last, so that the almanac is not pushed out of it.
	first := min(len(models), mostModels)
	items = append(items, models[:first]...)
	for i, e := range a.Almanac {
		items = append(items, func(s segment) {
			list := made(&s.gps().Almanac)
			list.AlamanacWNa, list.AlmanacList = e.Week, append(list.AlmanacList, asn.AlmanacElement{
				SatelliteID: idOf(e.Satellite), AlamanacToa: e.Toa, AlmanacE: e.E, AlmanacKsii: e.DeltaI, AlmanacOmegaDot: e.OmegaDot,
				AlmanacAPowerHalf: e.SqrtA, AlmanacOmega0: e.Omega0, AlmanacW: e.Perigee, AlmanacM0: e.M0, AlmanacAF0: e.Af0, AlmanacAF1: e.Af1,
			})
			if i == 0 {
				made(&s.gpsExtension().GpsAlmanacR10Ext).CompleteAlmanacProvided = false
			}
		})
	}
	return append(items, models[first:]...)
}

// ganssItems keeps all that is said of one satellite in one item, as clause A.4.2.6.2 asks.
func ganssItems(a *gnss.Assistance, system gnss.System) (items []item) {
	if bad := unhealthyIDs(a, system); bad != nil {
		items = append(items, func(s segment) {
			list := made(&s.generic(system).GanssRealTimeIntegrity)
			for _, id := range bad {
				list.GanssBadSignalList = append(list.GanssBadSignalList, asn.BadSignalElement{BadSVID: id})
			}
		})
	}
	const mostSatellites = 32 // of one system, over all segments
	for id, count := int64(0), 0; id < 64 && count < mostSatellites; id++ {
		if parts := satelliteParts(a, satelliteOf(system, id)); parts != nil {
			count++
			items = append(items, func(s segment) {
				for _, add := range parts {
					add(s.generic(system))
				}
			})
		}
	}
	return items
}

func satelliteParts(a *gnss.Assistance, satellite gnss.Satellite) (parts []func(*asn.GANSSGenericAssistDataElement)) {
	if i := slices.IndexFunc(a.Ephemerides, func(e *gnss.Ephemeris) bool { return e.Satellite == satellite }); i >= 0 {
		element := ganssModel(a.Ephemerides[i])
		parts = append(parts, func(g *asn.GANSSGenericAssistDataElement) {
			list := made(&g.GanssNavigationModel)
			list.GanssSatelliteList = append(list.GanssSatelliteList, element)
			if satellite.System == gnss.ModernGPS { // derived from the legacy message
				list.NonBroadcastIndFlag = 1
			}
		})
	}
	if i := slices.IndexFunc(a.Signals, func(s gnss.Signal) bool { return s.Satellite == satellite }); i >= 0 {
		element, fine := ganssAcquisition(a.Signals[i]), asn.GANSSRefMeasurementR10ExtElement{SvID: idOf(satellite)}
		fine.AzimuthLSB, fine.ElevationLSB = fineAngles(a.Signals[i].Words())
		parts = append(parts, func(g *asn.GANSSGenericAssistDataElement) {
			list := made(&g.GanssRefMeasurementAssist)
			list.GanssSignalID, list.GanssRefMeasAssistList = numbering[satellite.System].signal, append(list.GanssRefMeasAssistList, element)
			g.GanssRefMeasurementAssistR10Ext = append(g.GanssRefMeasurementAssistR10Ext, fine)
		})
	}
	if channel, known := a.Channels[satellite]; known {
		parts = append(parts, func(g *asn.GANSSGenericAssistDataElement) {
			const g1 = "1"
			list := made(&g.GanssAuxiliaryInfo)
			list.GanssID3 = append(list.GanssID3, asn.GANSSID3Element{SvID: idOf(satellite), SignalsAvailable: g1, ChannelNumber: int64(channel)})
		})
	}
	return parts
}

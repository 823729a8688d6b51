package lpp

import (
	"math"

	"github.com/utdoa/utdoa/dsp/unit"
	asn "github.com/utdoa/utdoa/firmware/internal/lcs/asn/lpp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/per"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
)

func gpsFields(c *asn.NAVClockModel, o *asn.NavModelNAVKeplerianSet) *gnss.Fields {
	return &gnss.Fields{
		gnss.WordToc: &c.NavToc, gnss.WordGroupDelay: &c.NavTgd, gnss.WordAccuracy: &o.NavURA,
		gnss.WordAf0: &c.Navaf0, gnss.WordAf1: &c.Navaf1, gnss.WordAf2: &c.Navaf2,
		gnss.WordToe: &o.NavToe, gnss.WordSqrtA: &o.NavAPowerHalf, gnss.WordE: &o.NavE, gnss.WordPerigee: &o.NavOmega,
		gnss.WordM0: &o.NavM0, gnss.WordDeltaN: &o.NavDeltaN, gnss.WordI0: &o.NavI0, gnss.WordIDot: &o.NavIDot,
		gnss.WordOmega0: &o.NavOmegaA0, gnss.WordOmegaDot: &o.NavOmegaADot,
		gnss.WordCrs: &o.NavCrs, gnss.WordCus: &o.NavCus, gnss.WordCis: &o.NavCis,
		gnss.WordCrc: &o.NavCrc, gnss.WordCuc: &o.NavCuc, gnss.WordCic: &o.NavCic,
	}
}

func galileoFields(c *asn.StandardClockModelElement, o *asn.NavModelKeplerianSet) *gnss.Fields {
	return &gnss.Fields{
		gnss.WordToc: &c.StanClockToc, gnss.WordGroupDelay: c.StanClockTgd,
		gnss.WordAf0: &c.StanClockAF0, gnss.WordAf1: &c.StanClockAF1, gnss.WordAf2: &c.StanClockAF2,
		gnss.WordToe: &o.KeplerToe, gnss.WordSqrtA: &o.KeplerAPowerHalf, gnss.WordE: &o.KeplerE, gnss.WordPerigee: &o.KeplerW,
		gnss.WordM0: &o.KeplerM0, gnss.WordDeltaN: &o.KeplerDeltaN, gnss.WordI0: &o.KeplerI0, gnss.WordIDot: &o.KeplerIDot,
		gnss.WordOmega0: &o.KeplerOmega0, gnss.WordOmegaDot: &o.KeplerOmegaDot,
		gnss.WordCrs: &o.KeplerCrs, gnss.WordCus: &o.KeplerCus, gnss.WordCis: &o.KeplerCis,
		gnss.WordCrc: &o.KeplerCrc, gnss.WordCuc: &o.KeplerCuc, gnss.WordCic: &o.KeplerCic,
	}
}

func glonassFields(c *asn.GLONASSClockModel, o *asn.NavModelGLONASSECEF) *gnss.Fields {
	return &gnss.Fields{
		gnss.WordAf0: &c.GloTau, gnss.WordAf1: &c.GloGamma, gnss.WordOrbitAge: &o.GloEn,
		gnss.WordX: &o.GloX, gnss.WordXDot: &o.GloXdot, gnss.WordXDotDot: &o.GloXdotdot,
		gnss.WordY: &o.GloY, gnss.WordYDot: &o.GloYdot, gnss.WordYDotDot: &o.GloYdotdot,
		gnss.WordZ: &o.GloZ, gnss.WordZDot: &o.GloZdot, gnss.WordZDotDot: &o.GloZdotdot,
	}
}

func bdsFields(c *asn.BDSClockModelR12, o *asn.NavModelBDSKeplerianSetR12) *gnss.Fields {
	return &gnss.Fields{
		gnss.WordClockAge: &c.BdsAODCR12, gnss.WordOrbitAge: &o.BdsAODER12, gnss.WordAccuracy: &o.BdsURAIR12,
		gnss.WordToc: &c.BdsTocR12, gnss.WordGroupDelay: &c.BdsTgd1R12,
		gnss.WordAf0: &c.BdsA0R12, gnss.WordAf1: &c.BdsA1R12, gnss.WordAf2: &c.BdsA2R12,
		gnss.WordToe: &o.BdsToeR12, gnss.WordSqrtA: &o.BdsAPowerHalfR12, gnss.WordE: &o.BdsER12, gnss.WordPerigee: &o.BdsWR12,
		gnss.WordM0: &o.BdsM0R12, gnss.WordDeltaN: &o.BdsDeltaNR12, gnss.WordI0: &o.BdsI0R12, gnss.WordIDot: &o.BdsIDotR12,
		gnss.WordOmega0: &o.BdsOmega0R12, gnss.WordOmegaDot: &o.BdsOmegaDotR12,
		gnss.WordCrs: &o.BdsCrsR12, gnss.WordCus: &o.BdsCusR12, gnss.WordCis: &o.BdsCisR12,
		gnss.WordCrc: &o.BdsCrcR12, gnss.WordCuc: &o.BdsCucR12, gnss.WordCic: &o.BdsCicR12,
	}
}

// fieldsOf returns nil unless the element has the system's own models.
func fieldsOf(system gnss.System, element *asn.GNSSNavModelSatelliteElement, issue *int64) (fields *gnss.Fields) {
	switch clock, orbit := &element.GnssClockModel, &element.GnssOrbitModel; {
	case system == gnss.GPS && clock.NavClockModel != nil && orbit.NavKeplerianSet != nil:
		fields = gpsFields(clock.NavClockModel, orbit.NavKeplerianSet)
	case system == gnss.Galileo && clock.StandardClockModelList != nil && orbit.KeplerianSet != nil:
		fields = galileoFields(&clock.StandardClockModelList[0], orbit.KeplerianSet)
	case system == gnss.GLONASS && clock.GlonassClockModel != nil && orbit.GlonassECEF != nil:
		fields = glonassFields(clock.GlonassClockModel, orbit.GlonassECEF)
	case system == gnss.BDS && clock.BdsClockModelR12 != nil && orbit.BdsKeplerianSetR12 != nil:
		fields = bdsFields(clock.BdsClockModelR12, orbit.BdsKeplerianSetR12)
	default:
		return nil
	}
	fields[gnss.WordIssue] = issue
	return fields
}

// modelOf codes the ephemeris of a healthy satellite.
func modelOf(e *gnss.Ephemeris) asn.GNSSNavModelSatelliteElement {
	element := asn.GNSSNavModelSatelliteElement{SvID: svID(e.Satellite), SvHealth: "00000000"}
	clock, orbit := &element.GnssClockModel, &element.GnssOrbitModel
	switch e.System {
	case gnss.GPS:
		clock.NavClockModel, orbit.NavKeplerianSet = new(asn.NAVClockModel), new(asn.NavModelNAVKeplerianSet)
		// The field is optional, but Google's client fails without it. Every satellite has P code on L2.
		orbit.NavKeplerianSet.AddNAVparam = &asn.NavModelNAVKeplerianSetAddNAVparam{EphemCodeOnL2: 1}
	case gnss.Galileo:
		const iNav = int64(0)
		sisa := gnss.Clamp(100+math.Ceil((e.Accuracy-2)/0.16-1e-6), 100, 125) // from 2 m in steps of 16 cm
		clock.StandardClockModelList = []asn.StandardClockModelElement{{StanClockTgd: new(int64), Sisa: sisa, StanModelID: new(iNav)}}
		orbit.KeplerianSet = new(asn.NavModelKeplerianSet)
	case gnss.GLONASS:
		element.SvHealth = "00011000" // an accuracy of 4 m, since RINEX seldom tells it
		clock.GlonassClockModel, orbit.GlonassECEF = new(asn.GLONASSClockModel), &asn.NavModelGLONASSECEF{GloP1: "00", GloM: 1}
	default:
		clock.BdsClockModelR12, orbit.BdsKeplerianSetR12 = new(asn.BDSClockModelR12), new(asn.NavModelBDSKeplerianSetR12)
	}
	var issue int64
	e.Encode(fieldsOf(e.System, &element, &issue))
	if element.Iod = per.BitsOf(uint64(issue), 11); e.System == gnss.GLONASS {
		orbit.GlonassECEF.GloP2 = issue%2 == 1
	}
	return element
}

// ephemerisOf is the reverse of modelOf. It returns nil for a model that is not the system's own.
func ephemerisOf(system gnss.System, element asn.GNSSNavModelSatelliteElement, near unit.GPSTime) *gnss.Ephemeris {
	fields := fieldsOf(system, &element, new(int64(element.Iod.Uint())))
	if fields == nil {
		return nil
	}
	return gnss.DecodeEphemeris(satelliteOf(system, element.SvID), fields, near)
}

package rrlp

import (
	"cmp"

	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/per"
	asn "github.com/utdoa/utdoa/firmware/internal/lcs/asn/rrlp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
)

const bothMethods = gnss.HandsetBased | gnss.HandsetAssisted

// partBits says which part each bit stands for.
type partBits map[int]gnss.Part

var (
	// gpsParts serves both the capabilities and, from the lowest bit of each octet, a request (TS 49.031 10.10).
	gpsParts = partBits{
		asn.GPSAssistanceAlmanac: gnss.Almanac, asn.GPSAssistanceUTCmodel: gnss.UTCModel,
		asn.GPSAssistanceIonosphericModel: gnss.Ionosphere, asn.GPSAssistanceNavigationmodel: gnss.NavigationModel,
		asn.GPSAssistanceReferenceLocation: gnss.ReferenceLocation, asn.GPSAssistanceReferenceTime: gnss.ReferenceTime,
		asn.GPSAssistanceAcquisitionAssistance: gnss.Acquisition, asn.GPSAssistanceRealTimeIntegrity: gnss.Integrity,
	}
	commonParts = partBits{
		asn.CommonGANSSAssistanceReferenceTime: gnss.ReferenceTime, asn.CommonGANSSAssistanceReferenceLocation: gnss.ReferenceLocation,
		asn.CommonGANSSAssistanceIonosphericModel: gnss.Ionosphere, asn.CommonGANSSAssistanceAddIonosphericModel: gnss.Ionosphere,
	}
	ganssParts = partBits{
		asn.GANSSAssistanceRealTimeIntegrity: gnss.Integrity, asn.GANSSAssistanceReferenceMeasurementInformation: gnss.Acquisition,
		asn.GANSSAssistanceNavigationModel: gnss.NavigationModel, asn.GANSSAssistanceAuxiliaryInformation: gnss.Auxiliary,
	}
)

func (p partBits) read(has func(bit int) bool) (parts gnss.Part) {
	for bit, part := range p {
		if has(bit) {
			parts |= part
		}
	}
	return parts
}

func (p partBits) bits(parts gnss.Part) (set []int) {
	for bit, part := range p {
		if parts&part != 0 {
			set = append(set, bit)
		}
	}
	return set
}

// requestedGPS reads a gpsAssistanceData, without what is never sent, such as DGPS.
func requestedGPS(octets []byte) gnss.Part {
	return gpsParts.read(func(bit int) bool { return bit/8 < len(octets) && octets[bit/8]>>(bit%8)&1 != 0 })
}

func requestGPS(parts gnss.Part) []byte {
	octets := make([]byte, 2, 6)
	for _, bit := range gpsParts.bits(parts) {
		octets[bit/8] |= 1 << (bit % 8)
	}
	if parts&gnss.NavigationModel != 0 {
		return octets[:6] // a week, a toe and a count, for the ephemerides that it has: none
	}
	return octets
}

// Capabilities are what a handset can do, and be sent.
type Capabilities struct {
	Systems map[gnss.Method]gnss.System
	parts   gnss.Wants // a system that is not here takes all
	common  *per.Bits  // nil if it did not say
	needs   gnss.Part  // for GPS
}

// assumed are the capabilities of a handset that was not asked.
func assumed(systems gnss.System) Capabilities {
	return Capabilities{Systems: map[gnss.Method]gnss.System{gnss.HandsetBased: systems, gnss.HandsetAssisted: systems}}
}

// CapabilitiesOf reads a handset's answer.
func CapabilitiesOf(answer *asn.PosCapabilityRsp) Capabilities {
	c := Capabilities{Systems: map[gnss.Method]gnss.System{}, parts: gnss.Wants{}}
	add := func(method gnss.Method, system gnss.System, able bool) {
		if able {
			c.Systems[method] |= system
		}
	}
	methods := orZero(answer.PosCapabilities.NonGANSSpositionMethods)
	add(gnss.HandsetBased, gnss.GPS, methods.Has(asn.NonGANSSPositionMethodsMsBasedGPS))
	add(gnss.HandsetAssisted, gnss.GPS, methods.Has(asn.NonGANSSPositionMethodsMsAssistedGPS))
	for _, one := range answer.PosCapabilities.GANSSPositionMethods {
		system, methods := SystemOf(one.GanssID), orZero(one.GANSSPositioningMethodTypes)
		add(gnss.HandsetBased, system, methods.Has(asn.GANSSPositioningMethodTypesMsBased))
		add(gnss.HandsetAssisted, system, methods.Has(asn.GANSSPositioningMethodTypesMsAssisted) && one.GANSSSignals.Has(int(numbering[system].signal)))
	}
	supported := orZero(answer.AssistanceSupported)
	if supported.GpsAssistance != nil {
		c.parts[gnss.GPS] = gpsParts.read(supported.GpsAssistance.Has)
	}
	if set := supported.GANSSAssistanceSet; set != nil {
		c.common = &set.CommonGANSSAssistance
		for _, one := range set.SpecificGANSSAssistance {
			c.parts[SystemOf(one.GanssID)] = commonParts.read(c.common.Has) | ganssParts.read(one.GANSSAssistance.Has)
		}
	}
	c.needs = requestedGPS(orZero(answer.AssistanceNeeded).GpsAssistanceData)
	return c
}

// Assistance returns the components that carry as much of wants as the handset can take.
func (c Capabilities) Assistance(sky gnss.Sky, near *gnss.Area, wants gnss.Wants) ([]*asn.AssistanceData, error) {
	return c.assistance(sky, near, wants, MaxPDU)
}

func (c Capabilities) assistance(
	sky gnss.Sky, near *gnss.Area, wants gnss.Wants, maxPDU int,
) ([]*asn.AssistanceData, error) {
	taken := gnss.Wants{}
	for system, parts := range wants {
		taken[system] = parts
		if supported, stated := c.parts[system]; stated {
			taken[system] &= supported
		}
	}
	a := sky.Navigation().Assist(sky.Now(), near, taken)
	if c.common != nil && !c.common.Has(asn.CommonGANSSAssistanceIonosphericModel) {
		a.NeQuick = nil
	}
	if c.common != nil && !c.common.Has(asn.CommonGANSSAssistanceAddIonosphericModel) && taken[gnss.GPS]&gnss.Ionosphere == 0 {
		a.Klobuchar = nil
	}
	return split(a, taken, maxPDU)
}

// ganssMethods lists the systems other than GPS, each with its one signal.
func ganssMethods(systems gnss.System, methods gnss.Method) (list []asn.GANSSPositionMethod) {
	types := methodBits(methods, asn.GANSSPositioningMethodTypesMsBased, asn.GANSSPositioningMethodTypesMsAssisted)
	for _, system := range (systems & ganss).Each() {
		list = append(list, asn.GANSSPositionMethod{
			GanssID: identity(numbering[system].id), GANSSPositioningMethodTypes: types,
			GANSSSignals: per.BitsWith(int(numbering[system].signal)),
		})
	}
	return list
}

func methodBits(methods gnss.Method, based, assisted int) *per.Bits {
	return new(per.BitsWith(map[gnss.Method][]int{
		gnss.HandsetBased: {based}, gnss.HandsetAssisted: {assisted}, bothMethods: {based, assisted},
	}[cmp.Or(methods, bothMethods)]...))
}

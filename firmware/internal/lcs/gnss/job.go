package gnss

import (
	"errors"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
)

// Sky is what a server knows of the satellites. It is safe for concurrent use.
type Sky interface {
	Now() unit.GPSTime
	Navigation() *Navigation // never nil, and never changed once returned
}

// Method says who computes the position. Methods may be joined by |.
type Method uint8

// The methods.
const (
	HandsetBased    Method = 1 << iota // the handset reports a position
	HandsetAssisted                    // the handset reports code phases
)

func (m Method) String() string {
	return [...]string{"", "handset-based", "handset-assisted", "handset-based or handset-assisted"}[m&3]
}

// Part is a kind of assistance, or a set of them joined by |.
type Part uint16

// The kinds of assistance.
const (
	ReferenceTime Part = 1 << iota
	ReferenceLocation
	Ionosphere
	NavigationModel
	Acquisition
	Integrity // the satellites that must not be used
	UTCModel
	Almanac
	Auxiliary // GLONASS's channels, and the signals that satellites send
	AllParts  = Auxiliary<<1 - 1
)

// Area is where a handset is known to be, such as its cell.
type Area struct {
	Centre geo.Point
	Radius float64 // m
}

// Job is one request to locate or assist a handset.
type Job struct {
	// Near is nil if nothing is known. Then only HandsetBased can work.
	Near         *Area
	Accuracy     float64       // m, horizontal; 0 leaves it to the handset
	ResponseTime time.Duration // for the handset; 0 is 16 s. The context's deadline shortens it
	Methods      Method        // those allowed; 0 is both
	Prefer       Method        // where both can be used; 0 is HandsetBased
	Systems      System        // what the handset has; with 0 it is asked
	Parts        Part          // what the handset asked for; 0 is what the method needs
}

// Fix is a position and its error.
type Fix struct {
	geo.Point
	Covariance  geo.Covariance
	HeightSigma float64 // m; 0 if the height is unknown
	Time        unit.GPSTime
	Method      Method
	Systems     System
	Satellites  int // 0 if the handset did not say
}

// Why a job failed. Anything else is the link's error, or the context's.
var (
	ErrNoAssistance = errors.New("no current navigation data")
	ErrUnsupported  = errors.New("no method suits both the handset and the request")
	ErrNoFix        = errors.New("no satellite fix")
	ErrProtocol     = errors.New("protocol error")
)

// Observation is what a receiver measured of one signal.
type Observation struct {
	Satellite
	Range    float64 // pseudorange, m
	Period   float64 // m: Range is known only modulo this multiple of Millisecond; 0 if it is known whole
	Rate     float64 // of Range, m/s; 0 if unknown
	Strength float64 // C/N0, dB-Hz; 0 if unknown
	Sigma    float64 // of Range, m, as the receiver sees it; 0 if unknown
}

// Epoch is the observations of one instant. Ranges count from Time, which the receiver's clock showed.
type Epoch struct {
	Time         unit.GPSTime
	TimeSigma    time.Duration // how far off that clock may be. It matters only to ranges with a Period
	Observations []Observation
}

// Antenna is what reaches a simulated handset.
type Antenna interface{ Observe() Epoch }

package gnss

import (
	"math"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
)

// Ephemeris is a satellite's broadcast orbit and clock, in metres, seconds and
// radians, under the names of IS-GPS-200.
type Ephemeris struct {
	Satellite
	Toe, Toc  unit.GPSTime
	Issue     int     // GPS's IODC or Galileo's IODnav
	OrbitAge  int     // BDS's AODE or GLONASS's En
	ClockAge  int     // BDS's AODC
	Accuracy  float64 // of a range, as broadcast; 0 if unknown
	Unhealthy bool

	Af0, Af1, Af2 float64 // for GLONASS, minus tau and gamma
	GroupDelay    float64 // on L1, E1 or B1I

	SqrtA, E, M0, DeltaN, Omega0, OmegaDot, I0, IDot, Perigee float64
	Crs, Crc, Cus, Cuc, Cis, Cic                              float64

	// GLONASS has these in place of Kepler's elements.
	Position, Velocity, Acceleration geo.Vector
	Channel                          int
}

// UselessAccuracy is the broadcast accuracy, in metres, beyond which a satellite counts as unhealthy. Assumed.
const UselessAccuracy = 48

const earthRotation = 7.2921151467e-5 // rad/s

// constants returns the earth's GM and rate of rotation as the system's interface document has them.
func (s System) constants() (gm, rotation float64) {
	switch s {
	case GLONASS, BDS:
		return 3.986004418e14, 7.292115e-5
	case Galileo:
		return 3.986004418e14, earthRotation
	default:
		return 3.986005e14, earthRotation
	}
}

// At returns where the satellite is at t, and by how many seconds its signal is ahead of the system's time.
func (e *Ephemeris) At(t unit.GPSTime) (position geo.Vector, clock float64) {
	age := t.Sub(e.Toc).Seconds()
	clock = e.Af0 + age*(e.Af1+age*e.Af2) - e.GroupDelay
	if e.System == GLONASS {
		position, _ = e.integrate(t)
		return position, clock
	}
	if e.System == ModernGPS {
		clock += e.interSignal()
	}
	position, relativity := e.kepler(t)
	return position, clock + relativity
}

// interSignal is CNAV's ISC for L2C, as far as the legacy message tells it (IS-GPS-200 20.3.3.3.3.2).
func (e *Ephemeris) interSignal() float64 { return (1 - ModernGPS.dispersion(0)) * e.GroupDelay }

func (e *Ephemeris) meanMotion() float64 {
	gm, _ := e.System.constants()
	return math.Sqrt(gm)/(e.SqrtA*e.SqrtA*e.SqrtA) + e.DeltaN
}

// kepler follows IS-GPS-200 table 20-IV.
func (e *Ephemeris) kepler(t unit.GPSTime) (position geo.Vector, relativity float64) {
	gm, rotation := e.System.constants()
	age := t.Sub(e.Toe).Seconds()
	mean := e.M0 + e.meanMotion()*age
	eccentric := mean
	for range 10 {
		sin, cos := math.Sincos(eccentric)
		step := (eccentric - e.E*sin - mean) / (1 - e.E*cos)
		if eccentric -= step; math.Abs(step) < 1e-8 { // the next step would be its square
			break
		}
	}
	sinE, cosE := math.Sincos(eccentric)
	latitude := math.Atan2(math.Sqrt(1-e.E*e.E)*sinE, cosE-e.E) + e.Perigee
	sin2, cos2 := math.Sincos(2 * latitude)
	position.X = e.SqrtA*e.SqrtA*(1-e.E*cosE) + e.Crs*sin2 + e.Crc*cos2
	position = turnZ(position, latitude+e.Cus*sin2+e.Cuc*cos2)
	position = turnX(position, e.I0+e.IDot*age+e.Cis*sin2+e.Cic*cos2)
	position = turnZ(position, e.Omega0+e.OmegaDot*age-rotation*e.System.Reading(e.Toe, Week).Seconds())
	if e.System == BDS && (e.Number <= 5 || e.Number >= 59) {
		// The elements of a geostationary satellite refer to a plane tilted by 5 degrees (B1I ICD 5.2.4.12).
		position = turnX(position, 5*math.Pi/180)
	}
	return turnZ(position, -rotation*age), -2 * math.Sqrt(gm) * e.E * e.SqrtA * sinE / (Light * Light)
}

// integrate follows the GLONASS ICD, A.3.1.2, by Runge and Kutta's method.
func (e *Ephemeris) integrate(t unit.GPSTime) (position, velocity geo.Vector) {
	const longestStep = 120 // s: good to a centimetre in half an hour
	span := t.Sub(e.Toe).Seconds()
	steps := math.Ceil(math.Abs(span) / longestStep)
	h := span / steps
	p, v := e.Position, e.Velocity
	for range int(steps) {
		a1 := e.force(p, v)
		v2 := v.AddScaled(h/2, a1)
		a2 := e.force(p.AddScaled(h/2, v), v2)
		v3 := v.AddScaled(h/2, a2)
		a3 := e.force(p.AddScaled(h/2, v2), v3)
		v4 := v.AddScaled(h, a3)
		a4 := e.force(p.AddScaled(h, v3), v4)
		p = p.AddScaled(h/6, v).AddScaled(h/3, v2).AddScaled(h/3, v3).AddScaled(h/6, v4)
		v = v.AddScaled(h/6, a1).AddScaled(h/3, a2).AddScaled(h/3, a3).AddScaled(h/6, a4)
	}
	return p, v
}

// force is the acceleration in the rotating frame: gravity with the earth's bulge, and the sun's and moon's pull.
func (e *Ephemeris) force(p, v geo.Vector) geo.Vector {
	const radius, j2 = 6378136.0, 1.08262575e-3
	gm, w := GLONASS.constants()
	r2 := p.Dot(p)
	central := gm / (r2 * math.Sqrt(r2))
	bulge := 1.5 * j2 * central * radius * radius / r2
	k := -central - bulge*(1-5*p.Z*p.Z/r2)
	return e.Acceleration.AddScaled(1, geo.Vector{X: (k+w*w)*p.X + 2*w*v.Y, Y: (k+w*w)*p.Y - 2*w*v.X, Z: (k - 2*bulge) * p.Z})
}

// Moved returns the same orbit and clock, with t as their reference time.
// It does not apply to BDS's geostationary satellites.
func (e *Ephemeris) Moved(t unit.GPSTime) *Ephemeris {
	m := *e
	m.Toe, m.Toc = t, t
	age := t.Sub(e.Toc).Seconds()
	m.Af0, m.Af1 = e.Af0+age*(e.Af1+age*e.Af2), e.Af1+2*age*e.Af2
	if e.System == GLONASS {
		m.Position, m.Velocity = e.integrate(t)
		return &m
	}
	_, rotation := e.System.constants()
	age = t.Sub(e.Toe).Seconds()
	wholeWeeks := age - (e.System.Reading(t, Week) - e.System.Reading(e.Toe, Week)).Seconds()
	m.M0 = math.Remainder(e.M0+e.meanMotion()*age, 2*math.Pi)
	m.Omega0 = math.Remainder(e.Omega0+e.OmegaDot*age-rotation*wholeWeeks, 2*math.Pi)
	m.I0 += e.IDot * age
	return &m
}

func turnZ(v geo.Vector, angle float64) geo.Vector {
	sin, cos := math.Sincos(angle)
	return geo.Vector{X: v.X*cos - v.Y*sin, Y: v.X*sin + v.Y*cos, Z: v.Z}
}

func turnX(v geo.Vector, angle float64) geo.Vector {
	sin, cos := math.Sincos(angle)
	return geo.Vector{X: v.X, Y: v.Y*cos - v.Z*sin, Z: v.Y*sin + v.Z*cos}
}

package sim

import (
	"math"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
)

const (
	kmhPerMetrePerNS = 3.6e9
	// maxTrackM bounds a caller's track, since the paths are drawn once, at its start. Assumed.
	maxTrackM = 2000
)

// vector is metres east, north and up from where a caller starts.
type vector struct{ east, north, up float64 }

// level returns the vector to a point of the map, east + j north in metres, at some height.
func level(point complex128, up float64) vector { return vector{real(point), imag(point), up} }

// toward returns the vector from one place to another.
func toward(from, to geo.Point) vector {
	east, north := from.Offset(to)
	return vector{east, north, to.Height - from.Height}
}

func (v vector) ground() complex128 { return complex(v.east, v.north) }
func (v vector) minus(u vector) vector {
	return vector{v.east - u.east, v.north - u.north, v.up - u.up}
}
func (v vector) length() float64 { return math.Sqrt(v.east*v.east + v.north*v.north + v.up*v.up) }

// track is a straight, level course: the velocity, east + j north in metres per nanosecond.
type track complex128

// at returns the caller's place so long after frame 0.
func (t track) at(ns float64) vector { return level(scale(complex128(t), ns), 0) }

// recession returns how much the delay to a fixed point has grown by an instant, and its rate in ns/ns.
func (t track) recession(point vector, atNS float64) (delayNS, rate float64) {
	away := t.at(atNS).minus(point)
	distance := away.length()
	rate = (real(t)*away.east + imag(t)*away.north) / max(distance, 1e-3) / unit.LightSpeed
	return (distance - point.length()) / unit.LightSpeed, rate
}

// moves reports whether speed changes the caller's place, rather than only its fading.
func (s *Spec) moves() bool { return s.Moving || s.Profile == Street }

// trackM is how far the caller goes.
func (s *Spec) trackM() float64 {
	if !s.moves() {
		return 0
	}
	return s.SpeedKMH / kmhPerMetrePerNS * float64(s.Duration)
}

// heading is a caller's course as a unit vector, east + j north.
func (s *scene) heading(name string) complex128 { return newDice(s.seed, name+" heading").phasor() }

// setOff starts a caller along its heading, if callers move.
func (s *scene) setOff(name string, c *caller) {
	if s.moves() {
		c.track = track(scale(s.heading(name), s.SpeedKMH/kmhPerMetrePerNS))
	}
}

// end returns where a caller is after the last frame.
func (s *scene) end(c *caller) geo.Point {
	way := c.track.at(float64(s.frames) * gsm.FrameNS)
	return rounded(c.place.Move(way.east, way.north))
}

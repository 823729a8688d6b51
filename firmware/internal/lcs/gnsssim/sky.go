// Package gnsssim simulates the satellites and a handset's receiver.
package gnsssim

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
)

const degree = math.Pi / 180

// Sky is a gnss.Sky of made-up constellations that obey the real ones' physics.
// Its zero value follows the system clock. Any two agree about a given time.
type Sky struct {
	Clock func() unit.GPSTime

	mutex      sync.Mutex
	issued     unit.GPSTime
	navigation *gnss.Navigation
}

// Now returns the time.
func (s *Sky) Now() unit.GPSTime {
	if s.Clock != nil {
		return s.Clock()
	}
	return unit.FromUTC(time.Now())
}

// Navigation returns what the satellites broadcast now.
func (s *Sky) Navigation() *gnss.Navigation {
	const issueInterval = 30 * time.Minute
	now := s.Now()
	issued := now.Add(issueInterval/2 - gnss.GLONASS.Reading(now, issueInterval))
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.navigation == nil || s.issued != issued {
		s.issued, s.navigation = issued, broadcast(issued)
	}
	return s.navigation
}

// constellations are Walker patterns of the real sizes.
var constellations = []struct {
	system              gnss.System
	first, planes, each int
	radius, inclination float64
}{
	{gnss.GPS, 1, 6, 5, 26560e3, 55 * degree},
	{gnss.GLONASS, 1, 3, 8, 25508e3, 64.8 * degree},
	{gnss.Galileo, 1, 3, 9, 29600e3, 56 * degree},
	{gnss.BDS, 11, 3, 9, 27906e3, 55 * degree},
}

// broadcast returns the navigation data for the half hour around t.
func broadcast(t unit.GPSTime) *gnss.Navigation {
	random := rand.New(rand.NewPCG(112, 911))
	within := func(limit float64) float64 { return limit * (2*random.Float64() - 1) }
	var ephemerides []*gnss.Ephemeris
	for _, c := range constellations {
		count := c.planes * c.each
		for i := range count {
			plane, perigee := float64(i/c.each), within(math.Pi)
			orbit := gnss.Ephemeris{
				Satellite: gnss.Satellite{System: c.system, Number: c.first + i}, Accuracy: 2,
				SqrtA: math.Sqrt(c.radius), E: 0.005 + within(0.004), I0: c.inclination, Perigee: perigee,
				M0:     2*math.Pi*(float64(i%c.each)/float64(c.each)+plane/float64(count)) - perigee,
				Omega0: 2 * math.Pi * plane / float64(c.planes), OmegaDot: -8e-9, DeltaN: 4e-9,
				Crs: within(100), Crc: within(300), Cus: within(8e-6), Cuc: within(8e-6), Cis: within(1e-7), Cic: within(1e-7),
				GroupDelay: within(1e-8),
			}
			var e *gnss.Ephemeris
			if c.system == gnss.GLONASS {
				e = stateVector(orbit, t).Moved(t)
				e.Channel = i/c.each*4 + i%4 - 7 // opposite satellites share one
			} else {
				const commonStep = 240 * time.Second // of the systems' reference times
				early := t.Add(-15 * time.Minute)
				e = orbit.Moved(early.Add(-c.system.Reading(early, commonStep)))
				e.Issue = int(gnss.GPS.Reading(t, gnss.Day) / commonStep)
			}
			// A clock that wanders with the week stays in range for ever.
			const wander, pace = 1e-6, 2 * math.Pi / 604800
			sin, cos := math.Sincos(pace*gnss.GPS.Reading(e.Toc, gnss.Week).Seconds() + within(math.Pi))
			e.Af0, e.Af1 = within(4e-4)+wander*sin, wander*pace*cos
			ephemerides = append(ephemerides, e)
		}
	}
	return gnss.NewNavigation(gnss.Corrections{
		Klobuchar: &gnss.Klobuchar{12, 1, -1, -1, 44, 1, -3, -1},
		NeQuick:   &gnss.NeQuick{240, 20, 100},
	}, gnss.Modernise(ephemerides))
}

// stateVector starts a GLONASS orbit from Kepler's elements at the midnight before t.
func stateVector(orbit gnss.Ephemeris, t unit.GPSTime) *gnss.Ephemeris {
	midnight := t.Add(-gnss.GLONASS.Reading(t, gnss.Day))
	e := &gnss.Ephemeris{Satellite: orbit.Satellite, Toe: midnight, Toc: midnight}
	orbit.System = gnss.GPS
	e.Position, _ = orbit.At(midnight)
	before, _ := orbit.At(midnight.Add(-time.Second / 2))
	after, _ := orbit.At(midnight.Add(time.Second / 2))
	e.Velocity = after.Sub(before)
	return e
}

// Antenna returns what a handset in the open at place hears.
func (s *Sky) Antenna(place geo.Point) gnss.Antenna { return antenna{s, place} }

type antenna struct {
	sky   *Sky
	place geo.Point
}

// Observe adds noise, which depends only on the time and the place, and a clock that is fast.
func (a antenna) Observe() gnss.Epoch {
	const clockError = 137 * time.Microsecond
	epoch := gnss.Epoch{Time: unit.GPSTime(time.Duration(a.sky.Now()).Truncate(time.Millisecond))}
	random := rand.New(rand.NewPCG(uint64(epoch.Time), math.Float64bits(a.place.Lat+a.place.Lon)))
	navigation, here := a.sky.Navigation(), gnss.Area{Centre: a.place}
	for _, system := range gnss.AllSystems.Each() {
		for _, e := range navigation.InView(system, here, epoch.Time) {
			signal := navigation.Predict(e, here, epoch.Time.Add(-clockError))
			if signal.Elevation < 5*degree {
				continue
			}
			sin := math.Sin(signal.Elevation)
			epoch.Observations = append(epoch.Observations, gnss.Observation{
				Satellite: e.Satellite,
				Range:     signal.Range + gnss.Light*clockError.Seconds() + (0.6+0.3/sin)*random.NormFloat64(),
				Rate:      signal.Rate + 0.05*random.NormFloat64(), Strength: 34 + 14*sin,
			})
		}
	}
	return epoch
}

// Moment is one recorded epoch with the navigation data of its time: both a gnss.Sky and a gnss.Antenna.
type Moment struct {
	Broadcast *gnss.Navigation
	Epoch     gnss.Epoch
}

// Steered takes the whole milliseconds of the receiver's clock error out of the epoch, as a handset does.
// A recorder that lets its oscillator run gains 43 ms a day at 0.5 ppm.
func (m Moment) Steered(near gnss.Area) Moment {
	var excess []float64
	for _, o := range m.Epoch.Observations {
		if e, _ := m.Broadcast.Ephemeris(o.Satellite, m.Epoch.Time); e != nil {
			excess = append(excess, o.Range-m.Broadcast.Predict(e, near, m.Epoch.Time).Range)
		}
	}
	if len(excess) == 0 {
		return m
	}
	slices.Sort(excess)
	milliseconds := math.Trunc(excess[len(excess)/2] / gnss.Millisecond)
	m.Epoch.Time = m.Epoch.Time.Add(-time.Duration(milliseconds) * time.Millisecond)
	m.Epoch.Observations = slices.Clone(m.Epoch.Observations)
	for i := range m.Epoch.Observations {
		m.Epoch.Observations[i].Range -= milliseconds * gnss.Millisecond
	}
	return m
}

// Now returns the epoch's time.
func (m Moment) Now() unit.GPSTime { return m.Epoch.Time }

// Navigation returns Broadcast.
func (m Moment) Navigation() *gnss.Navigation { return m.Broadcast }

// Observe returns Epoch.
func (m Moment) Observe() gnss.Epoch { return m.Epoch }

package gnss

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
)

// Corrections are what is broadcast beside the orbits. Any may be nil.
type Corrections struct {
	Klobuchar *Klobuchar
	NeQuick   *NeQuick
	UTC       *UTC
}

// Update takes whichever of newer's corrections are there.
func (c *Corrections) Update(newer Corrections) {
	*c = Corrections{cmp.Or(newer.Klobuchar, c.Klobuchar), cmp.Or(newer.NeQuick, c.NeQuick), cmp.Or(newer.UTC, c.UTC)}
}

// Navigation is broadcast navigation data. Its zero value is empty.
type Navigation struct {
	Corrections
	satellites []Satellite
	history    map[Satellite][]*Ephemeris // by Toe
}

// NewNavigation indexes the ephemerides that pass Check. Of two for the same
// time the later in the list stands, unless the earlier says unhealthy.
func NewNavigation(corrections Corrections, ephemerides []*Ephemeris) *Navigation {
	n := &Navigation{Corrections: corrections, history: map[Satellite][]*Ephemeris{}}
	for _, e := range ephemerides {
		n.add(e)
	}
	n.satellites = slices.SortedFunc(maps.Keys(n.history), func(a, b Satellite) int {
		return cmp.Or(cmp.Compare(a.System, b.System), cmp.Compare(a.Number, b.Number))
	})
	return n
}

func (n *Navigation) add(e *Ephemeris) {
	if e.Check() != nil {
		return
	}
	history := n.history[e.Satellite]
	if i, found := search(history, e.Toe); !found {
		n.history[e.Satellite] = slices.Insert(history, i, e)
	} else if !history[i].Unhealthy {
		history[i] = e
	}
}

func search(history []*Ephemeris, t unit.GPSTime) (int, bool) {
	return slices.BinarySearchFunc(history, t, func(e *Ephemeris, t unit.GPSTime) int { return cmp.Compare(e.Toe, t) })
}

// Broadcast returns every ephemeris, by satellite and time, without those that Modernise derived.
func (n *Navigation) Broadcast() (ephemerides []*Ephemeris) {
	for _, satellite := range n.satellites {
		if satellite.System != ModernGPS {
			ephemerides = append(ephemerides, n.history[satellite]...)
		}
	}
	return ephemerides
}

// Modernise appends each GPS ephemeris again in the CNAV form, whose reference times are coarser.
func Modernise(ephemerides []*Ephemeris) []*Ephemeris {
	for _, e := range ephemerides {
		if e.System == GPS {
			modern := e.Moved(unit.GPSTime(time.Duration(e.Toe).Round(cnavStep)))
			modern.System = ModernGPS
			ephemerides = append(ephemerides, modern)
		}
	}
	return ephemerides
}

// validity returns for how long before and after its Toe an ephemeris is used.
func (s System) validity() (before, after time.Duration) {
	switch s {
	case GLONASS:
		return 30 * time.Minute, 30 * time.Minute
	case Galileo: // fitted forwards only
		return 10 * time.Minute, 3 * time.Hour
	case BDS:
		return time.Hour, 2 * time.Hour
	default:
		return 2 * time.Hour, 2 * time.Hour
	}
}

// Ephemeris returns the best for a satellite at t, or nil if all are stale or
// the satellite is unhealthy. A warning counts even if it came with a later ephemeris.
func (n *Navigation) Ephemeris(satellite Satellite, t unit.GPSTime) (best *Ephemeris, unhealthy bool) {
	before, after := satellite.System.validity()
	history := n.history[satellite]
	first, _ := search(history, t.Add(-after))
	for _, e := range history[first:] {
		if e.Toe.Sub(t) > before {
			break
		}
		if best == nil || e.Toe.Sub(t).Abs() <= best.Toe.Sub(t).Abs() {
			best, unhealthy = e, unhealthy && e.Toe > t // the all-clear counts from its own time
		}
		unhealthy = unhealthy || e.Unhealthy
	}
	if unhealthy {
		return nil, true
	}
	return best, false
}

// Usable returns the current ephemeris of each healthy satellite of the systems, and names the unhealthy.
func (n *Navigation) Usable(systems System, t unit.GPSTime) (healthy []*Ephemeris, unhealthy []Satellite) {
	for _, satellite := range n.satellites {
		if satellite.System&systems == 0 {
			continue
		}
		if e, bad := n.Ephemeris(satellite, t); bad {
			unhealthy = append(unhealthy, satellite)
		} else if e != nil {
			healthy = append(healthy, e)
		}
	}
	return healthy, unhealthy
}

// Systems returns those that have a usable satellite at t.
func (n *Navigation) Systems(t unit.GPSTime) (systems System) {
	for _, satellite := range n.satellites {
		if systems&satellite.System != 0 {
			continue
		}
		if e, _ := n.Ephemeris(satellite, t); e != nil {
			systems |= satellite.System
		}
	}
	return systems
}

// Package calibration estimates each site's unstated delay from many calls.
//
// A call's arrival times are linearised about its fix. Its position and sending time are
// projected out, and what is left is added to sparse normal equations in the sites' offsets.
// Fit does so repeatedly for calls that are at hand, and a Service once for each call of a PDE.
package calibration

import (
	"math"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/mlat"
	"github.com/utdoa/utdoa/firmware/internal/pde"
)

const (
	// A fix's height is taken as no surer than a mast's usual height makes it. Assumed.
	callerHeightSigmaM = 15

	townShare = 0.5 // of a site's calls that show multipath, from which it is taken to be among buildings. Assumed

	minSigmaNS = 1 // keeps the normal equations well conditioned
)

// Call is one emission, as several sites timed it.
type Call struct {
	Fix       Place  // where the times put it; zero if they give no fix
	Known     *Place // where it was, if that is known otherwise
	Multipath bool   // its times may be biased by multipath or NLOS

	arrivals []arrival
}

// Place is a position with its standard deviations.
type Place struct {
	geo.Point
	SigmaM       float64 // east and north; zero for a fix, which the times are free to move
	HeightSigmaM float64 // above zero
}

// arrival is a TOA with the stated delays taken out, and no estimated offset.
type arrival struct {
	id              string
	antenna         geo.Vector
	timeNS, sigmaNS float64
}

// Add gives the call a site's TOA, less its stated delay, on a scale that the call's sites share.
// One that is not finite, or is beyond the solver's limit of sites, is left out.
func (c *Call) Add(id string, antenna geo.Point, timeNS, sigmaNS float64) {
	sum := timeNS + sigmaNS + antenna.Lat + antenna.Lon + antenna.Height
	if math.IsNaN(sum) || math.IsInf(sum, 0) || len(c.arrivals) == mlat.MaxSites {
		return
	}
	c.arrivals = append(c.arrivals, arrival{id, antenna.Vector(), timeNS, max(sigmaNS, minSigmaNS)})
}

// FromResult returns the call behind a fix, or nil if the fix does not rest on direct paths' TDOA.
// Sites that the solver dropped are in it, since a large offset is what gets a site dropped.
func FromResult(result *pde.Result) *Call {
	if result.Err != nil || result.Repeater || result.Relayed {
		return nil
	}
	call := &Call{Fix: Place{Point: result.Point, HeightSigmaM: callerHeightSigmaM}, Multipath: result.Multipath}
	used := 0
	for _, site := range result.Sites {
		if site.Used {
			used++
		}
		if site.Detected {
			call.Add(site.ID, site.Antenna, site.DirectNS+site.OffsetNS, site.SigmaNS)
		}
	}
	if used < 3 {
		return nil // an area
	}
	return call
}

// class sorts calls by the lasting bias that their times may have. Each has sums of its own.
type class int

const (
	lineOfSight class = iota
	multipath
	classes
)

// classOf also distrusts a call that shows no multipath, among sites whose calls mostly do:
// in a street, a single reflected path looks like a direct one.
func classOf(call *Call, sites []*site) class {
	share := 0.0
	for _, s := range sites {
		share += s.multipathShare / float64(len(sites))
	}
	if call.Multipath || share >= townShare {
		return multipath
	}
	return lineOfSight
}

package trial

import (
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware"
	"github.com/utdoa/utdoa/tools/internal/sim"
)

// A fix is wild beyond both of these. A Gaussian error passes three times its 68% ellipse
// 4 times in 100,000.
const (
	wildM     = 100
	wildReach = 3
)

// judge compares a result with the truth.
func judge(truth sim.Truth, result *firmware.Result) Outcome {
	miss := math.Inf(1)
	o := Outcome{Truth: truth, Result: result, ErrorM: miss, PeakErrorM: miss, Reach: miss}
	if result.Err != nil {
		o.Refused = true
		return o
	}
	if truth.Fix {
		o.ErrorM = distanceM(result.Point, truth.Call)
		o.Reach = closest(result.Point, truth.Call, result.Ellipse.Reach)
	}
	o.Inside = o.Reach <= 1
	o.Wild = o.ErrorM > wildM && o.Reach > wildReach
	nearer := func(other sim.Call) bool { return distanceM(result.Point, other) < o.ErrorM }
	o.WrongPerson = o.Wild && slices.ContainsFunc(truth.Interferers, nearer)
	return o
}

// distanceM is the horizontal distance from a point to a caller's track.
func distanceM(point geo.Point, call sim.Call) float64 { return closest(point, call, math.Hypot) }

// closest returns the least norm of the offset from a point to a caller's track.
// The norm's square must be a quadratic form, as those of distance and of an ellipse are.
func closest(point geo.Point, call sim.Call, norm func(east, north float64) float64) float64 {
	east, north := point.Offset(call.Point())
	endEast, endNorth := point.Offset(call.EndPoint())
	start, end, length := norm(east, north), norm(endEast, endNorth), norm(endEast-east, endNorth-north)
	if length == 0 {
		return start
	}
	share := (start*start + length*length - end*end) / (2 * length * length) // the law of cosines
	share = min(max(share, 0), 1)
	return norm(east+share*(endEast-east), north+share*(endNorth-north))
}

package pde

import "math"

// All of these are assumed.
const (
	minDriftBursts = 8

	// The z-score that a drift needs, if several sites show it or only one.
	sharedZ, loneZ = 6, 14

	// A channel is steady while its bursts' SINR stays within this ratio. In any
	// other, fading moves the peak too, and a drift cannot be told from that.
	steadyRatio = 3
)

// estimate is of a drift, at one site.
type estimate struct{ value, sigma float64 }

// followDrift sets the drift, if every site has a steady channel and they agree on one.
func (t *track) followDrift(sites [][]sighting) {
	var slopes []estimate
	if len(sites) == 0 {
		return
	}
	t.drift = 0
	for _, seen := range sites {
		if slope, steady := t.slope(seen); steady {
			slopes = append(slopes, slope)
		}
	}
	if len(slopes) == len(sites) {
		t.drift, _ = combine(slopes)
	}
}

// slope fits a line to the bursts of a steady channel.
func (t *track) slope(sightings []sighting) (slope estimate, steady bool) {
	var x, y, xx, xy, yy float64
	n, least, most := float64(len(sightings)), math.Inf(1), 0.0
	for _, s := range sightings {
		delay := t.delay(s)
		x, y, xx, xy, yy = x+s.frame/n, y+delay/n, xx+s.frame*s.frame/n, xy+s.frame*delay/n, yy+delay*delay/n
		least, most = min(least, s.sinr), max(most, s.sinr)
	}
	xx, xy, yy = xx-x*x, xy-x*y, yy-y*y
	scatter := max(yy-xy*xy/xx, burstNoiseNS*burstNoiseNS/most)
	return estimate{xy / xx, math.Sqrt(scatter/xx) / 3}, n >= minDriftBursts && most < steadyRatio*least
}

// combine returns the inverse-variance mean and its z-score, or zeros if the sites disagree or the mean is not significant.
func combine(estimates []estimate) (value, z float64) {
	var weight, witnesses float64
	for _, g := range estimates {
		weight, value = weight+1/(g.sigma*g.sigma), value+g.value/(g.sigma*g.sigma)
	}
	value /= weight
	for _, g := range estimates {
		if math.Abs(g.value-value) > 2.5*g.sigma+0.1*math.Abs(value) {
			return 0, 0
		}
		if g.value/value > 0 && math.Abs(g.value) > 2*g.sigma {
			witnesses++
		}
	}
	if z = math.Abs(value) * math.Sqrt(weight); z > loneZ || witnesses > 1 && z > sharedZ {
		return value, z
	}
	return 0, 0
}

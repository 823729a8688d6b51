// Package mlat finds an emitter on or above WGS 84 from the times at which sites
// received its signal.
//
// It works with the whole likelihood, not its peak alone: a site's time may be
// skewed or plain wrong, and the sites' geometry may allow a long curve or two
// places. The ellipse holds the stated share of all that.
package mlat

import (
	"errors"
	"fmt"
	"math"

	"github.com/utdoa/utdoa/dsp/geo"
)

// MaxSites is the most arrivals in one problem.
const MaxSites = 64

// Mode is one Gaussian part of what is known of a time.
type Mode struct{ Weight, MeanNS, SigmaNS float64 }

// Times is a distribution of a time, as a sum of modes. Unused ones have no weight.
// All times of one problem count from the same instant, which must be near them.
type Times [5]Mode

// Gaussian returns a time with a normal error.
func Gaussian(meanNS, sigmaNS float64) Times { return Times{{1, meanNS, sigmaNS}} }

// Moments returns the mean and the standard deviation.
func (t *Times) Moments() (meanNS, sigmaNS float64) {
	var total, variance float64
	for _, m := range t {
		total += m.Weight
		meanNS += m.Weight * m.MeanNS
	}
	meanNS /= total
	for _, m := range t {
		variance += m.Weight * (m.SigmaNS*m.SigmaNS + (m.MeanNS-meanNS)*(m.MeanNS-meanNS))
	}
	return meanNS, math.Sqrt(variance / total)
}

// Arrival is the signal at one site's antenna.
type Arrival struct {
	Site geo.Point
	Time Times
}

// Ring is where the emitter is known to be: between two distances from a place.
// The chance falls off over Edge outside them. All are metres over the ground.
type Ring struct {
	Centre             geo.Point
	Inner, Outer, Edge float64
}

// Regime is one way in which the times of all sites may be worse, or better, than stated.
type Regime struct {
	Weight float64
	Scale  float64 // of every site's error
	Late   float64 // share of sites that receive only by a detour of some hundred metres
}

// Bias is one way in which a site's time may err, given the error that it states.
type Bias struct {
	Scale   float64 // of the stated error
	Lean    float64 // how many stated errors it is late by
	MeanNS  float64 // of a further, normal error: an NLOS path's excess delay, or an unstated cable's
	SigmaNS float64
}

// Environment is one kind of surroundings, which all the sites of a problem share. So
// errors at many sites make every site less sure, and a few that agree by chance prove little.
type Environment struct {
	Weight float64
	Shares []float64 // of the sites that have each of the problem's Biases; they add up to 1
}

// Problem is one emission.
type Problem struct {
	Arrivals []Arrival
	Rings    []Ring // at least one; the first is where the search starts

	Height, HeightSigma float64 // of the emitter, in metres above the ellipsoid
	Surface             bool    // the signal follows the ground instead of a straight line

	Regimes []Regime // at most 16; none means that the times are as stated

	// Further alternatives to the Regimes: at most 16 environments, of at most 16 biases.
	Environments []Environment
	Biases       []Bias

	// LevelsDB, if given, is the signal's level at each arrival's site, on one scale. Where the
	// times leave two places or a long curve, the emitter is likelier near the loud sites.
	LevelsDB []float64

	Confidence float64 // the chance that the ellipse should hold the emitter
}

// Fix is a solution.
type Fix struct {
	Point   geo.Point
	Ellipse geo.Ellipse
	SentNS  float64   // when the signal left
	Sites   []Verdict // one for each arrival; valid until the Solver's next use
}

// Verdict is what a fix says of a site.
type Verdict struct {
	ResidualNS float64 // how much later than expected it received
	Dropped    bool    // its time or its position is more likely wrong than right
}

// The reasons for no fix.
var (
	ErrTooFewSites  = errors.New("a fix needs three sites in different places")
	ErrInconsistent = errors.New("the sites' times fit no one place")
)

func (p *Problem) check() error {
	switch {
	case len(p.Arrivals) > MaxSites:
		return fmt.Errorf("%d sites are more than the limit of %d", len(p.Arrivals), MaxSites)
	case len(p.Rings) == 0 || len(p.Regimes) > maxRegimes:
		return fmt.Errorf("a problem needs a ring, and at most %d regimes", maxRegimes)
	case len(p.LevelsDB) != 0 && len(p.LevelsDB) != len(p.Arrivals):
		return fmt.Errorf("%d levels do not fit %d arrivals", len(p.LevelsDB), len(p.Arrivals))
	case !(p.Confidence > 0 && p.Confidence < 1):
		return fmt.Errorf("a confidence of %v is not between 0 and 1", p.Confidence)
	}
	for _, r := range p.Rings {
		if !finite(r.Centre.Lat+r.Centre.Lon+r.Inner+r.Outer+r.Edge+p.Height+p.HeightSigma) || r.Inner > r.Outer {
			return errors.New("the emitter's rings and height are not finite and in order")
		}
	}
	for _, r := range p.Regimes {
		if !(r.Weight >= 0 && r.Scale > 0 && r.Late >= 0 && r.Late <= 1 && finite(r.Weight+r.Scale)) {
			return fmt.Errorf("regime %v is out of range", r)
		}
	}
	if err := p.checkEnvironments(); err != nil {
		return err
	}
	for i := range p.Arrivals {
		a := &p.Arrivals[i]
		mean, sigma := a.Time.Moments()
		if !(sigma > 0 && finite(mean+sigma+a.Site.Lat+a.Site.Lon+a.Site.Height)) {
			return fmt.Errorf("arrival %d has no finite place, time and error", i+1)
		}
	}
	return nil
}

func (p *Problem) checkEnvironments() error {
	if len(p.Environments) > maxRegimes || len(p.Biases) > maxRegimes {
		return fmt.Errorf("a problem has at most %d environments and biases", maxRegimes)
	}
	for _, b := range p.Biases {
		if !(b.Scale > 0 && b.SigmaNS >= 0 && finite(b.Scale+b.Lean+b.MeanNS+b.SigmaNS)) {
			return fmt.Errorf("bias %v is out of range", b)
		}
	}
	for _, e := range p.Environments {
		sound := e.Weight >= 0 && finite(e.Weight) && len(e.Shares) == len(p.Biases)
		total := 0.0
		for _, share := range e.Shares {
			sound, total = sound && share >= 0, total+share
		}
		if !sound || !(math.Abs(total-1) < 0.05) {
			return fmt.Errorf("environment %v needs a weight, and a share for each bias that add up to 1", e)
		}
	}
	return nil
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

package calibration

import (
	"math"
	"time"

	"gonum.org/v1/gonum/stat/distuv"
)

// All are assumed, and checked on simulated calls only.
const (
	// A step is sought at each of these sizes, either way, by a CUSUM of its own.
	stepSizes      = 10
	smallestStepNS = 60
	stepRatio      = 1.8
	stepTolerance  = 0.25 // of the size, as a standard deviation

	// A step under 40 ns, or twice the site's noise in line of sight, is a clock's wander. The forgetting follows that.
	minStepNS, minStepNoises = 40, 2

	minStepZ = 7 // of the mean residual

	// Under either hypothesis a TOA may be an outlier, with a Cauchy distribution. That bounds what
	// one call can prove, so a step takes five calls or more.
	outlierShare, outlierWidthNS = 0.03, 200

	alarmScore     = 30.0 // log likelihood ratio
	worstScore     = -5.0 // of one call
	multipathWorth = 0.2  // of a call's score: calls from one street share their bias

	// The sites of so many more calls that fit no place than calls that do are all learnt anew.
	lostCalls = 12
)

// Step is a sudden change of a site's delay.
type Step struct {
	Time time.Time `json:"time"`
	NS   float64   `json:"ns"` // how much later its TOAs are; zero if the calls cannot tell which sites changed
}

// detector watches one site's deleted residuals for a step.
type detector struct {
	cusums [2 * stepSizes]cusum
	lost   int // a CUSUM of the calls that fit no place
}

// cusum is Page's test for a step of one size, with the weighted mean of the residuals since it left zero.
type cusum struct {
	score, weight, sum float64
	calls              int // that bear it out
}

func (c cusum) stepNS() float64 { return c.sum / c.weight }

// significant also tests the mean: skewed errors can raise a score, and leave that at zero.
func (c cusum) significant(noiseNS float64) bool {
	return c.calls > 0 && math.Abs(c.stepNS()) >= max(minStepNS, minStepNoises*noiseNS, minStepZ/math.Sqrt(c.weight))
}

func (d *detector) observe(c check, worth float64) {
	if math.IsInf(c.sigmaNS, 1) {
		return
	}
	widthNS := max(outlierWidthNS, 3*c.sigmaNS)
	outlier := outlierShare * distuv.StudentsT{Sigma: widthNS, Nu: 1}.Prob(c.ns)
	unchanged := distuv.Normal{Sigma: c.sigmaNS}.Prob(c.ns)
	for i := range d.cusums {
		sizeNS := smallestStepNS * math.Pow(stepRatio, float64(i/2))
		if i%2 == 1 {
			sizeNS = -sizeNS
		}
		stepped := distuv.Normal{Mu: sizeNS, Sigma: math.Hypot(c.sigmaNS, stepTolerance*sizeNS)}.Prob(c.ns)
		test := &d.cusums[i]
		test.score += worth * max(math.Log((stepped+outlier)/(unchanged+outlier)), worstScore)
		if test.score <= 0 {
			*test = cusum{}
		} else if stepped > outlier || math.Abs(c.z()) < lateZ {
			test.weight += 1 / square(c.sigmaNS)
			test.sum += c.ns / square(c.sigmaNS)
			test.calls++
		}
	}
}

// best returns the test with the highest score, of those whose step is significant.
func (d *detector) best(noiseNS float64) (best cusum) {
	for i, test := range d.cusums {
		switch {
		case test.significant(noiseNS):
			if test.score > best.score {
				best = test
			}
		case test.score > 2*alarmScore: // it would hold up a real step's test
			d.cusums[i] = cusum{}
		}
	}
	return best
}

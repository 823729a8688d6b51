package calibration

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
)

// All are assumed.
const (
	// A TOA is an outlier from this many standard deviations on. NLOS makes it late, never early.
	lateZ, earlyZ = 3.0, -3.5

	// No TOA in multipath is taken as better than this, whatever it states.
	multipathSigmaNS = 50

	rejectedVariance = 1e12 // ns²: takes a TOA out of a fit, which then still predicts it
	freeSigmaM       = 1e5  // of a position that is not known
	settledM         = 1    // a Gauss-Newton step this short needs no further linearisation
	maxSteps         = 5
)

// The nuisance parameters of a call: metres, and nanoseconds for the sending time.
const (
	east = iota
	north
	up
	sent
	nuisances
)

// linearised is a call about one place, with the present estimates taken out of its times.
type linearised struct {
	*Call
	sites []*site // one for each arrival
	class class
	place Place

	slackNS float64       // a further, independent error of every site's estimate
	prior   *mat.SymDense // covariance of the sites' estimates, or nil

	jacobian   *mat.Dense
	residualNS *mat.VecDense
	rangeM     []float64
	spread     float64 // variance of the position, east plus north, in m²
	rejected   []bool

	// What the other sites predict of each, where there are enough of them to.
	checks []check
	firstZ []float64 // before any was rejected
}

// check is a deleted residual: a TOA less what the call's other sites predict of it.
type check struct {
	ns, sigmaNS float64 // the second is infinite if they predict nothing
}

func (c check) z() float64 { return c.ns / c.sigmaNS }

// redundancy is how many of the TOAs that are kept are more than the place and time need.
func (l *linearised) redundancy() int {
	needed := 3
	if l.place.SigmaM > 0 {
		needed = 1
	}
	return len(l.arrivals) - l.outliers() - needed
}

func (l *linearised) outliers() (count int) {
	for _, rejected := range l.rejected {
		if rejected {
			count++
		}
	}
	return count
}

// screen finds the call's place and its outliers. It reports whether the rest of the TOAs agree.
func (l *linearised) screen() bool {
	n := len(l.arrivals)
	l.rejected, l.checks, l.rangeM = make([]bool, n), make([]check, n), make([]float64, n)
	l.jacobian, l.residualNS = mat.NewDense(n, nuisances, nil), mat.NewVecDense(n, nil)
	for range maxSteps {
		l.linearise()
		step, ok := l.snoop()
		if !ok {
			return false
		}
		if l.place.SigmaM > 0 || math.Hypot(step.AtVec(east), step.AtVec(north)) < settledM {
			return true
		}
		l.place.Point = l.place.Move(step.AtVec(east), step.AtVec(north))
	}
	return false
}

func (l *linearised) linearise() {
	frame := l.place.Frame()
	for i, a := range l.arrivals {
		path := frame.Origin.Sub(a.antenna)
		l.rangeM[i] = max(path.Norm(), 1)
		for k, axis := range [...]geo.Vector{east: frame.East, north: frame.North, up: frame.Up} {
			l.jacobian.Set(i, k, path.Dot(axis)/l.rangeM[i]/unit.LightSpeed)
		}
		l.jacobian.Set(i, sent, 1)
		l.residualNS.SetVec(i, a.timeNS-l.rangeM[i]/unit.LightSpeed-l.sites[i].sums[l.class].DelayNS)
	}
	// The sending time is projected out anyway; taking most of it out here saves precision.
	residuals := l.residualNS.RawVector().Data
	middle := median(residuals)
	for i := range residuals {
		residuals[i] -= middle
	}
}

// snoop rejects the worst TOA until the rest agree: Baarda's data snooping. It returns the
// Gauss-Newton step, or false if over a third would have to go, or none would be left to spare.
func (l *linearised) snoop() (*mat.VecDense, bool) {
	clear(l.rejected)
	for {
		p, ok := l.project(l.covariance())
		if !ok {
			return nil, false
		}
		l.spread = p.spread
		worst := l.check(p.information)
		if worst < 0 {
			return p.step, true
		}
		if l.redundancy() < 2 || 3*(l.outliers()+1) > len(l.arrivals) {
			return nil, false
		}
		l.rejected[worst] = true
	}
}

// check sets the deleted residuals, and returns the worst outlier that is not yet rejected, or -1.
func (l *linearised) check(information *mat.Dense) int {
	var pull mat.VecDense
	pull.MulVec(information, l.residualNS)
	worst, worstExcess := -1, 1.0
	first := l.outliers() == 0
	if first {
		l.firstZ = l.firstZ[:0]
	}
	for i := range l.checks {
		l.checks[i] = check{sigmaNS: math.Inf(1)}
		if precision := information.At(i, i); precision > 0 {
			variance := 1 / precision
			if l.rejected[i] {
				variance -= rejectedVariance
			}
			l.checks[i] = check{pull.AtVec(i) / precision, math.Sqrt(max(variance, minSigmaNS))}
		}
		z := l.checks[i].z()
		if first {
			l.firstZ = append(l.firstZ, z)
		}
		if excess := max(z/lateZ, z/earlyZ); !l.rejected[i] && excess > worstExcess {
			worst, worstExcess = i, excess
		}
	}
	return worst
}

// statedNS is a TOA's standard deviation, before its site's scatter is allowed for.
func (l *linearised) statedNS(i int) float64 {
	if l.class == multipath {
		return max(l.arrivals[i].sigmaNS, multipathSigmaNS)
	}
	return l.arrivals[i].sigmaNS
}

// variance is that of a TOA's own error, in ns².
func (l *linearised) variance(i int) float64 {
	variance := square(l.statedNS(i) * l.sites[i].sums[l.class].Scale)
	if l.rejected[i] {
		variance += rejectedVariance
	}
	return variance
}

// covariance is that of the residuals about the truth: the TOAs' errors and those of the estimates.
func (l *linearised) covariance() *mat.SymDense {
	covariance := mat.NewSymDense(len(l.arrivals), nil)
	if l.prior != nil {
		covariance.CopySym(l.prior)
	}
	for i := range l.arrivals {
		covariance.SetSym(i, i, covariance.At(i, i)+l.variance(i)+square(l.slackNS))
	}
	return covariance
}

// information is what the call tells of its sites' delays, in 1/ns².
func (l *linearised) information() (*mat.Dense, bool) {
	covariance := mat.NewSymDense(len(l.arrivals), nil)
	for i := range l.arrivals {
		// Near a site, the range is not linear across the position's error.
		curvatureNS := l.spread / (2 * l.rangeM[i]) / unit.LightSpeed
		covariance.SetSym(i, i, l.variance(i)+square(curvatureNS)+l.unchecked(i))
	}
	p, ok := l.project(covariance)
	return p.information, ok
}

// unchecked is the variance of an outlier that loose estimates let pass. Without it, one in a site's
// first calls would be believed, and the sound TOAs that follow rejected.
func (l *linearised) unchecked(i int) float64 {
	const share = 0.1 // assumed
	if l.prior == nil || l.rejected[i] {
		return 0
	}
	return share * max(min(square(l.checks[i].sigmaNS), l.prior.At(i, i))-l.variance(i), 0)
}

// projection is a generalised least-squares fit of the nuisance parameters.
type projection struct {
	information *mat.Dense // W - W J (J'W J + P)⁻¹ J'W: the weights of what the fit leaves
	step        *mat.VecDense
	spread      float64
}

func (l *linearised) project(covariance *mat.SymDense) (projection, bool) {
	weights, ok := invert(covariance)
	if !ok {
		return projection{}, false
	}
	var weighted, normal mat.Dense
	weighted.Mul(weights, l.jacobian)
	normal.Mul(l.jacobian.T(), &weighted)
	horizontalM := l.place.SigmaM
	if horizontalM == 0 {
		horizontalM = freeSigmaM
	}
	for k, sigmaM := range [...]float64{east: horizontalM, north: horizontalM, up: l.place.HeightSigmaM} {
		normal.Set(k, k, normal.At(k, k)+1/square(sigmaM))
	}
	inverse, ok := invert(mat.NewSymDense(nuisances, normal.RawMatrix().Data))
	if !ok {
		return projection{}, false
	}
	p := projection{new(mat.Dense), new(mat.VecDense), inverse.At(east, east) + inverse.At(north, north)}
	var gain mat.Dense
	gain.Mul(inverse, weighted.T())
	p.step.MulVec(&gain, l.residualNS)
	p.information.Mul(&weighted, &gain)
	p.information.Sub(weights, p.information)
	return p, true
}

func invert(a *mat.SymDense) (*mat.SymDense, bool) {
	var factors mat.Cholesky
	var inverse mat.SymDense
	return &inverse, factors.Factorize(a) && factors.InverseTo(&inverse) == nil
}

func square(x float64) float64 { return x * x }

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

package mlat

import (
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
)

const (
	// A fix this far from the origin is solved again about itself, where the ground is exact.
	farFromOrigin = 20000.0 // m

	// The ellipse takes its shape from this share of the posterior, the rest being strays.
	coreShare = 0.95

	// If the core reaches this many times further than the nearest quarter does (3.2 for
	// a Gaussian), there is a second place, and the ellipse grows to hold it.
	secondPlace = 25.0

	// Among Environments the ellipse also grows until this share of the posterior lies within
	// so many times its size, and so many metres. A fix that may be far out must not look sharp.
	tailShare, tailReach, tailSlack = 0.995, 3.2, 40.0
)

// Solver solves problems, and allocates nothing once it has met their size.
// Use one per worker. The zero value is ready.
type Solver struct {
	model
	evidence  float64
	starts    []state
	peaks     []peak
	views     []view // for the peaks: first the sites' moments, then each follower's own
	choices   []peak
	samples   []sample
	opinions  [MaxSites]float64
	doubts    [MaxSites]doubt
	verdicts  [MaxSites]Verdict
	posterior [2 * maxRegimes]float64 // of the environments
}

// Solve locates the emitter of p.
func (s *Solver) Solve(p *Problem) (Fix, error) {
	fix, err := s.solve(p, uncheckedSigma)
	if err != nil || s.places > 3 {
		return fix, err
	}
	// That nothing checks three sites widens the ellipse, but is no reason to move it.
	evidence := s.evidence
	sharp, err := s.solve(p, 0)
	if s.evidence = evidence; err != nil || fix.Ellipse.Reach(fix.Point.Offset(sharp.Point)) > 1 {
		return s.solve(p, uncheckedSigma)
	}
	if sharp.Ellipse.SemiMajor < fix.Ellipse.SemiMajor {
		sharp.Ellipse = fix.Ellipse
	}
	return sharp, nil
}

// solve adds an error, in metres, to each site if there are only three.
func (s *Solver) solve(p *Problem, unchecked float64) (Fix, error) {
	s.evidence = math.Inf(-1)
	if err := p.check(); err != nil {
		return Fix{}, err
	}
	if s.set(p, p.Rings[0].Centre, unchecked); s.places < 3 {
		return Fix{}, ErrTooFewSites
	}
	s.findPeaks(&state{})
	if len(s.peaks) > 0 && math.Hypot(s.peaks[0].at[0], s.peaks[0].at[1]) > farFromOrigin {
		height := s.peaks[0].at[2]
		s.set(p, s.point(&s.peaks[0].at), unchecked)
		s.findPeaks(&state{2: height})
	}
	if len(s.peaks) == 0 || !s.explore() {
		return Fix{}, ErrInconsistent
	}
	centre, ellipse := s.enclose(p.Confidence)
	fix := Fix{Point: s.point(&centre), Ellipse: ellipse, SentNS: centre[3] / unit.LightSpeed}
	if fix.Sites = s.judge(&centre); fix.Sites == nil || !(ellipse.SemiMajor < math.Inf(1)) {
		return Fix{}, ErrInconsistent
	}
	return fix, nil
}

// Chances returns how likely the last fix makes each of its problem's Regimes, and then each
// of its Environments. They are valid until the Solver's next use.
func (s *Solver) Chances() []float64 { return s.posterior[:len(s.environments)] }

// LogEvidence tells how well the last problem's errors and height explain its times,
// with a fix or without. It compares only between problems with the same sites, times and rings.
func (s *Solver) LogEvidence() float64 {
	if math.IsInf(s.evidence, -1) {
		return s.evidence
	}
	evidence := s.evidence - math.Log(s.heightSigma)
	for i := range s.sites {
		evidence -= s.sites[i].share * math.Log(s.sites[i].sigma) // logPosterior works in units of it
	}
	return evidence
}

// enclose returns the centre of the samples, and the ellipse about it that holds a share of them.
func (s *Solver) enclose(confidence float64) (state, geo.Ellipse) {
	centre, core := s.median(), math.Inf(1)
	for i := range s.samples {
		x := &s.samples[i]
		e, n := x.at[0]-centre[0], x.at[1]-centre[1]
		x.reach = e*e + n*n
	}
	twoPlaces := s.quantile(coreShare) > secondPlace*secondPlace*s.quantile(0.25)
	var spread geo.Covariance
	for range 3 {
		spread = s.spread(&centre, core)
		determinant := spread.EastEast*spread.NorthNorth - spread.EastNorth*spread.EastNorth
		for i := range s.samples {
			x := &s.samples[i]
			e, n := x.at[0]-centre[0], x.at[1]-centre[1]
			x.reach = (e*e*spread.NorthNorth - 2*e*n*spread.EastNorth + n*n*spread.EastEast) / determinant
		}
		core = s.quantile(max(coreShare, confidence))
	}
	reach := s.quantile(confidence)
	if twoPlaces && confidence >= 0.5 {
		reach = 1.2 * core // with room for the far side of that place
	}
	ellipse := spread.Ellipse(-math.Expm1(-0.5)) // one standard deviation
	if confidence >= 0.5 && s.heavyTails {
		tail := max(math.Sqrt(s.quantile(tailShare))-tailSlack/ellipse.SemiMajor, 0) / tailReach
		reach = max(reach, tail*tail)
	}
	ellipse.SemiMajor *= math.Sqrt(reach)
	ellipse.SemiMinor *= math.Sqrt(reach)
	return centre, ellipse
}

// median returns the state with the least expected horizontal error, by Weiszfeld's
// iteration. Of two places it is the likelier, where the mean would be neither.
func (s *Solver) median() state {
	var masses [mostPeaks]float64
	for i := range s.samples {
		masses[s.samples[i].source] += s.samples[i].weight
	}
	start := &s.peaks[slices.Index(masses[:], slices.Max(masses[:]))]
	centre, blur := start.at, start.factor[0]*start.factor[4] // the blur keeps the nearest sample from ruling
	for range 6 {
		var sum state
		total := 0.0
		for i := range s.samples {
			x := &s.samples[i]
			e, n := x.at[0]-centre[0], x.at[1]-centre[1]
			weight := x.weight / math.Sqrt(e*e+n*n+blur)
			sum = state{sum[0] + weight*x.at[0], sum[1] + weight*x.at[1], sum[2] + weight*x.at[2], sum[3] + weight*x.at[3]}
			total += weight
		}
		centre = state{sum[0] / total, sum[1] / total, sum[2] / total, sum[3] / total}
	}
	return centre
}

// spread returns the second moments about a centre of the samples within a reach.
func (s *Solver) spread(centre *state, reach float64) geo.Covariance {
	const least = 1e-4 // m²
	c := geo.Covariance{EastEast: least, NorthNorth: least}
	for i := range s.samples {
		if x := &s.samples[i]; x.reach <= reach {
			e, n := x.at[0]-centre[0], x.at[1]-centre[1]
			c.EastEast, c.EastNorth, c.NorthNorth = c.EastEast+x.weight*e*e, c.EastNorth+x.weight*e*n, c.NorthNorth+x.weight*n*n
		}
	}
	return c
}

// quantile returns the reach within which a share of the weight lies, by selection.
func (s *Solver) quantile(share float64) float64 {
	rest := s.samples
	for {
		pivot, below, weight := rest[len(rest)/2].reach, 0, 0.0
		rest[len(rest)/2], rest[len(rest)-1] = rest[len(rest)-1], rest[len(rest)/2]
		for i := range rest[:len(rest)-1] {
			if rest[i].reach < pivot {
				weight += rest[i].weight
				rest[i], rest[below] = rest[below], rest[i]
				below++
			}
		}
		switch upTo := weight + rest[len(rest)-1].weight; {
		case below > 0 && weight >= share:
			rest = rest[:below]
		case upTo >= share || below == len(rest)-1:
			return pivot
		default:
			rest, share = rest[below:len(rest)-1], share-upTo
		}
	}
}

// judge gives the verdicts, or nil if too many sites disagree for the rest to be believed.
func (s *Solver) judge(centre *state) []Verdict {
	const jurors = 32
	var votes [MaxSites]doubt
	clear(s.posterior[:])
	n, passed, due := len(s.sites), 0.0, 0.5/jurors
	for i := range s.samples {
		x := &s.samples[i]
		for passed += x.weight; passed >= due; due += 1.0 / jurors {
			s.sendings(s.opinions[:], &x.at)
			s.logPosterior(&x.at, s.opinions[:], s.doubts[:n])
			for k, chance := range s.chances[:len(s.environments)] {
				s.posterior[k] += chance / jurors
			}
			for k, d := range s.doubts[:n] {
				votes[k] = doubt{votes[k].fault + d.fault/jurors, votes[k].detour + d.detour/jurors}
			}
		}
	}
	s.sendings(s.opinions[:], centre)
	var agree, disagree, faulty float64
	for k, vote := range votes[:n] {
		s.verdicts[k] = Verdict{ResidualNS: (s.opinions[k] - centre[3]) / unit.LightSpeed, Dropped: vote.fault+vote.detour > 0.5}
		agree += s.sites[k].share * (1 - vote.fault - vote.detour/2) // a detour agrees only roughly
		disagree += s.sites[k].share * vote.fault
		if s.verdicts[k].Dropped && vote.fault > vote.detour {
			faulty += s.sites[k].share
		}
	}
	// Any three sites agree, and among many wrong ones a fourth does by chance.
	// So each site that is dropped takes one more to outvote it.
	outvoted := disagree < 0.4 || agree-3 > disagree-0.4
	if !outvoted || 2*faulty > float64(s.places-3)+0.01 {
		return nil
	}
	return s.verdicts[:n]
}

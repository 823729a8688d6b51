package toa

import (
	"cmp"
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/mlat"
)

// All of these are fitted to rays traced in a street grid, and to our own streets.
const (
	// Rays are used where a call has so many independent fades, and its sites' mean sparsity is
	// this high. Rayleigh fading leaves that under 0.22.
	minRayLooks, minSparsity = 24, 0.25

	rayIsFirst  = 0.8  // the chance that the earliest ray seen is the first path
	rayIsFalse  = 0.03 // that it is no path at all
	oddProfile  = 0.4  // that the power delay profile is none of the shapes, and says little of the first path
	rayLateness = 0.5  // standard errors, by which unresolved paths draw a ray's estimate late
)

// ray is a single path that its Doppler shift sets apart from the others.
type ray struct {
	delayNS, sigmaNS float64

	// sparsity is 1 where every beat is of two paths alone, and 0 where each is of many.
	sparsity float64
}

func (r ray) found() bool { return r.sigmaNS > 0 }

// latestNS is a delay that the path surely does not exceed.
func (r ray) latestNS() float64 { return r.delayNS + 3*r.sigmaNS }

// earliestOf averages the ray that is most surely early with those that may be the same path.
func earliestOf(rays []ray) ray {
	best := slices.MinFunc(rays, func(a, b ray) int { return cmp.Compare(a.latestNS(), b.latestNS()) })
	var delay moments
	for _, r := range rays {
		if r.delayNS < best.latestNS() && r.latestNS() < best.latestNS()+2*best.sigmaNS {
			weight := 1 / (r.sigmaNS * r.sigmaNS)
			delay.add(moments{weight: weight, mean: weight * r.delayNS})
		}
	}
	best.delayNS = delay.mean / delay.weight
	return best
}

// joinRays sharpens the arrivals by the sites' first rays, if the call's paths are few enough to be told apart.
func joinRays(arrivals []Arrival, summaries []*Summary, looks float64) {
	sum, count := 0.0, 1.0 // a site or two alone prove little
	for _, s := range summaries {
		if s.ray.found() {
			sum, count = sum+s.ray.sparsity, count+1
		}
	}
	if looks < minRayLooks || sum/count < minSparsity {
		return
	}
	for i, s := range summaries {
		if s.ray.found() {
			arrivals[i].join(s.centreNS+s.ray.delayNS-rayLateness*s.ray.sigmaNS, s.ray.sigmaNS)
		}
	}
}

// join weighs what the power delay profile says of the first path by a ray's delay, by Bayes' rule.
func (a *Arrival) join(rayNS, sigmaNS float64) {
	// The new modes: the ray is the first path, under line of sight, a known shape or an odd
	// profile; or it is not, and the old modes stand, in two groups.
	const direct, shaped, odd, early, late = 0, 1, 2, 3, 4
	ifFirst := [len(a.Direct)]int{direct, shaped, shaped, shaped, shaped}
	ifNot := [len(a.Direct)]int{direct, early, early, late, late}
	var modes [len(a.Direct)]moments // about the ray
	add := func(i int, m mlat.Mode) {
		mean := m.MeanNS - rayNS
		modes[i].add(moments{m.Weight, m.Weight * mean, m.Weight * (mean*mean + m.SigmaNS*m.SigmaNS)})
	}
	reachNS := 50 + a.SpreadNS // of a later ray, after the first path
	for i, m := range a.Direct {
		if m.Weight == 0 {
			continue
		}
		m.Weight *= 1 - oddProfile
		add(ifFirst[i], product(m, mlat.Mode{Weight: rayIsFirst, MeanNS: rayNS, SigmaNS: sigmaNS}))
		afterNS := rayNS - m.MeanNS
		later := math.Erfc(-afterNS/math.Hypot(m.SigmaNS, sigmaNS)/math.Sqrt2) / 2 * math.Exp(-max(afterNS, 0)/reachNS)
		m.Weight *= ((1-rayIsFirst)*later + rayIsFalse) / reachNS
		add(ifNot[i], m)
	}
	wideNS := 200 + a.SpreadNS
	vague := mlat.Mode{Weight: oddProfile, MeanNS: a.PeakNS - wideNS/2, SigmaNS: wideNS}
	add(odd, product(vague, mlat.Mode{Weight: rayIsFirst, MeanNS: rayNS, SigmaNS: sigmaNS}))

	total := 0.0
	for _, m := range modes {
		total += m.weight
	}
	for i, m := range modes {
		a.Direct[i] = m.mode(rayNS, total)
	}
}

// product multiplies two weighted normal densities.
func product(a, b mlat.Mode) mlat.Mode {
	sigma := math.Hypot(a.SigmaNS, b.SigmaNS)
	z := (b.MeanNS - a.MeanNS) / sigma
	return mlat.Mode{
		Weight:  a.Weight * b.Weight * math.Exp(-z*z/2) / (math.Sqrt(2*math.Pi) * sigma),
		MeanNS:  a.MeanNS + z*a.SigmaNS*a.SigmaNS/sigma,
		SigmaNS: a.SigmaNS * b.SigmaNS / sigma,
	}
}

type wireRay struct{ DelayNS, SigmaNS, Sparsity float32 }

func (r ray) appendTo(dst []byte) []byte {
	fields := wireRay{float32(r.delayNS), float32(r.sigmaNS), float32(r.sparsity)}
	dst, _ = binary.Append(dst, binary.LittleEndian, &fields) // its size is fixed
	return dst
}

// read takes what appendTo wrote, and returns the rest of the data.
func (r *ray) read(data []byte) ([]byte, error) {
	var fields wireRay
	size, err := binary.Decode(data, binary.LittleEndian, &fields)
	if err != nil {
		return nil, errShort
	}
	*r = ray{float64(fields.DelayNS), float64(fields.SigmaNS), float64(fields.Sparsity)}
	const longestNS = 1e6
	sigmaFits := r.sigmaNS == 0 || r.sigmaNS >= leastRaySigmaNS && r.sigmaNS < longestNS
	if !(sigmaFits && math.Abs(r.delayNS) < longestNS && math.Abs(r.sparsity) <= 1) {
		return nil, errors.New("the summary's ray is out of range")
	}
	return data[size:], nil
}

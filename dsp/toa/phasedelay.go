package toa

import (
	"math"
	"math/cmplx"

	"github.com/utdoa/utdoa/dsp/mlat"
)

// In line of sight a site's phase against the reference's falls evenly across the carriers, and
// its slope is their difference in delay. That must agree with what one carrier showed.

// joinPhaseDelays replaces the arrivals of the sites whose phases agree with them, and returns how many they are.
func (y *synthesiser) joinPhaseDelays(reference *wideSite) (joined int) {
	referenceNS, referenceSigma := reference.arrival.Direct.Moments()
	type estimate struct{ meanNS, sigmaNS, odds float64 }
	var estimates [mlat.MaxSites]estimate
	sites := y.sites[:min(len(y.sites), len(estimates))]
	logOdds := math.Log((1 - incoherentCall) / incoherentCall)
	for i := range sites {
		s, e := &sites[i], &estimates[i]
		if s == reference {
			continue
		}
		meanNS, sigmaNS := s.arrival.Direct.Moments()
		offsetNS := s.originNS + referenceNS - reference.originNS
		e.meanNS, e.sigmaNS, e.odds = y.band.phaseDelay(&s.spectra[0], meanNS-offsetNS, math.Hypot(sigmaNS, referenceSigma))
		e.meanNS, e.odds = e.meanNS+offsetNS, e.odds*(1-incoherentSite)/incoherentSite
		logOdds += math.Log(incoherentSite) + math.Log1p(e.odds)
	}
	if !(logOdds > phasePenalty) {
		return 0
	}
	for i := range sites {
		if e, times := &estimates[i], &sites[i].arrival.Direct; e.odds > 1 {
			doubt := max(1/(1+e.odds), leastDoubt)
			meanNS, sigmaNS := times.Moments()
			*times = mlat.Times{
				{Weight: doubt, MeanNS: meanNS, SigmaNS: sigmaNS},
				{Weight: 1 - doubt, MeanNS: e.meanNS, SigmaNS: e.sigmaNS},
			}
			joined++
		}
	}
	return joined + 1
}

// phaseDelay refines a normal estimate of a single path's delay. It also returns how much likelier
// the spectrum is so than if its phases were random, or fell evenly but for some other delay.
func (b *band) phaseDelay(s *spectrum, priorNS, priorSigma float64) (meanNS, sigmaNS, ratio float64) {
	const halfSteps, reach = 200, 4.0 // to either side; in sigmas
	var weights, power float64
	logRandom := 0.0
	for point := 0; point < b.points; point += 2 {
		weight := 2 / s.noise[point]
		weights += weight
		power += weight * squared(s.values[point]+s.values[point+1]) / 4
		if point > 0 {
			logRandom += max(math.Log(2*math.Sqrt(math.Pi*weight)), 0)
		}
	}
	var fit moments
	for step := -halfSteps; step <= halfSteps; step++ {
		z := reach * float64(step) / halfSteps
		delay := priorNS + z*priorSigma
		var sum complex128
		for point := 0; point < b.points; point += 2 {
			sum += (s.values[point] + s.values[point+1]) * cmplx.Rect(1/s.noise[point], b.omega[point]*delay)
		}
		chance := math.Exp(squared(sum)/weights-power-z*z/2) * reach / halfSteps / math.Sqrt(2*math.Pi)
		fit.add(moments{chance, chance * delay, chance * delay * delay})
	}
	if !(fit.weight > 0) {
		return 0, 0, 0
	}
	meanNS = fit.mean / fit.weight
	stepNS := reach * priorSigma / halfSteps
	sigmaNS = math.Sqrt(max(fit.square/fit.weight-meanNS*meanNS, 0) + stepNS*stepNS)
	z := (meanNS - priorNS) / priorSigma
	evenly := b.ambiguityNS() * math.Exp(-z*z/2) / (math.Sqrt(2*math.Pi) * priorSigma)
	return meanNS, sigmaNS, min(fit.weight*math.Exp(logRandom), evenly)
}

// ambiguityNS is the delay that turns the two nearest carriers a whole cycle apart.
func (b *band) ambiguityNS() (longest float64) {
	for point := 2; point < b.points; point += 2 {
		longest = max(longest, 2*math.Pi/(b.omega[point]-b.omega[point-2]))
	}
	return longest
}

package toa

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/utdoa/utdoa/dsp/internal/linalg"
	"github.com/utdoa/utdoa/dsp/mlat"
)

// Bandwidth synthesis. Against a reference antenna, each site's hops make one wide spectrum, but for the
// reference's own phase on each carrier. Those phases are the ones under which all the spectra
// are likeliest, and are found by expectation maximisation.

// All of these are assumed.
const (
	synthesisPasses = 5
	minWideSites    = 3 // fewer cannot tell their own multipath from the reference's

	// The prior chances that phase across carriers means nothing: at one site, and at all.
	incoherentSite, incoherentCall = 0.05, 0.3
	leastDoubt                     = 0.02 // that is left, whatever the evidence

	// What fitting one carrier's phase gains by chance, in log-likelihood.
	phasePenalty = 3.5

	mostDrift = 0.17 // turns rms: half a turn is then three standard deviations, and chance gives 0.29

	decaySigma = 0.9 // of a profile's logarithm, about what one carrier shows
)

// synthesiser is the scratch memory of bandwidth synthesis.
type synthesiser struct {
	band    *band
	sites   []wideSite
	forms   [hopAntennas][profiles]form
	chances [profiles][maxSteps]float64 // of one site

	// The misfit of all sites is twice the real part of the sum of conj(u[k]) pull[k][j] u[j] over
	// j < k, and a constant, if each carrier k is turned by u[k].
	pull [maxHops][maxHops]complex128
}

// wideSite is a site whose channel holds still.
type wideSite struct {
	arrival   *Arrival
	originNS  float64
	antennas  int
	reference bool // one of them is
	spectra   [hopAntennas]spectrum
	priors    [profiles]float64 // logarithms

	logEvidence, logIncoherent float64
	delays                     [maxSteps]float64 // the chance of the first path at each step
}

// refine replaces the arrivals of the sites whose hops can be joined, and returns how many they are.
func (y *synthesiser) refine(arrivals []Arrival, summaries []*Summary, lineOfSight bool) int {
	reference := chooseReference(summaries)
	if reference == nil || !y.gather(arrivals, summaries, reference) {
		return 0
	}
	if lineOfSight {
		i := slices.IndexFunc(y.sites, func(s wideSite) bool { return s.reference })
		if i < 0 {
			return 0
		}
		return y.joinPhaseDelays(&y.sites[i])
	}
	y.guessPhases()
	for i := range y.sites {
		y.sites[i].logIncoherent = y.weigh(&y.sites[i], false)
	}
	for pass := range synthesisPasses {
		if pass > 0 {
			y.turnCarriers()
		}
		for i := range y.sites {
			s := &y.sites[i]
			s.logEvidence = y.weigh(s, true)
			y.addPull(s)
		}
	}
	y.pull = [maxHops][maxHops]complex128{}
	logOdds := math.Log((1-incoherentCall)/incoherentCall) - phasePenalty*float64(reference.carriers-1)
	for i := range y.sites {
		logOdds += math.Log(incoherentSite) + math.Log1p(y.sites[i].odds())
	}
	if !(logOdds > phasePenalty) {
		return 0
	}
	joined := 0
	for i := range y.sites {
		if s := &y.sites[i]; s.odds() > 1 {
			s.arrival.Direct = y.times(s)
			joined++
		}
	}
	return joined
}

// odds are that the site's phases mean something, if the others' do.
func (s *wideSite) odds() float64 {
	return (1 - incoherentSite) / incoherentSite * math.Exp(min(s.logEvidence-s.logIncoherent, 100))
}

// gather makes the spectra, and reports whether there are enough.
func (y *synthesiser) gather(arrivals []Arrival, summaries []*Summary, reference *hopSeries) bool {
	y.sites = y.sites[:0]
	for i, summary := range summaries {
		s := wideSite{arrival: &arrivals[i], originNS: summary.hops[0].originNS}
		for k := range summary.hops {
			if s.spectra[s.antennas].set(&summary.hops[k], reference) {
				s.antennas++
				s.reference = s.reference || &summary.hops[k] == reference
			}
		}
		for k := range s.priors {
			z := math.Log(decayAt(k)/s.usualDecayNS()) / decaySigma
			s.priors[k] = -z * z / 2
		}
		if s.antennas > 0 {
			y.sites = append(y.sites, s)
		}
	}
	if len(y.sites) < minWideSites || y.driftAliases() {
		return false
	}
	if y.band == nil {
		y.band = new(band)
	}
	y.band.set(reference)
	return true
}

// driftAliases reports whether the oscillators lie so far apart that some may gain a whole turn in a
// round of cyclic hopping (HSN 0). That turn would lie evenly across the carriers, as a delay's does.
func (y *synthesiser) driftAliases() bool {
	squares := 0.0
	for i := range y.sites {
		squares += y.sites[i].spectra[0].drift * y.sites[i].spectra[0].drift
	}
	return squares > mostDrift*mostDrift*float64(len(y.sites)-1)
}

func (s *wideSite) usualDecayNS() float64 { return 0.7*s.arrival.SpreadNS + leastDecayNS }

// guessPhases turns the carriers to fit what each site's bursts showed on one carrier at a time.
func (y *synthesiser) guessPhases() {
	for i := range y.sites {
		s := &y.sites[i]
		meanNS, sigmaNS := s.arrival.Direct.Moments()
		p := profile{firstShares[1], s.usualDecayNS(), sigmaNS}
		var correlations [maxPairs]complex128
		y.band.eachPair(func(pair, high, low int) {
			apart := y.band.omega[high] - y.band.omega[low]
			correlations[pair] = p.correlation(apart) * cmplx.Rect(1, -apart*(meanNS-s.originNS))
		})
		for k := range s.antennas {
			f := &y.forms[k][0]
			y.band.setForm(f, &s.spectra[k], &correlations, true)
			y.band.eachPair(func(pair, high, low int) { y.pull[high/2][low/2] += complex128(f.terms[pair]) })
		}
	}
	y.turnCarriers()
}

// turnCarriers minimises the misfit, one carrier at a time, and turns the spectra so. It empties the pull.
func (y *synthesiser) turnCarriers() {
	const sweeps = 100
	var space [maxHops]complex128
	turns := space[:y.band.points/2]
	turns[0] = 1
	for sweep := range sweeps {
		for k := range turns {
			var sum complex128
			for j, turn := range turns {
				switch {
				case j < k:
					sum += y.pull[k][j] * turn
				case j > k:
					sum += cmplx.Conj(y.pull[j][k]) * turn
				}
			}
			if sweep > 0 || k > 0 {
				turns[k] = -direction(sum)
			}
		}
	}
	for i := range y.sites {
		for k := range y.sites[i].antennas {
			for point := range y.band.points {
				y.sites[i].spectra[k].values[point] *= turns[point/2]
			}
		}
	}
	y.pull = [maxHops][maxHops]complex128{}
}

// weigh sets the chance of each profile at each delay, and returns the logarithm of the site's evidence.
func (y *synthesiser) weigh(s *wideSite, coherent bool) float64 {
	b, best := y.band, math.Inf(-1)
	for i := range profiles {
		first, end := b.stepsFor(i)
		chances := y.chances[i][:end]
		for step := first; step < end; step++ {
			chances[step] = s.priors[i]
		}
		for k := range s.antennas {
			b.setForm(&y.forms[k][i], &s.spectra[k], &b.correlations[i], coherent)
			for step := first; step < end; step++ {
				chances[step] += b.logLikelihood(&y.forms[k][i], step)
			}
		}
		best = max(best, slices.Max(chances[first:]))
	}
	clear(s.delays[:])
	total := 0.0
	for i := range profiles {
		first, end := b.stepsFor(i)
		for step := first; step < end; step++ {
			chance := &y.chances[i][step]
			if *chance -= best; *chance < -hopeless {
				*chance = 0
				continue
			}
			*chance = math.Exp(*chance)
			s.delays[step] += *chance
			total += *chance
		}
	}
	for step := range s.delays {
		s.delays[step] /= total
	}
	return best + math.Log(total)
}

// addPull adds the expected misfit of the site that was last weighed.
func (y *synthesiser) addPull(s *wideSite) {
	b, total := y.band, 0.0
	for i := range profiles {
		first, end := b.stepsFor(i)
		for _, chance := range y.chances[i][first:end] {
			total += chance
		}
	}
	share := s.odds() / (1 + s.odds()) / total
	for i := range profiles {
		first, end := b.stepsFor(i)
		for k := range s.antennas {
			f := &y.forms[k][i]
			var ramp [maxPairs]complex64 // less the mean of the likely delays'
			for step := first; step < end; step++ {
				if chance := y.chances[i][step]; chance > 0.01 {
					weight := share * chance / (freedom + b.misfit(f, step))
					linalg.AddScaled(ramp[:b.pairs], complex(-float32(weight), 0), b.ramps[step][:])
				}
			}
			b.eachPair(func(pair, high, low int) { y.pull[high/2][low/2] -= complex128(f.terms[pair] * conj(ramp[pair])) })
		}
	}
}

// times reduces a site's chances to a few modes. The first is what one carrier showed, in case the phases mislead.
func (y *synthesiser) times(s *wideSite) (times mlat.Times) {
	doubt := max(1/(1+s.odds()), leastDoubt)
	times[0].Weight = doubt
	times[0].MeanNS, times[0].SigmaNS = s.arrival.Direct.Moments()
	var modes [len(modeShares)]moments
	mode, passed := 0, 0.0
	for step := y.band.steps - 1; step >= 0; step-- {
		chance, delay := s.delays[step], y.band.delayAt(step)
		for passed+chance/2 > modeShares[mode] {
			mode++
		}
		passed += chance
		modes[mode].add(moments{chance, chance * delay, chance * delay * delay})
	}
	for i, m := range modes {
		if m.weight > 1e-3 {
			mean := m.mean / m.weight
			variance := m.square/m.weight - mean*mean + y.band.stepNS*y.band.stepNS/2
			times[1+i] = mlat.Mode{Weight: (1 - doubt) * m.weight, MeanNS: s.originNS + mean, SigmaNS: math.Sqrt(variance)}
		}
	}
	return times
}

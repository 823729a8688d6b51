package mlat

import (
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/unit"
)

const (
	// Each regime has a bias of its own, and they share the NLOS one.
	maxBiases = 2*maxRegimes + 1

	// A regime's NLOS path, in metres. Assumed.
	detourMean, detourSigma = 140.0, 80.0

	// A site whose path is longer by this many metres is said to be NLOS.
	leastDetour = 100.0
)

// errorModel is a problem's regimes and environments, in one form and in metres.
type errorModel struct {
	biases       []bias
	environments []environment
	heavyTails   bool                    // it has Environments
	widest       float64                 // of the biases' scales
	chances      [2 * maxRegimes]float64 // of the environments, where doubts were last asked for
	densities    [MaxSites][maxBiases]float64
}

type bias struct{ scale, lean, mean, sigma float64 }

// adds reports whether the bias adds an error, which hides the shape of the site's own.
func (b *bias) adds() bool { return b.mean != 0 || b.sigma != 0 }

type environment struct {
	weight float64
	parts  [maxRegimes]part
	used   int
}

type part struct {
	bias  int
	share float64
}

// doubt is a site's chance of being at fault, and of hearing only a detour.
type doubt struct{ fault, detour float64 }

func (m *errorModel) setErrors(p *Problem) {
	m.biases, m.environments = m.biases[:0], m.environments[:0]
	for _, r := range p.Regimes {
		e := environment{weight: r.Weight}
		m.addPart(&e, bias{scale: r.Scale}, 1-r.Late)
		m.addPart(&e, bias{scale: 1, mean: detourMean, sigma: detourSigma}, r.Late)
		m.environments = append(m.environments, e)
	}
	for _, given := range p.Environments {
		e := environment{weight: given.Weight}
		for i, b := range p.Biases {
			m.addPart(&e, bias{b.Scale, b.Lean, b.MeanNS * unit.LightSpeed, b.SigmaNS * unit.LightSpeed}, given.Shares[i])
		}
		m.environments = append(m.environments, e)
	}
	if len(m.environments) == 0 {
		m.environments = append(m.environments, environment{weight: 1})
		m.addPart(&m.environments[0], bias{scale: 1}, 1)
	}
	m.widest, m.heavyTails = 0, len(p.Environments) > 0
	for _, b := range m.biases {
		m.widest = max(m.widest, b.scale)
	}
}

func (m *errorModel) addPart(e *environment, b bias, share float64) {
	if share == 0 {
		return
	}
	i := slices.Index(m.biases, b)
	if i < 0 {
		i, m.biases = len(m.biases), append(m.biases, b)
	}
	e.parts[e.used] = part{i, share}
	e.used++
}

// usualBias is the environment's median.
func (m *errorModel) usualBias(e *environment) bias {
	passed := 0.0
	for _, p := range e.parts[:e.used] {
		if passed += p.share; passed >= 0.5 {
			return m.biases[p.bias]
		}
	}
	return bias{}
}

// discountCompany takes back what so many sites, which share a mast with another,
// would say of the errors' size: that they agree shows nothing.
func (m *model) discountCompany(sites int) {
	if sites == 0 {
		return
	}
	usual := m.sites[0].sigma
	for i := range m.environments {
		e, sharpness := &m.environments[i], 0.0
		for _, p := range e.parts[:e.used] {
			b := &m.biases[p.bias]
			sharpness += p.share / math.Hypot(b.scale, b.sigma/usual)
		}
		e.weight /= math.Pow(sharpness, float64(sites))
	}
}

func (s *site) setBiases(biases []bias, widen float64) {
	for i, b := range biases {
		s.biased[i] = newMode(1, -b.mean-b.lean*s.sigma, math.Hypot(b.scale*s.sigma, widen*b.sigma))
	}
}

// likelihood is that of the sites' sendings, for a time of sending. It is in units of
// the sites' errors, so that many do not underflow. It also sets doubts, if asked.
func (m *model) likelihood(sendings []float64, sent float64, doubts []doubt) (total float64) {
	var chances [2 * maxRegimes]float64
	for k := range m.environments {
		chances[k] = m.environments[k].weight
	}
	for i := range m.sites {
		s, residual, densities := &m.sites[i], sendings[i]-sent, &m.densities[i]
		for k := range m.biases {
			if b := &m.biases[k]; b.adds() {
				densities[k] = s.biased[k].density(residual)
			} else {
				densities[k] = s.sound((residual-b.lean*s.sigma)/b.scale) / b.scale
			}
		}
		fault := s.faulty(residual)
		for k := range m.environments {
			chances[k] *= s.sigma * (m.environments[k].density(densities) + fault)
		}
	}
	for _, chance := range chances[:len(m.environments)] {
		total += chance
	}
	if doubts == nil {
		return total
	}
	clear(doubts)
	for k := range m.environments {
		m.chances[k] = chances[k] / total
	}
	for i := range doubts {
		for k, chance := range m.chances[:len(m.environments)] {
			d := m.doubt(i, &m.environments[k], sendings[i]-sent)
			doubts[i] = doubt{doubts[i].fault + d.fault*chance, doubts[i].detour + d.detour*chance}
		}
	}
	return total
}

func (e *environment) density(densities *[maxBiases]float64) (sum float64) {
	for _, p := range e.parts[:e.used] {
		sum += p.share * densities[p.bias]
	}
	return sum
}

// doubt is that of a site whose densities are set, in one environment.
func (m *model) doubt(i int, e *environment, residual float64) doubt {
	s, densities := &m.sites[i], &m.densities[i]
	fault, detour := s.faulty(residual), 0.0
	for _, p := range e.parts[:e.used] {
		if m.biases[p.bias].mean >= leastDetour {
			detour += p.share * densities[p.bias]
		}
	}
	all := fault + e.density(densities)
	return doubt{fault / all, detour / all}
}

package toa

import "math"

// terrain is a kind of surroundings. The sites around one caller share it, so
// those that hear well tell what to expect of those that do not.
type terrain struct {
	prior           float64 // as a weight among the others
	loudest, others siteMix
	mixed           bool // some sites have a steady direct path, and some none
	alike           bool // spreads differ little between sites

	// A site with a steady direct path has a short spread, which says nothing of those without.
	streets bool

	meanDelay float64 // of an alike terrain's shape
}

// siteMix is the chance of each kind of channel at a site.
type siteMix struct {
	direct float64              // plain line of sight
	shapes [len(shapes)]float64 // shares among the rest, with so much of them steady
}

func newSiteMix(direct, steady float64) siteMix {
	m := siteMix{direct: direct}
	for i := range shapes {
		m.shapes[i] = shapes[i].prior * (1 - steady)
		if shapes[i].steady > 0 {
			m.shapes[i] = shapes[i].prior * steady
		}
	}
	return m
}

func (t *terrain) mixOf(s *site) *siteMix {
	if s.loudest {
		return &t.loudest
	}
	return &t.others
}

const (
	// Standard deviations of the logarithm of the spread from site to site. The
	// larger is the 4 dB that Greenstein, Erceg, Yeh and Clark measured.
	alikeSigma, unlikeSigma = 0.15, 0.92

	// The median spread of a terrain is itself log-normal.
	usualSpreadNS, usualSigma = 300, 0.9

	// The rung of the median spread in a street with line of sight: 93 ns (3GPP TR 38.901 table 7.5-6).
	steadyRung = 5
)

// terrains starts with open ground, and then the commonest terrain with echoes.
var terrains = func() []terrain {
	unlike := func(prior, direct, steady float64) terrain {
		mix := newSiteMix(direct, steady)
		return terrain{prior: prior, loudest: mix, others: mix, mixed: direct < 0.5 && steady > 0.25 && steady < 0.75}
	}
	list := []terrain{
		unlike(0.3, 0.995, 0.5), unlike(0.35, 0.005, 0.02),
		unlike(0.1, 0.02, 0.5), unlike(0.05, 0.02, 0.95), unlike(0.03, 0.3, 0.3),
		// A street may run towards one mast, which is then the loudest. Fitted to simulated towns.
		{prior: 1, loudest: newSiteMix(0.25, 0.6), others: newSiteMix(0.005, 0.04), streets: true},
	}
	for i := range shapes {
		t := unlike(0.17/float64(len(shapes)), 0.005, 0.2)
		for j := range t.others.shapes {
			t.others.shapes[j] *= 0.1
		}
		t.others.shapes[i] += 0.9
		t.loudest, t.alike, t.meanDelay = t.others, true, shapes[i].mean
		list = append(list, t)
	}
	return list
}()

// spreadPrior relates the rung that a site shows to its terrain's median rung. A few
// looks show the spread only roughly, so the true one is likely nearer the median.
// It is indexed by the site's rung, less the median's, plus rungs.
type spreadPrior [2 * rungs]spreadChance

type spreadChance struct {
	weight       float64
	mean, square float64 // of the true spread over the shown one
}

func (p *spreadPrior) set(sigma, looks float64) {
	doubt, step := 1/(6*looks), math.Log(rungRatio)
	variance := sigma*sigma + doubt
	pull := doubt / variance
	left := doubt * (1 - pull)
	for i := range p {
		distance := float64(i-rungs) * step
		p[i].weight = step * math.Exp(-distance*distance/(2*variance)) / math.Sqrt(2*math.Pi*variance)
		p[i].mean = math.Exp(left/2 - pull*distance)
		p[i].square = p[i].mean * p[i].mean * math.Exp(left)
	}
}

// medianPrior is the chance of each rung to be a terrain's median.
var medianPrior = func() (prior [rungs]float64) {
	total := 0.0
	for rung := range prior {
		z := math.Log(spreadAt(rung)/usualSpreadNS) / usualSigma
		prior[rung] = math.Exp(-z * z / 2)
		total += prior[rung]
	}
	for rung := range prior {
		prior[rung] /= total
	}
	return prior
}()

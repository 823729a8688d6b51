package mlat

import (
	"math"
	"testing"

	"github.com/utdoa/utdoa/dsp/geo"
)

// uncalibrated allows that every site errs by far more than it states.
func uncalibrated(p *Problem) {
	p.Biases = []Bias{{Scale: 1}, {Scale: 1, SigmaNS: 90}, {Scale: 1, SigmaNS: 280}}
	p.Environments = []Environment{{0.9, []float64{1, 0, 0}}, {0.07, []float64{0, 1, 0}}, {0.03, []float64{0, 0, 1}}}
}

func TestErrorsAtManySitesMakeAllLessSure(t *testing.T) {
	for environment, sigmaNS := range []float64{0, 90, 280} {
		w, run, named := newWorld(15), tally{}, 0
		for range 150 {
			caller, p := w.call(7)
			for i := range p.Arrivals {
				p.Arrivals[i].Time[0].MeanNS += sigmaNS * w.NormFloat64()
			}
			uncalibrated(p)
			if _, ok := run.add(caller, p); ok && run.Chances()[environment] > 0.5 {
				named++
			}
		}
		t.Logf("%v ns: %d named; %v", sigmaNS, named, &run)
		if run.refused > 1 || run.share(run.misled) > 0.02 || run.coverage() < 0.6 || run.coverage() > 0.85 || named < 100 {
			t.Error("the ellipse does not follow the errors")
		}
	}
}

func TestNLOSAtMostSitesIsAllowedFor(t *testing.T) {
	w, run := newWorld(16), tally{}
	for range 100 {
		caller, p := w.call(10)
		for i := range p.Arrivals {
			if w.Float64() < 0.8 {
				p.Arrivals[i].Time[0].MeanNS += 500 + 260*w.NormFloat64()
			}
		}
		p.Biases = []Bias{{Scale: 1}, {Scale: 1, MeanNS: 500, SigmaNS: 260}}
		p.Environments = []Environment{{0.5, []float64{1, 0}}, {0.5, []float64{0.2, 0.8}}}
		run.add(caller, p)
	}
	if run.refused > 0 || run.misled > 1 || run.coverage() < 0.6 || percentile(run.errors, 0.5) > 70 {
		t.Error(&run)
	}
}

func TestMoreWrongSitesThanSevenSurviveAreNotBelieved(t *testing.T) {
	w, run := newWorld(17), tally{}
	for range 100 {
		caller, p := w.call(7)
		w.spoil(p, 3)
		run.add(caller, p)
	}
	if run.refused < 97 {
		t.Error(&run)
	}
}

func TestLevelsNarrowAVagueFix(t *testing.T) {
	w, plain, levelled := newWorld(18), tally{}, tally{}
	w.sigmaNS = 1500
	sites := []geo.Point{w.mast(0, 0), w.mast(800, 100), w.mast(-300, 700), w.mast(-400, -650)}
	for range 100 {
		caller := w.within(150)
		p := w.hear(caller, sites)
		plain.add(caller, p)
		for _, site := range sites {
			p.LevelsDB = append(p.LevelsDB, 6*w.NormFloat64()-35*math.Log10(site.Distance(caller)))
		}
		levelled.add(caller, p)
	}
	if levelled.refused > 3 || percentile(levelled.errors, 0.8) > 0.7*percentile(plain.errors, 0.8) {
		t.Errorf("without levels %v\nwith them %v", &plain, &levelled)
	}
}

func TestBadEnvironmentsAreRefused(t *testing.T) {
	for name, spoil := range map[string]func(*Problem){
		"a share short":   func(p *Problem) { p.Environments[0].Shares = []float64{1} },
		"half the sites":  func(p *Problem) { p.Environments[0].Shares[0] = 0.5 },
		"no weight":       func(p *Problem) { p.Environments[1].Weight = math.NaN() },
		"no scale":        func(p *Problem) { p.Biases[1].Scale = 0 },
		"too many biases": func(p *Problem) { p.Biases = make([]Bias, 17) },
		"a level short":   func(p *Problem) { p.LevelsDB = []float64{1} },
	} {
		_, p := newWorld(19).call(5)
		uncalibrated(p)
		spoil(p)
		if _, err := new(Solver).Solve(p); err == nil {
			t.Errorf("%s is accepted", name)
		}
	}
}

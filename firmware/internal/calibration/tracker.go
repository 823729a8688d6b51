package calibration

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware/internal/config"
)

// All are assumed.
const (
	// Cables age and seasons turn, but a rural site may hear only a call a week.
	halfLife = 90 * 24 * time.Hour

	// A site's first TOA is no outlier for being this far off, nor its next for half of that, and so on.
	unheardSigmaNS = 400

	looseCalls = 10 // until a site has had these, its residuals say little of its noise
)

// statement is what the settings say of a site. Its sums hold only under that.
type statement struct {
	Antenna        geo.Point `json:"antenna"`
	CableDelayNS   float64   `json:"cable_delay_ns"`
	AntennaDelayNS []float64 `json:"antenna_delay_ns,omitempty"`
}

func statementOf(lmu *config.LMU) statement {
	return statement{lmu.Antenna, lmu.CableDelayNS, lmu.AntennaDelayNS}
}

func (s statement) sameAntennas(other statement) bool {
	return s.Antenna == other.Antenna && slices.Equal(s.AntennaDelayNS, other.AntennaDelayNS)
}

// tracker keeps the estimate running: it sees each call once, and keeps nothing of it but the sums.
type tracker struct {
	network
	stated    map[string]statement // of every site in the settings
	detectors map[*site]*detector
	steps     map[*site]Step // the latest
	aged      time.Time      // when the sums last faded
}

func newTracker(now time.Time) *tracker {
	return &tracker{network: network{}, detectors: map[*site]*detector{}, steps: map[*site]Step{}, aged: now}
}

// configure takes new settings. It returns the sites whose sums do not hold under them, and are dropped.
func (t *tracker) configure(lmus []config.LMU) (dropped []string) {
	stated := make(map[string]statement, len(lmus))
	for i := range lmus {
		stated[lmus[i].ID] = statementOf(&lmus[i])
	}
	for _, s := range t.sorted() {
		before := t.stated[s.id]
		now, listed := stated[s.id]
		longerNS := now.CableDelayNS - before.CableDelayNS
		// A cable delay that moves to the estimate adopts it. Any other tells of new hardware.
		offset := s.offset()
		adopted := offset.Undetermined == "" && math.Abs(offset.OffsetNS-longerNS) <= 3*offset.SigmaNS
		switch {
		case !listed || !now.sameAntennas(before) || longerNS != 0 && !adopted:
			s.forget()
			delete(t.network, s.id)
			delete(t.detectors, s)
			delete(t.steps, s)
			dropped = append(dropped, s.id)
		case longerNS != 0:
			s.restate(longerNS)
			delete(t.steps, s) // the operator has seen to it
		}
	}
	t.stated = stated
	return dropped
}

// age lets the sums fade up to a time, and solves for every site.
func (t *tracker) age(ctx context.Context, now time.Time) {
	// A board's clock may jump by decades as it starts, which must not wipe the sums out.
	elapsed := min(max(now.Sub(t.aged), 0), halfLife)
	factor := math.Exp2(-elapsed.Hours() / halfLife.Hours())
	t.aged = now
	for _, s := range t.network {
		s.fade(factor)
	}
	t.sweep(ctx, (*block).setSigmas)
}

// add learns from a call of different sites. It returns those whose estimates it has
// renewed, and those that have stepped.
func (t *tracker) add(call *Call, now time.Time) (renewed, stepped []*site) {
	l := &linearised{Call: call, place: call.Fix}
	if l.redundancy() < 1 {
		return nil, nil
	}
	l.sites = t.sitesOf(call)
	l.class = classOf(call, l.sites)
	fitted := t.screen(l)
	if changed := t.detect(l, fitted); len(changed) > 0 {
		for _, c := range changed {
			if c.site.sums[l.class].settled() {
				stepped = append(stepped, c.site)
				t.steps[c.site] = Step{now, c.stepNS()}
			}
			t.relearn(c, l)
		}
		l.place = call.Fix
		fitted = t.screen(l)
	}
	l.noteScatter(fitted, func(s *site) float64 { return min(s.calls()+s.misfits(), looseCalls) / looseCalls })
	if fitted {
		l.accumulate()
	} else {
		l.discard()
	}
	for _, s := range l.sites {
		s.reassess()
	}
	b := newBlock(l.sites, l.class, usualOffsetNS)
	b.solve()
	b.setSigmas()
	return b.sites, stepped
}

// settled reports whether a change is a step. Until then, the first calls may have been the odd ones,
// and for longer if they were noisier than they stated, and so counted for too much.
func (s *sums) settled() bool {
	const calls, noisyCalls, noisyScale = 15, 80, 1.5 // assumed
	if s.Scale > noisyScale {
		return s.ScatterCalls >= noisyCalls
	}
	return s.ScatterCalls >= calls
}

// screen judges a call by what the estimates predict of it, allowing for their covariance.
func (t *tracker) screen(l *linearised) bool {
	l.prior = newBlock(l.sites, l.class, usualOffsetNS).covarianceOf(l.sites, l.class)
	for i, s := range l.sites {
		l.prior.SetSym(i, i, l.prior.At(i, i)+square(unheardSigmaNS*math.Exp2(-s.calls())))
	}
	return l.screen()
}

// change is a site whose delay is no longer what its sums say.
type change struct {
	site *site
	test cusum // that found its step; zero if that is not known
}

func (c change) stepNS() float64 {
	if c.test.calls == 0 {
		return 0
	}
	return c.test.stepNS()
}

// detect runs the step detectors of a call's sites.
func (t *tracker) detect(l *linearised, fitted bool) (changed []change) {
	worth := 1.0
	if l.class == multipath {
		worth = multipathWorth
	}
	var best cusum
	var suspect *site
	for i, s := range l.sites {
		if t.detectors[s] == nil {
			t.detectors[s] = new(detector)
		}
		d := t.detectors[s]
		if fitted {
			d.lost = max(d.lost-1, 0)
		} else if l.class == lineOfSight {
			d.lost++
		}
		if d.lost >= lostCalls {
			changed = append(changed, change{site: s})
		}
		// With one TOA to spare, every site is as much to blame as any other.
		if !fitted || l.redundancy()+l.outliers() < 2 {
			continue
		}
		d.observe(l.checks[i], worth)
		if test := d.best(s.sums[lineOfSight].noiseNS()); test.score > max(best.score, alarmScore) {
			best, suspect = test, s
		}
	}
	if suspect == nil {
		return changed
	}
	// One site's step leaks into the residuals of the others.
	for _, s := range l.sites {
		*t.detectors[s] = detector{}
	}
	return []change{{suspect, best}}
}

// relearn starts a site anew. If its step is known, the calls that showed it become one measurement of
// its delay against the mean of the call's other sites, so that the next TOA can be checked.
func (t *tracker) relearn(c change, l *linearised) {
	delaysNS := [classes]float64{c.site.sums[lineOfSight].DelayNS, c.site.sums[multipath].DelayNS}
	c.site.forget()
	*t.detectors[c.site] = detector{}
	if c.test.calls == 0 {
		return
	}
	for k, delayNS := range delaysNS {
		c.site.sums[k].DelayNS = delayNS + c.stepNS()
	}
	contrast, measuredNS := map[*site]float64{}, 0.0
	for _, s := range l.sites {
		contrast[s] = -1 / float64(len(l.sites)-1)
		if s == c.site {
			contrast[s] = 1
		}
		measuredNS += contrast[s] * s.sums[l.class].DelayNS
	}
	weight := c.test.weight / 2 // the test chose those calls, and the last is yet to be added
	for _, s := range l.sites {
		s.sums[l.class].Right += weight * contrast[s] * measuredNS
		for _, other := range l.sites {
			s.sums[l.class].row[other] += weight * contrast[s] * contrast[other]
		}
	}
	own := &c.site.sums[l.class]
	own.Calls = float64(c.test.calls)
	own.Stated = own.Calls / square(l.statedNS(slices.Index(l.sites, c.site)))
	own.Shown = own.Calls * l.shown()
}

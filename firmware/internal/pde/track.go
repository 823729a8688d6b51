package pde

import (
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
)

const quarterSymbolNS = gsm.SymbolNS / 4

// All of these are assumed.
const (
	// The log-likelihood ratios from which a step is believed, and from which it is suspected.
	provedStep, suspectedStep = 10, 5

	// A slow fade can hold a site's peak off its mean for long, so that counts for no more than this.
	mostLater = 2.5

	minSightingSINR = 8   // below it a burst lies in a fade, where its peak may be anywhere
	burstNoiseNS    = 180 // over the root of the SINR, the least error in one burst's time
	historyBursts   = 80  // that a site's wander is learnt from
	closeFrames     = 5   // bursts this near in time share a fade
)

// stepSizes are a handset's own correction, a new timing advance, and both at once (TS 45.010 clause 6).
var stepSizes = [...]float64{quarterSymbolNS, 3 * quarterSymbolNS, gsm.SymbolNS, 5 * quarterSymbolNS}

// track follows a handset that moves its bursts in time. It steps, and it drifts with its
// cell's clock. Left in, that would pass for multipath. Fading moves the peaks too, but at
// each site in its own way, and smoothly.
type track struct {
	steps []step
	drift float64 // ns a frame

	// The frame of a step that is likely but not proved, or zero. Later bursts are not measured meanwhile.
	suspect int
}

type step struct {
	frame int // the first that it holds for
	ns    float64
}

// sighting is a burst's TOA at one site.
type sighting struct{ frame, delayNS, sinr float64 }

// follow learns from the reference LMUs' sightings, which are new from a frame on.
func (t *track) follow(sites [][]sighting, first int) {
	sites = slices.DeleteFunc(slices.Clone(sites), func(seen []sighting) bool {
		return len(seen) == 0 || int(seen[len(seen)-1].frame) < first-fabric.RoundFrames
	})
	t.suspect = 0
	for range 2 { // a round may hold a step of each kind
		likeliest, logRatio := t.likeliestStep(sites, first)
		if logRatio < provedStep {
			if logRatio > suspectedStep && likeliest.frame >= first {
				t.suspect = likeliest.frame
			}
			break
		}
		t.steps = append(t.steps, likeliest)
	}
	t.followDrift(slices.DeleteFunc(sites, func(seen []sighting) bool { return int(seen[len(seen)-1].frame) < first }))
}

// likeliestStep searches this round and the last, since only later bursts may prove a step.
func (t *track) likeliestStep(sites [][]sighting, first int) (best step, logRatio float64) {
	const span = 2 * fabric.RoundFrames
	from := max(first-fabric.RoundFrames, 0)
	var ratios [span][2 * len(stepSizes)]stepRatio
	for _, seen := range sites {
		w := t.learnWander(seen, first)
		for k := range ratios[0] {
			add := func(frame int, ratio stepRatio) {
				ratios[frame-from][k].proof += ratio.proof
				ratios[frame-from][k].fit += ratio.fit
			}
			t.addStepRatios(add, seen, &w, stepSize(k), from, from+span)
		}
	}
	fit := 0.0
	for i := range ratios {
		for k, ratio := range ratios[i] {
			if k/2%2 == 1 { // two steps at once are rare
				ratio = stepRatio{ratio.proof - 2, ratio.fit - 2}
			}
			// Of frames without a burst between them, the last is taken.
			better := ratio.proof >= logRatio && ratio.proof > 0
			if ratio.proof >= provedStep && logRatio >= provedStep {
				better = ratio.fit >= fit
			}
			if better {
				best, logRatio, fit = step{from + i, stepSize(k)}, ratio.proof, ratio.fit
			}
		}
	}
	return best, logRatio
}

// stepRatio is a step's log-likelihood ratio. The bursts after it count only a little towards
// its proof, but in full towards its fit, which chooses among the steps that are proved.
type stepRatio struct{ proof, fit float64 }

func stepSize(k int) float64 { return stepSizes[k/2] * float64(1-2*(k%2)) }

// addStepRatios gives one site's log-likelihood ratio for a step at each frame from first to end.
func (t *track) addStepRatios(add func(int, stepRatio), seen []sighting, w *wander, ns float64, first, end int) {
	later := 0.0 // of the bursts after the one in hand, which both lie beyond the step
	for i := len(seen) - 1; i > 0 && int(seen[i].frame) >= first; i-- {
		before, now := seen[i-1], seen[i]
		x, y := t.delay(before), t.delay(now)
		model := w.between(before, now, t.restlessness(seen, i))
		without := model.logDensity(x-w.meanNS, y-w.meanNS)
		at := model.logDensity(x-w.meanNS, y-ns-w.meanNS) - without
		for frame := max(int(before.frame)+1, first); frame <= int(now.frame) && frame < end; frame++ {
			add(frame, stepRatio{at + min(later, mostLater), at + later})
		}
		later += model.logDensity(x-ns-w.meanNS, y-ns-w.meanNS) - without
	}
}

// restlessness is the mean square of the changes of delay on either side of the change into
// a burst. A fade swings the peak over several bursts, and a step moves it once.
func (t *track) restlessness(seen []sighting, at int) float64 {
	var squares moments
	for _, i := range [...]int{at - 1, at + 1} {
		if i > 0 && i < len(seen) {
			squares.add(math.Pow(t.delay(seen[i])-t.delay(seen[i-1]), 2), 1)
		}
	}
	return squares.sum / max(squares.count, 1)
}

// transition is how one burst's delay follows from the last: a first-order autoregression.
type transition struct{ memory, variance float64 }

// wander is how fading moves a site's peak about its mean.
type wander struct {
	meanNS, meanSINR float64
	near, far        transition // between bursts that are near in time, and others
}

// learnWander uses the bursts from before the search where there are enough, since a step would inflate the scatter.
func (t *track) learnWander(seen []sighting, first int) (w wander) {
	for _, end := range [...]int{first - fabric.RoundFrames, first} {
		if n, _ := slices.BinarySearchFunc(seen, end, func(s sighting, frame int) int { return int(s.frame) - frame }); n >= 12 {
			seen = seen[:n]
			break
		}
	}
	seen = seen[max(len(seen)-historyBursts, 0):]
	var delay moments
	for _, s := range seen {
		delay.add(t.delay(s), s.sinr)
	}
	w.meanNS, w.meanSINR = delay.mean(), delay.weight/delay.count
	var near, far []float64
	for i := 1; i < len(seen); i++ {
		change := math.Abs(t.delay(seen[i])-t.delay(seen[i-1])) / math.Sqrt(w.fade(seen[i-1], seen[i]))
		if seen[i].frame-seen[i-1].frame <= closeFrames {
			near = append(near, change)
		} else {
			far = append(far, change)
		}
	}
	const medianToSigma, unknownNS = 1.4, 150
	fit := func(changes []float64) (memory, variance float64) {
		if len(changes) < 3 {
			return 0.7, 2*delay.variance() + unknownNS*unknownNS
		}
		variance = math.Pow(medianToSigma*middle(changes), 2) * (1 + 6/float64(len(changes)))
		memory = max(1-variance/(2*delay.variance()+1), 0.3) // some is kept, lest a slow swing be counted many times
		return memory, variance * (1 + memory) / 2
	}
	w.near.memory, w.near.variance = fit(near)
	w.far.memory, w.far.variance = fit(far)
	return w
}

// fade is the factor by which two bursts' peaks scatter more than those at the mean level.
func (w *wander) fade(a, b sighting) float64 { return max(w.meanSINR*(1/a.sinr+1/b.sinr)/2, 0.5) }

// between returns the transition from one burst to the next.
func (w *wander) between(before, now sighting, restlessness float64) transition {
	const floorNS = 30
	model := w.far
	if now.frame-before.frame <= closeFrames {
		model = w.near
	}
	noise := burstNoiseNS*burstNoiseNS/min(before.sinr, now.sinr) + floorNS*floorNS
	model.variance = max(model.variance*w.fade(before, now)+noise, restlessness)
	return model
}

// logDensity is that of an offset y from the mean after an offset x, less a constant. It is
// Student's t with six degrees of freedom.
func (m transition) logDensity(x, y float64) float64 {
	miss := y - m.memory*x
	return -3.5 * math.Log1p(miss*miss/(6*m.variance))
}

// delay is what is left of a sighting's delay after the moves that are known.
func (t *track) delay(s sighting) float64 { return s.delayNS - t.shiftAt(s.frame) }

// shiftAt is how much later than at first the handset sent a frame.
func (t *track) shiftAt(frame float64) float64 {
	shift := t.drift * frame
	for _, s := range t.steps {
		if float64(s.frame) <= frame {
			shift += s.ns
		}
	}
	return shift
}

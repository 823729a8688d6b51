package pde

import (
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
)

// signatureBursts is how many bursts a signature remembers.
const signatureBursts = 40

// Where the level varies by this much, a far path is now and then the strongest. Assumed.
const fadingDB, farPathShare = 2, 0.03

// Where it varies so much from one frame to the next, random FM now and then takes a burst's offset anywhere. Assumed.
const randomFMShare = 0.3

// feature is something that a site measures of every burst.
type feature struct {
	prior  float64 // its scatter from burst to burst, before any is seen
	floor  float64 // the least scatter that is believed
	noise  float64 // its error at an SINR of 1
	others float64 // the width over which other callers' bursts lie
}

// All of these are assumed.
var (
	delayFeature  = feature{prior: 400, floor: 50, noise: 250, others: 20_000} // ns
	levelFeature  = feature{prior: 4, floor: 1.5, others: 30}                  // dB
	offsetFeature = feature{prior: 50, floor: 8, noise: 150, others: 500}      // Hz
)

// timingSteps are the moves that a handset may have made and the track has yet to prove
// (TS 45.010 clause 6), with their assumed chances.
var timingSteps = [...]struct{ ns, chance float64 }{
	{0, 1}, {quarterSymbolNS, 0.01}, {-quarterSymbolNS, 0.01}, {gsm.SymbolNS, 0.003}, {-gsm.SymbolNS, 0.003},
}

// signature is how one site has lately received one emitter's bursts.
type signature []observation

// observation is one burst at a site that was asked for it. Without power, the site did not read it.
type observation struct {
	frame                  int
	delayNS, offset, power float64
}

func (s *signature) add(frame int, heard *fabric.Heard) {
	o := observation{frame: frame}
	if heard != nil {
		o.delayNS, o.offset, o.power = heard.DelayNS, float64(heard.Offset), powerOf(heard)
	}
	*s = append(*s, o)
}

func (s *signature) remove(frame int) {
	*s = slices.DeleteFunc(*s, func(o observation) bool { return o.frame == frame })
}

func (s *signature) forget() { *s = slices.Delete(*s, 0, max(len(*s)-signatureBursts, 0)) }

// fadesFast reports whether the level mostly changes by more than fadingDB between neighbouring frames.
func (s signature) fadesFast() bool {
	votes := 0
	for i := 1; i < len(s); i++ {
		before, now := s[i-1], s[i]
		if now.frame-before.frame != 1 || before.power == 0 || now.power == 0 {
			continue
		}
		if math.Abs(decibels(now.power/before.power)) > fadingDB {
			votes += 2
		} else {
			votes--
		}
	}
	return votes > 0
}

// powerOf falls back on the SINR, for an LMU that reports no power.
func powerOf(heard *fabric.Heard) float64 {
	if heard.Power > 0 {
		return heard.Power
	}
	return heard.SINR
}

// match is the log-likelihood ratio that a burst is an emitter's rather than anybody else's.
type match struct {
	byStep   [len(timingSteps)]float64 // of the delays
	rest     float64
	anchored bool // some site has read both the burst and the emitter before
}

// add takes in one site's reading of a frame's burst, or its failure to read it.
func (m *match) add(s signature, frame int, heard *fabric.Heard, t *track) {
	var delay, level, offset, power moments
	for _, o := range s {
		if o.power > 0 {
			// In a fade the peak and the phase wander, so weak bursts count less.
			delay.add(o.delayNS-t.shiftAt(float64(o.frame)), o.power)
			offset.add(o.offset, o.power)
			level.add(decibels(o.power), 1)
			power.add(o.power, 1)
		}
	}
	const byChance = 0.5
	read := (power.count + byChance) / (float64(len(s)) + 1)
	if heard == nil {
		if power.count > 0 {
			m.rest += math.Log((1 - read) / byChance)
		}
		return
	}
	if m.rest += math.Log(read / byChance); power.count == 0 {
		return
	}
	m.anchored = true
	fade := max(1, min(power.mean()/powerOf(heard), 10))
	m.rest += levelFeature.logRatio(decibels(powerOf(heard)), &level, 1, heard.SINR)
	least, leastByOffset := math.Inf(-1), math.Inf(-1)
	if level.variance() > fadingDB*fadingDB {
		least = math.Log(farPathShare)
	}
	if s.fadesFast() {
		leastByOffset = math.Log(randomFMShare)
	}
	m.rest += max(offsetFeature.logRatio(float64(heard.Offset), &offset, fade, heard.SINR), leastByOffset)
	for i, step := range timingSteps {
		delayNS := heard.DelayNS - t.shiftAt(float64(frame)) - step.ns
		m.byStep[i] += max(delayFeature.logRatio(delayNS, &delay, fade, heard.SINR), least)
	}
}

// logRatio is minus infinity if nothing ties the burst to the emitter.
func (m *match) logRatio() float64 {
	best := math.Inf(-1)
	if m.anchored {
		for i, step := range timingSteps {
			best = max(best, m.byStep[i]+math.Log(step.chance))
		}
	}
	return best + m.rest
}

// logRatio compares Student's t with four degrees of freedom, about the values seen, with other callers' range.
func (f *feature) logRatio(value float64, seen *moments, fade, sinr float64) float64 {
	scatter := (f.prior*f.prior + seen.count*seen.variance()) / seen.count
	variance := scatter*(fade+1/seen.count) + f.floor*f.floor + f.noise*f.noise/sinr
	miss := value - seen.mean()
	return math.Log(0.375*f.others/math.Sqrt(variance)) - 2.5*math.Log1p(miss*miss/(4*variance))
}

// moments are weighted sums of some values.
type moments struct{ count, weight, sum, squares float64 }

func (m *moments) add(value, weight float64) {
	m.count++
	m.weight += weight
	m.sum += weight * value
	m.squares += weight * value * value
}

func (m *moments) mean() float64 { return m.sum / m.weight }

func (m *moments) variance() float64 { return max(m.squares/m.weight-m.mean()*m.mean(), 0) }

func decibels(ratio float64) float64 { return 10 * math.Log10(ratio) }

package toa

import (
	"math"
	"math/cmplx"
	"slices"
)

// Each carrier gives the channel at two frequencies, GMSK's rms bandwidth to either side.
const maxPoints = 2 * maxHops

// All of these are assumed.
const (
	// No radio's response across its band is known better than this share of its gain.
	bandFloor = 0.03

	// Two oscillators' phases part, so bursts this many frames to either side show where they stand.
	trackFrames = 10

	// A channel holds still if its phases scatter by no more than this beyond their noise, in rad².
	stillVariance = 0.08

	minHopBursts = 3 // of each carrier, on average
)

// spectrum is one antenna's channel across the hops, at a mean power of one. On each carrier
// its phase is off by an unknown that all spectra share.
type spectrum struct {
	values [maxPoints]complex128
	noise  [maxPoints]float64
	drift  float64 // of its oscillator, in turns from one round of cyclic hopping to the next
}

// comparison is one burst's phase at an antenna, less that at the reference antenna.
type comparison struct {
	frame  int32
	hop    int // the reference's
	turn   complex128
	weight float64 // the inverse of its variance
}

// set stitches a series together by the reference's phases. It reports whether they hold still.
func (s *spectrum) set(series, reference *hopSeries) bool {
	var own [maxHops]*hop
	for k, wanted := range reference.hops[:reference.carriers] {
		if i := slices.IndexFunc(series.hops[:series.carriers], func(h hop) bool { return h.carrier == wanted.carrier }); i >= 0 {
			own[k] = &series.hops[i]
		}
	}
	var space [hopBursts]comparison
	compared := space[:0]
	var counts [maxHops]float64
	for i, frame := range series.frames[:series.bursts] {
		j, found := slices.BinarySearch(reference.frames[:reference.bursts], frame)
		if !found || own[reference.hopOf[j]] != &series.hops[series.hopOf[i]] {
			continue
		}
		k := int(reference.hopOf[j])
		turn := cmplx.Rect(1, 2*math.Pi*float64(series.phases[i]-reference.phases[j])/256)
		variance := 0.5/(own[k].snr()+1e-3) + 0.5/(reference.hops[k].snr()+1e-3) + bandFloor*bandFloor
		compared = append(compared, comparison{frame, k, turn, 1 / variance})
		counts[k]++
	}
	var power, carriers float64
	for k, count := range counts {
		if count > 0 {
			power += own[k].snr()
			carriers++
		}
	}
	if carriers < minHops || float64(len(compared)) < minHopBursts*carriers || !(power > 0) {
		return false
	}
	power /= carriers
	perFrame, period := driftRate(compared)
	turns, excess := meanTurns(compared, perFrame)
	s.drift = perFrame * float64(period) / (2 * math.Pi)
	for k, count := range counts[:reference.carriers] {
		const unknown = 100
		s.values[2*k], s.values[2*k+1], s.noise[2*k] = 0, 0, unknown
		if count > 0 {
			turn := scale(turns[k], 1/math.Sqrt(power))
			gain, tilt := complex(float64(own[k].gain), 0), 1i*complex128(own[k].tilt)
			s.values[2*k], s.values[2*k+1] = turn*(gain+tilt), turn*(gain-tilt)
			// A weak carrier's bursts are turned by their noise, which adds to its gain.
			s.noise[2*k] = (2/count+1/(1+own[k].snr()))/power + bandFloor*bandFloor + excess/2
		}
		s.noise[2*k+1] = s.noise[2*k]
	}
	return excess < stillVariance
}

// meanTurns returns each carrier's phase once the oscillators' drift is taken out, and
// how far the bursts scatter about it beyond their noise.
func meanTurns(compared []comparison, perFrame float64) (turns [maxHops]complex128, excess float64) {
	var drifts [hopBursts]complex128
	for i, c := range compared {
		drifts[i] = cmplx.Rect(1, perFrame*float64(c.frame-compared[0].frame))
	}
	var misses [hopBursts]complex128
	for pass := range 3 {
		turns = [maxHops]complex128{}
		for i, c := range compared {
			turns[c.hop] += c.turn * cmplx.Conj(drifts[i])
		}
		for i, c := range compared {
			turns[c.hop] = direction(turns[c.hop])
			misses[i] = c.turn * cmplx.Conj(drifts[i]*turns[c.hop])
		}
		for i := 0; i < len(compared) && pass < 2; i++ {
			drifts[i] *= localTurn(compared, misses[:], i)
		}
	}
	var squares, weights float64
	for i, c := range compared {
		miss := cmplx.Phase(misses[i])
		squares += c.weight*miss*miss - 1
		weights += c.weight
	}
	return turns, max(squares/weights, 0)
}

// driftRate is in radians a frame, from bursts that soon follow another on their carrier. Those
// all lie a multiple of period frames apart, so the rate is known only within a turn each period.
func driftRate(compared []comparison) (perFrame float64, period int32) {
	var last [maxHops]*comparison
	moment, inertia := 0.0, 1e-9
	for i := range compared {
		c := &compared[i]
		if before := last[c.hop]; before != nil && c.frame-before.frame <= 2*trackFrames {
			frames := float64(c.frame - before.frame)
			moment += c.weight * frames * cmplx.Phase(c.turn*cmplx.Conj(before.turn))
			inertia += c.weight * frames * frames
			for gap := c.frame - before.frame; gap > 0; { // Euclid
				period, gap = gap, period%gap
			}
		}
		last[c.hop] = c
	}
	return moment / inertia, period
}

// localTurn is the mean miss of the bursts around one. Only other carriers' count, lest a moving channel pass for drift.
func localTurn(compared []comparison, misses []complex128, at int) complex128 {
	sum := complex(compared[at].weight, 0)
	for i := max(at-trackFrames, 0); i <= min(at+trackFrames, len(compared)-1); i++ {
		apart := compared[i].frame - compared[at].frame
		if compared[i].hop != compared[at].hop && max(apart, -apart) <= trackFrames {
			sum += scale(misses[i], compared[i].weight)
		}
	}
	return direction(sum)
}

// chooseReference returns the series that hears most carriers best, or nil if there is none.
func chooseReference(summaries []*Summary) (best *hopSeries) {
	most := 0.0
	for _, summary := range summaries {
		for i := range summary.hops {
			series, score := &summary.hops[i], 0.0
			for _, hop := range series.hops[:series.carriers] {
				score += math.Log1p(hop.snr()) * float64(series.bursts)
			}
			if score > most {
				best, most = series, score
			}
		}
	}
	return best
}

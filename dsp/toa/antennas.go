package toa

import (
	"cmp"
	"slices"

	"github.com/utdoa/utdoa/dsp/gmsk"
)

// A site's antennas see one arrival on one clock, each through a fade of its own.

const (
	// So many antennas go into a summary: the diversity pairs of two sectors.
	bestAntennas = 4
	maxTerms     = bestAntennas * MaxBursts

	// An antenna is left out if it hears the caller this many times more weakly than
	// the best, 15 dB: it is dead, or faces away. Assumed.
	deafRatio = 30
)

// antenna is what one of them has heard of the caller.
type antenna struct {
	seen    bool
	retired bool    // others hear the caller better, so it is no longer measured
	snr     float64 // of a whole burst
}

// AntennaSNRs appends the Es/N0 at each antenna, as a power ratio, as of the last summary. A lone one is left out.
func (l *Listener) AntennaSNRs(dst []float32) []float32 {
	count := len(l.antennas)
	for count > 0 && !l.antennas[count-1].seen {
		count--
	}
	if count == 1 {
		return dst
	}
	for _, a := range l.antennas[:count] {
		dst = append(dst, float32(a.snr/(rows/2)))
	}
	return dst
}

// admit returns the windows that are to be measured, with any interferer nulled.
func (l *Listener) admit(w *Workspace, bursts []Burst) []Burst {
	n := &w.scratch().nuller
	n.reset()
	for len(bursts) > 0 && l.heard < MaxBursts {
		count := 1
		for count < len(bursts) && bursts[count].Bits == bursts[0].Bits && bursts[count].Antenna > bursts[count-1].Antenna {
			count++
		}
		first := len(n.bursts)
		for _, b := range bursts[:count] {
			if a := &l.antennas[b.Antenna]; !a.retired {
				a.seen = true
				n.add(b)
			}
		}
		n.null(&w.searchSpace, first, l.lags)
		bursts = bursts[count:]
		l.heard++
	}
	return n.bursts
}

// rankAntennas sets the SNR of those in use, and returns them, best first.
func (l *Listener) rankAntennas(space *[gmsk.MaxAntennas]uint8) []uint8 {
	if len(l.estimates) == 0 || !slices.ContainsFunc(l.antennas[1:], func(a antenna) bool { return a.seen }) {
		return space[:min(len(l.estimates), 1)]
	}
	var total matrix
	for i := range l.estimates {
		total.addChannel(1/float64(l.estimates[i].level), &l.estimates[i].taps)
	}
	top := paths().correlation(peak(&total))
	var sums, counts [gmsk.MaxAntennas]float64
	for i := range l.estimates {
		e := &l.estimates[i]
		var noise matrix
		for k, x := range e.noise {
			noise[k] = float64(x)
		}
		sums[e.antenna] += squared(e.along(&top))/noise.along(&top) - 1
		counts[e.antenna]++
	}
	ranked := space[:0]
	for i, count := range counts {
		if count > 0 {
			l.antennas[i].snr = max(sums[i]/count, 0)
			ranked = append(ranked, uint8(i))
		}
	}
	slices.SortStableFunc(ranked, func(a, b uint8) int { return cmp.Compare(l.antennas[b].snr, l.antennas[a].snr) })
	return ranked
}

// retireAntennas keeps only the best of many, once they show, or else before their estimates outgrow the room.
func (l *Listener) retireAntennas() {
	working := 0
	for _, a := range l.antennas {
		if a.seen && !a.retired {
			working++
		}
	}
	if working <= bestAntennas {
		return
	}
	if _, detected := l.firstPeak(); !detected && len(l.estimates) < maxTerms {
		return
	}
	var space [gmsk.MaxAntennas]uint8
	best := l.rankAntennas(&space)
	best = best[:min(len(best), bestAntennas)]
	for i := range l.antennas {
		l.antennas[i].retired = l.antennas[i].seen && !slices.Contains(best, uint8(i))
	}
	l.estimates = slices.DeleteFunc(l.estimates, func(e estimate) bool { return l.antennas[e.antenna].retired })
}

// keep returns the estimates that go into a summary, with their weights set, the best antenna's
// first. It reports whether nulled ones are among them: a few are rather left out.
func (l *Listener) keep(w *Workspace) (kept []*estimate, nulled bool) {
	count := 0
	for i := range l.estimates {
		if l.estimates[i].nulled {
			count++
		}
	}
	nulled = 3*count > len(l.estimates)

	var space [gmsk.MaxAntennas]uint8
	ranked := l.rankAntennas(&space)
	best := l.antennas[ranked[0]].snr
	least := max(best/deafRatio, min(best, clearBurstSNR)/4) // below that it adds more noise than signal
	kept = w.kept[:0]
	var level float32 // of the noise, that all are brought to
	for _, i := range ranked[:min(len(ranked), bestAntennas)] {
		if l.antennas[i].snr < least && len(kept) > 0 {
			break
		}
		own := kept[len(kept):]
		for k := range l.estimates {
			if e := &l.estimates[k]; e.antenna == i && (nulled || !e.nulled) {
				own = append(own, e)
			}
		}
		if len(own) == 0 {
			continue
		}
		own = w.dropOutliers(own)
		ownLevel := meanLevel(own)
		level = cmp.Or(level, ownLevel)
		for _, e := range own {
			if e.weight = level / ownLevel; nulled {
				e.weight = level / e.level
			}
		}
		kept = kept[:len(kept)+len(own)]
	}
	return kept, nulled
}

func meanLevel(estimates []*estimate) (mean float32) {
	for _, e := range estimates {
		mean += e.level / float32(len(estimates))
	}
	return mean
}

package pde

import (
	"cmp"
	"math"
	"slices"

	"github.com/utdoa/utdoa/firmware/internal/fabric"
)

// Two readings of one burst differ in fewer bits than this; two callers' in about 58.
const sameBurstBits = 25

// Below this SINR, 9 dB, a reading's wrong bits may be those of a co-channel caller. Assumed.
const unmixedSINR = 8

// emission is one burst on the air, as the reference LMUs read it.
type emission struct {
	frame    int
	readings []*fabric.Heard // by site; nil where it was not read
	best     int             // the site that read it at the highest SINR
	loudest  []bool          // by site: nobody was louder there
	owner    *emitter
}

func (e *emission) burst() *fabric.Heard { return e.readings[e.best] }

// gather groups the readings of some frames by their bits, in order of time.
func gather(all, asked []*site, frames fabric.Frames) (emissions []*emission) {
	for _, s := range asked {
		for layer, readings := range [...][]fabric.Heard{s.reference.Bursts, s.reference.Under} {
			for i := range readings {
				heard := &readings[i]
				if !frames.Has(heard.Frame) || !(heard.SINR > 0) || math.IsNaN(heard.DelayNS) {
					continue
				}
				k := slices.IndexFunc(emissions, func(e *emission) bool { return sameBurst(e.burst(), heard) })
				if k < 0 {
					k = len(emissions)
					emissions = append(emissions, &emission{
						frame: heard.Frame, best: s.rank, readings: make([]*fabric.Heard, len(all)), loudest: make([]bool, len(all)),
					})
				}
				emissions[k].add(s.rank, heard, layer == 0)
			}
		}
	}
	slices.SortStableFunc(emissions, func(a, b *emission) int { return cmp.Compare(a.frame, b.frame) })
	return emissions
}

func (e *emission) add(site int, heard *fabric.Heard, loudest bool) {
	if e.readings[site] != nil {
		return
	}
	e.readings[site], e.loudest[site] = heard, loudest
	if heard.SINR > e.burst().SINR {
		e.best = site
	}
}

func sameBurst(a, b *fabric.Heard) bool {
	if a.Frame != b.Frame {
		return false
	}
	differences := 0
	for i, bit := range a.Bits {
		differences += int(bit ^ b.Bits[i])
	}
	return differences < sameBurstBits
}

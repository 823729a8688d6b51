package pde

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/testenv/airtest"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
)

// talker is a made-up transmitter, as three sites read it. A site with no power does not.
type talker struct {
	delayNS, power [3]float64
	offset         unit.Hertz
	fading         bool
	sends          func(frame int) bool
}

// takeCensus assigns the talkers' bursts of some rounds, and counts each emitter's by their true sender.
// asked says which sites read a round.
func takeCensus(rounds int, asked func(round int, all []*site) []*site, talkers ...talker) map[*emitter][]int {
	random, c, counts := rand.New(rand.NewPCG(3, 4)), census{links: 3}, map[*emitter][]int{}
	sites := []*site{{rank: 0}, {rank: 1}, {rank: 2}}
	for round := range rounds {
		frames, sender := fabric.Frames{First: round * fabric.RoundFrames, Mask: 1<<fabric.RoundFrames - 1}, map[gsm.Burst]int{}
		for _, s := range sites {
			s.reference = fabric.Reference{}
		}
		for frame := range frames.All() {
			for who, t := range talkers {
				if !t.sends(frame) {
					continue
				}
				bits := airtest.RandomBurst(random, 1)
				sender[bits] = who
				for i, s := range sites {
					gain, wander := 1.0, 20.0
					if t.fading {
						gain = random.ExpFloat64()
						wander = 250 / math.Sqrt(gain)
					}
					if sinr := gain * t.power[i]; sinr > 4 {
						s.reference.Bursts = append(s.reference.Bursts, fabric.Heard{
							Burst: fabric.Burst{Frame: frame, Bits: bits}, SINR: sinr, Power: sinr,
							DelayNS: t.delayNS[i] + wander*random.NormFloat64(), Offset: t.offset + unit.Hertz(wander/8*random.NormFloat64()),
						})
					}
				}
			}
		}
		readers := asked(round, sites)
		emissions := gather(sites, readers, frames)
		c.assign(emissions, readers)
		for _, x := range emissions {
			if counts[x.owner] == nil {
				counts[x.owner] = make([]int, len(talkers))
			}
			counts[x.owner][sender[x.burst().Bits]]++
		}
	}
	return counts
}

func TestEmittersAreNeverMixed(t *testing.T) {
	always := func(int) bool { return true }
	sacch := func(frame int) bool { return frame%26 == 12 || frame%104 >= 52 && frame%104 < 60 }
	pauses := func(frame int) bool { return !sacch(frame) }
	all := func(_ int, sites []*site) []*site { return sites }
	near, far := [3]float64{0, 1500, 2500}, [3]float64{2500, -1000, 0}
	for name, test := range map[string]struct {
		asked   func(int, []*site) []*site
		talkers []talker
	}{
		"one in fading": {all, []talker{{near, [3]float64{200, 50, 20}, 40, true, always}}},
		"another in the pauses, in fading": {all, []talker{
			{near, [3]float64{200, 50, 20}, 40, true, sacch}, {far, [3]float64{30, 20, 200}, 60, true, pauses},
		}},
		"another at the same time and carrier, by its level": {all, []talker{
			{near, [3]float64{300}, 40, false, sacch}, {near, [3]float64{12, 0, 100}, 40, false, pauses},
		}},
		"another after every reference LMU is lost": {
			func(round int, sites []*site) []*site { return sites[min(round/2, 1)*2:][:1] },
			[]talker{
				{near, [3]float64{200}, 40, false, func(frame int) bool { return frame < 52 }},
				{near, [3]float64{0, 0, 200}, 40, false, func(frame int) bool { return frame >= 52 }},
			},
		},
	} {
		sent, kept := make([]int, len(test.talkers)), make([]int, len(test.talkers))
		for _, counts := range takeCensus(8, test.asked, test.talkers...) {
			senders := 0
			for who, n := range counts {
				sent[who], kept[who], senders = sent[who]+n, max(kept[who], n), senders+min(n, 1)
			}
			if senders > 1 {
				t.Errorf("%s: one emitter has %v bursts of each", name, counts)
			}
		}
		for who := range sent {
			if sent[who] == 0 || 10*kept[who] < 9*sent[who] {
				t.Errorf("%s: %d of talker %d's %d bursts stay together", name, kept[who], who, sent[who])
			}
		}
	}
}

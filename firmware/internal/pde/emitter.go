package pde

import (
	"cmp"
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
)

// maxEmitters bounds how many transmitters a call tells apart.
const maxEmitters = 8

// emitter is one transmitter on the channel: the caller, or another cell's with the same
// training sequence. No emitter's bursts are ever measured together with another's.
type emitter struct {
	links  []link // by site
	track  track
	offset unit.Hertz // of its carrier

	read      int              // bursts
	witnessed bool             // two sites have read one of them alike, so it is no misreading
	alongside map[*emitter]int // how often each other emitter was read in the same frame
	lastFrame int              // in which it was read
	always    int              // of them in the frames that the caller must send in
	sacch     int              // of those, the ones that no codec's DTX leaves out
	idle      int              // in the frames that the caller must leave empty
	claim     float64          // grows with each burst that the caller must send, if the cell hears it best

	measurement
}

// link is what one site knows of an emitter.
type link struct {
	signature  signature
	sightings  []sighting
	asked      int     // bursts
	sumLogSINR float64 // over those that it read
	gave       bool    // its bits were passed on
	report     *fabric.Measurement
}

// census tells the emitters of a channel apart.
type census struct {
	emitters []*emitter
	links    int // of each
}

// assign gives each of a round's emissions an owner, by its delay, level and carrier offset at
// each site that was asked. Each is tested again once the whole round is known.
func (c *census) assign(emissions []*emission, asked []*site) {
	const passes = 3
	for range passes {
		changed := false
		for first := 0; first < len(emissions); {
			end := first + 1
			for end < len(emissions) && emissions[end].frame == emissions[first].frame {
				end++
			}
			changed = c.assignFrame(emissions[first:end], asked) || changed
			first = end
		}
		if !changed {
			break
		}
	}
	c.emitters = slices.DeleteFunc(c.emitters, func(e *emitter) bool { return e.read == 0 })
}

// assignFrame settles the surest pair first. An emitter sends one burst in a frame.
func (c *census) assignFrame(emissions []*emission, asked []*site) (changed bool) {
	type pair struct {
		emission *emission
		emitter  *emitter
		logOdds  float64
	}
	before := make([]*emitter, len(emissions))
	for i, x := range emissions {
		before[i] = x.owner
		x.leave(asked)
	}
	var pairs []pair
	for _, x := range emissions {
		for _, e := range c.emitters {
			if logRatio := e.match(x, asked); logRatio > 0 {
				pairs = append(pairs, pair{x, e, logRatio + math.Log(float64(min(e.read, signatureBursts)))})
			}
		}
	}
	slices.SortStableFunc(pairs, func(a, b pair) int { return cmp.Compare(b.logOdds, a.logOdds) })
	for _, p := range pairs {
		taken := slices.ContainsFunc(emissions, func(x *emission) bool { return x.owner == p.emitter })
		if p.emission.owner == nil && !taken {
			p.emission.join(p.emitter, asked)
		}
	}
	for i, x := range emissions {
		if x.owner == nil {
			x.join(c.vacant(x.frame), asked)
		}
		changed = changed || x.owner != before[i]
	}
	return changed
}

// vacant returns an emitter without bursts, or nil if there is no room for one.
func (c *census) vacant(frame int) *emitter {
	if i := slices.IndexFunc(c.emitters, func(e *emitter) bool { return e.read == 0 }); i >= 0 {
		return c.emitters[i]
	}
	if len(c.emitters) == maxEmitters {
		stale := func(e *emitter) bool { return !e.open && e.lastFrame < frame-2*fabric.RoundFrames }
		i := slices.IndexFunc(c.emitters, stale)
		if i < 0 {
			return nil
		}
		c.emitters = slices.Delete(c.emitters, i, i+1)
	}
	e := &emitter{links: make([]link, c.links), alongside: map[*emitter]int{}}
	c.emitters = append(c.emitters, e)
	return e
}

func (e *emitter) match(x *emission, asked []*site) float64 {
	var m match
	for _, s := range asked {
		m.add(e.links[s.rank].signature, x.frame, x.readings[s.rank], &e.track)
	}
	return m.logRatio()
}

func (x *emission) join(e *emitter, asked []*site) {
	if x.owner = e; e == nil {
		return
	}
	e.read++
	e.lastFrame = max(e.lastFrame, x.frame)
	for _, s := range asked {
		e.links[s.rank].signature.add(x.frame, x.readings[s.rank])
	}
}

func (x *emission) leave(asked []*site) {
	if x.owner == nil {
		return
	}
	x.owner.read--
	for _, s := range asked {
		x.owner.links[s.rank].signature.remove(x.frame)
	}
	x.owner = nil
}

// learn takes in an emission for good. The first of the sites is the nearest to the cell.
func (e *emitter) learn(x *emission, asked []*site, task *fabric.Task) {
	for _, s := range asked {
		l, heard := &e.links[s.rank], x.readings[s.rank]
		l.signature.forget()
		if l.asked++; heard == nil {
			continue
		}
		e.witnessed = e.witnessed || s.rank != x.best
		l.sumLogSINR += math.Log1p(heard.SINR)
		if heard.SINR >= minSightingSINR {
			l.sightings = append(l.sightings, sighting{float64(heard.Frame), heard.DelayNS, heard.SINR})
		}
	}
	switch number := task.Number(x.frame); task.Channel.Use(number) {
	case gsm.Idle:
		e.idle++
	case gsm.Always:
		// A call lasts only while its cell hears it over any other caller.
		weight := 0.1
		switch nearest := asked[0]; {
		case nearest.distance > sameMast: // no site hears what the cell does
			best := asked[slices.IndexFunc(asked, func(s *site) bool { return s.rank == x.best })]
			weight += best.onTime(x.burst().DelayNS)
		case x.loudest[nearest.rank] && x.readings[nearest.rank].SINR >= unmixedSINR:
			weight += nearest.onTime(x.readings[nearest.rank].DelayNS)
		}
		if e.always++; task.Channel.Type >= gsm.SDCCH4 || number%13 == 12 {
			e.sacch++
		} else {
			weight /= 8 // AMR sends its silence descriptors in other frames
		}
		e.claim += weight
	}
}

// onTime is 1 for a delay at which the cell's own caller can reach the site, and falls away beyond.
func (s *site) onTime(delayNS float64) float64 {
	beyond := math.Abs(s.firstLagNS()+delayNS) - s.distance/unit.LightSpeed - usualLatenessNS
	chance := func(beyond float64) float64 { return math.Exp(-math.Pow(max(beyond, 0)/latenessSigmaNS, 2) / 2) }
	if s.firstLagNS()+delayNS < 0 {
		return chance(beyond)
	}
	const delayed = 0.4 // assumed: under a half, so that an emitter that is on time has the better claim by far
	return max(chance(beyond), delayed*chance(beyond-s.sharedNS))
}

// established reports whether the emitter is more than a misreading or two.
func (e *emitter) established() bool { return e.read >= minBursts || e.witnessed || e.claim > 2 }

// distinct reports whether two emitters are proved to be two: they have sent at once.
func (e *emitter) distinct(other *emitter) bool { return e.alongside[other] >= 2 }

// sendsWhenIdle reports whether the emitter keeps to another channel's frames.
func (e *emitter) sendsWhenIdle() bool {
	return e.idle > e.sacch && e.read >= 8 || e.idle >= 2 && 2*e.idle > e.sacch
}

// clarity is the mean of log(1+SINR) over the bursts that a site was asked for.
func (l *link) clarity() float64 { return l.sumLogSINR / float64(max(l.asked, 1)) }

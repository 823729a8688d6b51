package pde

import (
	"cmp"
	"context"
	"slices"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
)

// So many reference LMUs demodulate the likeliest emitter, and so many all emitters together.
const referencesEach, maxReferences = 3, 5

// frames returns those of a round, counted from 1, that are worth reading: one in stride, and
// all that the caller must send in.
func (c *call) frames(round, stride int) fabric.Frames {
	frames := fabric.Frames{First: (round - 1) * fabric.RoundFrames}
	for i := range fabric.RoundFrames {
		use := c.use(frames.First + i)
		if use == gsm.Always || use != gsm.Foreign && (frames.First+i)%stride == 0 {
			frames.Mask |= 1 << i
		}
	}
	return frames
}

func (c *call) use(frame int) gsm.Use { return c.task.Channel.Use(c.task.Number(frame)) }

// read returns the bursts in some frames, each with its emitter, and ranks the emitters.
// Without reference LMUs it probes: all the sites are asked.
func (c *call) read(ctx context.Context, frames fabric.Frames) []*emission {
	if frames.Mask == 0 {
		return nil
	}
	c.references = slices.DeleteFunc(c.references, (*site).finished)
	probing := len(c.references) == 0
	asked := c.references
	if probing {
		asked = c.sites
	}
	asked = c.demodulate(ctx, asked, frames)
	emissions, known := gather(c.sites, asked, frames), c.established()
	c.assign(emissions, asked)
	emissions = slices.DeleteFunc(emissions, func(x *emission) bool { return x.owner == nil })
	for _, x := range emissions {
		x.owner.learn(x, asked, &c.task)
		for _, other := range emissions {
			if other != x && other.frame == x.frame {
				x.owner.alongside[other.owner]++
			}
		}
	}
	for _, e := range c.emitters {
		e.track.follow(e.sightings(), frames.First)
	}
	slices.SortStableFunc(c.emitters, likelier)
	switch {
	case probing:
		c.chooseReferences()
	case c.established() > known || c.missed(emissions, frames) || c.emitters[0].foreign():
		c.references = nil // other sites may hear the newcomer, or the caller, better
	}
	return emissions
}

// established counts the emitters that are.
func (c *census) established() (n int) {
	for _, e := range c.emitters {
		if e.established() {
			n++
		}
	}
	return n
}

// missed reports whether the likeliest emitter was not read in frames that the caller must send in.
func (c *call) missed(emissions []*emission, frames fabric.Frames) bool {
	if slices.ContainsFunc(emissions, func(x *emission) bool { return x.owner == c.emitters[0] }) {
		return false
	}
	for frame := range frames.All() {
		if c.use(frame) == gsm.Always {
			return true
		}
	}
	return false
}

// chooseReferences picks the sites that read the likeliest emitter best, and the best for each
// other: a burst that two sites read alike belongs to one caller, which tells them apart.
// The working site nearest the cell is always one, since it hears what the cell does.
func (c *call) chooseReferences() {
	working := slices.DeleteFunc(slices.Clone(c.sites), (*site).finished)
	if len(working) == 0 || len(c.emitters) == 0 || c.emitters[0].always == 0 || c.emitters[0].foreign() {
		return
	}
	c.references = []*site{working[0]}
	for i, e := range c.emitters {
		wanted := referencesEach
		if i > 0 && !e.established() {
			continue
		}
		if i > 0 {
			wanted = 1
		}
		clarity := func(s *site) float64 { return e.links[s.rank].clarity() }
		slices.SortStableFunc(working, func(a, b *site) int { return cmp.Compare(clarity(b), clarity(a)) })
		for _, s := range working[:min(wanted, len(working))] {
			if clarity(s) > 0 && len(c.references) < maxReferences && !slices.Contains(c.references, s) {
				c.references = append(c.references, s)
			}
		}
	}
	slices.SortStableFunc(c.references, nearerCell)
}

func (s *site) finished() bool { return s.err != nil || s.supply.Ended }

// exhausted reports whether fewer than three sites are left that have samples to come.
func (c *call) exhausted() bool {
	left := 0
	for _, s := range c.sites {
		if !s.finished() {
			left++
		}
	}
	return left < 3
}

// demodulate asks some sites for their readings, and returns those that had samples to read.
func (c *call) demodulate(ctx context.Context, sites []*site, frames fabric.Frames) []*site {
	for _, s := range sites {
		s.reference = fabric.Reference{}
	}
	c.ask(ctx, sites, func(ctx context.Context, s *site) error {
		s.task.Offset = c.task.Offset
		if err := s.lmu.Demodulate(ctx, &s.reference, &s.task, frames); err != nil {
			s.reference = fabric.Reference{}
			return err
		}
		if s.supply.Missed < 2 {
			s.supply.Trouble = s.reference.Trouble
		}
		s.supply.Had, s.supply.Missed = s.supply.Had+s.reference.Had, s.supply.Missed+s.reference.Missed
		s.supply.Ended, s.supply.Uncovered = s.reference.Ended, s.reference.Uncovered
		return nil
	})
	return slices.DeleteFunc(slices.Clone(sites), func(s *site) bool { return s.reference.Had == 0 })
}

// sightings returns the emitter's per-burst TOAs at each site.
func (e *emitter) sightings() (all [][]sighting) {
	for i := range e.links {
		all = append(all, e.links[i].sightings)
	}
	return all
}

package sim

import (
	"fmt"
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
)

// caller is a handset.
type caller struct {
	transmitter
	place   geo.Point
	advance int     // timing advance, in symbols
	late    float64 // its own timing error, in symbols
	request string
}

var subchannels = map[gsm.ChannelType]int{gsm.TCHF: 1, gsm.TCHH: 2, gsm.SDCCH4: 4, gsm.SDCCH8: 8}

// addCallers puts the target and everyone else on the air.
func (s *scene) addCallers() {
	d := newDice(s.seed, "channel")
	hsn, index := d.choose(s.HSN, 64), d.IntN(s.Carriers)
	// traffic is a TCH/F on the i-th carrier, or with MAIO i.
	traffic := func(i, timeslot int) gsm.Channel {
		c := gsm.Channel{Type: gsm.TCHF, Timeslot: timeslot, TSC: s.TSC, Carriers: s.carriers[i : i+1]}
		if s.Hopping {
			c.Carriers, c.HSN, c.MAIO = s.carriers, hsn, i
		}
		return c
	}
	own := traffic(index, d.choose(s.Timeslot, 8))
	own.Type, own.Subchannel = s.Channel, d.choose(s.Subchannel, subchannels[s.Channel])
	if s.Channel == gsm.SDCCH4 && s.Timeslot == Any {
		own.Timeslot = 0
	}
	s.addTarget(own)

	for sub := range subchannels[s.Channel] {
		if sub != own.Subchannel && s.NeighbourDB.on {
			other := own
			other.Subchannel = sub
			s.others = append(s.others, s.addNeighbour(fmt.Sprint("subchannel ", sub), other, s.NeighbourDB))
		}
	}
	for i := range s.Carriers {
		for timeslot := range 8 {
			name, after := fmt.Sprint("carrier ", i, " timeslot ", timeslot), (timeslot-own.Timeslot)&7
			switch {
			case i == index && after == 0:
			case s.FullLoad:
				c := s.addCaller(name, s.spotInCell(name), traffic(i, timeslot))
				c.setLevels(c.loudest(), s.BestDB)
				s.others = append(s.others, c)
			case i == index && (after == 1 || after == 7) && s.NeighbourDB.on:
				c := s.addNeighbour(name, traffic(i, timeslot), s.NeighbourDB)
				c.background = true
				s.others = append(s.others, c)
			}
		}
	}
	if s.AdjacentDB.on {
		s.addNeighbour("above", shifted(own, gsm.CarrierSpacing), s.AdjacentDB)
		s.addNeighbour("below", shifted(own, -gsm.CarrierSpacing), s.AdjacentDB)
	}
	if s.CoChannelDB.on {
		s.addCoChannel(own)
	}
	s.addInterferer(own)
}

func (s *scene) addTarget(channel gsm.Channel) {
	d, c := newDice(s.seed, "target level"), s.addCaller("target", s.callerSpot, channel)
	s.target, c.stepNS = c, s.StepSymbols*gsm.SymbolNS
	if s.BestServer {
		s.handOver(c)
	}
	if s.Repeater.on() {
		s.addRepeater(c)
	}
	s.align(c, s.servingDelayNS(c))
	s.setOff("target", c)
	s.drawHandset("target", c)
	best := c.loudest()
	c.setLevels(best, s.BestDB)
	for i := range c.links {
		if l := &c.links[i]; l != best && s.OthersDB.on {
			l.levelDB = round(d.in(s.OthersDB), 1)
		}
	}
	switch s.Talk {
	case Silent:
		c.sends = func(gsm.FrameNumber) bool { return false }
	case DTX:
		c.sends = func(frame gsm.FrameNumber) bool { return channel.Use(frame) == gsm.Always }
	case Spurts:
		c.sends = s.spurts(channel)
	case DTXAMR:
		// A cycle is eight speech blocks, of four traffic frames each; half rate needs two for four bursts.
		phase, blocks := d.IntN(8), subchannels[channel.Type]
		c.sends = func(frame gsm.FrameNumber) bool {
			n := int(frame)
			return channel.Use(frame).Sends() && (n%13 == 12 || ((n-n/13)/4+phase)%8 < blocks)
		}
	}
}

// handOver makes the site that hears a caller best the serving cell.
func (s *scene) handOver(c *caller) {
	best := c.loudest()
	for i := range c.links {
		if &c.links[i] == best {
			s.serving, s.cellSpot = i, s.sites[i].spot
		}
	}
}

// addNeighbour adds a caller whose power the cell controls, and whom no site hears louder.
func (s *scene) addNeighbour(name string, channel gsm.Channel, levelDB Range) *caller {
	c := s.addCaller(name, s.spotInCell(name), channel)
	level := c.in(levelDB)
	c.setLevels(&c.links[s.serving], level)
	for i := range c.links {
		c.links[i].levelDB = min(c.links[i].levelDB, round(level, 1))
	}
	return c
}

// addCoChannel adds a caller of another cell, which uses the same carriers.
func (s *scene) addCoChannel(channel gsm.Channel) {
	d := newDice(s.seed, "co-channel cell")
	if other := (channel.TSC + 1 + d.IntN(7)) % 8; !s.CoChannelSameTSC {
		channel.TSC = other
	}
	c := s.addCaller("co-channel", s.callerSpot+scale(d.phasor(), 3), channel)
	c.setLevels(c.loudest(), d.in(s.CoChannelDB))
	if !s.CoChannelAligned {
		c.startNS += d.between(-0.5, 0.5) * gsm.SlotNS
	}
	s.interferers = append(s.interferers, c)
}

// addCaller adds a handset that sends whenever its channel allows.
func (s *scene) addCaller(name string, spot complex128, channel gsm.Channel) *caller {
	c := &caller{place: s.place(spot, handsetHeightM)}
	c.name = name
	c.dice, c.channel, c.links = newDice(s.seed, name), channel, s.drawLinks(name, c.place)
	c.sends = func(frame gsm.FrameNumber) bool { return channel.Use(frame).Sends() }
	c.mistuned = c.between(-0.1e-6, 0.1e-6)
	c.late = c.between(-0.5, 0.5)
	s.align(c, s.servingDelayNS(c))
	s.uplink = append(s.uplink, &c.transmitter)
	return c
}

// align times a handset for a cell that is delayNS away. It takes its time from the downlink,
// less the timing advance, to half a symbol.
func (s *scene) align(c *caller, delayNS float64) {
	c.advance = min(int(math.Round(2*delayNS/gsm.SymbolNS)), 63)
	late := (c.late - float64(c.advance)) * gsm.SymbolNS
	c.startNS = delayNS + (s.slotNS(c.channel.Timeslot)+3*gsm.SlotNS+late)*s.stretch()
}

// servingDelayNS is the one-way delay that the timing advance makes up for.
// It includes the mean excess delay of a street or a repeater.
func (s *scene) servingDelayNS(c *caller) float64 {
	l := &c.links[s.serving]
	repeated := c == s.target && s.repeater != nil
	if !repeated && s.Profile != Street {
		return l.flightNS
	}
	meanNS, _, _ := l.excess()
	return l.flightNS + meanNS
}

func (s *scene) spotInCell(name string) complex128 {
	d := newDice(s.seed, name+" spot")
	return s.cellSpot + scale(d.phasor(), 0.5*math.Sqrt(d.Float64()))
}

func (c *caller) loudest() *link {
	best := &c.links[0]
	for i := range c.links {
		if c.links[i].levelDB > best.levelDB {
			best = &c.links[i]
		}
	}
	return best
}

// setLevels sets the handset's power so that one link has the given level.
func (c *caller) setLevels(reference *link, levelDB float64) {
	gain := levelDB - reference.levelDB
	for i := range c.links {
		c.links[i].levelDB = round(c.links[i].levelDB+gain, 1)
	}
}

func shifted(c gsm.Channel, by unit.Hertz) gsm.Channel {
	c.Carriers = slices.Clone(c.Carriers)
	for i := range c.Carriers {
		c.Carriers[i] += by
	}
	return c
}

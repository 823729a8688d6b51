package sim

import (
	"math"
	"math/cmplx"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
)

// Assumed.
const (
	reuseSpacings = 2  // from the serving cell to the interferer's
	mostLevelDB   = 40 // Es/N0 at any site, so that an 8-bit recording still holds its noise
)

// addInterferer adds a co-channel caller with the target's training sequence, who never stops
// talking. Its cell is synchronised with ours, and its timing advance and power are set for that cell.
func (s *scene) addInterferer(channel gsm.Channel) {
	const name = "interferer"
	d := newDice(s.seed, name+" cell")
	if d.Float64() >= s.InterfererShare {
		return
	}
	home := s.cellSpot + scale(d.phasor(), reuseSpacings)
	spot := home + scale(d.phasor(), 0.5*math.Sqrt(d.Float64()))
	c := s.addCaller(name, spot, channel)
	s.setOff(name, c)
	homeM := cmplx.Abs(spot-home) * s.SpacingM
	if !s.CoChannelAligned {
		s.align(c, homeM/unit.LightSpeed)
	}
	s.drawHandset(name, c)

	ahead := d.IntN(2) * (1 + d.IntN(103))
	if s.InterfererFrames != Any {
		ahead = s.InterfererFrames
	}
	c.sends = func(frame gsm.FrameNumber) bool { return channel.Use(frame.Add(int64(ahead))).Sends() }

	if s.InterfererDB.on {
		c.setLevels(&c.links[s.serving], d.in(s.InterfererDB))
	} else {
		c.setLevels(&link{levelDB: -pathLossDB(homeM)}, s.BestDB)
	}
	for i := range c.links {
		if i != s.serving {
			c.links[i].levelDB = min(c.links[i].levelDB, mostLevelDB)
		}
	}
	s.interferers = append(s.interferers, c)
}

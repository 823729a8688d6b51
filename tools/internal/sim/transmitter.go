package sim

import (
	"fmt"
	"math"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
)

const (
	pathLossExponent = 3.5
	shadowingDB      = 6
	nearFieldM       = 200 // closer than this, a mast's antenna looks over the handset's head
	downlinkDB       = 26
)

// transmitter sends at most one burst a frame.
type transmitter struct {
	dice     // for its bits, and the phase of each burst
	name     string
	channel  gsm.Channel
	sends    func(gsm.FrameNumber) bool
	sync     func(gsm.FrameNumber) (gsm.Burst, bool) // a burst to send in place of a normal one; may be nil
	startNS  float64                                 // when bit 0 of frame 0 leaves the antenna
	stepNS   float64                                 // added from the middle of the call
	mistuned float64                                 // carrier error, as a fraction
	links    []link                                  // one for each site
	feeds    []link                                  // one for each antenna

	handset
	track      track
	background bool // it only fills a neighbouring timeslot, so a fast scene may repeat its bursts
}

// departureNS is when bit 0 of the burst of frame n leaves the antenna.
func (s *scene) departureNS(t *transmitter, n int) float64 {
	at := t.startNS + float64(n)*gsm.FrameNS*s.stretch()
	if n >= s.frames/2 {
		at += t.stepNS
	}
	return at + t.control(n).lateNS
}

// burst returns the bits to send in a frame.
func (t *transmitter) burst(frame gsm.FrameNumber) gsm.Burst {
	if t.sync != nil {
		if burst, ok := t.sync(frame); ok {
			return burst
		}
	}
	var burst gsm.Burst
	for i := range burst {
		burst[i] = uint8(t.Uint64() >> 63)
	}
	burst.Frame(gsm.NormalTraining(t.channel.TSC))
	return burst
}

// downlink returns the timeslots of the BCCH carrier, as heard at its own mast.
// Its carrier error is the caller's, whose handset locks to it.
func (s *scene) downlink(carrier unit.Hertz) []*transmitter {
	d := newDice(s.seed, "downlink")
	links := []link{{levelDB: downlinkDB, paths: []path{scatterer{dice: d}.steady(1, 0)}}}
	var slots []*transmitter
	for timeslot := range 8 {
		slots = append(slots, &transmitter{
			dice:    d,
			channel: gsm.Channel{Timeslot: timeslot, TSC: s.TSC, Carriers: []unit.Hertz{carrier}},
			sends:   func(gsm.FrameNumber) bool { return true },
			startNS: s.slotNS(timeslot) * s.stretch(), mistuned: s.target.mistuned, links: links, feeds: links,
		})
	}
	slots[0].sync = func(frame gsm.FrameNumber) (gsm.Burst, bool) {
		if frame.HasSync() {
			return gsm.SyncBurst(s.bsic, frame), true
		}
		return gsm.Burst{}, frame.Add(1).HasSync() // frequency correction: all zeros
	}
	return slots
}

// drawLinks returns the ways from a handset to every site, with levels that lack a common term.
func (s *scene) drawLinks(name string, from geo.Point) []link {
	d := newDice(s.seed, name+" links")
	course, rank := d.angle(), d.Perm(s.Sites)
	count := func(share float64) int { return int(math.Round(share * float64(s.Sites))) }
	var town *street
	if s.Profile == Street {
		town = drawStreet(newDice(s.seed, name+" street"), s.heading(name))
	}
	links := make([]link, s.Sites)
	for i, site := range s.sites {
		l, distance := &links[i], from.Distance(site.place)
		l.flightNS = distance / unit.LightSpeed
		distance = max(distance, nearFieldM)
		l.levelDB = shadowingDB*d.normal() - pathLossDB(distance)

		scatter := scatterer{newDice(s.seed, fmt.Sprint(name, " paths ", i)), s.dopplerLimit()}
		approach := math.Cos(math.Atan2(from.Offset(site.place)) - course)
		via := toward(from, site.place)
		l.site = via
		switch s.Profile {
		case Street:
			town.trace(l, via)
			continue
		case LineOfSight:
			l.paths = []path{scatter.steady(1, approach)}
			if s.Moving {
				l.paths[0] = tracedPath(scatter.dice, via, 0, 1)
			}
			continue
		case Exponential:
			l.paths = scatter.exponential(s.DecayNS, distance)
		default:
			l.paths = scatter.tapped(s.tapSet)
		}
		if l.blocked = rank[i] < count(s.BlockedShare); l.blocked {
			l.paths = scatter.block(l.paths)
		} else if rank[i] >= s.Sites-count(s.RicianShare) {
			l.paths = normalise(append(l.paths, scatter.steady(fromDB(scatter.between(3, 15)), approach)))
		}
		for k := range l.paths {
			l.paths[k].via = via
		}
	}
	return links
}

// pathLossDB lacks a term that all links share.
func pathLossDB(distanceM float64) float64 {
	return 10 * pathLossExponent * math.Log10(max(distanceM, nearFieldM))
}

// dopplerLimit is the shift of a ray from straight ahead, in rad/ns.
func (s *scene) dopplerLimit() float64 {
	return radiansPerNS(s.carriers[0]) * s.SpeedKMH / kmhPerMetrePerNS / unit.LightSpeed
}

func radiansPerNS(f unit.Hertz) float64 { return 2 * math.Pi * float64(f) * 1e-9 }

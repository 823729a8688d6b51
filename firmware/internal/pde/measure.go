package pde

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
)

// maxMeasured is how many emitters the sites time at once. Only its place can prove one to be another cell's.
const maxMeasured = 2

// measurement is the sites' timing of one emitter. To an LMU it is a call of its own.
type measurement struct {
	open    bool
	id      fabric.CallID
	bursts  int            // passed on so far
	pending []fabric.Burst // of this round
	solved  int            // bursts that the outcome rests on
	outcome *outcome       // the latest that stands
}

// measure passes the likeliest emitters' bits to every site, and with report gets their measurements.
func (c *call) measure(ctx context.Context, emissions []*emission, report bool) {
	measured := c.nominate()
	c.queue(emissions, measured)
	measured = slices.DeleteFunc(measured, func(e *emitter) bool {
		return len(e.pending) == 0 && (!report || e.bursts == e.solved)
	})
	if len(measured) == 0 {
		return
	}
	c.ask(ctx, c.sites, func(ctx context.Context, s *site) error {
		for _, e := range measured {
			task := s.task
			task.Call, task.Offset = e.id, e.offset
			var m *fabric.Measurement // a failure must leave the last one whole
			if report {
				m = new(fabric.Measurement)
			}
			if err := s.lmu.Measure(ctx, m, &task, e.pending); err != nil {
				return err
			}
			if report {
				e.links[s.rank].report = m
			}
		}
		return nil
	})
}

// nominate opens a measurement for the likeliest emitters, and closes any other.
func (c *call) nominate() (measured []*emitter) {
	for i, e := range c.emitters {
		switch wanted := len(measured) < maxMeasured && (i == 0 || e.always > 0 && !e.sendsWhenIdle()); {
		case wanted && !e.open:
			e.measurement = measurement{open: true, id: fabric.CallID(rand.Uint64()), outcome: e.outcome}
			if !c.idTaken { // the first shares its place at the LMUs with the reading
				e.id, c.idTaken = c.task.Call, true
			}
			for i := range e.links {
				e.links[i].report = nil
			}
		case !wanted && e.open:
			c.close(e)
		}
		if e.open {
			measured = append(measured, e)
		}
	}
	return measured
}

// queue sets each emitter's bursts for this round. Of a speech frame only one burst
// goes out, and none of another cell's caller, which bounds the load on the links.
func (c *call) queue(emissions []*emission, measured []*emitter) {
	var taken fabric.Frames
	shared := c.established() > 1
	for _, e := range measured {
		e.pending = nil
		var offsets []unit.Hertz
		for _, x := range emissions {
			use, bit := c.use(x.frame), uint32(1)<<(x.frame%fabric.RoundFrames)
			spare := use == gsm.Speech && (taken.Mask&bit != 0 || e != measured[0] && e.foreign())
			unsettled := e.track.suspect > 0 && x.frame >= e.track.suspect
			// Such bits would correlate with the other caller, wherever that is far louder.
			mixed := shared && x.burst().SINR < unmixedSINR
			if x.owner != e || use == gsm.Idle || spare || unsettled || mixed {
				continue
			}
			taken.Mask |= bit
			e.links[x.best].gave = true
			shiftNS := int(e.track.shiftAt(float64(x.frame)))
			e.pending = append(e.pending, fabric.Burst{Frame: x.frame, Bits: x.burst().Bits, ShiftNS: shiftNS})
			offsets = append(offsets, x.burst().Offset)
		}
		if n := len(offsets); n > 0 {
			e.bursts += n
			e.offset += (middle(offsets) - e.offset) * unit.Hertz(n) / unit.Hertz(e.bursts)
		}
	}
	if len(measured) > 0 && measured[0].bursts > 0 {
		c.task.Offset = measured[0].offset
	}
}

func (c *call) close(e *emitter) {
	if e.open = false; e.id != c.task.Call {
		c.releaseAll(e.id)
	}
}

// release frees the call's places at the LMUs.
func (c *call) release() {
	for _, e := range c.emitters {
		if e.open {
			c.close(e)
		}
	}
	c.releaseAll(c.task.Call)
}

func (c *call) releaseAll(id fabric.CallID) {
	for _, s := range c.sites {
		s.lmu.Release(id)
	}
}

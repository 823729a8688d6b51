package wire

import (
	"math"
	"time"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
)

// MaxWait is the longest that an LMU works on a request.
const MaxWait = 10 * time.Second

const (
	raster      = 100e3 // Hz: every GSM carrier lies on it
	maxHertz    = 1e11
	maxOffset   = 1e6 // Hz
	maxCarriers = 64
	maxInstant  = math.MaxInt64 / 2 // leaves room for arithmetic
)

// Verb is what a PDE asks of an LMU.
type Verb uint8

// The verbs are the methods of fabric.LMU. Report is Measure with a result.
const (
	Cell Verb = iota + 1
	Demodulate
	Measure // is answered only with an error
	Report
	Release // is not answered
)

// Request goes from a PDE to an LMU.
type Request struct {
	ID      uint32
	Verb    Verb
	WaitMS  int            // how long the PDE waits for the reply
	Carrier unit.Hertz     // Cell
	Task    fabric.Task    // all others; Release has only the call
	Frames  fabric.Frames  // Demodulate
	Bursts  []fabric.Burst // Measure and Report
}

func (r *Request) layout(c *coder) {
	random(c, &r.ID, 4)
	integer(c, &r.Verb, int64(Cell), int64(Release))
	integer(c, &r.WaitMS, 0, MaxWait.Milliseconds())
	switch r.Verb {
	case Cell:
		number(c, &r.Carrier, raster, maxHertz)
	case Demodulate:
		c.task(&r.Task)
		integer(c, &r.Frames.First, 0, maxFrame)
		integer(c, &r.Frames.Mask, 0, 1<<fabric.RoundFrames-1)
	case Measure, Report:
		c.task(&r.Task)
		count(c, &r.Bursts, fabric.RoundFrames)
		var series burstSeries
		for i := range r.Bursts {
			series.next(c, &r.Bursts[i])
		}
	case Release:
		random(c, &r.Task.Call, 8)
	}
	if r.Verb != Cell && r.Verb != Release {
		c.antennaDelays(&r.Task)
	}
}

func (c *coder) antennaDelays(t *fabric.Task) {
	known := c.section(antennasTag, !t.FirstRelease)
	if set(c, &t.FirstRelease, !known); known {
		count(c, &t.AntennaDelays, gmsk.MaxAntennas)
		for i := range t.AntennaDelays {
			integer(c, &t.AntennaDelays[i], -maxShiftNS, maxShiftNS)
		}
	}
}

func (c *coder) task(t *fabric.Task) {
	random(c, &t.Call, 8)
	channel := &t.Channel
	integer(c, &channel.Type, 0, math.MaxUint8)
	for _, field := range [...]*int{&channel.Subchannel, &channel.Timeslot, &channel.TSC, &channel.HSN, &channel.MAIO} {
		integer(c, field, 0, math.MaxUint8)
	}
	count(c, &channel.Carriers, maxCarriers)
	var last int64
	for i := range channel.Carriers {
		change(c, &channel.Carriers[i], &last, raster, maxHertz)
	}
	c.fail(channel.Check())
	c.timing(&t.Timing)
	number(c, &t.Offset, 1.0/16, maxOffset)
	integer(c, &t.Earliest, -int64(time.Second), int64(time.Second))
	integer(c, &t.Lags, 1, gmsk.MaxLags)
}

func (c *coder) timing(t *gsm.Timing) {
	integer(c, &t.Frame, 0, gsm.Hyperframe-1)
	integer(c, &t.At, -maxInstant, maxInstant)
	number(c, &t.Drift, 1e-13, 1e-2)
}

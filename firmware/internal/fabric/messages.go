// Package fabric is all that a PDE and its LMUs share: a task, reference bits and
// a measurement. Samples never leave an LMU.
//
// Every time in a message is on the LMU's own stamps. Only the PDE knows where the
// antennas are and how long the cables.
package fabric

import (
	"context"
	"errors"
	"iter"
	"math/bits"
	"slices"
	"time"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/toa"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
)

// RoundFrames is the most frames in one message: a traffic multiframe, 120 ms.
const RoundFrames = 26

// LMU is a receiving site, in this process or across a network. It is safe for
// concurrent use, but takes one message at a time about any one call.
type LMU interface {
	// Status returns what is known of the site now, without waiting. An error says why it cannot be tasked.
	Status() (hal.ClockStatus, error)

	// Latency is the longest that the site's radios keep a sample back by design. It does not wait.
	Latency() time.Duration

	// Cell returns the frame timing of the cell that the site hears on a downlink carrier.
	Cell(ctx context.Context, carrier unit.Hertz) (Cell, error)

	// Demodulate waits for some frames, and gives the bursts that the site can read in them.
	Demodulate(ctx context.Context, dst *Reference, task *Task, frames Frames) error

	// Measure correlates bursts that another site has read, and adds them to the
	// call. With a dst, it reports on the whole call so far.
	Measure(ctx context.Context, dst *Measurement, task *Task, bursts []Burst) error

	// Release forgets a call, without waiting. An LMU also forgets calls that fall silent.
	Release(call CallID)
}

// CallID names one location attempt. It is random, so that PDEs can share LMUs.
type CallID uint64

// Task tells one site where to look for a caller. It comes with every message.
type Task struct {
	Call    CallID
	Channel gsm.Channel
	Timing  gsm.Timing // the cell's; frames count from its frame 0
	Offset  unit.Hertz // of the caller's carrier, as far as it is known

	// A burst is searched for at Lags instants, gmsk.SampleNS apart. The first is
	// this long after the burst should reach the cell.
	Earliest time.Duration
	Lags     int

	// AntennaDelays is how much later each antenna is stamped than the first. It may be empty.
	AntennaDelays []time.Duration

	// FirstRelease marks a PDE that knows of one antenna a site, and of no phase across carriers.
	FirstRelease bool
}

// Start is the first instant at which a frame's burst is searched for.
func (t *Task) Start(frame int) unit.GPSTime {
	return t.Timing.Uplink(int64(frame), t.Channel.Timeslot).Add(t.Earliest)
}

// Number returns a frame's number on the air.
func (t *Task) Number(frame int) gsm.FrameNumber { return t.Timing.Frame.Add(int64(frame)) }

// Frames is a choice among RoundFrames frames: bit i of Mask stands for frame First+i.
type Frames struct {
	First int
	Mask  uint32
}

// All yields the frames in order.
func (f Frames) All() iter.Seq[int] {
	return func(yield func(int) bool) {
		for mask := f.Mask; mask != 0 && yield(f.First+bits.TrailingZeros32(mask)); {
			mask &= mask - 1
		}
	}
}

// Has reports whether a frame is among them.
func (f Frames) Has(frame int) bool {
	i := frame - f.First
	return i >= 0 && i < RoundFrames && f.Mask>>i&1 == 1
}

// Last returns the last frame.
func (f Frames) Last() int { return f.First + bits.Len32(f.Mask) - 1 }

// Burst is one burst's on-air bits. Nothing in them is decrypted.
type Burst struct {
	Frame   int
	Bits    gsm.Burst
	ShiftNS int // how much later than in its first frames the caller sent it
}

// Heard is a burst as the site that read it received it.
type Heard struct {
	Burst
	DelayNS float64 // of its correlation peak, after the task's first instant
	Offset  unit.Hertz
	SINR    float64 // as a power ratio
	Power   float64 // on the site's own scale; zero from an LMU of the first release
}

// Reference is what a site has read in some frames.
type Reference struct {
	Bursts []Heard // the loudest of each frame, in order
	Under  []Heard // a second caller's beneath them, in order; only in frames of gsm.Always
	Supply
}

// Supply tells whether a site had the samples that it was asked to look at.
type Supply struct {
	Had, Missed int    // bursts
	Ended       bool   // no more will come
	Trouble     string // names the radio and the cause, if bursts were missed
	Uncovered   int    // carriers of the channel that none of the site's radios covers
}

// Measurement is what a site has heard of a call.
type Measurement struct {
	Summary      toa.Summary
	Curve        []float32 // see toa.Listener.Curve
	ClockSigmaNS float64   // the worst during the call
	AntennaSNRs  []float32 // Es/N0 at each, as a power ratio, if there are several
	Supply
}

// Deaf reports whether an antenna hears nothing of a caller whom another hears well: 30 dB
// apart, which is more than a sector's front-to-back ratio. The figures are assumed.
func Deaf(snrs []float32, antenna int) bool {
	const well, nothing = 32, 1.0 / 32
	return slices.Max(snrs) > well && snrs[antenna] < nothing
}

// Cell is a base station as a site hears it.
type Cell struct {
	Carrier unit.Hertz
	BSIC    gsm.BSIC
	Timing  gsm.Timing
	Offset  unit.Hertz // of its carrier
}

// The errors of an LMU that a PDE tells apart.
var (
	ErrOutOfBand   = errors.New("outside the site's band")
	ErrBusy        = errors.New("the site has too many calls")
	ErrUnreachable = errors.New("the site cannot be reached")
)

package sim

import (
	"math"

	"github.com/utdoa/utdoa/dsp/gsm"
)

// Mean lengths of a talk spurt and a pause, in seconds. Assumed, as is usual for conversation.
const meanSpurtS, meanPauseS = 1.0, 1.35

// spurts returns the schedule of a caller who talks, and is in DTX in the pauses.
func (s *scene) spurts(channel gsm.Channel) func(gsm.FrameNumber) bool {
	d := newDice(s.seed, "spurts")
	const blockFrames = 13 // three speech blocks
	const blockS = blockFrames * gsm.FrameNS * 1e-9
	talking := make([]bool, s.frames/blockFrames+1)
	talks := d.Float64() < meanSpurtS/(meanSpurtS+meanPauseS)
	for i := range talking {
		talking[i] = talks
		meanS := meanPauseS
		if talks {
			meanS = meanSpurtS
		}
		if d.Float64() > math.Exp(-blockS/meanS) {
			talks = !talks
		}
	}
	return func(frame gsm.FrameNumber) bool {
		n := (int(frame) - int(s.timing.Frame) + gsm.Hyperframe) % gsm.Hyperframe
		use := channel.Use(frame)
		return use == gsm.Always || (use.Sends() && talking[n/blockFrames])
	}
}

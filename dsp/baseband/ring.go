// Package baseband keeps a radio's recent samples, and cuts GSM carriers out of
// them on a grid of GPS time.
package baseband

import (
	"math"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
)

const (
	blockSamples = 4096 // the most that one write adds
	maxRuns      = 256  // beyond this many gaps in the ring, the oldest samples are forgotten
	stampSlackNS = 2    // two stamps, each rounded to a nanosecond
)

// Ring holds the newest samples of one stream, with their times. Only filling
// the slice from Space may overlap other use; Commit needs the ring to itself.
type Ring struct {
	rate    unit.Hertz
	samples []complex64
	written int64 // samples since the start
	runs    []run // oldest first
	dc      dcTracker
}

// run is a stretch of contiguous samples. It ends where the next begins.
type run struct {
	first  int64
	time   unit.GPSTime
	centre unit.Hertz
}

// NewRing returns a ring that reaches back at least span.
func NewRing(rate unit.Hertz, span time.Duration) *Ring {
	size := int(span.Seconds()*float64(rate)) + 2*blockSamples
	return &Ring{rate: rate, samples: slab.take(size), runs: make([]run, 0, maxRuns)}
}

// Space returns where the next samples go.
func (r *Ring) Space() []complex64 {
	space := r.from(r.written)
	return space[:min(len(space), blockSamples)]
}

// from returns the storage from a sample to the point where the ring wraps.
func (r *Ring) from(index int64) []complex64 { return r.samples[index%int64(len(r.samples)):] }

// Commit adds the first n samples of Space, taken from the instant at with the
// radio tuned to centre. A stamp that does not follow from the last one is a
// gap, whatever the radio says.
func (r *Ring) Commit(n int, at unit.GPSTime, centre unit.Hertz, gap bool) {
	retuned := len(r.runs) == 0 || centre != r.runs[len(r.runs)-1].centre
	if retuned {
		r.dc = dcTracker{}
	}
	if retuned || gap || at.Sub(r.End()).Abs() > stampSlackNS {
		if len(r.runs) == maxRuns {
			r.runs = append(r.runs[:0], r.runs[1:]...)
		}
		r.runs = append(r.runs, run{r.written, at, centre})
	}
	r.dc.add(r.Space()[:n], r.rate)
	r.written += int64(n)
}

// End is the instant of the next sample, or the earliest instant if there has been none.
func (r *Ring) End() unit.GPSTime {
	if len(r.runs) == 0 {
		return math.MinInt64
	}
	last := r.runs[len(r.runs)-1]
	return last.time.AddSamples(r.written-last.first, r.rate)
}

// Index returns how many samples were committed before the instant at, with its
// fraction. It is false if the ring does not hold that instant.
func (r *Ring) Index(at unit.GPSTime) (float64, bool) {
	held, offset, ok := r.find(at, 0, 1)
	return float64(held.first) + offset, ok
}

// RunStart returns when the stretch of samples began that holds the instant at: the
// last gap or retune. A Channeliser's oscillator has a phase of zero then.
func (r *Ring) RunStart(at unit.GPSTime) (unit.GPSTime, bool) {
	held, _, ok := r.find(at, 0, 1)
	return held.time, ok
}

// find returns the newest run that holds count samples from lead samples before
// the instant at, and how far into the run they begin.
func (r *Ring) find(at unit.GPSTime, lead float64, count int) (held run, offset float64, ok bool) {
	oldest, end := r.written+blockSamples-int64(len(r.samples)), r.written
	for i := len(r.runs) - 1; i >= 0 && end > oldest; i-- {
		held = r.runs[i]
		offset = float64(at-held.time)*float64(r.rate)/1e9 - lead
		if first := held.first + int64(offset); offset >= 0 && first >= oldest && first+int64(count) <= end {
			return held, offset, true
		}
		end = held.first
	}
	return run{}, 0, false
}

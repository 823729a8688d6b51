package monitor

import (
	"math"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
)

const (
	stampSlack = 3 * time.Nanosecond // of roundings
	maxBacklog = 5 * time.Second     // more than any driver queues

	maxHostSlip = 1000 // the host's clock gains less than one part in so many on the stamps
)

// stamps checks that each block begins where the last one ended.
//
// A lone stamp that does not is withheld. If the next block follows from it, the
// time has jumped or samples were lost unannounced, and the stamps cannot tell
// which. The stream is then in doubt until the radio itself announces a gap,
// and so vouches for a stamp, at a time that is possible.
type stamps struct {
	rate unit.Hertz
	live bool

	end       unit.GPSTime // of the last block passed on
	trusted   unit.GPSTime // end, when last not in doubt
	trustedAt time.Time    // when that was due, by the host; zero before the first block
	jump      time.Duration

	withheld  int64        // samples since end
	otherEnd  unit.GPSTime // of the last block withheld, by its own stamp
	otherStep time.Duration

	dropped, gaps, bad int64
	lostAt, badAt      time.Time
}

func (s *stamps) admit(block *hal.Block, now time.Time) bool {
	end := block.Time.AddSamples(int64(block.Len), s.rate)
	step := block.Time.Sub(s.end.AddSamples(s.withheld, s.rate))
	switch {
	case s.trustedAt.IsZero():
	case step.Abs() <= stampSlack:
		if block.Gap = block.Gap || s.withheld > 0; block.Gap {
			s.lose(s.withheld, now)
		}
	case block.Gap && s.possible(block.Time, now):
		s.lose(int64(math.Round(block.Time.Sub(s.trusted).Seconds()*float64(s.rate))), now)
		s.jump = 0
	case s.withheld > 0 && block.Time.Sub(s.otherEnd).Abs() <= stampSlack:
		s.lose(s.withheld, now)
		block.Gap, s.jump = true, s.otherStep
	default:
		s.withheld += int64(block.Len)
		s.otherEnd, s.otherStep = end, step
		s.bad, s.badAt = s.bad+1, now
		return false
	}
	if s.end, s.withheld = end, 0; s.jump == 0 {
		s.trust(end, now)
	}
	return true
}

// trust moves on to a stamp. A block that waited out a stall in some buffer was due long before it is read.
func (s *stamps) trust(end unit.GPSTime, now time.Time) {
	span := end.Sub(s.trusted)
	if due := s.trustedAt.Add(span + span/maxHostSlip); !s.trustedAt.IsZero() && due.Before(now) {
		now = due
	}
	s.trusted, s.trustedAt = end, now
}

// possible reports whether a stream can have come to an instant by losing samples.
func (s *stamps) possible(at unit.GPSTime, now time.Time) bool {
	return at >= s.trusted && (!s.live || at <= s.trusted.Add(now.Sub(s.trustedAt)+maxBacklog))
}

func (s *stamps) lose(samples int64, now time.Time) {
	s.dropped, s.gaps, s.lostAt = s.dropped+samples, s.gaps+1, now
}

const (
	paceWindow   = 10 * time.Second
	paceBaseline = time.Minute
)

// pace compares the stamps with the host's clock. Blocks can only be late, so
// the least lag of each window is the one to go by.
type pace struct {
	origin   unit.GPSTime
	originAt time.Time

	windowEnd    time.Duration
	first, least lag
	errorPPM     float64
}

type lag struct{ at, by time.Duration }

func (p *pace) add(stamp unit.GPSTime, now time.Time) {
	if p.originAt.IsZero() {
		*p = pace{origin: stamp, originAt: now, windowEnd: paceWindow}
	}
	elapsed := now.Sub(p.originAt)
	this := lag{elapsed, elapsed - stamp.Sub(p.origin)}
	if elapsed < p.windowEnd {
		if this.by < p.least.by {
			p.least = this
		}
		return
	}
	if p.windowEnd == paceWindow {
		p.first = p.least
	} else if span := p.least.at - p.first.at; span >= paceBaseline {
		p.errorPPM = 1e6 * float64(p.first.by-p.least.by) / float64(span)
	}
	p.least, p.windowEnd = this, elapsed+paceWindow
}

package receiver

import (
	"fmt"
	"math"
)

const (
	// maxOffsetNS is the phase error beyond which an oscillator is not locked, whatever it says.
	// Jackson Labs' units raise their own alarm there.
	maxOffsetNS = 250

	// noticeSeconds is how long a notice stands unrepeated: its message may stop with its cause. Assumed.
	noticeSeconds = 60
)

// reports are what a receiver says of itself in messages that name no second. They may
// come seldom, so each stands for the seconds that follow.
type reports struct {
	oscillator  Verdict // until the next report
	disciplined bool
	offsetNS    float64

	survey, spoofing notice
}

// notice is a verdict that lapses.
type notice struct {
	Verdict
	secondsLeft int
}

// nextSecond ages the notices.
func (r *reports) nextSecond() {
	for _, n := range [...]*notice{&r.survey, &r.spoofing} {
		if n.secondsLeft--; n.secondsLeft <= 0 {
			*n = notice{}
		}
	}
}

// apply adds the reports to a second. A lost fix is the better reason, so it is kept.
func (r *reports) apply(s *Second) {
	s.Disciplined, s.OffsetNS = r.disciplined, r.offsetNS
	if s.Grade < Lost {
		s.Verdict = s.with(r.spoofing.Verdict).with(r.survey.Verdict).with(r.oscillator)
	}
}

// notify raises a notice, or withdraws it.
func (d *Decoder) notify(n *notice, raised bool, v Verdict) {
	if *n = (notice{}); raised {
		*n = notice{v, noticeSeconds}
	}
	d.judge(unstated)
}

// oscillatorState takes a disciplined oscillator's word on its lock.
func (d *Decoder) oscillatorState(v Verdict) {
	d.reports.oscillator, d.reports.disciplined = v, true
	d.judge(unstated)
}

// phaseError takes the offset of an oscillator's pulse from GNSS time, and judges it.
func (d *Decoder) phaseError(ns float64) Verdict {
	if !(math.Abs(ns) <= 1e9) {
		return lost("the oscillator reports an impossible offset")
	}
	if d.reports.offsetNS = ns; math.Abs(ns) > maxOffsetNS {
		return lost(fmt.Sprintf("the pulse is %.0f ns from GNSS time", math.Abs(ns)))
	}
	return unstated
}

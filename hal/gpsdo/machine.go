package gpsdo

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/internal/receiver"
)

const (
	startUp = 5 * time.Second  // before silence is a fault
	settle  = 10 * time.Second // of good seconds in a row, before a lock is believed

	// resettle is enough, three good seconds, after a break in which the receiver made no complaint.
	resettle = 1500 * time.Millisecond
)

// condition is what all the inputs together say at one moment.
type condition uint8

const (
	following condition = iota // pulses are numbered, and the receiver has vouched for them long enough
	adrift                     // pulses come, but nothing ties them to GNSS time
	expired                    // adrift for so long that the uncertainty is past its limit
	misled                     // the receiver steers them, to a time that it does not vouch for
	faulty                     // a person must mend something, or the count was wrong
)

var transitions = [...][faulty + 1]hal.ClockState{
	//              following, adrift, expired, misled, faulty
	hal.Acquiring: {hal.Locked, hal.Acquiring, hal.Failed, hal.Acquiring, hal.Failed},
	hal.Locked:    {hal.Locked, hal.Holdover, hal.Failed, hal.Failed, hal.Failed},
	hal.Holdover:  {hal.Locked, hal.Holdover, hal.Failed, hal.Failed, hal.Failed},
	hal.Failed:    {hal.Locked, hal.Acquiring, hal.Failed, hal.Failed, hal.Failed},
}

// machine judges a GPSDO from its inputs. Time is always an argument.
type machine struct {
	config Config
	count
	warmUp  warmUp
	started time.Time

	stepped time.Time // the inputs are polled all the time, so a gap in this is a stall of the process
	resumed time.Time // the end of the last stall

	state  hal.ClockState
	reason string

	heard      time.Time        // when a message last named a second
	latest     receiver.Verdict // on that second, which later messages may complete
	verdict    receiver.Verdict // the last that was decisive
	paired     *receiver.Second // only to tell it from the next: the decoder owns it
	retracted  bool             // a later message complained of that second
	accuracyNS float64
	offsetNS   float64 // of the pulse, by the oscillator's own measurement
	unlocked   bool    // says the lock pin
	portFault  string  // why there are no messages
	searching  bool    // and that is only because the receiver has no time yet
	pulseFault string  // why there are no pulses
	pinFault   string

	settling  time.Duration // how long a run of good seconds must be
	goodFrom  time.Time     // the start of the present run of good seconds
	goodAt    time.Time     // its last
	confirmed time.Time     // the last good second while locked; zero before the first lock
	lockedNS  float64       // the uncertainty then
}

func newMachine(c Config, now time.Time) *machine {
	m := &machine{config: c, count: count{trustUTC: c.TrustUTC}, started: now, stepped: now, settling: settle}
	if c.LockPin == "" {
		m.warmUp.needed = c.WarmUp
	}
	return m
}

// onPulse takes an edge, and returns why its second is not certain, if it is not.
func (m *machine) onPulse(at time.Time) error {
	m.step(at) // first notice a silence that this edge ends
	inSeries := m.pulse(at)
	m.step(at)
	switch {
	case !m.state.Usable():
		return m.unusable()
	case !inSeries:
		return fmt.Errorf("a stray edge came %v after the pulse", at.Sub(m.edge).Round(time.Millisecond))
	case m.votes > 0:
		return fmt.Errorf("the second is in dispute: %s", m.objection)
	}
	return nil
}

func (m *machine) unusable() error { return fmt.Errorf("the clock is %v: %s", m.state, m.reason) }

// onSecond takes the receiver's latest word on a second.
func (m *machine) onSecond(s *receiver.Second, now time.Time) {
	if !s.Heard {
		return
	}
	m.step(now)
	m.latest, m.heard, m.portFault = s.Verdict, now, ""
	// UTC that runs ahead names a second long before GPS time does, and gains nothing by that.
	m.exact = m.exact || s.Exact && now.Sub(s.Arrived) < lateMessage && s.Announced.Before(s.Arrived)
	if s.AccuracyNS > 0 && s.Usable() {
		m.accuracyNS = s.AccuracyNS
	}
	if s.Disciplined || s.Usable() {
		m.offsetNS = s.OffsetNS
	}
	m.warmUp.onSecond(s, now)
	switch {
	case s.Grade >= receiver.Lost:
		m.verdict, m.goodAt, m.votes, m.settling = s.Verdict, time.Time{}, 0, settle
		m.retracted = s == m.paired
	case s.Usable() && s != m.paired:
		// The complaint of the last second may be repeated by a later message of this one.
		if !m.retracted {
			m.verdict = s.Verdict
		}
		m.paired, m.retracted = s, false
		m.pair(s)
		m.goodSecond(now)
	}
	m.step(now)
}

func (m *machine) goodSecond(now time.Time) {
	if m.unlocked || m.accuracyNS > m.config.MaxSigmaNS {
		m.goodAt = time.Time{}
		return
	}
	if m.certain && m.objection != "" {
		return
	}
	if now.Sub(m.goodAt) > silence {
		m.goodFrom = now
	}
	m.goodAt = now
}

// onLockPin takes a reading of the lock pin.
func (m *machine) onLockPin(locked bool, err error) {
	m.unlocked, m.pinFault = !locked, ""
	if err != nil {
		m.pinFault = err.Error()
	}
	if m.unlocked {
		m.goodAt, m.settling = time.Time{}, settle
	}
}

// onPortFault notes that messages have stopped. The receiver that comes back may have restarted.
func (m *machine) onPortFault(err error) {
	m.portFault, m.fixedFor, m.exact = err.Error(), 0, false
	if m.searching = errors.Is(err, receiver.ErrNoDate); m.searching {
		m.warmUp.onNoFix()
	}
}

func (m *machine) step(now time.Time) {
	if now.Sub(m.stepped) > silence {
		m.resumed = now
	}
	if now.After(m.stepped) { // an edge's time may be a little old
		m.stepped = now
	}
	if now.Sub(m.edge) > silence && now.Sub(m.heard) > silence && !m.justResumed(now) {
		m.warmUp.onDark()
	}
	c, reason := m.assess(now)
	m.state, m.reason = transitions[m.state][c], reason
	switch c {
	case following:
		m.confirmed, m.lockedNS = m.goodAt, max(m.config.SigmaNS, m.accuracyNS)
		m.settling = resettle
	case expired:
		if m.verdict.Grade == receiver.Lost || m.latest.Grade == receiver.Doubted {
			m.warmUp.restart() // it has a long way to pull in
		}
	case misled, faulty:
		m.confirmed, m.goodAt = time.Time{}, time.Time{} // there is nothing left to hold over from
	}
}

func (m *machine) justResumed(now time.Time) bool { return now.Sub(m.resumed) < startUp }

func (m *machine) assess(now time.Time) (condition, string) {
	starting := now.Sub(m.started) < startUp
	noPulses, noMessages := now.Sub(m.edge) > silence, now.Sub(m.heard) > silence
	countBroken := noPulses || !m.confirmed.IsZero() && !m.certain
	switch {
	case m.pinFault != "":
		return faulty, m.pinFault
	case noPulses && m.pulseFault != "":
		return faulty, m.pulseFault
	case m.verdict.Grade == receiver.Broken:
		return faulty, m.verdict.Reason
	case m.jump != "":
		return faulty, m.jump
	// Many receivers give no pulse before a fix. But once we rely on it, its loss
	// may mean that the oscillator has lost power too, so there is no holdover.
	case countBroken && m.lockedNS > 0:
		return faulty, m.pulseLoss(now)
	case m.confirmed.IsZero() && noMessages && m.portFault != "" && !m.searching:
		return faulty, m.portFault
	case starting && (noPulses || noMessages):
		return adrift, "starting"
	case noPulses && m.verdict.Usable():
		return faulty, m.pulseLoss(now)
	case noMessages: // what the receiver last said may no longer hold
	case m.verdict.Grade == receiver.Misled:
		return misled, m.verdict.Reason
	case math.Hypot(m.config.SigmaNS, m.offsetNS) > m.config.MaxSigmaNS:
		return misled, fmt.Sprintf("the pulse is %.0f ns from GNSS time", math.Abs(m.offsetNS))
	}
	doubt := m.doubt(now, noMessages)
	switch {
	case doubt == "":
		return following, "following GNSS"
	case !m.confirmed.IsZero() && m.sigmaNS(now) > m.config.MaxSigmaNS:
		return expired, "holdover has run out: " + doubt
	}
	return adrift, doubt
}

// pulseLoss gives the likeliest reason why no pulse has been seen.
func (m *machine) pulseLoss(now time.Time) string {
	switch {
	case m.justResumed(now):
		return "this process was stalled, and has to number the pulses again"
	case now.Sub(m.heard) > silence-time.Second: // a message comes up to a second after its pulse
		return "no pulses and no messages: check the GPSDO's power, its serial cable and its PPS cable"
	case m.verdict.Grade >= receiver.Lost:
		return "no pulses, and the receiver says: " + m.verdict.Reason
	}
	return "no pulses: check the PPS cable"
}

// doubt says what keeps the clock from being locked, if anything.
func (m *machine) doubt(now time.Time, noMessages bool) string {
	stale := now.Sub(m.goodAt) > silence
	switch {
	case noMessages:
		return cmp.Or(m.portFault, "no time from the receiver: check the serial cable and the antenna")
	case m.verdict.Grade == receiver.Lost:
		return m.verdict.Reason
	case m.unlocked:
		return "the lock pin says that the oscillator is not locked"
	case m.accuracyNS > m.config.MaxSigmaNS:
		return fmt.Sprintf("the receiver's own accuracy is only %.0f ns", m.accuracyNS)
	case stale && !m.latest.Usable():
		return m.latest.Reason
	case !m.certain || stale:
		return cmp.Or(m.objection, "matching time messages with pulses")
	case !m.warmUp.over(now):
		return fmt.Sprintf("the receiver tells only of its fix, so its oscillator is given %v to lock: "+
			"wire lock_pin, or set warm_up", m.warmUp.needed)
	case m.goodAt.Sub(m.goodFrom) < m.settling:
		return "settling"
	}
	return ""
}

// sigmaNS is the uncertainty of an oscillator that has run free since the last good second.
func (m *machine) sigmaNS(now time.Time) float64 {
	return math.Hypot(m.steeredNS(), m.config.DriftPPB*now.Sub(m.confirmed).Seconds())
}

// steeredNS is the rms error of a locked pulse. Its offset is not taken off, as receivers disagree on the sign.
func (m *machine) steeredNS() float64 { return math.Hypot(m.lockedNS, m.offsetNS) }

// unknownNS stands for the uncertainty of a clock that is not usable: a whole
// second. It is finite so that it survives JSON.
const unknownNS = 1e9

func (m *machine) status(now time.Time) hal.ClockStatus {
	m.step(now)
	status := hal.ClockStatus{State: m.state, Reason: m.reason, SigmaNS: unknownNS}
	if m.certain {
		status.Now = m.second.Add(now.Sub(m.edge))
	}
	switch m.state {
	case hal.Locked:
		status.SigmaNS = m.steeredNS()
	case hal.Holdover:
		status.SigmaNS = m.sigmaNS(now)
	}
	return status
}

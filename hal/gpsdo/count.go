package gpsdo

import (
	"fmt"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal/internal/receiver"
)

const (
	pulseSlack = 50 * time.Millisecond   // how far from a whole second apart the host may see two edges
	silence    = 2500 * time.Millisecond // one pulse or message may go missing

	// A message later than lateMessage could as well be early for the next pulse.
	// If it slips further it seems prompt, and names the wrong one, so for a
	// while afterwards a prompt message cannot start a count.
	lateMessage   = 850 * time.Millisecond
	promptMessage = 300 * time.Millisecond
	lateMemory    = time.Minute

	agreementsNeeded = 10 // messages in a row that start a count
	disputesNeeded   = 3  // and that end one
	resumesNeeded    = 3  // and that resume one, at the number that the host's monotonic clock predicts

	// The host's crystal is assumed to be within 100 ppm, which is 360 ms in the longest break that it bridges.
	hostDrift, longestBreak = 100e-6, time.Hour

	almanacCycle = 13 * time.Minute       // the leap-second count is broadcast every 12.5 minutes
	hostSlack    = 400 * time.Millisecond // a system clock this close confirms a second
	ntpSlack     = 25 * time.Millisecond  // and one this close to the pulse is set by NTP, not by chance
)

// count numbers the pulses. Once time messages have agreed on a number, it
// counts on by itself, and each further message is only a check.
type count struct {
	trustUTC bool

	edge    time.Time    // the last pulse that was a whole number of seconds after the one before
	second  unit.GPSTime // that it marks, if certain
	certain bool

	lastEdge   time.Time    // the last pulse whose number was certain
	lastSecond unit.GPSTime // that number

	rival    unit.GPSTime  // what the latest messages say that it marks, if that differs
	votes    int           // how many in a row
	exact    bool          // the receiver has given GPS time, not only UTC
	fixedFor time.Duration // seconds with a fix since the receiver may last have restarted

	late      time.Time     // when a message was last too late
	lateBy    time.Duration // and how long after its pulse
	newLeaps  time.Duration // leap seconds that the receiver made and our table lacks
	objection string        // to the last message; empty if it confirmed the count
	jump      string        // why the last count was abandoned, until there is another
}

// pulse takes an edge, and reports whether it is the next of the series.
func (c *count) pulse(at time.Time) bool {
	gap := at.Sub(c.edge)
	whole := gap.Round(time.Second)
	// A plug's bounce, or an edge that waited out a stall, may have begun a false series.
	falseStart := !c.certain && c.predict(c.edge) == 0 && c.predict(at) != 0
	switch {
	case gap > silence || falseStart:
		c.certain, c.votes, c.fixedFor = false, 0, 0
	case whole <= 0 || (gap-whole).Abs() > pulseSlack:
		c.votes = 0
		if !c.certain {
			c.objection = "pulses are not a second apart: look for noise on the PPS line, and set the receiver to 1 Hz"
		}
		return false
	default:
		c.second, c.rival = c.second.Add(whole), c.rival.Add(whole)
	}
	if c.edge = at; c.certain {
		c.lastEdge, c.lastSecond = at, c.second
	}
	return true
}

// predict returns the number that the last certain count gives an edge, or zero if it is none of that series.
func (c *count) predict(edge time.Time) unit.GPSTime {
	gap := edge.Sub(c.lastEdge)
	whole := gap.Round(time.Second)
	if gap > longestBreak || (gap-whole).Abs() > pulseSlack+time.Duration(hostDrift*float64(gap)) {
		return 0
	}
	return c.lastSecond.Add(whole)
}

// pair checks a second that the receiver vouches for against the pulse before its message.
func (c *count) pair(s *receiver.Second) {
	// Reckon from the series: the edge itself may reach us after its message.
	since := s.Arrived.Sub(c.edge)
	delay := (since%time.Second + time.Second) % time.Second
	edge := s.Arrived.Add(-delay)
	claim := s.GPS.Add(delay - since) // for c.edge
	if !s.Exact && !c.exact {
		claim = claim.Add(c.newLeaps)
	}
	c.fixedFor += time.Second
	lead := edge.Sub(s.Announced)
	predicted := claim == c.predict(c.edge)
	switch {
	case s.Arrived.IsZero() || since.Abs() > silence:
		c.refuse("time messages do not follow the pulse: set the receiver to report on the whole second")
	case delay > lateMessage:
		c.late, c.lateBy = s.Arrived, delay
		c.refuse(c.tooLate())
	case c.certain && claim == c.second:
		c.votes, c.objection = 0, ""
	case !predicted && delay < promptMessage && s.Arrived.Sub(c.late) < lateMemory:
		c.refuse(c.tooLate())
	case !s.Announced.IsZero() && (lead < 0 || lead > time.Second+pulseSlack):
		c.refuse("TIM-TP and the time message name different pulses: send fewer messages, or raise the baud rate")
	case c.certain && !s.Exact && !c.exact && c.second.Sub(claim).Abs() == time.Second && beginsMonth(s.UTC):
		c.newLeaps += c.second.Sub(claim) // UTC stepped, not the pulses
		c.votes, c.objection = 0, ""
	default:
		c.vote(claim, predicted)
	}
}

func (c *count) tooLate() string {
	return fmt.Sprintf("a time message came %d ms after its pulse, too near the next: send fewer messages, raise the baud rate, or check the pulse's polarity",
		c.lateBy.Round(time.Millisecond).Milliseconds())
}

func (c *count) refuse(why string) { c.votes, c.objection = 0, why }

// beginsMonth is true just after the only moment at which a leap second can fall.
func beginsMonth(utc time.Time) bool { return utc.Add(-time.Minute).Month() != utc.Month() }

// vote counts a message that claims a number for the last pulse.
func (c *count) vote(claim unit.GPSTime, predicted bool) {
	if c.votes == 0 || claim != c.rival {
		c.rival, c.votes = claim, 0
	}
	c.votes++
	c.objection = "matching time messages with pulses"
	if c.certain {
		c.objection = fmt.Sprintf("the receiver's time jumped by %+.0f s", claim.Sub(c.second).Seconds())
		if c.votes >= disputesNeeded {
			c.certain, c.jump, c.fixedFor = false, c.objection, 0
		}
		return
	}
	switch {
	case predicted && c.votes >= resumesNeeded:
		c.objection = ""
	case c.votes >= agreementsNeeded:
		c.objection = c.misgiving(claim)
	}
	if c.objection == "" {
		c.second, c.certain, c.votes, c.jump = claim, true, 0, ""
	}
}

// misgiving says why a claim that the messages agree on may still be wrong.
// The system clock is only a witness: it may never have been set.
func (c *count) misgiving(claim unit.GPSTime) string {
	ahead := hostError(c.edge, claim)
	switch {
	case ahead.Abs() <= hostSlack:
		return ""
	case c.jump != "" && hostError(c.edge, c.second).Abs() <= hostSlack:
		return c.jump
	case (ahead - time.Second).Abs() < ntpSlack:
		return "the receiver is just one second behind the system clock, so its messages miss the next pulse: send fewer, or raise the baud rate"
	// After a cold start, UTC rests on a stale leap-second count until the true one is broadcast.
	case !c.exact && !c.trustUTC && c.fixedFor < almanacCycle:
		return "waiting up to 13 minutes for the leap-second count, as the system clock does not confirm the receiver's UTC"
	}
	return ""
}

// hostError is how far the system clock was ahead of GPS time at an edge.
func hostError(edge time.Time, second unit.GPSTime) time.Duration { return edge.Sub(second.UTC()) }

package receiver

import (
	"slices"
	"time"
)

const (
	// A receiver may speak of a few seconds in turn: a late fix, the next pulse.
	openSeconds = 4

	// A fix made later than this in its second cannot be matched with a pulse.
	latestFix = 100 * time.Millisecond

	incomplete = -1 // from a frame reader: the frame may yet be good
)

// Decoder turns a byte stream into seconds, skipping whatever is damaged.
type Decoder struct {
	calendar
	report func(*Second)

	pending []byte    // the start of a frame
	midLine bool      // pending does not begin a line
	fresh   int       // frames that end beyond this many bytes came with the last Feed
	now     time.Time // of the last Feed
	arrival time.Time // of the frame being decoded; zero if it was held up behind a false start

	open    []*Second
	current *Second // the one to which messages without a time belong

	reports reports

	nmea nmeaState
	ubx  ubxState
	tsip tsipState

	head      []byte // of the stream, to tell what else it might be
	protocols []string
}

// NewDecoder returns a decoder that moves dates before after forward by whole
// week rollovers. It calls report each time that it learns something of a
// second, with the same pointer for the same second.
func NewDecoder(after time.Time, report func(*Second)) *Decoder {
	return &Decoder{calendar: calendar{after: after}, report: report}
}

// Feed decodes bytes that were received at the given time.
func (d *Decoder) Feed(data []byte, now time.Time) {
	d.head = append(d.head, data[:min(len(data), headLimit-len(d.head))]...)
	d.fresh, d.now = len(d.pending), now
	d.ubx.sums.add(len(d.pending), data)
	d.pending = append(d.pending, data...)
	d.scan(false)
}

// Flush decodes what lies behind an unfinished frame at the end of a stream.
func (d *Decoder) Flush() {
	d.fresh = len(d.pending)
	d.scan(true)
}

// Protocols names those in which a good frame has been seen.
func (d *Decoder) Protocols() []string { return d.protocols }

func (d *Decoder) scan(final bool) {
	rest := d.pending
	for len(rest) > 0 {
		n := d.frame(rest)
		if n == incomplete && !final {
			break
		}
		d.midLine = n <= 0 && rest[0] != '\n' && rest[0] != '\r'
		n = max(n, 1)
		rest, d.fresh = rest[n:], d.fresh-n
	}
	d.pending = append(d.pending[:0], rest...)
}

// frame decodes the frame that begins b, and returns its length: zero if there is none.
func (d *Decoder) frame(b []byte) int {
	switch {
	case b[0] == '$':
		return d.nmeaFrame(b)
	case b[0] == ubxSync[0]:
		return d.ubxFrame(b)
	case b[0] == dle:
		return d.tsipFrame(b)
	case b[0] == '#' && !d.midLine:
		return commentLength(b)
	}
	return 0
}

// commentLength measures a note in a log, which may quote a sentence.
func commentLength(b []byte) int {
	const limit = 1024
	for i, c := range b {
		switch {
		case c == '\n' || c == '\r':
			return i + 1
		case i == limit || c < ' ' && c != '\t':
			return 0
		}
	}
	return incomplete
}

// accept notes a good frame, before it is decoded.
func (d *Decoder) accept(protocol string, length int) {
	if !slices.Contains(d.protocols, protocol) {
		d.protocols = append(d.protocols, protocol)
	}
	d.arrival = time.Time{}
	if length > d.fresh {
		d.arrival = d.now
	}
}

// find returns the open second with this label, opening it if need be.
func (d *Decoder) find(l Label) *Second {
	for _, s := range slices.Backward(d.open) {
		switch {
		case s.same(l):
			if l.Exact {
				s.GPS, s.Exact = l.GPS, true
			}
			return s
		case s.UTC.Equal(l.UTC) && l.GPS.Sub(s.GPS) == time.Second && endsDay(l.UTC):
			l.Leap = true // the count has just risen, so the day's last second came twice
		}
	}
	s := &Second{Label: l, Verdict: unstated}
	d.open = append(d.open[max(0, len(d.open)+1-openSeconds):], s)
	return s
}

// hear records a message about a fix made at fraction into a second.
func (d *Decoder) hear(l Label, fraction time.Duration, v Verdict, accuracyNS uint32) {
	s := d.find(l)
	if !s.Heard && (fraction+epochSlack)%time.Second < latestFix {
		s.Arrived = d.arrival
	}
	if !s.Heard {
		d.reports.nextSecond()
	}
	s.Heard, s.AccuracyNS = true, max(s.AccuracyNS, float64(accuracyNS))
	d.current = s
	d.judge(v)
}

// judge applies a verdict to the second that was last heard of.
func (d *Decoder) judge(v Verdict) {
	if d.current != nil {
		d.current.Verdict = d.current.with(v)
		d.reports.apply(d.current)
		d.report(d.current)
	}
}

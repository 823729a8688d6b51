package feed

import (
	"slices"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
)

const (
	// tolerance is the discrepancy, in metres, up to which two ephemerides agree.
	// Assumed: in six hours of real broadcasts the largest was 8 m.
	tolerance = 50
	// earliest is how long before its first use an ephemeris is taken.
	earliest = 30 * time.Minute
	// memory is how long after its last use it is still a witness.
	memory = 3 * time.Hour
	// maxRecords bounds one satellite's. Galileo, the most frequent, needs 40 of each feed.
	maxRecords = 40 * (maxFeeds + 1)
)

// standing is how well an ephemeris is attested.
type standing int

const (
	heard     standing = iota // once
	repeated                  // by its feed, so it is no slip of the moment
	confirmed                 // by another issue or another feed
)

type record struct {
	*gnss.Ephemeris
	feed     string
	standing standing
	rivals   []*record // those that it contradicts
}

// ledger holds one satellite's ephemerides in their order of arrival, and decides which to trust.
// The doubted are kept too: the one that came first may be the wrong one.
type ledger []*record

// timely reports whether an ephemeris is of use now, if only as a witness.
func timely(e *gnss.Ephemeris, now unit.GPSTime) bool {
	from, until := e.Span()
	return from.Sub(now) <= earliest && now.Sub(until) <= memory
}

func expired(e *gnss.Ephemeris, now unit.GPSTime) bool {
	_, until := e.Span()
	return now > until
}

// add enters a timely ephemeris, and reports whether the ledger has changed.
func (l *ledger) add(e *gnss.Ephemeris, feed string, now unit.GPSTime) (changed bool) {
	for _, known := range *l {
		if known.feed == feed && *known.Ephemeris == *e {
			changed = known.standing == heard
			known.standing = max(known.standing, repeated)
			return changed
		}
	}
	if len(*l) == maxRecords {
		l.evict(now)
	}
	r := &record{Ephemeris: e, feed: feed}
	for _, other := range *l {
		r.compare(other)
	}
	*l = append(*l, r)
	return true
}

func (r *record) compare(other *record) {
	if r.Unhealthy || other.Unhealthy { // its orbit may be changing
		return
	}
	switch metres, overlap := r.Discrepancy(other.Ephemeris); {
	case !overlap:
	case metres > tolerance || r.Channel != other.Channel:
		r.rivals = append(r.rivals, other)
		other.rivals = append(other.rivals, r)
	case r.Toe != other.Toe || r.feed != other.feed:
		r.standing, other.standing = confirmed, confirmed
	}
}

// evict drops the oldest record that is not in use, or else the oldest.
func (l *ledger) evict(now unit.GPSTime) {
	i := slices.IndexFunc(*l, func(r *record) bool { return !l.trusts(r, now) || expired(r.Ephemeris, now) })
	victim := (*l)[max(i, 0)]
	l.drop(func(r *record) bool { return r == victim })
}

func (l *ledger) drop(gone func(*record) bool) {
	*l = slices.DeleteFunc(*l, gone)
	for _, r := range *l {
		r.rivals = slices.DeleteFunc(r.rivals, gone)
	}
}

// trusts reports whether a record prevails over all that contradict it. A warning of ill health has no rivals.
func (l ledger) trusts(r *record, now unit.GPSTime) bool {
	for _, rival := range r.rivals {
		if rival.credible(now) && !l.prevails(r, rival) {
			return false
		}
	}
	return !r.refuted()
}

// refuted reports whether a record stands alone against one that is confirmed.
func (r *record) refuted() bool {
	isConfirmed := func(r *record) bool { return r.standing == confirmed }
	return !isConfirmed(r) && slices.ContainsFunc(r.rivals, isConfirmed)
}

// credible reports whether a record counts against others. A lone one that is stale or refuted locks none out.
func (r *record) credible(now unit.GPSTime) bool {
	return r.standing == confirmed || !expired(r.Ephemeris, now) && !r.refuted()
}

func (l ledger) prevails(r, rival *record) bool {
	switch {
	case r.standing != rival.standing:
		return r.standing > rival.standing
	case r.standing == confirmed: // the orbit or the clock has really changed
		return r.Toe > rival.Toe
	case r.standing == heard:
		return slices.Index(l, r) < slices.Index(l, rival)
	}
	return false // both are insisted on, and nothing tells which is right
}

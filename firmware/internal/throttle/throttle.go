// Package throttle slows the guessing of passwords, by source, and never bars a source.
//
// A source that has given too many wrong passwords waits for each verdict, and the longer the more of its
// attempts wait. The right password waits too, or a quick answer would give it away. Only where an account
// has logged in before does its password pass at once, so that a faulty neighbour behind the same NAT or
// proxy cannot delay an emergency centre.
package throttle

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"sync"
	"time"
)

// All of these are our own choice.
const (
	freeTries   = 5                      // wrong passwords before a source is slowed
	forgetAfter = 10 * time.Minute       // without a wrong password
	turnTime    = 250 * time.Millisecond // of waiting, for each attempt that a slowed source has open
	longestWait = 2 * time.Second

	maxSources       = 4096
	maxLogins        = 4096
	maxWaitingSource = 256 // with longestWait, it allows a source 128 guesses a second
	maxLines         = 10  // of the log, in a minute
)

// The verdicts other than nil.
var (
	ErrWrong = errors.New("wrong password")
	ErrBusy  = errors.New("too many wrong passwords from this address: try again shortly")
)

// Counts are totals since the start.
type Counts struct {
	Wrong uint64 // passwords found wrong
	Busy  uint64 // attempts that got no verdict
}

// Throttle guards one set of passwords. It is safe for concurrent use.
type Throttle struct {
	log        *slog.Logger
	maxWaiting int

	mu      sync.Mutex
	sources map[netip.Prefix]*source
	logins  map[login]struct{}
	waiting int
	counts  Counts
	minute  time.Time // when the log's allowance began
	lines   int
}

type source struct {
	wrong   int
	latest  time.Time // of a wrong password
	waiting int
}

type login struct {
	from    netip.Prefix
	account string
}

// New returns a throttle that has seen nobody. Half of a port's connections may wait in it.
func New(log *slog.Logger, connections int) *Throttle {
	return &Throttle{
		log: log, maxWaiting: connections / 2, sources: map[netip.Prefix]*source{}, logins: map[login]struct{}{},
	}
}

// Counts returns the totals.
func (t *Throttle) Counts() Counts {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.counts
}

// Judge returns nil, when the source's turn has come, if the password given for an account was right.
// After ErrBusy the peer must learn nothing of whether it was.
func (t *Throttle) Judge(ctx context.Context, from netip.Addr, account string, right bool) error {
	who := login{sourceOf(from), account}
	t.mu.Lock()
	defer t.mu.Unlock()
	if _, seen := t.logins[who]; seen && right {
		return nil
	}
	s := t.sources[who.from]
	if s != nil && time.Since(s.latest) > forgetAfter {
		s.wrong = 0
	}
	if s != nil && s.wrong >= freeTries && !t.awaitTurn(ctx, s) {
		t.counts.Busy++
		return ErrBusy
	}
	if right {
		makeRoom(t.logins, maxLogins)
		t.logins[who] = struct{}{}
		return nil
	}
	t.noteWrong(who.from)
	return ErrWrong
}

// sourceOf takes an IPv6 subnet as one source, since a host may use any address in it.
func sourceOf(address netip.Addr) netip.Prefix {
	address = address.Unmap()
	prefix, _ := address.Prefix(min(address.BitLen(), 64)) // the length fits
	return prefix
}

// awaitTurn releases the lock while it waits. Other sources cannot take a source's first place.
func (t *Throttle) awaitTurn(ctx context.Context, s *source) bool {
	if s.waiting >= maxWaitingSource || s.waiting > 0 && t.waiting >= t.maxWaiting {
		return false
	}
	s.waiting++
	t.waiting++
	wait := min(time.Duration(s.waiting)*turnTime, longestWait)
	t.mu.Unlock()
	defer func() {
		t.mu.Lock()
		s.waiting--
		t.waiting--
	}()
	select {
	case <-time.After(wait):
		return true
	case <-ctx.Done():
		return false
	}
}

// noteWrong logs a source's first wrong password, the one that slows it, and every hundredth.
// The account is left out, as people type passwords there.
func (t *Throttle) noteWrong(from netip.Prefix) {
	s, now := t.sources[from], time.Now()
	if s == nil {
		s = new(source)
		makeRoom(t.sources, maxSources)
		t.sources[from] = s
	}
	s.latest = now
	s.wrong++
	t.counts.Wrong++
	if now.Sub(t.minute) >= time.Minute {
		t.minute, t.lines = now, 0
	}
	notable := s.wrong == 1 || s.wrong == freeTries || s.wrong%100 == 0
	if notable && t.lines < maxLines {
		t.lines++
		t.log.Warn("wrong password", "from", from, "count", s.wrong, "throttled", s.wrong >= freeTries,
			"total", t.counts.Wrong)
	}
}

// makeRoom drops a random entry of a full table, so that no peer can choose which.
func makeRoom[K comparable, V any](table map[K]V, limit int) {
	for key := range table {
		if len(table) < limit {
			return
		}
		delete(table, key)
	}
}

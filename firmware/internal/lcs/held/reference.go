package held

import (
	"context"
	"crypto/rand"
	"slices"
	"sync"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
)

const (
	uriPath       = "/location-uri/"
	maxReferences = 100_000 // beyond it the oldest goes early
)

// reference is what a location URI stands for. It is not changed once added.
type reference struct {
	issuedTo *lcs.Client
	asked    lcs.ID      // the request's first identity, for the audit log
	lasting  []lcs.ID    // the identities that stay the caller's
	first    *lcs.Answer // found when it was issued; never nil if lasting is
	token    string
	expires  time.Time
}

// lasting leaves out IP addresses and ESQKs, which pass from one caller to the next,
// and beside a subscriber's own identity the IMEI, which a clone has too.
func lasting(asked, call lcs.Target) (ids []lcs.ID) {
	all := lcs.Target{IDs: slices.Concat(asked.IDs, call.IDs)}
	_, hasIMSI := all.ID(lcs.IMSI)
	_, hasNumber := all.ID(lcs.MSISDN)
	for _, id := range all.IDs {
		passes := id.Kind == lcs.IP || id.Kind == lcs.ESQK || id.Kind == lcs.IMEI && (hasIMSI || hasNumber)
		if !passes && !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
	}
	return ids
}

// keep also ties a reference to the terminal that was found, which may be the device's router.
func (r *reference) keep(answer lcs.Answer) {
	r.first = &answer
	if answer.Terminal.Value != "" {
		isMAC := func(id lcs.ID) bool { return id.Kind == lcs.MAC }
		r.lasting = append(slices.DeleteFunc(r.lasting, isMAC), answer.Terminal)
	}
}

// references are the location URIs in force, in memory only.
type references struct {
	lifetime time.Duration

	mu      sync.Mutex
	byToken map[string]*reference
	queue   []*reference // oldest first
}

func newReferences(lifetime time.Duration) *references {
	return &references{lifetime: lifetime, byToken: map[string]*reference{}}
}

// add returns the end of the URI: 130 random bits, which say nothing of the caller.
func (all *references) add(r *reference) string {
	all.mu.Lock()
	defer all.mu.Unlock()
	r.token, r.expires = rand.Text(), time.Now().Add(all.lifetime)
	all.byToken[r.token] = r
	if all.queue = append(all.queue, r); len(all.queue) > maxReferences {
		all.dropOldest()
	}
	return r.token
}

func (all *references) dropOldest() {
	delete(all.byToken, all.queue[0].token)
	all.queue[0] = nil
	all.queue = all.queue[1:]
}

// find returns nil for a token that is unknown or has expired.
func (all *references) find(token string) *reference {
	all.mu.Lock()
	defer all.mu.Unlock()
	if r := all.byToken[token]; r != nil && time.Now().Before(r.expires) {
		return r
	}
	return nil
}

// expire keeps positions from staying in the memory of an idle server.
func (all *references) expire(ctx context.Context) {
	for tick := time.Tick(time.Minute); ; {
		select {
		case <-ctx.Done():
			return
		case now := <-tick:
			all.mu.Lock()
			for len(all.queue) > 0 && now.After(all.queue[0].expires) {
				all.dropOldest()
			}
			all.mu.Unlock()
		}
	}
}

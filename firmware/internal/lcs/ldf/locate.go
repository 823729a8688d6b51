package ldf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/flap"
	"github.com/utdoa/utdoa/firmware/internal/lcs"
)

// members are the names of a caller that an AMF may know. A GSM channel is not among
// them: it passes to another caller within seconds, and nothing says when it has.
var members = map[lcs.IDKind]string{lcs.IP: flap.IP, lcs.MAC: flap.MAC}

// sighting is a record, and who had it.
type sighting struct {
	flap.Record
	amf string
}

// maxNames bounds the look-ups for one caller: enough for a MAC address and two addresses of each family.
const maxNames = 5

// Locate answers with the place where the caller's terminal was last attached, if it still is. It goes by
// the first name that an AMF knows. A MAC address is tried first, since an IP address may be another's by now.
func (f *Front) Locate(ctx context.Context, r *lcs.Request) (answer lcs.Answer, err error) {
	var names []lcs.ID
	for _, kind := range []lcs.IDKind{lcs.MAC, lcs.IP} {
		for _, id := range r.Target.IDs {
			if id.Kind == kind && len(names) < maxNames {
				names = append(names, id)
			}
		}
	}
	err = lcs.NotApplicable
	for _, id := range names {
		answer, err = f.locateBy(ctx, id, r.QoP.LowDelay)
		if unknown := errors.Is(err, lcs.UnknownTarget) || errors.Is(err, lcs.SystemFailure); !unknown {
			break
		}
	}
	return answer, err
}

func (f *Front) locateBy(ctx context.Context, id lcs.ID, hurry bool) (lcs.Answer, error) {
	sightings, err := f.gather(ctx, flap.Member{Name: members[id.Kind], Value: id.Value}, hurry)
	switch {
	case len(sightings) == 0 && err != nil:
		return lcs.Answer{}, lcs.SystemFailure.Errorf("%w", err)
	case len(sightings) == 0:
		return lcs.Answer{}, lcs.UnknownTarget.Errorf("no AMF knows this %v", id.Kind)
	}
	latest, err := choose(sightings, id.Kind, time.Now())
	if err != nil {
		return lcs.Answer{}, err
	}
	return f.place(latest)
}

// gather hears all AMFs at once. The error is that of the first which could not be heard.
func (f *Front) gather(ctx context.Context, name flap.Member, hurry bool) (sightings []sighting, err error) {
	records, errs := make([][]flap.Record, len(f.links)), make([]error, len(f.links))
	var asking sync.WaitGroup
	for i, l := range f.links {
		asking.Go(func() { records[i], errs[i] = l.lookup(ctx, name, hurry) })
	}
	asking.Wait()
	for i, l := range f.links {
		for _, r := range records[i] {
			sightings = append(sightings, sighting{r, l.name})
		}
		if err == nil && errs[i] != nil {
			err = fmt.Errorf("AMF %s: %w", l.name, errs[i])
		}
	}
	return sightings, err
}

var errNoSession = errors.New("there is no session")

// lookup prefers the AMF's own word, even that it knows nothing, to the cache.
func (l *link) lookup(ctx context.Context, name flap.Member, hurry bool) (records []flap.Record, err error) {
	client := l.client.Load()
	if client == nil {
		err = errNoSession
	} else if l.onDemand {
		patience := l.settings.timeout
		if hurry && l.shelf != nil {
			patience /= 10
		}
		bounded, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		if records, err = client.Query(bounded, flap.New(flap.Host, name.Name, name.Value)); err == nil {
			return records, nil
		}
	}
	if l.shelf == nil {
		return nil, err
	}
	names := []flap.Member{name}
	if name.Name == flap.IP {
		names = append(names, flap.Prefixes(name.Value)...)
	}
	records, failure := l.shelf.Lookup(names...)
	return records, cmp.Or(failure, err)
}

// choose returns the latest sighting. An older one is never fallen back on: the terminal has moved since.
func choose(sightings []sighting, kind lcs.IDKind, now time.Time) (sighting, error) {
	holds := func(s sighting) int {
		if s.Holds(now) {
			return 1
		}
		return 0
	}
	latest := slices.MaxFunc(sightings, func(a, b sighting) int {
		return cmp.Or(a.Measured().Compare(b.Measured()), holds(a)-holds(b), a.Recorded.Compare(b.Recorded))
	})
	if !latest.Holds(now) {
		return latest, lcs.Unreachable.Errorf("the terminal is no longer attached")
	}
	for _, other := range sightings {
		a, b := latest.Terminal.Get(flap.MAC), other.Terminal.Get(flap.MAC)
		if kind == lcs.IP && other.Holds(now) && a != b && a != "" && b != "" {
			return latest, lcs.MethodFailure.Errorf("AMFs %s and %s have different terminals at this address", latest.amf, other.amf)
		}
	}
	return latest, nil
}

// place looks up the sighting's latest measurements.
func (f *Front) place(s sighting) (lcs.Answer, error) {
	places, measured := f.places.Load(), s.Measured()
	for _, m := range s.Access {
		if row, found := places.Find(s.amf, m.Object); found && m.Time.Equal(measured) {
			if now := time.Now(); measured.After(now) {
				measured = now // the AMF's clock is ahead
			}
			answer := lcs.Answer{
				Shape: row.Shape, Civic: row.Civic, Time: measured, Method: lcs.ByWireMap, Standing: true,
			}
			answer.Terminal, _ = lcs.ParseID(lcs.MAC, s.Terminal.Get(flap.MAC)) // not every AMF gives one
			return answer, nil
		}
	}
	return lcs.Answer{}, lcs.MethodFailure.Errorf("AMF %s knows the terminal, but its attachment is not in the wire map", s.amf)
}

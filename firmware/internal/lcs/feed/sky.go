// Package feed keeps navigation data fresh: RTCM 3 from NTRIP casters and TCP streams, RINEX from
// URLs, and the navigation files. Each ephemeris is checked against the others of its satellite.
package feed

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/rinex"
)

const (
	upkeepInterval = time.Minute     // at which old records are let go
	filesInterval  = 5 * time.Second // the same where there are files to take in
)

// Sky is a gnss.Sky on the system clock. Without feeds it is the files, as they are.
type Sky struct {
	log        *slog.Logger
	now        func() unit.GPSTime
	files      *rinex.Store // nil if there are none
	feeds      []*feed
	navigation atomic.Pointer[gnss.Navigation]

	mu          sync.Mutex
	ledgers     map[gnss.Satellite]*ledger
	corrections gnss.Corrections
	doubted     map[*record]bool
}

// Open reads the files that paths name, and connects to nothing yet. With neither files nor feeds it returns nil.
func Open(settings Settings, paths []string, log *slog.Logger) (*Sky, error) {
	if len(paths)+len(settings.feeds) == 0 {
		return nil, nil
	}
	s := &Sky{log: log, ledgers: map[gnss.Satellite]*ledger{}}
	s.now = func() unit.GPSTime { return unit.FromUTC(time.Now()) }
	for _, source := range settings.feeds {
		trust, err := lcs.Trust(source.authorities)
		if err != nil {
			return nil, fmt.Errorf("feed %s: %w", source.name, err)
		}
		s.feeds = append(s.feeds, newFeed(s, source, trust))
	}
	if len(paths) > 0 {
		var err error
		if s.files, err = rinex.Open(log, paths...); err != nil {
			return nil, err
		}
	}
	s.upkeep()
	return s, nil
}

// Now returns the system's time.
func (s *Sky) Now() unit.GPSTime { return s.now() }

// Navigation returns the ephemerides that are trusted.
func (s *Sky) Navigation() *gnss.Navigation {
	if len(s.feeds) == 0 {
		return s.files.Navigation()
	}
	return s.navigation.Load()
}

// Run follows the files and the feeds until ctx ends.
func (s *Sky) Run(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	interval := upkeepInterval
	if s.files != nil {
		interval = filesInterval
		running.Go(func() { s.files.Watch(ctx) })
	}
	for _, f := range s.feeds {
		running.Go(func() { f.run(ctx) })
	}
	for sleep(ctx, interval) {
		s.upkeep()
	}
}

// upkeep enters the files anew each time, since what was early in them becomes timely.
func (s *Sky) upkeep() {
	if len(s.feeds) == 0 {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	if s.files != nil {
		s.enter(filesName, s.files.Navigation().Broadcast(), now)
	}
	for _, l := range s.ledgers {
		l.drop(func(r *record) bool { return !timely(r.Ephemeris, now) })
	}
	s.publish(now)
}

// offer takes what a feed has sent, and returns how many of the ephemerides are neither early nor expired.
func (s *Sky) offer(feed string, corrections gnss.Corrections, ephemerides ...*gnss.Ephemeris) (current int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	current, changed := s.enter(feed, ephemerides, now)
	if current > 0 && corrections != (gnss.Corrections{}) { // those of an old file are as old
		s.corrections.Update(corrections)
		changed = true
	}
	if changed {
		s.publish(now)
	}
	return current
}

func (s *Sky) enter(feed string, ephemerides []*gnss.Ephemeris, now unit.GPSTime) (current int, changed bool) {
	for _, e := range ephemerides {
		if !timely(e, now) {
			continue
		}
		if s.ledgers[e.Satellite] == nil {
			s.ledgers[e.Satellite] = new(ledger)
		}
		if s.ledgers[e.Satellite].add(e, feed, now) {
			changed = true
		}
		if !expired(e, now) {
			current++
		}
	}
	return current, changed
}

// publish replaces the navigation data with what is trusted now, and logs what has newly come into doubt.
func (s *Sky) publish(now unit.GPSTime) {
	var trusted []*gnss.Ephemeris
	doubted := map[*record]bool{}
	for _, l := range s.ledgers {
		for _, r := range *l {
			switch {
			case expired(r.Ephemeris, now):
			case l.trusts(r, now):
				trusted = append(trusted, r.Ephemeris)
			default:
				doubted[r] = true
				if !s.doubted[r] {
					s.logDoubt(r)
				}
			}
		}
	}
	var corrections gnss.Corrections
	if s.files != nil {
		corrections = s.files.Navigation().Corrections
	}
	corrections.Update(s.corrections)
	s.doubted = doubted
	s.navigation.Store(gnss.NewNavigation(corrections, gnss.Modernise(trusted)))
}

func (s *Sky) logDoubt(r *record) {
	rival := slices.MaxFunc(r.rivals, func(a, b *record) int { return int(a.standing - b.standing) })
	metres, _ := r.Discrepancy(rival.Ephemeris)
	s.log.Warn("an ephemeris contradicts another, and is not used",
		"feed", r.feed, "satellite", r.String(), "toe", r.Toe.UTC(),
		"other_feed", rival.feed, "other_toe", rival.Toe.UTC(), "metres", int64(metres))
}

// sleep reports whether ctx outlasted the time.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}

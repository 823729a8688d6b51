package feed

import (
	"slices"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/monitor"
)

const (
	// fewest satellites of a system give a fix, if all are in view.
	fewest = 5
	// notice is how long before the data runs out an alarm is raised. Fresh GLONASS data lasts 15 minutes at the least.
	notice = 10 * time.Minute
	// idleTimeout is how long a feed that is up may bring nothing current, beyond its interval.
	idleTimeout = 5 * time.Minute

	broadcastSystems = gnss.AllSystems &^ gnss.ModernGPS
)

// Report gives the age of the data and the state of the feeds.
func (s *Sky) Report(status *monitor.Status) {
	navigation, now := s.Navigation(), s.Now()
	var longest time.Duration
	for _, system := range broadcastSystems.Each() {
		healthy, _ := navigation.Usable(system, now)
		left := remaining(navigation, healthy, now)
		longest = max(longest, left)
		status.Put("navigation_satellites", "Healthy satellites with a current ephemeris.",
			float64(len(healthy)), "system", system.String())
		status.Put("navigation_remaining_seconds", "Time until fewer than five of them are left, if no new data comes.",
			left.Seconds(), "system", system.String())
	}
	switch {
	case longest == 0:
		status.Warn("no navigation data", "no system has %d current ephemerides, so handsets lack assistance", fewest)
	case longest < notice:
		status.Warn("old navigation data", "it runs out in %v", longest.Round(time.Second))
	}
	for _, f := range s.feeds {
		f.report(status, s.doubts(f.name))
	}
}

// remaining returns for how long enough of the satellites that are in use now stay so.
func remaining(navigation *gnss.Navigation, healthy []*gnss.Ephemeris, now unit.GPSTime) time.Duration {
	if len(healthy) < fewest {
		return 0
	}
	var ends []unit.GPSTime
	for _, e := range healthy {
		_, until := e.Span()
		for next := e; next != nil; next, _ = navigation.Ephemeris(e.Satellite, until+1) {
			_, until = next.Span()
		}
		ends = append(ends, until)
	}
	slices.Sort(ends)
	return ends[len(ends)-fewest].Sub(now)
}

func (s *Sky) doubts(feed string) (count int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for r := range s.doubted {
		if r.feed == feed {
			count++
		}
	}
	return count
}

func (f *feed) report(status *monitor.Status, doubts int) {
	state, subject := f.snapshot(), "feed "+f.name
	idle, allowed := time.Since(state.delivered), idleTimeout
	if f.polled() {
		allowed += f.interval
	}
	switch {
	case state.failure != nil:
		status.Warn(subject, "%v", state.failure)
	case idle > allowed && state.outdated > 0:
		status.Warn(subject, "its ephemerides are out of date, or this machine's clock is wrong")
	case idle > allowed:
		status.Warn(subject, "it brings no ephemerides: a stream needs the messages 1019, 1020, 1042 or 1046")
	}
	status.Flag("feed_up", "Whether a satellite feed brings data.", state.up, "feed", f.name)
	status.Put("feed_idle_seconds", "Time since it brought a current ephemeris.", idle.Seconds(), "feed", f.name)
	status.Put("feed_failures_total", "Connections and fetches that failed.", float64(state.failures), "feed", f.name)
	status.Put("feed_doubted_ephemerides", "Unused, as they contradict others.", float64(doubts), "feed", f.name)
	kinds := map[string]int{"current": state.current, "outdated": state.outdated, "damaged": state.damaged}
	for kind, count := range kinds {
		status.Put("feed_records_total", "Ephemerides received, repeats too.",
			float64(count), "feed", f.name, "kind", kind)
	}
}

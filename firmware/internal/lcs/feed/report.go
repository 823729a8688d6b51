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
	// notice is how long before the data runs out an alarm is raised.
	notice = 10 * time.Minute
	// idleTimeout is how long a feed that is up may bring nothing current, beyond its interval.
	idleTimeout = 5 * time.Minute
	// longestLag is how far a stream's epochs may be from this machine's clock. Assumed: casters add a few seconds.
	longestLag = 30 * time.Second

	broadcastSystems = gnss.AllSystems &^ gnss.ModernGPS
)

// Report gives the age of the data and the state of the feeds.
// The alarms go by GPS, which is all that many handsets have.
func (s *Sky) Report(status *monitor.Status) {
	navigation, now := s.Navigation(), s.Now()
	for _, system := range broadcastSystems.Each() {
		healthy, _ := navigation.Usable(system, now)
		left := remaining(navigation, healthy, now)
		status.Put("navigation_satellites", "Healthy satellites with a current ephemeris.",
			float64(len(healthy)), "system", system.String())
		status.Put("navigation_remaining_seconds", "Time until fewer than five of them are left, if no new data comes.",
			left.Seconds(), "system", system.String())
		switch {
		case system != gnss.GPS:
		case left == 0:
			status.Warn("no navigation data", "GPS has fewer than %d ephemerides, so handsets lack assistance", fewest)
		case left < notice:
			status.Warn("old navigation data", "for GPS it runs out in %v", left.Round(time.Second))
		}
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
	idle := time.Since(state.delivered)
	if f.polled() {
		idle = max(0, idle-f.interval)
	}
	switch {
	case state.failure != nil:
		status.Warn(subject, "%v", state.failure)
	case state.lag.Abs() > longestLag:
		status.Warn(subject, "this machine's clock minus its time is %v: the clock is wrong, or the stream is not live",
			state.lag.Round(time.Second))
	case idle > idleTimeout && state.outdated > 0:
		status.Warn(subject, "its ephemerides are out of date, or this machine's clock is wrong")
	case idle > idleTimeout:
		status.Warn(subject, "it brings no ephemerides: a stream needs the messages 1019, 1020, 1042 or 1046")
	}
	status.Flag("feed_up", "Whether a satellite feed brings data.", state.up, "feed", f.name)
	status.Put("feed_idle_seconds", "For how long a current ephemeris is overdue.", idle.Seconds(), "feed", f.name)
	status.Put("feed_lag_seconds", "The clock minus its observations' time.", state.lag.Seconds(), "feed", f.name)
	status.Put("feed_failures_total", "Connections and fetches that failed.", float64(state.failures), "feed", f.name)
	status.Put("feed_doubted_ephemerides", "Unused, as they contradict others.", float64(doubts), "feed", f.name)
	kinds := map[string]int{"current": state.current, "outdated": state.outdated, "damaged": state.damaged}
	for kind, count := range kinds {
		status.Put("feed_records_total", "Ephemerides received, repeats too.",
			float64(count), "feed", f.name, "kind", kind)
	}
}

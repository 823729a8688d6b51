package feed

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
)

const (
	connectTimeout = 20 * time.Second
	// The pause after a failure doubles between these. Casters ban clients that retry faster for long.
	shortestPause, longestPause = time.Second, time.Minute
	// logInterval spaces the log's lines about bad records.
	logInterval = 10 * time.Minute
)

// feed is a source at work.
type feed struct {
	source
	sky   *Sky
	log   *slog.Logger
	trust *tls.Config
	dial  func(ctx context.Context, network, address string) (net.Conn, error)

	complaints rate.Sometimes // of bad records

	mu    sync.Mutex
	state state
}

// state is what a feed reports of itself.
type state struct {
	up        bool
	failure   error         // of the latest attempt, until another has brought data
	delivered time.Time     // a current ephemeris, last; at first the start
	lag       time.Duration // of a stream's observations, by this machine's clock

	failures, current, outdated, damaged int
}

func newFeed(sky *Sky, s source, trust *tls.Config) *feed {
	return &feed{
		source: s, sky: sky, log: sky.log.With("feed", s.name), trust: trust,
		dial:       new(net.Dialer).DialContext,
		complaints: rate.Sometimes{Interval: logInterval}, state: state{delivered: time.Now()},
	}
}

func (f *feed) polled() bool { return strings.HasPrefix(f.address(time.Time{}).Scheme, "http") }

// run never gives up.
func (f *feed) run(ctx context.Context) {
	attempt, longest := f.stream, longestPause
	if f.polled() {
		attempt, longest = newDownloader(f).poll, min(f.interval, longestPause)
	}
	for pause := shortestPause; ; pause = min(2*pause, longest) {
		began := time.Now()
		err := attempt(ctx)
		if ctx.Err() != nil {
			return
		}
		f.failed(err)
		if time.Since(began) > longestPause {
			pause = shortestPause
		}
		if !sleep(ctx, pause) {
			return
		}
	}
}

// failed logs only the first failure of an outage. The alarm has the latest.
func (f *feed) failed(err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.state.failure == nil {
		f.log.Warn("a satellite feed is down, and will be tried until it is back", "cause", err)
	}
	f.state.up, f.state.failure, f.state.lag = false, err, 0
	f.state.failures++
}

// working notes that data of the right kind has come.
func (f *feed) working(lag time.Duration) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.state.up {
		f.log.Info("a satellite feed is up")
	}
	f.state.up, f.state.failure, f.state.lag = true, nil, lag
}

func (f *feed) deliver(corrections gnss.Corrections, ephemerides ...*gnss.Ephemeris) {
	current := f.sky.offer(f.name, corrections, ephemerides...)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.state.current += current
	f.state.outdated += len(ephemerides) - current
	if current > 0 {
		f.state.delivered = time.Now()
	}
}

// discard counts records that cannot be read.
func (f *feed) discard(count int, first error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.state.damaged += count
	f.complaints.Do(func() {
		f.log.Warn("damaged navigation records are left out", "so_far", f.state.damaged, "cause", first)
	})
}

func (f *feed) snapshot() state {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.state
}

package calibration

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"math"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/pde"
)

// Our own limits.
const (
	maxQueued  = 256 // calls; more are not learnt from
	savePeriod = 10 * time.Minute
	agePeriod  = 24 * time.Hour

	// Two files that differ by one call give its bearings from the sites. So a routine save waits for this many.
	minSavedCalls = 10

	noticePeriod = 24 * time.Hour // for which a step, or a file that could not be read, is reported
)

// Service keeps a PDE's estimate running, off the path of its answers. It is safe for concurrent use.
type Service struct {
	path    string // empty for no file
	log     *slog.Logger
	queue   chan observation
	skipped atomic.Uint64
	stop    context.CancelFunc
	stopped chan struct{}

	work     sync.Mutex // may be held for seconds
	tracker  *tracker
	settings *config.Network
	unsaved  int  // calls
	urgent   bool // something else is unsaved: a step, or new settings
	keepOff  bool // the file can be neither read nor set aside

	mu       sync.RWMutex // is held only briefly
	sites    map[string]Site
	unread   error
	unreadAt time.Time
	saveErr  error
}

// observation is a call, and the settings that it was located with.
type observation struct {
	call     *Call
	settings *config.Network
}

// Site is the state of one site's calibration.
type Site struct {
	Offset
	Applied bool  // the PDE adds the offset to the cable delay
	Step    *Step // one of the last day

	stated statement
}

// Status is the state of a Service.
type Status struct {
	Sites   map[string]Site // those that have been heard, by ID
	Skipped uint64          // calls that found the queue full
	Unread  error           // why the file was not taken up, for a day after the start
	SaveErr error           // why the latest save failed
}

// Start takes up the sums in a file, if there is one, and learns from calls until Close. A file
// that cannot be used is set aside and reported: it must not keep a PDE from answering.
func Start(path string, settings *config.Network, log *slog.Logger) *Service {
	ctx, stop := context.WithCancel(context.Background())
	s := &Service{
		path: path, log: log, queue: make(chan observation, maxQueued), stop: stop, stopped: make(chan struct{}),
		tracker: newTracker(time.Now()),
	}
	s.load()
	s.Configure(settings)
	s.urgent = false // the next start would make the same of the file
	go s.run(ctx)
	return s
}

func (s *Service) load() {
	if s.path == "" {
		return
	}
	saved, err := readFile(s.path)
	if err == nil {
		s.tracker = saved
		return
	}
	if errors.Is(err, fs.ErrNotExist) {
		return
	}
	aside := s.path + ".unread"
	s.unread, s.unreadAt = fmt.Errorf("%s: %w; it is kept as %s", s.path, err, aside), time.Now()
	if errors.Is(err, errForeign) || os.Rename(s.path, aside) != nil {
		s.unread, s.keepOff = fmt.Errorf("%s: %w", s.path, err), true
		s.saveErr = fmt.Errorf("%s is in the way: name another file, or move it, and restart", s.path)
	}
	s.log.Error("calibration starts anew", "cause", s.unread)
}

// Configure takes new settings. A site whose position, antennas or cable have changed is learnt anew.
func (s *Service) Configure(settings *config.Network) {
	s.work.Lock()
	defer s.work.Unlock()
	if dropped := s.tracker.configure(settings.LMUs); len(dropped) > 0 {
		s.log.Info("calibration starts anew where the settings have changed",
			"sites", len(dropped), "first", dropped[0])
		s.urgent = true
	}
	s.settings = settings
	s.publishAll()
}

// Observe queues the result of a call that was located with some settings. It does not wait.
func (s *Service) Observe(settings *config.Network, result *pde.Result) {
	call := FromResult(result)
	if call == nil {
		return
	}
	select {
	case s.queue <- observation{call, settings}:
	default:
		s.skipped.Add(1)
	}
}

// OffsetNS is what the PDE is to add to a site's cable delay: see pde.Fleet.
func (s *Service) OffsetNS(lmu *config.LMU) float64 {
	s.mu.RLock()
	site := s.sites[lmu.ID]
	s.mu.RUnlock()
	// A call that began before a reload has other settings than the estimate.
	if !site.Applied || site.stated.CableDelayNS != lmu.CableDelayNS || !site.stated.sameAntennas(statementOf(lmu)) {
		return 0
	}
	return site.OffsetNS
}

// Status returns the present state.
func (s *Service) Status() Status {
	s.mu.RLock()
	status := Status{Sites: maps.Clone(s.sites), Skipped: s.skipped.Load(), SaveErr: s.saveErr}
	if time.Since(s.unreadAt) < noticePeriod {
		status.Unread = s.unread
	}
	s.mu.RUnlock()
	for id, site := range status.Sites {
		if site.Step != nil && time.Since(site.Step.Time) >= noticePeriod {
			site.Step = nil
			status.Sites[id] = site
		}
	}
	return status
}

// Close learns from the calls that are queued, and saves the sums.
func (s *Service) Close() {
	s.stop()
	<-s.stopped
}

func (s *Service) run(ctx context.Context) {
	defer close(s.stopped)
	ticker := time.NewTicker(savePeriod)
	defer ticker.Stop()
	s.age(ctx)
	for {
		select {
		case o := <-s.queue:
			s.learn(o)
		case <-ticker.C:
			s.age(ctx)
			s.save(minSavedCalls)
		case <-ctx.Done():
			for range len(s.queue) {
				s.learn(<-s.queue)
			}
			s.save(1)
			return
		}
	}
}

func (s *Service) learn(o observation) {
	s.work.Lock()
	defer s.work.Unlock()
	if o.settings != s.settings {
		return // its times allow for other delays than the sums do
	}
	renewed, stepped := s.tracker.add(o.call, time.Now())
	if len(renewed) > 0 {
		s.unsaved++
	}
	for _, site := range stepped {
		s.log.Warn("a site's delay has changed, and is learnt anew",
			"lmu", site.id, "step_ns", math.Round(s.tracker.steps[site].NS))
		s.urgent = true
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, site := range renewed {
		s.sites[site.id] = s.describe(site)
	}
}

func (s *Service) age(ctx context.Context) {
	s.work.Lock()
	defer s.work.Unlock()
	// A clock that was set back must not put the next fading off.
	if now := time.Now(); now.Sub(s.tracker.aged).Abs() >= agePeriod {
		s.tracker.age(ctx, now)
		s.publishAll()
	}
}

// save writes the file if so many calls are not in it yet.
func (s *Service) save(calls int) {
	s.work.Lock()
	defer s.work.Unlock()
	if s.path == "" || s.keepOff || s.unsaved < calls && !s.urgent {
		return
	}
	text, err := s.tracker.marshalPooled()
	if err == nil {
		err = writeFile(s.path, text)
	}
	if err != nil {
		s.log.Error("the calibration cannot be saved", "cause", err)
	} else {
		s.unsaved, s.urgent = 0, false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.saveErr = err
}

func (s *Service) publishAll() {
	sites := make(map[string]Site, len(s.tracker.network))
	for id, site := range s.tracker.network {
		sites[id] = s.describe(site)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sites = sites
}

func (s *Service) describe(site *site) Site {
	described := Site{Offset: site.offset(), stated: s.tracker.stated[site.id]}
	described.Applied = s.settings.PDE.ApplyCalibration && described.Undetermined == ""
	if step, ok := s.tracker.steps[site]; ok {
		described.Step = &step
	}
	return described
}

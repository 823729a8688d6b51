// Package monitor gathers lcsd's metrics and alarms, for Prometheus, /healthz and the log.
package monitor

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

const (
	namespace   = "lcsd"
	logInterval = 10 * time.Second
)

// Monitor is safe for concurrent use. Requests are counted as they end; all else is asked for when it is needed.
type Monitor struct {
	requests  *prometheus.CounterVec
	durations *prometheus.HistogramVec
	answers   *prometheus.CounterVec
	draining  atomic.Bool

	mu    sync.Mutex
	parts []func(*Status)
}

// New returns a monitor of no parts.
func New() *Monitor {
	return &Monitor{
		requests: prometheus.NewCounterVec(prometheus.CounterOpts{
			Namespace: namespace, Name: "requests_total", Help: "Requests and reports that have ended, by outcome.",
		}, []string{"service", "outcome"}),
		durations: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Namespace: namespace, Name: "session_duration_seconds", Help: "Time spent on a session of any outcome.",
			Buckets: []float64{0.1, 0.5, 1, 2, 5, 10, 20, 30, 60, 120},
		}, []string{"protocol"}),
		answers: prometheus.NewCounterVec(prometheus.CounterOpts{
			Namespace: namespace, Name: "answers_total", Help: "Positions given to clients, by method.",
		}, []string{"method"}),
	}
}

// Expect starts an outcome's count at 0. Prometheus sees no increase in a series that begins at 1.
func (m *Monitor) Expect(service, outcome string) { m.requests.WithLabelValues(service, outcome) }

// Ended counts a request.
func (m *Monitor) Ended(service, outcome string) { m.requests.WithLabelValues(service, outcome).Inc() }

// Took records the length of a session.
func (m *Monitor) Took(protocol string, d time.Duration) {
	m.durations.WithLabelValues(protocol).Observe(d.Seconds())
}

// Answered counts a position.
func (m *Monitor) Answered(method string) { m.answers.WithLabelValues(method).Inc() }

// Drain fails /healthz from now on.
func (m *Monitor) Drain() { m.draining.Store(true) }

// Watch adds a part, whose report must not wait for the network or the disk.
func (m *Monitor) Watch(report func(*Status)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.parts = append(m.parts, report)
}

// Status asks every part.
func (m *Monitor) Status() *Status {
	m.mu.Lock()
	parts := slices.Clone(m.parts)
	m.mu.Unlock()
	status := new(Status)
	for _, report := range parts {
		report(status)
	}
	return status
}

// LogAlarms logs each alarm as it is raised and as it clears, until ctx ends.
func (m *Monitor) LogAlarms(ctx context.Context, log *slog.Logger) {
	var before map[string]bool
	for tick := time.Tick(logInterval); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		standing := map[string]bool{}
		for _, alarm := range m.Status().Alarms {
			standing[alarm.Subject] = true
			if !before[alarm.Subject] {
				log.Warn("alarm", "subject", alarm.Subject, "detail", alarm.Detail, "critical", alarm.Critical)
			}
		}
		for subject := range before {
			if !standing[subject] {
				log.Info("alarm cleared", "subject", subject)
			}
		}
		before = standing
	}
}

package monitor

import (
	"fmt"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/utdoa/utdoa/firmware/cli"
)

const healthy = "ok"

func (s *Status) critical() (count int) {
	for _, alarm := range s.Alarms {
		if alarm.Critical {
			count++
		}
	}
	return count
}

func (m *Monitor) health(s *Status) string {
	switch {
	case m.draining.Load():
		return "draining"
	case s.critical() > 0:
		return "unfit"
	}
	return healthy
}

// Handler serves /healthz to all, and /metrics and /alarms to those whom admit lets in. It answers the others.
func (m *Monitor) Handler(admit func(http.ResponseWriter, *http.Request) bool) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(m.requests, m.durations, m.answers, collector{m},
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{Namespace: namespace}))
	options := promhttp.HandlerOpts{MaxRequestsInFlight: 4, ErrorHandling: promhttp.ContinueOnError}

	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(registry, options))
	routes.HandleFunc("GET /healthz", m.serveHealth)
	routes.HandleFunc("GET /alarms", m.serveAlarms)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		if r.URL.Path == "/healthz" || admit(w, r) {
			routes.ServeHTTP(w, r)
		}
	})
}

func (m *Monitor) serveHealth(w http.ResponseWriter, _ *http.Request) {
	health := m.health(m.Status())
	if health != healthy {
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	_, _ = fmt.Fprintln(w, health)
}

func (m *Monitor) serveAlarms(w http.ResponseWriter, _ *http.Request) {
	for _, alarm := range m.Status().Alarms {
		_, _ = fmt.Fprintf(w, "%s: %s\n", alarm.Subject, alarm.Detail)
	}
}

// collector describes nothing beforehand, since its series depend on the settings.
type collector struct{ *Monitor }

func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(metrics chan<- prometheus.Metric) {
	const alarms = "Alarms that stand now."
	s := c.Status()
	s.Put("build_info", "The commit that the program was built from.", 1, "commit", cli.Commit())
	s.Flag("healthy", "Whether /healthz answers ok.", c.health(s) == healthy)
	s.Put("alarms", alarms, float64(s.critical()), "severity", "critical")
	s.Put("alarms", alarms, float64(len(s.Alarms)-s.critical()), "severity", "warning")
	for _, series := range s.series {
		metrics <- series
	}
}

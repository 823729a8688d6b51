package console

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/utdoa/utdoa/firmware/cli"
	"github.com/utdoa/utdoa/hal"
)

// No metric or label tells where a caller was, or in which cell.
const namespace = "utdoa"

// callMetrics are counted as calls end. All others are read from the status at each scrape.
type callMetrics struct {
	seconds, semiMajor prometheus.Histogram
	repeater, warned   prometheus.Counter
	parts              *prometheus.CounterVec
}

func newCallMetrics() *callMetrics {
	return &callMetrics{
		seconds: prometheus.NewHistogram(prometheus.HistogramOpts{
			Namespace: namespace, Name: "location_duration_seconds", Help: "Time spent on a request, with or without a fix.",
			Buckets: []float64{0.25, 0.5, 1, 2, 3, 5, 10, 20, 30},
		}),
		semiMajor: prometheus.NewHistogram(prometheus.HistogramOpts{
			Namespace: namespace, Name: "fix_semi_major_meters", Help: "Semi-major axis of each fix's ellipse.",
			Buckets: []float64{5, 10, 25, 50, 100, 150, 300, 1000},
		}),
		repeater: prometheus.NewCounter(prometheus.CounterOpts{
			Namespace: namespace, Name: "repeater_fixes_total", Help: "Fixes that are the area of a listed repeater.",
		}),
		warned: prometheus.NewCounter(prometheus.CounterOpts{
			Namespace: namespace, Name: "warned_fixes_total", Help: "Fixes with a warning that says why the ellipse was widened.",
		}),
		parts: prometheus.NewCounterVec(prometheus.CounterOpts{
			Namespace: namespace, Name: "lmu_fixes_total", Help: "Fixes that a site was considered for, by its part in them.",
		}, []string{"lmu", "part"}),
	}
}

func (m *callMetrics) observe(call Call) {
	m.seconds.Observe(call.Took.Seconds())
	if call.Result.Err != nil {
		return
	}
	m.semiMajor.Observe(call.Result.Ellipse.SemiMajor)
	m.repeater.Add(oneIf(call.Result.Repeater))
	m.warned.Add(oneIf(call.Result.Warning != ""))
	if isArea(call.Result) {
		return // no site's time was judged, so none may count as rejected and raise an alert
	}
	for _, site := range call.Result.Sites {
		// A site that is never used must still have that series, for rules to compare with.
		for part, played := range map[string]bool{"used": site.Used, "rejected": site.Detected && !site.Used, "unheard": !site.Detected} {
			m.parts.WithLabelValues(label(site.ID), part).Add(oneIf(played))
		}
	}
}

func label(text string) string { return strings.ToValidUTF8(text, "\uFFFD") }

func (c *Console) metricsHandler() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(c.metrics.seconds, c.metrics.semiMajor, c.metrics.repeater, c.metrics.warned, c.metrics.parts,
		statusCollector{c}, collectors.NewProcessCollector(collectors.ProcessCollectorOpts{Namespace: namespace}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4, ErrorHandling: promhttp.ContinueOnError})
}

// statusCollector describes nothing beforehand, since its series depend on the node.
type statusCollector struct{ *Console }

func (statusCollector) Describe(chan<- *prometheus.Desc) {}

func (c statusCollector) Collect(metrics chan<- prometheus.Metric) {
	out, n := scrape(metrics), c.look()
	status := n.currentStatus()
	alarms := n.alarms(status)
	critical := 0
	for _, alarm := range alarms {
		critical += int(oneIf(alarm.Critical))
	}
	out.put("build_info", "The commit that the program was built from.", 1, "commit", cli.Commit())
	out.put("healthy", "Whether /healthz answers ok.", oneIf(n.health(alarms) == healthy))
	out.put("alarms", "Alarms that stand now.", float64(critical), "severity", "critical")
	out.put("alarms", "Alarms that stand now.", float64(len(alarms)-critical), "severity", "warning")
	out.put("reload_failed", "Whether the latest reload of the settings failed.", oneIf(n.reloadErr != nil))
	logins := c.passwords.Counts()
	out.put("wrong_passwords_total", "Wrong passwords given to the console.", float64(logins.Wrong))
	out.put("throttled_logins_total", "Attempts turned away unjudged, after wrong passwords.", float64(logins.Busy))
	out.put("reload_lost", "Whether a reload has lost sites or cells, and is not confirmed.", oneIf(n.lost != ""))
	if status.Port != nil {
		out.port(status.Port)
	}
	for i := range status.LMUs {
		out.lmu(&status.LMUs[i])
	}
	if status.Calibration != nil {
		out.calibration(status.Calibration)
	}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

type scrape chan<- prometheus.Metric

// put adds a series, which is a counter if its name says so. Labels are names and values in turn.
func (s scrape) put(name, help string, value float64, labels ...string) {
	kind, pairs := prometheus.GaugeValue, prometheus.Labels{}
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}
	for i := 0; i < len(labels); i += 2 {
		pairs[labels[i]] = label(labels[i+1])
	}
	s <- prometheus.MustNewConstMetric(prometheus.NewDesc(namespace+"_"+name, help, nil, pairs), kind, value)
}

func (s scrape) port(p *Port) {
	s.put("rpp_links", "Established links to SMLCs.", float64(p.Links))
	s.put("rpp_open_transactions", "Requests that are not answered yet.", float64(p.Open))
	s.put("rpp_open_locations", "Requests that are being measured.", float64(p.Locations))
	for outcome, count := range p.outcomes() {
		s.put("rpp_requests_total", "Requests that have ended, by outcome.", float64(count), "outcome", outcome)
	}
	for event, count := range p.events() {
		s.put("rpp_events_total", "Events on the RPP port.", float64(count), "event", event)
	}
	if p.Audit != nil {
		s.put("audit_failing", "Whether the audit log's disk is failing or stalled.", oneIf(p.Audit.Failing))
		s.put("audit_written_records_total", "Records written to the audit log.", float64(p.Audit.Written))
		s.put("audit_lost_records_total", "Records that found the audit log's backlog full.", float64(p.Audit.Lost))
	}
	if g := p.Guard; g != nil {
		for verdict, count := range map[string]uint64{"admitted": g.Admitted, "unlisted": g.Unlisted, "locked_out": g.LockedOut, "unread": g.Unread} {
			s.put("guard_packets_total", "Packets seen by the packet guard, by verdict.", float64(count), "verdict", verdict)
		}
	}
}

func (s scrape) lmu(l *LMU) {
	s.put("lmu_usable", "Whether the site can take part in a fix.", oneIf(l.usable()), "lmu", l.ID)
	for _, state := range []string{offline, hal.Acquiring.String(), hal.Locked.String(), hal.Holdover.String(), hal.Failed.String()} {
		s.put("lmu_state", "1 for the state of the site's clock, or for offline.", oneIf(l.state() == state), "lmu", l.ID, "state", state)
	}
	if l.Offline != "" {
		return
	}
	if l.usable() {
		s.put("lmu_clock_sigma_seconds", "Standard deviation of the site's time stamps.", l.Clock.SigmaNS*1e-9, "lmu", l.ID)
	}
	s.put("lmu_refusing", "Whether the site refused its latest task.", oneIf(l.Refusal != ""), "lmu", l.ID)
	s.put("lmu_cells", "Cells that the site hears.", float64(len(l.Cells)), "lmu", l.ID)
	for i, radio := range l.Radios {
		which := []string{"lmu", l.ID, "radio", strconv.Itoa(i)}
		s.put("lmu_samples_total", "Samples received.", float64(radio.Samples), which...)
		s.put("lmu_dropped_samples_total", "Samples lost.", float64(radio.Dropped), which...)
		s.put("lmu_radio_faults", "Faults that the radio has now.", float64(len(radio.Faults)), which...)
	}
}

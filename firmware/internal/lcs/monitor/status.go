package monitor

import (
	"fmt"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
)

// Status is what the parts of a server say of themselves at one moment.
type Status struct {
	Alarms []Alarm

	series []prometheus.Metric
}

// Alarm is something that an operator should mend. It stands for as long as it is reported.
type Alarm struct {
	Subject  string // the same for as long as it stands
	Detail   string
	Critical bool // the server cannot answer an emergency request
}

// Warn raises an alarm that is not critical.
func (s *Status) Warn(subject, format string, args ...any) {
	s.Alarms = append(s.Alarms, Alarm{Subject: subject, Detail: fmt.Sprintf(format, args...)})
}

// Put adds a series, which is a counter if its name ends in _total. Labels are names and values in turn.
// None may tell who or where a caller is.
func (s *Status) Put(name, help string, value float64, labels ...string) {
	kind := prometheus.GaugeValue
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}
	var names, values []string
	for i := 0; i < len(labels); i += 2 {
		names = append(names, labels[i])
		values = append(values, strings.ToValidUTF8(labels[i+1], "\uFFFD"))
	}
	description := prometheus.NewDesc(namespace+"_"+name, help, names, nil)
	s.series = append(s.series, prometheus.MustNewConstMetric(description, kind, value, values...))
}

// Link reports a link to a peer that should always be up.
func (s *Status) Link(protocol, peer string, up bool) {
	s.Flag("link_up", "Whether a link to a peer is up.", up, "protocol", protocol, "peer", peer)
	if !up {
		s.Warn(protocol+" "+peer, "the link is down; the log says why")
	}
}

// Flag adds a series that is 1 or 0.
func (s *Status) Flag(name, help string, set bool, labels ...string) {
	value := 0.0
	if set {
		value = 1
	}
	s.Put(name, help, value, labels...)
}

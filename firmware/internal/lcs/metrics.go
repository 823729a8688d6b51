package lcs

import "github.com/utdoa/utdoa/firmware/internal/lcs/monitor"

// watch starts the core's own metrics.
func (c *Core) watch() {
	c.Monitor = monitor.New()
	c.Monitor.Expect(Emergency.String(), "located")
	for cause := UnknownTarget; cause <= Denied; cause++ {
		c.Monitor.Expect(Emergency.String(), cause.Error())
	}
	c.Monitor.Watch(c.reportSessions)
	c.Monitor.Watch(c.reportPasswords)
	if c.audit != nil {
		c.Monitor.Watch(c.reportAudit)
	}
}

func (c *Core) reportSessions(s *monitor.Status) {
	open := c.Sessions()
	s.Put("open_sessions", "Sessions that have not ended.", float64(open))
	if open >= c.Settings.MaxSessions {
		s.Alarms = append(s.Alarms, monitor.Alarm{
			Subject: "sessions", Detail: "max_sessions are open, so even emergency requests are refused", Critical: true,
		})
	}
}

func (c *Core) reportPasswords(s *monitor.Status) {
	counts := c.Passwords.Counts()
	s.Put("wrong_passwords_total", "Wrong passwords given to any port.", float64(counts.Wrong))
	s.Put("throttled_logins_total", "Attempts turned away unjudged, after wrong passwords.", float64(counts.Busy))
}

func (c *Core) reportAudit(s *monitor.Status) {
	counters := c.audit.Counters()
	s.Flag("audit_failing", "Whether the audit log's disk is failing or stalled.", counters.Failing)
	s.Put("audit_lost_records_total", "Records that found the audit log's backlog full.", float64(counters.Lost))
	if counters.Failing {
		s.Warn("audit log", "it cannot be written, so only emergency requests are served")
	}
}

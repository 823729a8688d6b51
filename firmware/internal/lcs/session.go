package lcs

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/audit"
	"github.com/utdoa/utdoa/firmware/internal/throttle"
)

// Begin opens a session: it takes a place among the limited number, writes to the
// audit log and sets the deadline. [Core.Locate] does so itself; a front calls Begin
// for work that starts elsewhere, such as at a handset or an MME, once it has
// authorised it. Call end once, with nil for success.
func (c *Core) Begin(ctx context.Context, r *Request) (session context.Context, end func(error), err error) {
	r.QoP.Since = time.Now()
	serial, admitted := c.admit(r.Service)
	if !admitted {
		return nil, nil, c.Refuse(r, Overloaded)
	}
	if err := c.record(r, serial, audit.Asked, ""); err != nil && r.Service != Emergency {
		c.release()
		return nil, nil, SystemFailure.Errorf("the audit log is failing")
	}
	session, cancel := context.WithTimeout(ctx, min(cmp.Or(r.QoP.ResponseTime, c.Settings.ResponseTime), c.Settings.MaxResponseTime))
	began := time.Now()
	detach := context.AfterFunc(c.ctx, cancel)
	return session, func(err error) {
		detach()
		cancel()
		c.Monitor.Took(r.Protocol, time.Since(began))
		outcome := "located"
		if err != nil {
			outcome = CauseOf(err).Error()
			c.Log.Info("no position", "protocol", r.Protocol, "session", serial, "cause", err)
		} else if r.Method != "" {
			c.Monitor.Answered(r.Method)
		}
		_ = c.record(r, serial, audit.Ended, outcome) // the log counts its own faults
		c.release()
	}, nil
}

// Refuse audits a request that gets no session, and returns why.
func (c *Core) Refuse(r *Request, why error) error {
	if errors.Is(why, throttle.ErrBusy) {
		return why // only counted: these come at any rate, and would flood the log
	}
	_ = c.record(r, 0, audit.Ended, CauseOf(why).Error())
	return why
}

// Reported audits a report to a client.
func (c *Core) Reported(r *Request, err error) {
	outcome := "reported"
	if err != nil {
		outcome = "not reported"
		c.Log.Warn("a report was not delivered", "client", r.Client.ID, "cause", err)
	}
	_ = c.record(r, 0, audit.Ended, outcome)
}

// Referred audits that a client was given a reference to the target's position.
func (c *Core) Referred(r *Request) { _ = c.record(r, 0, audit.Ended, "referred") }

// Sessions returns how many are open.
func (c *Core) Sessions() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.open
}

// admit keeps half of the places for emergencies.
func (c *Core) admit(service Service) (serial uint64, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	limit := c.Settings.MaxSessions
	if service != Emergency {
		limit /= 2
	}
	if c.open >= limit || c.idle != nil {
		return 0, false
	}
	c.open++
	c.serial++
	return c.serial, true
}

func (c *Core) release() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.open--; c.open == 0 && c.idle != nil {
		close(c.idle)
	}
}

func (c *Core) record(r *Request, serial uint64, event audit.Event, outcome string) error {
	if event == audit.Ended {
		c.Monitor.Ended(r.Service.String(), outcome)
	}
	if c.audit == nil {
		return nil
	}
	record := audit.Record{Event: event, Protocol: r.Protocol, Peer: r.Peer, Client: r.Service.String(), Outcome: outcome}
	if r.Client != nil {
		record.Client += " " + r.Client.ID
	}
	if serial != 0 {
		record.Request = strconv.FormatUint(serial, 10)
	}
	if len(r.Target.IDs) > 0 {
		record.Target = r.Target.IDs[0].Kind.String() + " " + r.Target.IDs[0].Value
	}
	return c.audit.Append(record)
}

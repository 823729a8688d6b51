package console

import (
	"cmp"
	"slices"
	"time"

	"github.com/utdoa/utdoa/firmware/cli"
	"github.com/utdoa/utdoa/firmware/internal/audit"
	"github.com/utdoa/utdoa/firmware/internal/guard"
	"github.com/utdoa/utdoa/hal"
)

// maxListed bounds each list that the page is sent. The worst come first.
const maxListed = 500

// state is what the page asks for every second. Its twin is in web/types.d.ts.
type state struct {
	Role        string        `json:"role"`
	Commit      string        `json:"commit"`
	Started     time.Time     `json:"started"`
	Now         time.Time     `json:"now"`
	Health      string        `json:"health"`
	Tiles       string        `json:"tiles,omitempty"`
	TilesCredit string        `json:"tiles_credit,omitempty"`
	Network     *atlas        `json:"network,omitempty"`
	Port        *portView     `json:"port,omitempty"`
	Calls       []callSummary `json:"calls"` // newest first
	LMUs        []lmuSummary  `json:"lmus"`
	LMUCount    int           `json:"lmu_count"`
	UsableCount int           `json:"usable_count"`
	Alarms      []Alarm       `json:"alarms"`
	AlarmCount  int           `json:"alarm_count"`
}

// The answers of /healthz.
const (
	healthy  = "ok"
	starting = "starting"
	draining = "draining"
	unfit    = "unfit"
)

func (n *node) health(alarms []Alarm) string {
	switch {
	case n.draining:
		return draining
	case n.status == nil:
		return starting
	case len(alarms) > 0 && alarms[0].Critical:
		return unfit
	}
	return healthy
}

func (c *Console) state() state {
	n := c.look()
	status := n.currentStatus()
	alarms := n.alarms(status)
	s := state{
		Role: c.role, Commit: cli.Commit(), Started: c.started, Now: time.Now(), Health: n.health(alarms),
		Tiles: c.options.Tiles, TilesCredit: c.options.TilesCredit, Network: n.atlas, Port: status.Port.view(),
		Calls: []callSummary{}, LMUs: []lmuSummary{}, LMUCount: len(status.LMUs),
		Alarms: alarms[:min(len(alarms), maxListed)], AlarmCount: len(alarms),
	}
	for _, r := range slices.Backward(n.calls) {
		s.Calls = append(s.Calls, r.callSummary)
	}
	for i := range status.LMUs {
		s.LMUs = append(s.LMUs, status.summary(&status.LMUs[i]))
		if status.LMUs[i].usable() {
			s.UsableCount++
		}
	}
	slices.SortStableFunc(s.LMUs, func(a, b lmuSummary) int { return falseFirst(a.Sound, b.Sound) })
	s.LMUs = s.LMUs[:min(len(s.LMUs), maxListed)]
	return s
}

type lmuSummary struct {
	ID      string `json:"id"`
	State   string `json:"state"` // the clock's, or offline
	Reason  string `json:"reason,omitempty"`
	SigmaNS figure `json:"sigma_ns"`
	Usable  bool   `json:"usable"`
	Sound   bool   `json:"sound"` // it raises no alarm

	Calibration *calibrationView `json:"calibration,omitempty"`
}

const offline = "offline"

func (l *LMU) state() string {
	if l.Offline != "" {
		return offline
	}
	return l.Clock.State.String()
}

func (s *Status) summary(l *LMU) lmuSummary {
	summary := lmuSummary{
		ID: l.ID, State: l.state(), Reason: cmp.Or(l.Offline, l.Clock.Reason), SigmaNS: rounded(l.Clock.SigmaNS, 1),
		Usable: l.usable(), Sound: len(l.alarms(false)) == 0,
	}
	if s.Calibration != nil {
		site, heard := s.Calibration.Sites[l.ID]
		summary.Calibration = newCalibrationView(site, heard)
		summary.Sound = summary.Sound && site.Step == nil
	}
	return summary
}

type lmuDetail struct {
	lmuSummary
	Antenna *place      `json:"antenna,omitempty"`
	Radios  []radioView `json:"radios"`
	Cells   []cellView  `json:"cells"`
}

type radioView struct {
	Name       string      `json:"name"`
	CentreHz   figure      `json:"centre_hz"`
	RateHz     figure      `json:"rate_hz"`
	Samples    uint64      `json:"samples"`
	Dropped    uint64      `json:"dropped"`
	Faults     []hal.Fault `json:"faults"`
	SpectrumDB []figure    `json:"spectrum_db"`
}

type cellView struct {
	CarrierHz figure `json:"carrier_hz"`
	BSIC      int    `json:"bsic"`
	OffsetHz  figure `json:"offset_hz"`
}

func (s *Status) detail(l *LMU, a *atlas) lmuDetail {
	d := lmuDetail{lmuSummary: s.summary(l), Radios: []radioView{}, Cells: []cellView{}}
	for i := 0; a != nil && i < len(a.network.LMUs); i++ {
		if site := &a.network.LMUs[i]; site.ID == l.ID {
			d.Antenna = &place{Name: l.ID, Lat: degrees(site.Antenna.Lat), Lon: degrees(site.Antenna.Lon)}
		}
	}
	for _, r := range l.Radios {
		view := radioView{r.Name, figure(r.Centre), figure(r.Rate), r.Samples, r.Dropped, append([]hal.Fault{}, r.Faults...), []figure{}}
		for _, level := range r.Spectrum {
			view.SpectrumDB = append(view.SpectrumDB, rounded(float64(level), 1))
		}
		d.Radios = append(d.Radios, view)
	}
	for _, cell := range l.Cells {
		d.Cells = append(d.Cells, cellView{figure(cell.Carrier), int(cell.BSIC), rounded(float64(cell.Offset), 1)})
	}
	return d
}

type portView struct {
	Links     []linkView        `json:"links"`
	Open      int               `json:"open"`
	Locations int               `json:"locations"`
	Requests  uint64            `json:"requests"`
	Outcomes  map[string]uint64 `json:"outcomes"`
	Events    map[string]uint64 `json:"events"`
	Audit     *audit.Counters   `json:"audit,omitempty"`
	Guard     *guard.Counters   `json:"guard,omitempty"`
}

type linkView struct {
	Peer     string    `json:"peer"`
	Framing  string    `json:"framing"`
	Since    time.Time `json:"since"`
	Heard    time.Time `json:"heard"`
	Open     int       `json:"open"`
	Requests uint64    `json:"requests"`
}

// outcomes are how requests have ended, by the names of the page and the metrics.
func (p *Port) outcomes() map[string]uint64 {
	return map[string]uint64{"located": p.Located, "failed": p.Failed, "congested": p.Congested, "denied": p.Denied, "dropped": p.Dropped}
}

func (p *Port) events() map[string]uint64 {
	return map[string]uint64{
		"refused": p.Refused, "lockout": p.Lockouts, "sync_lost": p.SyncLost,
		"reset": p.Resets, "bad_message": p.BadMessages, "protocol_error": p.ProtocolErrors,
	}
}

func (p *Port) view() *portView {
	if p == nil {
		return nil
	}
	view := &portView{[]linkView{}, p.Open, p.Locations, p.Requests, p.outcomes(), p.events(), p.Audit, p.Guard}
	for _, link := range p.Peers[:min(len(p.Peers), maxListed)] {
		view.Links = append(view.Links, linkView{link.Peer.String(), link.Framing.String(), link.Since, link.Heard, link.Open, link.Requests})
	}
	return view
}

package pde

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/rpp"
)

// enoughHeard says why an emitter's bursts so far, which so many sites have detected, can give no fix of any kind.
func (c *call) enoughHeard(e *emitter, detected int) error {
	var listening, outOfBand, busy int
	for _, s := range c.sites {
		switch {
		case errors.Is(s.err, fabric.ErrOutOfBand):
			outOfBand++
		case errors.Is(s.err, fabric.ErrBusy):
			busy++
		case s.supply.Had > 0 || e.report(s) != nil && e.report(s).Had > 0:
			listening++
		}
	}
	switch {
	case len(c.sites)-outOfBand < 3:
		return unfit(rpp.LCSNotSupported, "fewer than three sites receive the channel (%v)%s", c.request.Channel, c.excuses())
	case detected < 3 && busy > 0:
		return &refusal{error: fmt.Errorf("%d sites have too many calls", busy), response: rpp.Failure(rpp.LCSCongestion)}
	case listening < 3:
		return failed(rpp.DiagnosticInsufficientData, "only %d sites have samples of the call, and a fix needs three%s", listening, c.excuses())
	case e.bursts > 0 && e.bursts < minBursts:
		return failed(rpp.DiagnosticInsufficientData, "only %d bursts were heard, and a fix needs %d%s", e.bursts, minBursts, c.excuses())
	case e.bursts == 0:
		return failed(rpp.DiagnosticInsufficientData, "nobody was heard on the channel (%v)%s. If no call ever is, check the frame timing in %s, "+
			"and the rate, tuning, order of I and Q or time of %s and the others", c.request.Channel, c.excuses(), c.network.Path, c.sites[0].source())
	case e.always == 0:
		return failed(rpp.DiagnosticInsufficientData, "bursts were heard on the channel, but none in the frames that its caller must send in")
	}
	return nil
}

// source names where a site's samples come from.
func (s *site) source() string {
	if len(s.Recordings) > 0 {
		return s.Recordings[0]
	}
	return s.ID + "'s radio"
}

func (s *site) tasked() bool { return s.task.Lags > 0 }

// report is a site's latest measurement of the emitter, or nil if it has none that can be believed.
func (e *emitter) report(s *site) *fabric.Measurement {
	if s.faulty || !s.tasked() {
		return nil
	}
	return e.links[s.rank].report
}

// report is a site's measurement of the caller, or else of the likeliest emitter.
func (c *call) report(s *site) *fabric.Measurement {
	if len(c.emitters) == 0 {
		return nil
	}
	return cmp.Or(c.caller, c.emitters[0]).report(s)
}

// trouble is what is wrong with a site itself, if anything.
func (c *call) trouble(s *site) string {
	supply, report := s.supply, c.report(s)
	if report != nil {
		supply = report.Supply
	}
	switch {
	case s.err != nil:
		return s.err.Error()
	case supply.Missed > 1 && supply.Missed > supply.Had/20 && (report != nil || supply.Had < 2*fabric.RoundFrames):
		return supply.Trouble
	case s.lapses > 0:
		return errLate.Error()
	case supply.Uncovered > 0:
		return fmt.Sprintf("its radios do not cover %d of the channel's %d carriers, so those hops are lost",
			supply.Uncovered, len(c.task.Channel.Carriers))
	}
	return ""
}

// partlyCovering names the sites that lose some of the channel's hops.
func (c *call) partlyCovering() (ids []string) {
	for _, s := range c.sites {
		if s.supply.Uncovered > 0 {
			ids = append(ids, s.ID)
		}
	}
	return ids
}

// excuses lists the first few sites' troubles, to end a message.
func (c *call) excuses() string {
	const most = 3
	var list []string
	for _, s := range slices.Concat(c.sites, c.others) {
		if trouble := c.trouble(s); trouble != "" {
			list = append(list, s.ID+": "+trouble)
		}
	}
	if len(list) == 0 {
		return ""
	}
	if len(list) > most {
		list = append(list[:most], fmt.Sprintf("and %d more", len(list)-most))
	}
	return " (" + strings.Join(list, "; ") + ")"
}

// describeAntennas gives each one's level, and names those that hear nothing of a loud caller.
func (s *Site) describeAntennas(m *fabric.Measurement) {
	s.AntennasDB = antennasDB(m)
	for i := range m.AntennaSNRs {
		if fabric.Deaf(m.AntennaSNRs, i) {
			s.Note += fmt.Sprintf("; antenna %d hears nothing of the caller, and is left out", i+1)
		}
	}
}

// describe completes a result with every site that was considered.
func (c *call) describe(result *Result) {
	if c.cell != nil {
		result.Cell = c.cell.Antenna
	}
	detected := result.Sites
	result.Sites = nil
	for _, s := range slices.SortedFunc(slices.Values(slices.Concat(c.sites, c.others)), func(a, b *site) int { return cmp.Compare(a.index, b.index) }) {
		report := Site{ID: s.ID}
		if i := slices.IndexFunc(detected, func(d Site) bool { return d.ID == s.ID }); i >= 0 {
			report = detected[i]
		}
		report.Antenna, report.CurveStartNS = s.Antenna, s.firstLagNS()
		report.Reference = c.caller != nil && s.tasked() && c.caller.links[s.rank].gave
		if measured := c.report(s); measured != nil {
			if report.Curve = measured.Curve; !report.Detected {
				report.Note = fmt.Sprintf("the caller is too weak in %s, or its rate, type or time is wrong", s.source())
			}
			report.describeAntennas(measured)
		}
		report.Note = strings.Trim(report.Note+"; "+c.trouble(s), "; ")
		result.Sites = append(result.Sites, report)
	}
}

package console

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/hal"
)

const (
	minSites = 3 // for a fix

	// One caller may be silent, or behind a building. A pattern in the latest calls is a fault.
	patternCalls = 10
)

func (l *LMU) usable() bool { return l.Offline == "" && l.Clock.State.Usable() }

// alarms lists what is wrong now, the critical first.
func (n *node) alarms(status Status) []Alarm {
	alarms := append([]Alarm{}, status.Alarms...)
	if n.reloadErr != nil {
		alarms = append(alarms, Alarm{
			Subject: "Settings", Detail: "the reload failed: " + n.reloadErr.Error(),
			Remedy: "What could not be read again stays as it was. Mend the file, and send SIGHUP again.",
		})
	}
	if n.lost != "" {
		alarms = append(alarms, Alarm{
			Subject: "Settings", Detail: "a reload has lost " + n.lost,
			Remedy: "Check that the file is whole, and send SIGHUP. If the loss is meant, SIGHUP alone confirms it.",
		})
	}
	usable := 0
	for i := range status.LMUs {
		if status.LMUs[i].usable() {
			usable++
		}
	}
	if status.Port != nil {
		if usable < minSites {
			alarms = append(alarms, Alarm{
				Critical: true, Subject: "Sites", Detail: fmt.Sprintf("%d of %d sites are usable, and a fix needs three", usable, len(status.LMUs)),
				Remedy: "Nobody can be located. See to the sites' own alarms.",
			})
		}
		alarms = append(alarms, status.Port.alarms()...)
	}
	alarms = append(alarms, n.calls.alarms()...)
	alarms = append(alarms, status.calibrationAlarms()...)
	for i := range status.LMUs {
		// A PDE can spare a site; an LMU has only itself.
		alarms = append(alarms, status.LMUs[i].alarms(status.Port == nil)...)
	}
	slices.SortStableFunc(alarms, func(a, b Alarm) int { return falseFirst(b.Critical, a.Critical) })
	return alarms
}

func falseFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	}
	return 1
}

func (p *Port) alarms() (alarms []Alarm) {
	if p.Links == 0 {
		remedy := "Check that the SMLC is running and can reach the RPP port."
		if p.Refused > 0 || p.Guard != nil && p.Guard.Unlisted > 0 {
			remedy = "Sessions have been refused: check that allow under [rpp] lists the SMLC's address."
		}
		alarms = append(alarms, Alarm{Subject: "RPP", Detail: "no SMLC is connected, so no request can arrive", Remedy: remedy})
	}
	if p.Audit != nil && p.Audit.Failing {
		alarms = append(alarms, Alarm{
			Subject: "Audit log", Detail: fmt.Sprintf("it cannot be written: %d records wait, and %d are lost", p.Audit.Waiting, p.Audit.Lost),
			Remedy: "Free or replace the disk. Until then only emergency requests are served.",
		})
	}
	return alarms
}

func (l *LMU) alarms(alone bool) (alarms []Alarm) {
	raise := func(detail, remedy string) {
		alarms = append(alarms, Alarm{alone && !l.usable(), l.ID, detail, remedy})
	}
	if l.Offline != "" {
		raise("it is offline: "+l.Offline, "Check the site's power and network, and its own log.")
		return alarms
	}
	if l.Refusal != "" {
		raise("it refused its latest task: "+l.Refusal,
			"Compare its radios with its entry in the PDE's settings. The next call that it serves ends this alarm.")
	}
	clockToBlame := !l.usable() && !slices.ContainsFunc(l.Radios, l.failedBy)
	for _, radio := range l.Radios {
		for _, fault := range radio.Faults {
			needsClock := fault.Unfit && (fault.Kind == hal.FaultPulse || fault.Kind == hal.FaultUntimed)
			if !clockToBlame || !needsClock {
				raise(radio.Name+": "+fault.Detail, fault.Remedy)
			}
		}
	}
	reason := cmp.Or(l.Clock.Reason, "no reason is given")
	switch {
	case l.Clock.State == hal.Holdover:
		raise(fmt.Sprintf("its clock is in holdover, good to %.0f ns: %s", l.Clock.SigmaNS, reason),
			"Check the GNSS antenna and its cable, before the clock drifts too far to be used.")
	case l.Clock.State == hal.Acquiring:
		raise("its clock has no time yet: "+reason, "Allow some minutes after a start; then check that the GNSS antenna sees the sky.")
	case clockToBlame:
		raise("its clock has failed: "+reason, "Check the GPSDO, its antenna, and its cables to the radio.")
	}
	return alarms
}

// failedBy reports whether a radio is the reason that the site gives for its failed clock.
func (l *LMU) failedBy(radio Radio) bool {
	named := strings.HasPrefix(l.Clock.Reason, radio.Name+": ")
	return slices.ContainsFunc(radio.Faults, func(f hal.Fault) bool {
		return f.Unfit && (named || f.Detail == l.Clock.Reason)
	})
}

func (h history) alarms() (alarms []Alarm) {
	latest := h[max(0, len(h)-patternCalls):]
	var failures []string
	heard, dropped := map[string]int{}, map[string]int{}
	for _, r := range latest {
		if r.Fix == nil {
			failures = append(failures, r.Error)
			continue
		}
		for _, site := range r.result.Sites {
			if site.Detected {
				heard[site.ID]++
			}
			if site.Detected && !site.Used {
				dropped[site.ID]++
			}
		}
	}
	common := func(count, of int) bool { return count >= 3 && 2*count >= of }
	if common(len(failures), len(latest)) {
		alarms = append(alarms, Alarm{
			Subject: "Calls", Detail: fmt.Sprintf("%d of the last %d calls got no fix", len(failures), len(latest)),
			Remedy: "Open them for their causes. The latest: " + failures[len(failures)-1] + ".",
		})
	}
	for _, id := range slices.Sorted(maps.Keys(dropped)) {
		if common(dropped[id], heard[id]) {
			alarms = append(alarms, Alarm{
				Subject: id, Detail: fmt.Sprintf("its time disagreed with the other sites' in %d of its last %d fixes", dropped[id], heard[id]),
				Remedy: "Check its clock, and its position and cable_delay_ns in the settings.",
			})
		}
	}
	return alarms
}

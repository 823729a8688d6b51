package node

import (
	"slices"
	"strings"

	"github.com/utdoa/utdoa/firmware/internal/console"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/firmware/internal/fabric/bus"
)

// mixedDelayAlarms names the sites that leave a USRP's delay in their stamps while others take it off.
// Those are of the first release, which is known by its stating no latency.
func mixedDelayAlarms(sites []bus.SiteState) (alarms []console.Alarm) {
	isUSRP := func(r fabric.RadioHealth) bool { return strings.Contains(r.Name, "driver=uhd") }
	takenOff := false
	for _, site := range sites {
		switch {
		case site.Err != nil || site.Health == nil || !slices.ContainsFunc(site.Health.Radios, isUSRP):
		case site.Latency > 0:
			takenOff = true
		default:
			alarms = append(alarms, console.Alarm{
				Subject: site.ID,
				Detail:  "its older release leaves a B200's delay in its stamps, while other sites take that off",
				Remedy: "Update it. Until then its cable_delay_ns must include that delay: " +
					"9,639 ns with that release's profiles, which is worth 2.9 km.",
			})
		}
	}
	if !takenOff {
		return nil
	}
	return alarms
}

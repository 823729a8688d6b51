//go:build interop

package interop

import (
	"fmt"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/bsctest"
	"github.com/utdoa/utdoa/rpp"
)

// Calls take every kind of timeslot of a PCS 1900 cell, and the PDE must be told what RSL activated.
func TestOsmoBSCChannels(t *testing.T) {
	const calls, onTCH = 72, 8
	r := newRig(t)
	arfcns := [2]int{512, 810}
	bcch := trxSettings(0, arfcns[0], "")
	for slot, combination := range map[int]string{1: "TCH/H", 2: "TCH/F_TCH/H_SDCCH8_PDCH", 3: "TCH/F_PDCH"} {
		setting := fmt.Sprintf("timeslot %d\n    phys_chan_config ", slot)
		bcch = strings.Replace(bcch, setting+"SDCCH8", setting+combination, 1)
	}
	own := fmt.Sprintf(btsSettings, 0, 23, 101, 61) + bcch + trxSettings(1, arfcns[1], "")
	other := fmt.Sprintf(btsSettings, 1, otherLAC, otherCI, 9) + trxSettings(0, 520, "") + trxSettings(1, 524, "")
	settings := fmt.Sprintf(bscSettings, own, other) + r.manual("asp asp-lb")
	r.write("osmo-bsc.cfg", strings.ReplaceAll(settings, "DCS1800", "PCS1900"))
	r.write("osmo-smlc.cfg", r.manual("lac-ci"))
	pde := bsctest.NewPDE()
	r.listen("127.0.0.1:9533", pde.Serve)
	r.startLCSD("5001\"")
	b := r.startBSS(r.startMSC())
	r.awaitLog("lcsd", "link up")

	var mobiles []*mobile
	for i := range calls {
		request := byte(wantSDCCH)
		if i < onTCH {
			request = wantTCH
		}
		mobiles = append(mobiles, b.call(0, request, fmt.Sprintf("%02d", i), byte(63-i%64)))
	}
	for _, m := range mobiles {
		answered := m.askOverMLP()
		asked := next(r, "a request", pde.Received, func(m rpp.Message) bool { return m.Type == rpp.TypeRequest })
		pde.Respond(asked.ID, rpp.MethodFailure(rpp.DiagnosticInsufficientData))
		want := rpp.Channel{Timeslot: uint8(m.on.timeslot()), TSC: 5, ARFCN: uint16(arfcns[m.on.trx.number])}
		want.Type, want.Subchannel = m.on.kind()
		if asked.Request.Channel != want {
			t.Errorf("the PDE was told of %v, and not %v", asked.Request.Channel, want)
		}
		distance := 553.5 * float64(m.ta)
		if a := answered(); a.Method != byTA || distance < a.Inner || distance > a.Outer {
			t.Errorf("timing advance %d gives %+v", m.ta, a)
		}
	}
}

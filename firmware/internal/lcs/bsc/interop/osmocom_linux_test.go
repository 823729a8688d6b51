//go:build interop

package interop

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/rpp"
)

const (
	auditFolder  = "/var/lib/utdoa/"
	copyOfConfig = "config = \"/etc/osmocom/osmo-bsc.cfg\"\n"
	vty          = "vty = \"127.0.0.1:4242\"\n"
)

// startLCSD takes the manual's settings with its lines for Lb, less some others.
func (r *rig) startLCSD(lb string, without ...string) {
	r.Helper()
	settings := r.manual("[[bsc]]") + r.manual(lb)
	for _, line := range without {
		settings = strings.Replace(settings, "\n"+line, "\n", 1)
	}
	here := strings.NewReplacer("/etc/osmocom/", "", auditFolder, "", "[[pde]]", "[[pde]]\nframing = prefixed")
	r.write("lcsd.toml", here.Replace(settings))
	r.start("lcsd", "lcsd serve lcsd.toml")
}

// callOn sets up a call, which must get the channel of one of the scene's callers.
func (b *bss) callOn(s *scene, timeslot int, digits string) *mobile {
	b.Helper()
	m := b.call(0, wantTCH, digits, s.callers[timeslot].radio.TimingAdvance.Value)
	if m.on.timeslot() != timeslot {
		b.Fatalf("the BSC chose timeslot %d", m.on.timeslot())
	}
	return m
}

// twoCalls fills the timeslot before the caller's first. Only frame timing tells the two apart.
func (b *bss) twoCalls(s *scene) (neighbour, caller *mobile) {
	b.Helper()
	return b.callOn(s, timeslot-1, "00"), b.callOn(s, timeslot, "89")
}

var triggers = map[string]func(*mobile) func() answer{"over MLP": (*mobile).askOverMLP, "over Lb": (*mobile).askOverLb}

// checkMoves starts calls where nobody is heard, and moves them to the scene's channel in mid-location.
func (b *bss) checkMoves(s *scene, tap *tap) {
	cell, serial := s.Cell[0], 20
	for event, c := range map[string]struct {
		bts     int
		request byte
		from    string
		move    func(*mobile)
	}{
		"an assignment": {0, wantSDCCH, fmt.Sprintf(
			"LAC %d CI %d: SDCCH/4 subchannel 0, timeslot 0, TSC %d, ARFCN %d ",
			cell.LAC, cell.CI, cell.BSIC&7, cell.BCCH), (*mobile).assign},
		"a handover": {1, wantTCH, "LAC 24 CI 102: TCH/F, timeslot 3, TSC 1, MAIO 1, HSN 17 524 528 540",
			(*mobile).handOver},
	} {
		for trigger, ask := range triggers {
			b.awaitFix(trigger+" after "+event, s.callers[timeslot], func() func() answer {
				serial++
				m := b.call(c.bts, c.request, fmt.Sprint(serial), s.radio.TimingAdvance.Value)
				defer m.hangUp()
				tap.hold(true)
				answered := ask(m)
				first := tap.sent(b.rig, rpp.TypeRequest)
				c.move(m)
				reset := tap.sent(b.rig, rpp.TypeReset)
				tap.hold(false)
				if describe(first.Request.Radio) != c.from || describe(reset.Request.Radio) != describe(s.radio) {
					b.Errorf("after %v came %v", first, reset)
				}
				a := answered()
				return func() answer { return a }
			})
		}
	}
}

func describe(r rpp.Radio) string { return fmt.Sprintf("%v: %v %v", r.Cell, r.Channel, r.Frequencies) }

func TestOsmoBSC(t *testing.T) {
	r := newRig(t)
	s := r.simulate(3, "")
	truth := s.callers[timeslot]
	r.writeBSCSettings(s, r.manual("asp asp-lb"))
	r.start("dumpcap", "dumpcap -q -i lo -w lb.pcap -f", "tcp port 5001")
	r.awaitLog("dumpcap", "File:")
	tap, msc := r.startPDE(s), r.startMSC()
	r.startLCSD("5001\"")
	b := r.startBSS(msc)
	r.awaitLog("lcsd", "Lb up")

	neighbour, m := b.twoCalls(s)
	r.awaitFix("over MLP", truth, m.askOverMLP)
	r.awaitFix("over Lb", truth, m.askOverLb)
	r.awaitFix("of the neighbour", s.callers[timeslot-1], neighbour.askOverMLP)

	// A hang-up ends both locations, and the next caller on that channel is not taken for the last.
	tap.hold(true)
	overMLP := m.askOverMLP()
	m.askOverLb()
	tap.sent(r, rpp.TypeRequest)
	tap.sent(r, rpp.TypeRequest)
	m.hangUp()
	successor := b.callOn(s, timeslot, "11")
	tap.hold(false)
	for want, a := range map[string]answer{"the call ended": overMLP(), "not in a call": m.askOverMLP()()} {
		if !strings.Contains(a.Error, "result 5") || !strings.Contains(a.Error, want) {
			t.Errorf("after the hang-up: %+v", a)
		}
	}
	// The BSC's Abort and the VTY tell of it at the same moment.
	ended := regexp.MustCompile(`"protocol":"lb".*` + m.imsi + `","outcome":"(cancelled|target unreachable)"`)
	r.await("the location on Lb to end", func() bool { return ended.MatchString(r.read("lcsd-audit.jsonl")) })
	successor.hangUp()

	b.checkMoves(s, tap)

	// lcsd dies in mid-location. The Reset of the next tells the BSC, which tells the MSC.
	m = b.callOn(s, timeslot, "12")
	tap.hold(true)
	cut := m.askOverLb()
	tap.sent(r, rpp.TypeRequest)
	r.kill("lcsd")
	r.startLCSD("5001\"")
	if a := cut(); a.Error != "47 01 01" {
		t.Errorf("a location that lcsd had lost ended in %+v, and not in a system failure", a)
	}
	tap.hold(false)
	r.awaitLog("lcsd", "Lb up")
	r.awaitFix("after lcsd's restart", truth, m.askOverLb)

	b.stop()
	ups := r.logged("lcsd", "Lb up")
	b = r.startBSS(msc)
	r.await("Lb to come back", func() bool { return r.logged("lcsd", "Lb up") > ups })
	_, m = b.twoCalls(s)
	r.awaitFix("over MLP after the BSC's restart", truth, m.askOverMLP)
	r.awaitFix("over Lb after the BSC's restart", truth, m.askOverLb)

	r.kill("pde")
	r.expectArc("over MLP without a PDE", truth, m.askOverMLP()())
	r.expectArc("over Lb without a PDE", truth, m.askOverLb()())
	r.checkCapture()
}

var complaint = regexp.MustCompile(`(?i)malformed|dissector bug|u-tdoa request|extraneous`)

// checkCapture has tshark read all that lcsd has sent on Lb.
func (r *rig) checkCapture() {
	var text string
	r.await("the capture", func() bool {
		text, _ = r.begin("tshark -n -r lb.pcap -d tcp.port==5001,gsm_ipa -Y gsm_ipa&&tcp.srcport==5001 -V -o",
			"bssap.default_protocol:BSSAP-LE (GSM Lb-I/F)")()
		return strings.Contains(text, "Ellipsoid Arc")
	})
	for _, want := range []string{
		"IDENTITY REQUEST", "Message Type Reset\n", "Connection Confirm", "Release Complete",
		"Perform Location Response", "uncertainty Ellipse", "Method: U - TDOA", "Method: Timing Advance",
	} {
		if !strings.Contains(text, want) {
			r.Errorf("tshark saw no %q", want)
		}
	}
	if found := complaint.FindString(text); found != "" {
		r.Errorf("tshark says %q", found)
	}
}

func TestOsmoBSCHopping(t *testing.T) {
	r := newRig(t)
	s := r.simulateHopping()
	truth := s.callers[timeslot]
	r.writeBSCSettings(s, r.manual("asp asp-lb"))
	r.startPDE(s)
	r.startLCSD("5001\"")
	_, m := r.startBSS(r.startMSC()).twoCalls(s)
	r.awaitLog("lcsd", "Lb up")
	r.awaitFix("over MLP", truth, m.askOverMLP)
	r.awaitFix("over Lb", truth, m.askOverLb)

	r.kill("lcsd")
	r.startLCSD("5001\"", copyOfConfig)
	r.awaitLog("lcsd", "mlp listens")
	r.awaitFix("from the running configuration", truth, m.askOverMLP)

	// Only the link's identity now says that this BSC must not be sent a U-TDOA Request.
	r.kill("lcsd")
	r.startLCSD("5001\"", vty, copyOfConfig)
	r.awaitLog("lcsd", "Lb up")
	r.expectArc("with a PDE but no VTY", truth, m.askOverLb()())
}

// Without SCTP the BSC cannot reach the STP by M3UA, so it has an IPA link too.
const stpSettings = logging + `line vty
 no login
cs7 instance 0
 as asp-lb ipa
  routing-key 0 0.23.3
  point-code override dpc 0.23.6
 route-table system
  update route 0.23.3 7.255.7 linkset asp-lb
`

func TestOsmoSTP(t *testing.T) {
	r := newRig(t)
	s := r.simulate(3, "")
	truth := s.callers[timeslot]
	// osmo-bsc 1.9 gives the STP its ASP's name, and 1.13 its last AS's.
	r.writeBSCSettings(s, strings.NewReplacer("5001", "5000", "lb-out", "asp-lb").Replace(r.manual("asp asp-lb")))
	r.write("osmo-stp.cfg", stpSettings+r.manual("as smlc"))
	r.start("osmo-stp", "osmo-stp -c osmo-stp.cfg")
	r.startPDE(s)
	r.startLCSD("as_name")
	_, m := r.startBSS(r.startMSC()).twoCalls(s)
	r.awaitLog("lcsd", "Lb up")
	r.awaitFix("through the STP", truth, m.askOverLb)

	ups := r.logged("lcsd", "Lb up")
	r.kill("osmo-stp")
	r.start("osmo-stp", "osmo-stp -c osmo-stp.cfg")
	r.await("Lb to come back", func() bool { return r.logged("lcsd", "Lb up") > ups })
	r.awaitFix("after the STP's restart", truth, m.askOverLb)

	// A PDE without a VTY must not bring the BSC a U-TDOA Request. And a server needs no port of its own.
	r.kill("lcsd")
	r.startLCSD("as_name", vty, copyOfConfig, "listen = \"127.0.0.1:9210\"\n")
	r.awaitLog("lcsd", "Lb up")
	r.expectArc("in osmo-smlc's place", truth, m.askOverLb()())
}

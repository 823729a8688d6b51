//go:build net

package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/utdoa/utdoa/rpp"
)

// TestNetCluster has two SMLCs call without a pause while each kind of node dies,
// freezes, comes back and is cut off. The SMLCs judge every answer.
func TestNetCluster(t *testing.T) {
	r := newRig(t, 12)
	servers, urls := r.newCluster()
	lmus, pdes := r.newLMUs(12, urls), []*host{r.newHost("pde1"), r.newHost("pde2")}
	for _, pde := range pdes {
		pde.makePDE("urls = [" + urls + "]")
	}
	each(r.hosts, (*host).start)
	smlcs := []*smlc{newSMLC(pdes[0]), newSMLC(pdes[1])}
	fixing := func() { each(smlcs, (*smlc).awaitFixes) }
	whole := func() {
		each(pdes, func(pde *host) { pde.awaitFleet(lmus) })
		fixing()
	}
	step := func(name string, do func()) {
		began := time.Now()
		do()
		whole()
		t.Logf("%s: whole again after %v", name, time.Since(began).Round(100*time.Millisecond))
	}
	awaitLoss := func(pde *host, lost []*host) {
		r.await(pde.name+" to miss an LMU", func() bool { return !slices.ContainsFunc(lost, pde.sees) })
	}
	for _, s := range smlcs {
		defer s.keepCalling()()
	}
	step("start", func() {})

	// A late or dead LMU must cost no fix, even if it was reading the bits.
	loudest := r.loudest(lmus)[:2]
	lossless := func(do func()) {
		refused := smlcs[0].refusals.Load() + smlcs[1].refusals.Load()
		time.Sleep(200 * time.Millisecond) // into the next calls
		do()
		fixing()
		if more := smlcs[0].refusals.Load() + smlcs[1].refusals.Load() - refused; more > 0 {
			t.Errorf("%d calls were refused, with ten LMUs left", more)
		}
	}
	step("the two loudest LMUs are killed", func() {
		lossless(func() { each(loudest, (*host).kill) })
		each(pdes, func(pde *host) { awaitLoss(pde, loudest) })
		each(loudest, (*host).start)
	})
	step("the loudest LMU freezes", func() {
		lossless(func() { loudest[0].signal(syscall.SIGSTOP) })
		each(pdes, func(pde *host) { awaitLoss(pde, loudest[:1]) })
		loudest[0].signal(syscall.SIGCONT)
	})
	step("a PDE is killed", func() {
		pdes[0].kill()
		smlcs[1].awaitFixes()
		pdes[0].start()
		smlcs[0].awaitFixes()
	})
	step("each NATS server is killed in turn", func() {
		for _, server := range servers {
			server.kill()
			fixing()
			server.start()
		}
	})
	step("the whole cluster is killed", func() {
		each(servers, (*host).kill)
		each(pdes, func(pde *host) { awaitLoss(pde, lmus) })
		each(servers, (*host).start)
	})
	step("an LMU is revoked, and enrolled again", func() {
		reloadCluster := func() { each(servers, func(h *host) { h.reload("Reloaded server configuration") }) }
		r.utdoa("enrol", "--dir", "keys", "revoke", "lmu", lmus[0].name)
		reloadCluster()
		each(pdes, func(pde *host) { awaitLoss(pde, lmus[:1]) })
		r.utdoa("enrol", "--dir", "keys", "lmu", lmus[0].name)
		reloadCluster()
		lmus[0].reload("settings reloaded")
	})

	r.needRoot()
	step("the two loudest LMUs are cut off", func() {
		lossless(func() { each(loudest, (*host).unplug) })
		each(pdes, func(pde *host) { awaitLoss(pde, loudest) })
		each(loudest, (*host).plug)
	})
	step("a PDE is cut off", func() {
		pdes[1].unplug()
		awaitLoss(pdes[1], lmus)
		smlcs[0].awaitFixes()
		pdes[1].plug()
	})
	step("a PDE's NATS server is cut off", func() {
		server := pdes[0].serverOf(servers)
		server.unplug()
		r.await("the PDE to move", func() bool { return pdes[0].serverOf(servers) != server })
		whole()
		server.plug()
	})
	step("the cluster splits, while its clients reach every server", func() {
		server := pdes[0].serverOf(servers)
		others := slices.DeleteFunc(slices.Clone(servers), func(h *host) bool { return h == server })
		each(others, func(h *host) { server.space.IP("route add blackhole " + h.ip) })
		time.Sleep(2 * responseTime) // each PDE has the LMUs on its side, which may be too few
		each(others, func(h *host) { server.space.IP("route delete blackhole " + h.ip) })
	})
	if cut := smlcs[1].cut.Load(); cut > 0 {
		t.Errorf("pde2 was never killed, and lost its link under %d requests", cut)
	}
}

func each[T any](items []T, do func(T)) {
	for _, item := range items {
		do(item)
	}
}

// loudest orders LMUs by how well they hear the caller.
func (r *rig) loudest(lmus []*host) []*host {
	var truth struct {
		Levels map[string]float64 `json:"es_n0_db"`
	}
	r.check(json.Unmarshal([]byte(r.read("scene/truth.json")), &truth))
	return slices.SortedFunc(slices.Values(lmus), func(a, b *host) int { return cmp.Compare(truth.Levels[b.name], truth.Levels[a.name]) })
}

// serverOf returns the server that the host last linked to.
func (h *host) serverOf(servers []*host) *host {
	log := h.read(h.name + ".log")
	last := func(server *host) int {
		return strings.LastIndex(log, "server=nats://"+server.address(server.ip, 4222))
	}
	return slices.MaxFunc(servers, func(a, b *host) int { return last(a) - last(b) })
}

// TestNetEmbedded runs a PDE with its own NATS server, as an operator would.
func TestNetEmbedded(t *testing.T) {
	r := newRig(t, 6)
	pde := r.newHost("pde1")
	fabric := pde.address(pde.ip, 4222)
	pde.makePDE(fmt.Sprintf("listen = %q", fabric))
	lmus := r.newLMUs(6, strconv.Quote(fabric))
	each(lmus, (*host).start) // before there is anybody to dial
	pde.start()
	pde.awaitFleet(lmus)
	s := newSMLC(pde)
	r.await("a fix", s.call)

	for _, h := range []*host{pde, lmus[0]} {
		sound := r.read(h.name + ".toml")
		r.write(h.name+".toml", sound+"credentails = 1\n")
		h.reload("reload refused")
		r.write(h.name+".toml", sound)
	}
	if !s.call() {
		t.Error("no fix after bad settings were refused")
	}
	if r.bridge != nil {
		measureTraffic(s, lmus)
	}

	quietest := r.loudest(lmus)[5]
	r.utdoa("enrol", "--dir", "keys", "revoke", "lmu", quietest.name)
	pde.reload("settings reloaded")
	r.await("the revoked LMU to be thrown out", func() bool { return !pde.sees(quietest) })

	// Everybody is told to stop in mid-call, and the call still ends in a fix.
	fixed := make(chan bool)
	go func() { fixed <- s.call() }()
	time.Sleep(250 * time.Millisecond)
	each(r.hosts, func(h *host) { h.signal(syscall.SIGTERM) })
	if !<-fixed {
		t.Error("a call under way did not outlast SIGTERM")
	}
	place := regexp.MustCompile(regexp.QuoteMeta(strings.TrimPrefix(fmt.Sprintf("%.6f", r.truth.Lon), "-")[:5]) + `\d{3}|\b(lat|lon)=`)
	for _, h := range r.hosts {
		if err := h.wait(); err != nil {
			t.Errorf("%s: %v", h.name, err)
		}
		for line := range strings.Lines(r.read(h.name + ".log")) {
			if _, message, _ := strings.Cut(line, " "); place.MatchString(message) {
				t.Errorf("%s logs a position: %s", h.name, line)
			}
		}
	}
}

// TestNetAntennas has the longest reports: a hopping caller's, from two antennas a site.
func TestNetAntennas(t *testing.T) {
	// Only cyclic hopping, over a divisor of its 104 frames, carries on where the recording loops.
	r := newRig(t, 5, "--antennas=2", "--multi-channel", "--hopping", "--hsn=0", "--carriers=4", "--coherent-hops",
		"--carrier-span=600e3", "--rate=1.3e6")
	pde := r.newHost("pde1")
	fabric := pde.address(pde.ip, 4222)
	pde.makePDE(fmt.Sprintf("listen = %q", fabric))
	lmus := r.newLMUs(5, strconv.Quote(fabric))
	each(r.hosts, (*host).start)
	pde.awaitFleet(lmus)
	s := newSMLC(pde)
	r.await("a fix", s.call)
	r.needRoot()
	measureTraffic(s, lmus)
	const within50M = 19
	pde.request.QoS = rpp.Some(rpp.QoS{Horizontal: rpp.Some[rpp.Uncertainty](within50M)})
	measureTraffic(s, lmus)
}

// measureTraffic counts IP packets at each LMU's interface, so with TCP, TLS and NATS,
// acknowledgements and heartbeats, over the time that calls were under way.
func measureTraffic(s *smlc, lmus []*host) {
	measure := func(what string, limit float64, do func()) {
		before := make([][2]float64, len(lmus))
		for i, h := range lmus {
			before[i] = h.octets()
		}
		began := time.Now()
		do()
		seconds := time.Since(began).Seconds()
		for i, h := range lmus {
			after := h.octets()
			in, out := (after[0]-before[i][0])/125/seconds, (after[1]-before[i][1])/125/seconds
			if h.Logf("%s, %s: %.1f kbit/s in, %.1f out", h.name, what, in, out); max(in, out) > limit {
				h.Errorf("%s, %s: over %v kbit/s", h.name, what, limit)
			}
		}
	}
	measure("idle", 4, func() { time.Sleep(5 * time.Second) })
	measure("in a call", 64, func() {
		for range 8 {
			s.call()
		}
	})
}

// octets returns the size of the IP packets that the host has received and sent.
func (h *host) octets() (counts [2]float64) {
	const ethernetHeader = 14
	table, err := os.ReadFile(fmt.Sprintf("/proc/%d/net/dev", h.process.Process.Pid))
	h.check(err)
	_, row, _ := strings.Cut(string(table), "eth0:")
	for i := range counts {
		var octets, packets float64
		_, err := fmt.Sscan(strings.Join(strings.Fields(row)[8*i:], " "), &octets, &packets)
		h.check(err)
		counts[i] = octets - ethernetHeader*packets
	}
	return counts
}

//go:build net

package main

import (
	"fmt"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

const (
	stallTime    = time.Minute
	recoveryTime = 10 * time.Second
)

// newService starts a PDE with its own NATS server and four LMUs, and waits for a fix.
func newService(t *testing.T) (pde *host, lmus []*host, s *smlc) {
	r := newRig(t, 4)
	pde = r.newHost("pde1")
	fabric := pde.address(pde.ip, 4222)
	pde.makePDE(fmt.Sprintf("listen = %q", fabric))
	lmus = r.newLMUs(4, strconv.Quote(fabric))
	each(r.hosts, (*host).start)
	pde.awaitFleet(lmus)
	s = newSMLC(pde)
	r.await("a fix", s.call)
	return pde, lmus, s
}

// stall freezes some hosts, and wants a fix soon after, and each to have logged the cause once.
func (s *smlc) stall(hosts ...*host) {
	each(hosts, func(h *host) { h.signal(syscall.SIGSTOP) })
	time.Sleep(stallTime)
	each(hosts, func(h *host) { h.signal(syscall.SIGCONT) })
	resumed := time.Now()
	s.pde.await("a fix after the stall", s.call)
	took := time.Since(resumed).Round(100 * time.Millisecond)
	if s.pde.Logf("a fix %v after the stall", took); took > recoveryTime {
		s.pde.Errorf("the limit is %v", recoveryTime)
	}
	for _, h := range hosts {
		if h.logged(`"this process was stalled" for=1m`)+h.logged(`"this process was stalled" for=59s`) != 1 {
			h.Errorf("%s has not logged its stall once", h.name)
		}
		for _, wrong := range []string{"jumped", "no samples", "LMU lost"} {
			if h.logged(wrong) > 0 {
				h.Errorf("%s blames something else: %s", h.name, wrong)
			}
		}
	}
}

func TestNetStalledLMUs(t *testing.T) {
	t.Parallel()
	_, lmus, s := newService(t)
	s.stall(lmus...)
}

func TestNetStalledPDE(t *testing.T) {
	t.Parallel()
	pde, _, s := newService(t)
	s.stall(pde)
}

func TestNetSpoiltSettings(t *testing.T) {
	pde, _, s := newService(t)
	whole := pde.read("pde1.toml")
	sites, fabric, _ := strings.Cut(whole, "\n[fabric]")
	reload := func(text, outcome string) {
		t.Helper()
		pde.write("pde1.toml", text)
		pde.reload(outcome)
	}
	cells, _, _ := strings.Cut(whole, "[[lmu]]")
	reload(cells, "can locate nobody")
	pde.await("a fix on the old settings", s.call)
	reload(sites[:strings.LastIndex(sites, "[[lmu]]")]+"[fabric]"+fabric, `lost="sites: lmu04"`)

	reload(strings.Replace(whole, "[[lmu]]\n", "[[lmu]]\nantenna_delay_ns = [0, 5]\n", 1), "settings reloaded")
	const refusal = `"LMU refuses tasks" lmu=lmu01 cause="antenna_delay_ns`
	pde.await("the refusal to be logged", func() bool { s.call(); return pde.logged(refusal) > 0 })
}

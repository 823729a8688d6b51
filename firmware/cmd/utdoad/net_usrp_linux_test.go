//go:build net

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/hal/replay"
	"github.com/utdoa/utdoa/hal/soapy/soapytest"
)

// TestNetUSRP locates calls through simulated B210s, with the board's profile and no other setting changed.
// Each has its GPSDO on board, opens in 2 s, locks in 1 s, and overflows every 2.4 s. One has a master clock
// of its own, and so another delay. The cell's site has a B200 too, for the cell's timing.
func TestNetUSRP(t *testing.T) {
	soapytest.Build(t)
	r := newRig(t, 4, "--level", "45", "--antennas", "2", "--downlink", "--rate", fmt.Sprint(26e6/12))
	pde := r.newHost("pde")
	address := pde.address(pde.ip, 4222)
	pde.makePDE(fmt.Sprintf("listen = %q", address))
	lmus := r.newLMUs(4, fmt.Sprintf("%q", "nats://"+address))
	r.fitUSRPs(lmus)
	each(r.hosts, (*host).start)
	smlc := newSMLC(pde)
	calls := func(name string, count int) {
		pde.awaitFleet(lmus)
		for range count {
			if !smlc.call() {
				t.Errorf("%s: a call was refused", name)
			}
			time.Sleep(230 * time.Millisecond) // to another phase of the pulse
		}
		t.Logf("%s: %d fixes so far, the worst %.0f m off; the slowest took %v",
			name, smlc.fixes.Load(), smlc.worstM, smlc.slowest)
	}
	calls("at the defaults", 3)

	for _, h := range lmus {
		r.write(h.name+".toml", strings.ReplaceAll(r.read(h.name+".toml"), "[[radio]]\n", "[[radio]]\nhold = true\n"))
		h.signal(syscall.SIGHUP)
	}
	for _, h := range lmus {
		r.await("the PDE to miss "+h.name, func() bool { return !pde.sees(h) })
	}
	calls("with hold", 3)

	lost := lmus[1]
	for _, cause := range []string{"pulled", "unplugged"} { // its pulse, and then the whole radio
		r.write(lost.name+"."+cause, "")
		r.await("the PDE to miss the radio", func() bool { return !pde.sees(lost) })
		time.Sleep(3 * time.Second)
		r.check(os.Remove(filepath.Join(r.dir, lost.name+"."+cause)))
		ended := time.Now()
		pde.awaitFleet(lmus)
		// Opening the radio takes most of recoveryTime, and a busy host adds whole pulses, so this is only reported.
		t.Logf("%s: back in service after %v", cause, time.Since(ended).Round(100*time.Millisecond))
		calls("after that", 1)
	}
	if smlc.worstM > 25 {
		t.Errorf("a fix was %.0f m off: is each radio's delay taken off?", smlc.worstM)
	}
}

// fitUSRPs gives each LMU radios that play its recordings, in place of the replay driver.
func (r *rig) fitUSRPs(lmus []*host) {
	profile, err := os.ReadFile("../../../boards/debian/board.toml")
	r.check(err)
	r.write("board.toml", string(profile))
	_, device, _ := strings.Cut(string(profile), `device = "driver=uhd,`)
	device, _, _ = strings.Cut(device, `"`)
	network, err := config.Load(filepath.Join(r.dir, "scene/network.toml"))
	r.check(err)
	for i, h := range lmus {
		args := soapytest.Device(device, "gpsdo=warm,opening=2,lock=1,fault=overflow,every=2.4")
		args += ",unplugged=" + filepath.Join(r.dir, h.name+".unplugged")
		args += ",pulled=" + filepath.Join(r.dir, h.name+".pulled")
		uplink, downlink := network.LMUs[i].Recordings[:2], network.LMUs[i].Recordings[2:]
		if i == 1 {
			args += ",master_clock_rate=13e6"
		}
		fabric, _, _ := strings.Cut(r.read(h.name+".toml"), "[[radio]]")
		settings := "board = \"board.toml\"\n" + fabric + r.usrp(args, uplink)
		if len(downlink) > 0 {
			settings += r.usrp(soapytest.Device(device, "gpsdo=warm,product=B200"), downlink)
		}
		r.write(h.name+".toml", settings)
		h.env = []string{"SOAPY_SDR_PLUGIN_PATH=" + os.Getenv("SOAPY_SDR_PLUGIN_PATH")}
	}
}

func (r *rig) usrp(args string, recordings []string) string {
	file, err := replay.Open(recordings[0], replay.Options{})
	r.check(err)
	defer file.Close()
	args += "," + soapytest.Play(r, 480*time.Millisecond, recordings...)
	table := fmt.Sprintf("[[radio]]\ndevice = %q\ntime_source = \"gpsdo\"\nrate_hz = %v\n", args, float64(file.Info().Rate))
	channel := fmt.Sprintf("[[radio.channel]]\ncentre_hz = %v\ngain_db = 40\n", float64(file.Info().Centres[0]))
	return table + strings.Repeat(channel, len(recordings))
}

//go:build interop

package interop

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"regexp"
	"strings"
	"sync"

	"github.com/pelletier/go-toml/v2"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/bsctest"
	"github.com/utdoa/utdoa/rpp"
)

const (
	sites    = 5
	timeslot = 4 // of the scene's caller; others are on the two beside it

	// A second cell, on the same mast, where nobody is heard.
	otherLAC, otherCI = 24, 102
)

// scene is what the simulator has put on the air.
type scene struct {
	Cell [1]struct {
		LAC, CI, BSIC int
		BCCH          int `toml:"bcch_arfcn"`
		Lat, Lon      float64
		Height        float64 `toml:"height_m"`
	}
	radio   rpp.Radio
	callers map[int]caller // by timeslot
}

type caller struct {
	geo.Point
	Request string
	radio   rpp.Radio
}

func (r *rig) simulate(seed int, flags string) *scene {
	r.run(fmt.Sprintf("utdoa sim scene --sites %d --level 30 --band dcs1800 --timeslot %d --seed %d %s",
		sites, timeslot, seed, flags))
	s := &scene{callers: map[int]caller{}}
	r.check(toml.Unmarshal([]byte(r.read("scene/network.toml")), s))
	var truth struct {
		caller
		Others []caller
	}
	r.check(json.Unmarshal([]byte(r.read("scene/truth.json")), &truth))
	for _, c := range append(truth.Others, truth.caller) {
		var m rpp.Message
		r.check(m.Decode(bsctest.Hex(c.Request)))
		c.radio = m.Request.Radio
		s.callers[int(c.radio.Channel.Timeslot)] = c
	}
	s.radio = s.callers[timeslot].radio
	return s
}

// simulateHopping finds a scene with cyclic hopping, the only kind that stays in step when 480 ms are looped.
func (r *rig) simulateHopping() *scene {
	const firstSeed = 14 // which has it, unless the simulator has changed
	for seed := firstSeed; ; seed++ {
		if s := r.simulate(seed, "--hopping --carriers 2 --rate 1.3e6"); s.radio.Channel.HSN == 0 {
			return s
		}
	}
}

var frameTiming = regexp.MustCompile(`frame_number = (\S+)\nframe_time = (\S+)`)

// startPDE starts real nodes on settings that "utdoa import" has made from the BSC's, and returns a tap on their RPP.
func (r *rig) startPDE(s *scene) *tap {
	simulated, cell := r.read("scene/network.toml"), s.Cell[0]
	timing := frameTiming.FindStringSubmatch(simulated)
	masts := "lac,ci,lat,lon,height_m,frame_number,frame_time\n"
	for _, id := range [][2]int{{cell.LAC, cell.CI}, {otherLAC, otherCI}} {
		masts += fmt.Sprintf("%d,%d,%.8f,%.8f,%.1f,%s,%s\n",
			id[0], id[1], cell.Lat, cell.Lon, cell.Height, timing[1], timing[2])
	}
	r.write("masts.csv", masts)
	_, lmus, _ := strings.Cut(simulated, "[[lmu]]")
	r.write("network.toml", r.run("utdoa import osmo-bsc.cfg masts.csv")+"[[lmu]]"+lmus)
	r.start("pde", "utdoad pde network.toml --listen 127.0.0.1:9534")
	for i := range sites {
		id := fmt.Sprintf("lmu%02d", i+1)
		r.write(id+".toml", fmt.Sprintf("id = %q\n[[radio]]\ndriver = \"replay\"\nloop = \"480ms\"\n"+
			"[[radio.channel]]\nrecording = \"scene/%[1]s.sigmf-meta\"\n", id))
		r.start(id, "utdoad lmu "+id+".toml")
	}
	r.await("the LMUs", func() bool { return r.logged("pde", "LMU ready") >= sites })
	t := &tap{seen: make(chan rpp.Message, 1000)}
	r.listen("127.0.0.1:9533", func(smlc net.Conn) {
		defer smlc.Close()
		var pde net.Conn
		if r.space.Do(func() { pde, _ = net.Dial("tcp", "127.0.0.1:9534") }); pde != nil {
			t.relay(smlc, pde)
		}
	})
	return t
}

// tap stands between lcsd and the PDE. It can hold lcsd's messages back, so that a test acts in mid-location.
type tap struct {
	seen chan rpp.Message

	mu      sync.Mutex
	pde     net.Conn
	holding bool
	held    []rpp.Message
}

func (t *tap) relay(smlc, pde net.Conn) {
	defer pde.Close()
	go func() {
		_, _ = io.Copy(smlc, pde)
		_ = smlc.Close()
	}()
	for m, err := bsctest.ReadRPP(smlc); err == nil; m, err = bsctest.ReadRPP(smlc) {
		t.mu.Lock()
		t.pde, t.held = pde, append(t.held, m)
		if t.holding {
			t.seen <- m
		} else {
			t.flush()
		}
		t.mu.Unlock()
	}
}

func (t *tap) flush() {
	for _, m := range t.held {
		_ = bsctest.WriteRPP(t.pde, m) // lcsd then gets no answer, which the test sees
	}
	t.held = nil
}

func (t *tap) hold(holding bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.holding = holding
	t.flush()
	for len(t.seen) > 0 {
		<-t.seen
	}
}

// sent returns the next message of a type that is held.
func (t *tap) sent(r *rig, kind rpp.MessageType) rpp.Message {
	r.Helper()
	return next(r, "an RPP "+kind.String(), t.seen, func(m rpp.Message) bool { return m.Type == kind })
}

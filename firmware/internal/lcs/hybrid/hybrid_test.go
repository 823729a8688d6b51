package hybrid_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/firmware"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/rig"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// locate asks about the caller of a scene, whose handset is in the state that prepare leaves.
func locate(t *testing.T, scene, more string, prepare func(*rig.Rig)) (method string, off float64, err error) {
	var truth struct {
		Lat, Lon float64
		Height   float64 `json:"height_m"`
	}
	testenv.SharedJSON(t, "scenes/"+scene+"/truth.json", &truth)
	log, place := slog.New(slog.DiscardHandler), geo.Point(truth)
	pde := firmware.NewBench(must(firmware.LoadSettings(testenv.Shared(t, "scenes/"+scene+"/network.toml"))), log)
	listener, served := must(net.Listen("tcp", "127.0.0.1:0")), make(chan error)
	ctx, stop := context.WithCancel(t.Context())
	go func() { served <- pde.Serve(ctx, listener) }()
	r := must(rig.New(place, log))
	defer func() {
		_ = r.Close()
		stop()
		if err := <-served; err != nil {
			t.Error(err)
		}
	}()
	r.Handset.Receiver.Systems = gnss.GPS
	prepare(r)
	must(r.Start("home", fmt.Sprintf("%s\n[[pde]]\naddress = %q", more, listener.Addr())))

	channel := "<rpp_request>" + string(must(os.ReadFile(testenv.Shared(t, "scenes/"+scene+"/request.hex")))) + "</rpp_request>"
	for { // without its address only the PDE can be asked
		if _, _, err := rig.Read(must(r.Ask(ctx, rig.Caller+"<eqop><resp_timer>0.05</resp_timer></eqop>"+channel))); err == nil || !strings.Contains(err.Error(), "not up yet") {
			break
		}
		time.Sleep(5 * time.Millisecond)
	}
	position := must(r.Ask(ctx, rig.Caller+rig.ByUDP+channel))
	got, _, err := rig.Read(position)
	if err != nil {
		return "", 0, err
	}
	return strings.TrimSpace(position.Data.Method), math.Hypot(place.Offset(got)), nil
}

func TestHybrid(t *testing.T) {
	outdoors := func(*rig.Rig) {}
	for name, c := range map[string]struct {
		scene, more, want string
		prepare           func(*rig.Rig)
	}{
		"both":          {"open", "", "A-GNSS+U-TDOA", outdoors},
		"no GNSS":       {"open", "", "U-TDOA", func(r *rig.Rig) { r.Handset.Receiver.Antenna = nil }},
		"nobody on air": {"silent", "", "A-GNSS", outdoors},
		"no data link": {"open", "timeout = 0.2s", "U-TDOA", func(r *rig.Rig) {
			r.Handset.Dial = func(context.Context, string) (net.Conn, error) { return nil, errors.New("no data link") }
		}},
		"refused": {"open", "notification = verify", "", func(r *rig.Rig) { r.Handset.Refuse = true }},
	} {
		t.Run(name, func(t *testing.T) {
			method, off, err := locate(t, c.scene, c.more, c.prepare)
			if t.Logf("%s, %.1f m, %v", method, off, err); method != c.want || off > 30 || (err != nil) != (c.want == "") {
				t.Errorf("want %q", c.want)
			}
		})
	}
}

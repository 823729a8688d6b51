package node

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/clocktest"
	"github.com/utdoa/utdoa/hal/radiotest"
)

// socket is where a radio is plugged in.
var socket struct {
	radio     atomic.Pointer[radiotest.Radio] // the one last opened
	unplugged atomic.Bool
}

func init() {
	hal.RegisterRadio("plugged", func(_ context.Context, c hal.RadioConfig) ([]hal.Radio, error) {
		if socket.unplugged.Load() {
			return nil, errors.New("no such device")
		}
		socket.radio.Store(radiotest.New(c.Rate, c.Channels[0].Centre, radiotest.Noise(0.05)))
		return []hal.Radio{socket.radio.Load()}, nil
	})
}

func TestAnLMUComesBackUnaided(t *testing.T) {
	for cause, strike := range map[string]func(){
		"the stamps jumped": func() { socket.radio.Load().Jump(time.Hour) },
		"pulled out": func() {
			socket.unplugged.Store(true)
			socket.radio.Load().Fail(errors.New("pulled out"))
			time.Sleep(8 * time.Second)
			socket.unplugged.Store(false)
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			var log strings.Builder
			clock := new(clocktest.Clock)
			clock.Set(hal.Locked, 30, "")
			radio := hal.RadioConfig{Driver: "plugged", Rate: 400e3, Channels: []hal.ChannelConfig{{Centre: 902.4e6}}}
			n := &lmuNode{settings: &config.Station{Reach: time.Second, Radios: []hal.RadioConfig{radio}}, pulses: clock}
			n.Log = slog.New(slog.NewTextHandler(&log, nil))
			n.site.set(nil, errOpening)
			stop := background(func(ctx context.Context) { n.serve(ctx, nil) })
			time.Sleep(time.Second)
			strike()
			time.Sleep(recoveryTime / 2)
			_, err := n.site.Status()
			stop()
			n.shut(errOpening)
			if text := log.String(); err != nil || strings.Count(text, "WARN") != 1 || !strings.Contains(text, cause) {
				t.Errorf("%s: %v, with the log\n%s", cause, err, text)
			}
		})
	}
}

func TestAnotherCauseIsLoggedOnceItHasLasted(t *testing.T) {
	var text strings.Builder
	var fitness fitnessLog
	log, now := slog.New(slog.NewTextHandler(&text, nil)), time.Now()
	for _, c := range []struct {
		cause   string
		seconds int
	}{{"no pulse for %d s", 60}, {"settling %d", 5}, {"clipping %d", 60}} {
		for i := range c.seconds {
			now = now.Add(time.Second)
			fitness.note(log, fmt.Errorf(c.cause, i), now)
		}
	}
	if got := text.String(); strings.Count(got, "\n") != 2 || strings.Contains(got, "settling") {
		t.Error(got)
	}
}

func TestAStallIsNamedInPlaceOfItsSymptoms(t *testing.T) {
	var s site
	s.set(nil, errors.New("no pulse has come"))
	s.stalls.ticked = time.Now().Add(-time.Minute - stallTick)
	const cause = "its process was stalled for 1m0s"
	if status, err := s.Status(); status.Reason != cause || err.Error() != cause {
		t.Errorf("%+v, %v", status, err)
	}
	radios := []fabric.RadioHealth{{Faults: []hal.Fault{{Kind: hal.FaultPulse, Unfit: true}, {Kind: hal.FaultClipping}}}}
	s.stalls.latest().explain(radios, true)
	if f := radios[0].Faults; len(f) != 2 || f[0].Detail != cause || f[1].Kind != hal.FaultClipping {
		t.Errorf("%+v", f)
	}
}

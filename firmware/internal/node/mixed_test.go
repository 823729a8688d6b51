package node

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/firmware/internal/fabric/bus"
)

func TestAnOlderUSRPSiteIsNamedBesideNewerOnes(t *testing.T) {
	site := func(id, radio string, latency time.Duration) bus.SiteState {
		health := &fabric.Health{Radios: []fabric.RadioHealth{{Name: radio}}}
		return bus.SiteState{ID: id, Latency: latency, Health: health}
	}
	const usrp = "driver=uhd,type=b200 channel 0"
	older, newer := site("older", usrp, 0), site("newer", usrp, time.Millisecond)
	replayed, closed := site("replayed", "a.sigmf", 0), site("closed", usrp, 0)
	closed.Err = errors.New("its radios are starting")
	for i, c := range []struct {
		sites []bus.SiteState
		want  []string
	}{
		{[]bus.SiteState{older, newer, replayed, closed, {ID: "unheard"}}, []string{"older"}},
		{[]bus.SiteState{older, older}, nil},
		{[]bus.SiteState{newer, newer}, nil},
	} {
		var named []string
		for _, alarm := range mixedDelayAlarms(c.sites) {
			named = append(named, alarm.Subject)
		}
		if !slices.Equal(named, c.want) {
			t.Errorf("case %d names %q", i, named)
		}
	}
}

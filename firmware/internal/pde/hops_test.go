package pde

import (
	"strings"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/firmware/internal/lmu"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/replay"
)

// mistuned claims a centre that leaves some of a hopping channel out of its band.
type mistuned struct{ hal.Radio }

func (m mistuned) Info() hal.RadioInfo {
	info := m.Radio.Info()
	info.Centres = []unit.Hertz{info.Centres[0] + info.Rate/2}
	return info
}

func TestHopsThatNoRadioCoversAreNamed(t *testing.T) {
	s := newScene(t, "hopping")
	radio, err := replay.Open(s.network.LMUs[0].Recordings[0], replay.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer radio.Close()
	narrow, err := lmu.New(radio.Clock(10), lmu.Input{Radio: mistuned{radio}, Reach: time.Second})
	if err != nil {
		t.Fatal(err)
	}
	fleet, sound := s.fleet(), s.fleet().LMU
	fleet.LMU = func(site *config.LMU) (fabric.LMU, error) {
		if site.ID == s.network.LMUs[0].ID {
			return narrow, nil
		}
		return sound(site)
	}
	r := s.pde().Locate(t.Context(), fleet, &s.request)
	s.mustFix(r, 30)
	if note := r.Sites[0].Note; !strings.Contains(note, "of the channel's 5 carriers") || r.Sites[1].Note != "" {
		t.Errorf("the notes are %q and %q", note, r.Sites[1].Note)
	}
	if faults := narrow.HopFaults(0); len(faults) != 1 || faults[0].Kind != hal.FaultCoverage || faults[0].Unfit {
		t.Errorf("the LMU lists %v", faults)
	}
}

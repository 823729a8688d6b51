package calibration

import (
	"bytes"
	"errors"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/config"
)

var quiet = slog.New(slog.DiscardHandler)

func (f *field) settings(apply bool) *config.Network {
	return &config.Network{LMUs: slices.Clone(f.lmus), PDE: config.PDE{ApplyCalibration: apply}}
}

// serve locates calls as a PDE does: with the offsets that the service applies.
func (f *field) serve(s *Service, settings *config.Network, calls int) {
	for range calls {
		result := f.result(f.anywhere())
		for i := range result.Sites {
			site := &result.Sites[i]
			lmu := slices.IndexFunc(settings.LMUs, func(lmu config.LMU) bool { return lmu.ID == site.ID })
			site.OffsetNS = s.OffsetNS(&settings.LMUs[lmu])
			site.DirectNS -= site.OffsetNS
		}
		s.Observe(settings, result)
		synctest.Wait()
	}
}

func (s Status) offsets() (offsets []Offset) {
	for _, site := range s.Sites {
		offsets = append(offsets, site.Offset)
	}
	slices.SortFunc(offsets, func(a, b Offset) int { return strings.Compare(a.ID, b.ID) })
	return offsets
}

func TestOffsetsAreAppliedOnlyIfAskedForAndDetermined(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newField(1, 3, 100)
		on, off := f.settings(true), f.settings(false)
		s := Start("", on, quiet)
		defer s.Close()
		f.serve(s, on, 2)
		if s.OffsetNS(&on.LMUs[4]) != 0 || s.Status().Sites["s0004"].OffsetNS == 0 {
			t.Errorf("after two calls: %+v", s.Status())
		}
		f.serve(s, on, 60)
		site := s.Status().Sites["s0004"]
		if score := f.score(s.Status().offsets()); score.rmsNS > 6 || !site.Applied ||
			s.OffsetNS(&on.LMUs[4]) != site.OffsetNS {
			t.Errorf("%v: %+v", score, site)
		}
		other := on.LMUs[4]
		if other.CableDelayNS = 10; s.OffsetNS(&other) != 0 {
			t.Error("an offset is applied to another cable delay than its own")
		}
		s.Configure(off)
		f.serve(s, on, 5) // calls that began before the reload
		if after := s.Status().Sites["s0004"]; after.Offset != site.Offset || after.Applied ||
			s.OffsetNS(&off.LMUs[4]) != 0 {
			t.Errorf("once turned off: %+v", after)
		}
	})
}

func TestARestartKeepsTheSumsAndTheAlarm(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, path := newField(2, 3, 100), filepath.Join(t.TempDir(), "calibration.json")
		settings := f.settings(true)
		s := Start(path, settings, quiet)
		f.serve(s, settings, minSavedCalls-1)
		time.Sleep(savePeriod + time.Second)
		if _, err := os.Stat(path); err == nil {
			t.Error("the sums of a few calls are saved")
		}
		f.serve(s, settings, 50)
		time.Sleep(savePeriod)
		if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("%v, %v", info, err)
		}
		f.offsetsNS["s0004"] += 90
		f.serve(s, settings, 20)
		before := s.Status()
		s.Close()

		s = Start(path, settings, quiet)
		defer s.Close()
		after := s.Status()
		step := after.Sites["s0004"].Step
		if !slices.Equal(before.offsets(), after.offsets()) || step == nil || math.Abs(step.NS-90) > 20 ||
			after.Unread != nil {
			t.Fatalf("%+v, and then %+v", before, after)
		}
		f.serve(s, settings, 1)
		if score := f.score(s.Status().offsets()); score.rmsNS > 6 || score.determined < 9 {
			t.Error(score)
		}
		time.Sleep(agePeriod + savePeriod)
		if site := s.Status().Sites["s0004"]; site.Step != nil || !site.Applied {
			t.Errorf("a day later: %+v", site)
		}
	})
}

func TestAFileThatCannotBeUsedIsKeptAndReported(t *testing.T) {
	f := newField(3, 3, 100)
	tracker := f.tracker()
	f.feed(tracker, 10)
	sound, err := tracker.marshal()
	must(t, err)
	for want, text := range map[string][]byte{
		"unexpected end":    sound[:len(sound)/2],
		"invalid character": make([]byte, 100),
		"checksum":          bytes.Replace(sound, []byte(`"calls":`), []byte(`"calls":1`), 1),
		"format version 2":  bytes.Replace(sound, []byte(`"version":1`), []byte(`"version":2`), 1),
	} {
		path := filepath.Join(t.TempDir(), "calibration.json")
		must(t, os.WriteFile(path, text, 0o600))
		s := Start(path, f.settings(true), quiet)
		status := s.Status()
		s.Close()
		kept, _ := os.ReadFile(path + ".unread")
		if status.Unread == nil || !strings.Contains(status.Unread.Error(), want) || len(status.Sites) > 0 ||
			!bytes.Equal(kept, text) {
			t.Errorf("wanted %q: %+v", want, status)
		}
	}
}

func TestAForeignFileIsLeftAsItIs(t *testing.T) {
	const text = "version = 1\n[pde]\ncalibration_file = 'network.toml'\n"
	f, path := newField(3, 3, 100), filepath.Join(t.TempDir(), "network.toml")
	must(t, os.WriteFile(path, []byte(text), 0o600))
	settings := f.settings(false)
	s := Start(path, settings, quiet)
	s.Observe(settings, f.result(f.centre))
	s.Close()
	kept, _ := os.ReadFile(path)
	if status := s.Status(); string(kept) != text || !errors.Is(status.Unread, errForeign) || status.SaveErr == nil {
		t.Errorf("%q is left: %+v", kept, status)
	}
}

func TestTheFileHoldsNothingOfALoneCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, path := newField(6, 9, 100), filepath.Join(t.TempDir(), "calibration.json")
		settings := f.settings(false)
		s := Start(path, settings, quiet)
		busy, lone := f.lmus[10], f.lmus[70] // too far apart to share a site
		for range 20 {
			s.Observe(settings, f.result(busy.Antenna.Move(300*f.NormFloat64(), 300*f.NormFloat64())))
		}
		s.Observe(settings, f.result(lone.Antenna.Move(500, 400)))
		s.Close()
		saved, err := readFile(path)
		must(t, err)
		if calls := saved.site(busy.ID).calls(); calls < 15 || s.Status().Sites[lone.ID].Calls != 1 {
			t.Errorf("%v calls are saved: %+v", calls, s.Status())
		}
		for _, lmu := range f.nearest(lone.Antenna, 12) {
			if sums := saved.site(lmu.ID).sums[lineOfSight]; len(sums.row) > 0 || sums.Right != 0 {
				t.Errorf("%s has %+v", lmu.ID, sums)
			}
		}
	})
}

func TestAFileThatCannotBeSavedIsReported(t *testing.T) {
	f, folder := newField(4, 3, 100), t.TempDir()
	for _, path := range []string{folder, filepath.Join(folder, "no", "such")} {
		settings := f.settings(false)
		s := Start(path, settings, quiet)
		s.Observe(settings, f.result(f.centre))
		s.Close()
		if info, err := os.Stat(folder); s.Status().SaveErr == nil || err != nil || !info.IsDir() {
			t.Errorf("%s: %+v", path, s.Status())
		}
	}
}

func TestAFullQueueHoldsNoCallUp(t *testing.T) {
	f := newField(5, 3, 100)
	settings := f.settings(false)
	s := Start("", settings, quiet)
	defer s.Close()
	s.work.Lock()
	for range maxQueued + 10 {
		s.Observe(settings, f.result(f.centre))
	}
	s.work.Unlock()
	if skipped := s.Status().Skipped; skipped < 9 || skipped > 10 {
		t.Errorf("%d calls were skipped", skipped)
	}
}

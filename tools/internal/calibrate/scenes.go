package calibrate

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware"
	"github.com/utdoa/utdoa/rpp"
	"github.com/utdoa/utdoa/tools/internal/scene"
)

// samePlaceM is how far apart two files may put one antenna: their rounding. Assumed.
const samePlaceM = 0.5

var errCopy = errors.New("it is a copy")

// recordedCall is a scene, and what has come of it.
type recordedCall struct {
	path     string
	settings *firmware.Settings
	request  *rpp.Request
	name     string                    // in the known places
	call     *firmware.CalibrationCall // nil without a fix by TDOA
	why      error                     // there is none
}

// folderOf returns the one name of a scene, however it was given.
func folderOf(path string) string {
	folder := filepath.Clean(path)
	if filepath.Ext(path) == ".toml" {
		folder = filepath.Dir(path)
	}
	if absolute, err := filepath.Abs(folder); err == nil {
		folder = absolute
	}
	if resolved, err := filepath.EvalSymlinks(folder); err == nil {
		return resolved
	}
	return folder
}

func (j *job) fromScenes(ctx context.Context) error {
	scenes, err := j.openScenes()
	if err != nil {
		return err
	}
	if j.settings == nil {
		j.settings, j.Settings = scenes[0].settings, scene.SettingsPath(scenes[0].path)
	}
	// Large offsets can cost a call its fix. Those calls are tried again, with what the others tell.
	offsetsNS := map[string]float64{}
	for range 2 {
		gained, err := j.locateAll(ctx, scenes, offsetsNS)
		if err != nil {
			return err
		}
		if gained == 0 {
			break
		}
		var calls []*firmware.CalibrationCall
		j.names = nil
		for _, s := range scenes {
			if s.call != nil {
				calls, j.names = append(calls, s.call), append(j.names, s.path)
			}
		}
		if j.estimate, err = firmware.Calibrate(ctx, calls); err != nil {
			return err
		}
		for _, o := range j.estimate.Offsets {
			offsetsNS[o.ID] = o.OffsetNS
		}
	}
	j.calls = len(scenes)
	for _, s := range scenes {
		if s.call == nil {
			j.leftOut = append(j.leftOut, fmt.Errorf("%s: %w", s.path, s.why))
		}
	}
	return nil
}

// openScenes reads every scene's settings and request, so that a slip shows before the long work.
func (j *job) openScenes() ([]*recordedCall, error) {
	var scenes []*recordedCall
	var folders []string
	given := map[string]string{}
	for _, path := range j.Inputs {
		s := &recordedCall{path: path}
		var err error
		if s.settings, err = scene.Settings(path); err != nil {
			return nil, err
		}
		if s.request, err = scene.ReadRequest(scene.RequestPath(path)); err != nil {
			return nil, err
		}
		folder := folderOf(filepath.Dir(scene.SettingsPath(path)))
		if first, twice := given[folder]; twice {
			return nil, fmt.Errorf("%s and %s are the same scene, whose call must count only once", first, path)
		}
		given[folder] = path
		if err := j.enlist(s); err != nil {
			return nil, err
		}
		scenes, folders = append(scenes, s), append(folders, folder)
	}
	if err := j.checkShared(scenes); err != nil {
		return nil, err
	}
	names, err := j.known.nameScenes(folders)
	if err != nil {
		return nil, err
	}
	for i, name := range names {
		scenes[i].name = name
	}
	_, err = j.known.unclaimed()
	return scenes, err
}

// enlist adds a scene's LMUs to the sites, and checks them against those of earlier scenes.
func (j *job) enlist(s *recordedCall) (err error) {
	s.settings.EachLMU(func(id string, antenna geo.Point, cableDelayNS float64, antennasNS []float64) {
		first := j.sites[id]
		switch {
		case err != nil:
		case first == nil:
			j.sites[id] = &site{antenna: antenna, cableDelayNS: cableDelayNS, antennasNS: antennasNS, source: s.path}
		case first.antenna.Distance(antenna) > samePlaceM:
			err = fmt.Errorf("%s and %s are not of one network: they put LMU %q %.1f m apart",
				first.source, s.path, id, first.antenna.Distance(antenna))
		case first.cableDelayNS != cableDelayNS:
			err = fmt.Errorf("%s and %s are not of one network, or it has changed: LMU %q has cable_delay_ns %v and %v",
				first.source, s.path, id, first.cableDelayNS, cableDelayNS)
		case !slices.Equal(first.antennasNS, antennasNS):
			err = fmt.Errorf("%s and %s are not of one network, or it has changed: "+
				"LMU %q has antenna_delay_ns %v and %v", first.source, s.path, id, first.antennasNS, antennasNS)
		default:
			first.shared = true
		}
	})
	return err
}

// checkShared looks for scenes that have no LMU in common with any other.
func (j *job) checkShared(scenes []*recordedCall) error {
	var alone []string
	for _, s := range scenes {
		shares := len(scenes) == 1
		s.settings.EachLMU(func(id string, _ geo.Point, _ float64, _ []float64) {
			shares = shares || j.sites[id].shared
		})
		if !shares {
			alone = append(alone, s.path)
		}
	}
	if len(alone) == len(scenes) {
		return fmt.Errorf("%s and %s are not of one network: no two of the scenes share an LMU's id",
			alone[0], alone[1])
	}
	if len(alone) > 0 {
		j.note("these scenes share no LMU with any other, and may be of another network: %s", some(alone))
	}
	return nil
}

// locateAll locates the scenes that have no call yet, and returns how many now have.
func (j *job) locateAll(ctx context.Context, scenes []*recordedCall, offsetsNS map[string]float64) (int, error) {
	gained, located := 0, map[firmware.CalibrationPlace]string{}
	for i, s := range scenes {
		if s.call != nil || errors.Is(s.why, errCopy) {
			continue
		}
		j.Progress("Locating", int64(i), int64(len(scenes)))
		if err := s.locate(ctx, offsetsNS, j.Log); err != nil {
			return 0, err
		}
		if s.call == nil {
			continue
		}
		// Noise sets the last digits of a fix, so only the same samples give the same one.
		if first, twice := located[s.call.Fix]; twice {
			s.call, s.why = nil, fmt.Errorf("%w of %s", errCopy, first)
			continue
		}
		located[s.call.Fix] = s.path
		s.call.Known = j.known.place(s.name, s.call.Fix)
		gained++
	}
	return gained, nil
}

func (s *recordedCall) locate(ctx context.Context, offsetsNS map[string]float64, log *slog.Logger) error {
	result, err := firmware.NewBench(s.settings.WithOffsets(offsetsNS), log).Locate(ctx, s.request)
	if err := errors.Join(err, ctx.Err()); err != nil {
		return err
	}
	if result.Unfit() {
		return fmt.Errorf("%s: %w", scene.RequestPath(s.path), result.Err)
	}
	for i := range result.Sites {
		result.Sites[i].OffsetNS = offsetsNS[result.Sites[i].ID]
	}
	s.call, s.why = firmware.NewCalibrationCall(result), result.Err
	if s.why == nil {
		s.why = errors.New("its fix is an area, or may be through a repeater")
	}
	return nil
}

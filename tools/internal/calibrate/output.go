package calibrate

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/tools/internal/inventory"
)

// checkOutput refuses an output before the long work, and keeps a slip from overwriting an input.
func (j *job) checkOutput() error {
	if j.Output == "" {
		return nil
	}
	if _, err := os.Stat(filepath.Dir(j.Output)); err != nil {
		return err
	}
	switch old, _ := os.Stat(j.Output); {
	case old == nil:
		return nil
	case !old.Mode().IsRegular():
		return fmt.Errorf("%s is not a regular file", j.Output)
	case !strings.EqualFold(filepath.Ext(j.Output), ".toml"):
		return fmt.Errorf("%s exists already, and only a .toml file is ever replaced", j.Output)
	case !j.Force:
		return fmt.Errorf("%s exists already: name a new file, or use --force to replace it", j.Output)
	}
	return nil
}

// save writes settings with the determined offsets added, and says what is not in them.
func (j *job) save(lmus []LMU) error {
	offsetsNS := map[string]float64{}
	for _, lmu := range lmus {
		if lmu.Determined {
			offsetsNS[lmu.ID] = lmu.OffsetNS
		}
	}
	if open := len(lmus) - len(offsetsNS); open > 0 {
		j.note("%d of the %d offsets are not determined, and are not in %s", open, len(lmus), j.Output)
	}
	text, err := j.corrected(lmus, offsetsNS)
	if err != nil {
		return err
	}
	return (&inventory.Result{Settings: text}).Save(j.Output, j.Force)
}

func (j *job) corrected(lmus []LMU, offsetsNS map[string]float64) (string, error) {
	old, _ := os.Stat(j.Output)
	if j.settings == nil {
		if old != nil {
			return "", errors.New(j.Output + " would lose all but its sites: name it with --settings to correct it")
		}
		return siteSections(lmus, offsetsNS), nil
	}
	text, verbatim, err := j.settings.Corrected(j.Output, offsetsNS)
	if err != nil {
		return "", err
	}
	if !verbatim {
		if source, _ := os.Stat(j.Settings); old != nil && os.SameFile(old, source) {
			return "", errors.New(j.Output + " cannot be edited in place without loss: name a new file")
		}
		j.note("%s is written afresh, without the comments of %s, and with paths that hold from its own folder",
			j.Output, j.Settings)
	}
	unlisted := maps.Clone(offsetsNS)
	j.settings.EachLMU(func(id string, _ geo.Point, _ float64, _ []float64) { delete(unlisted, id) })
	if len(unlisted) > 0 {
		j.note("%s lacks the offsets of sites that %s does not list: %s. Name the whole network's file with --settings",
			j.Output, j.Settings, some(slices.Sorted(maps.Keys(unlisted))))
	}
	return string(text), nil
}

// siteSections is the settings of a CSV file's receivers, which state no delay of their own.
func siteSections(lmus []LMU, offsetsNS map[string]float64) string {
	var text strings.Builder
	text.WriteString("version = 1\n")
	for _, lmu := range lmus {
		fmt.Fprintf(&text, "\n[[lmu]]\nid = %q\nlat = %v\nlon = %v\nheight_m = %v\ncable_delay_ns = %v\n",
			lmu.ID, lmu.Lat, lmu.Lon, lmu.HeightM, offsetsNS[lmu.ID])
	}
	return text.String()
}

// Package calibrate finds the offsets of a network's sites from scenes, or from a table of arrival times.
package calibrate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware"
	"github.com/utdoa/utdoa/tools/internal/scene"
	"github.com/utdoa/utdoa/tools/internal/solve"
)

// Options say what to calibrate from, and what to correct.
type Options struct {
	Inputs   []string // scenes, or one CSV file
	Known    string   // a CSV file of places; may be empty, as may the next two
	Settings string   // to be corrected, in place of the first scene's
	Output   string
	Force    bool // replace the output

	Progress func(what string, done, total int64)
	Log      *slog.Logger
}

// Report is the outcome of a calibration.
type Report struct {
	LMUs     []LMU    `json:"lmus"`
	Calls    int      `json:"calls"`
	Used     int      `json:"calls_used"`
	Output   string   `json:"output,omitempty"`
	Settings string   `json:"settings,omitempty"` // that the output is a corrected copy of
	Warnings []string `json:"warnings,omitempty"`
}

// LMU is one site's offset, against the mean of its neighbours'.
type LMU struct {
	ID         string  `json:"id"`
	OffsetNS   float64 `json:"offset_ns"` // to be added to cable_delay_ns
	SigmaNS    float64 `json:"sigma_ns"`
	Calls      int     `json:"calls"`
	Determined bool    `json:"determined"`
	Note       string  `json:"note,omitempty"` // why it is not

	Lat     float64 `json:"lat"`
	Lon     float64 `json:"lon"`
	HeightM float64 `json:"height_m"`
}

// ErrNoCalls is the failure on sound input.
var ErrNoCalls = errors.New("no call tells anything of the offsets")

// job is a calibration under way.
type job struct {
	Options
	known    *knownPlaces
	settings *firmware.Settings // to be corrected; nil for a CSV file alone
	sites    map[string]*site   // by the ID that the estimate knows them by

	calls    int
	names    []string // of the calls that the estimate was given
	leftOut  []error  // of the others
	estimate firmware.Calibration
	warnings []string
}

// site is a receiver, as the input states it.
type site struct {
	antenna      geo.Point
	cableDelayNS float64
	antennasNS   []float64 // antenna_delay_ns
	source       string    // the first scene that lists it; empty for a CSV file
	shared       bool      // a later scene does too
	listedAs     string    // its ID in the settings to be corrected, if it is in them
}

// Run calibrates, and writes the corrected settings if the options ask for them.
func Run(ctx context.Context, options Options) (*Report, error) {
	j := &job{Options: options, sites: map[string]*site{}}
	if err := j.prepare(); err != nil {
		return nil, err
	}
	if err := j.measure(ctx); err != nil {
		return nil, err
	}
	if err := j.review(); err != nil {
		return nil, err
	}
	if err := j.match(); err != nil {
		return nil, err
	}
	j.noteMisfits()
	report := &Report{LMUs: j.lmus(), Calls: j.calls, Used: j.estimate.Used, Output: j.Output}
	if j.Output != "" {
		report.Settings = j.Settings
		if err := j.save(report.LMUs); err != nil {
			return nil, fmt.Errorf("-o: %w", err)
		}
	}
	report.Warnings = j.warnings
	return report, nil
}

func (j *job) prepare() (err error) {
	if err := j.checkOutput(); err != nil {
		return fmt.Errorf("-o: %w", err)
	}
	if j.Settings != "" {
		j.Settings = scene.SettingsPath(j.Settings)
		if j.settings, err = firmware.LoadSettings(j.Settings); err != nil {
			return err
		}
	}
	j.known, err = readKnown(j.Known)
	return err
}

func isTable(path string) bool {
	info, err := os.Stat(path)
	return err == nil && !info.IsDir() && !strings.EqualFold(filepath.Ext(path), ".toml")
}

func (j *job) measure(ctx context.Context) error {
	i := slices.IndexFunc(j.Inputs, isTable)
	if i < 0 {
		return j.fromScenes(ctx)
	}
	if len(j.Inputs) > 1 {
		return fmt.Errorf("%s is not a scene's folder: give scenes, or one CSV file alone", j.Inputs[i])
	}
	survey, err := solve.Calibrate(ctx, j.Inputs[0], j.known.place)
	if err != nil {
		return err
	}
	j.estimate, j.names, j.leftOut = survey.Calibration, survey.Events, survey.Unsound
	j.calls = len(j.names) + len(j.leftOut)
	for id, antenna := range survey.Receivers {
		j.sites[id] = &site{antenna: antenna}
	}
	return nil
}

// review says which calls and known places were of no use.
func (j *job) review() error {
	unclaimed, err := j.known.unclaimed()
	if err != nil {
		return err
	}
	if len(unclaimed) > 0 {
		j.note("these rows of %s name none of the calls: %s", j.Known, some(unclaimed))
	}
	var misplaced []string
	for _, i := range j.estimate.Misplaced {
		misplaced = append(misplaced, j.names[i])
	}
	if len(misplaced) > 0 {
		j.note("the calls' times do not fit these places in %s, which are not used: %s", j.Known, some(misplaced))
	}
	if j.estimate.Unchecked > 0 {
		j.note("%d of the offsets are determined only with %s: each metre of error in its places may add 3 ns unseen",
			j.estimate.Unchecked, j.Known)
	}
	const needs = "a call needs four sites whose times fit one place, or two and a known place"
	switch {
	case j.estimate.Used == 0 && len(j.names) == 0:
		return fmt.Errorf("%w: %w", ErrNoCalls, j.leftOut[0])
	case j.estimate.Used == 0:
		return fmt.Errorf("%w: %s", ErrNoCalls, needs)
	case j.estimate.Used < len(j.names):
		j.note("%d of the calls tell nothing: %s", len(j.names)-j.estimate.Used, needs)
	}
	if len(j.leftOut) > 0 {
		j.note("%d of the calls are left out; the first is %v", len(j.leftOut), j.leftOut[0])
	}
	return nil
}

// noteMisfits names the sites whose offsets hold for most calls, but are far from holding for all.
func (j *job) noteMisfits() {
	const fewest, share = 3, 0.1 // assumed
	var ids []string
	for _, o := range j.estimate.Offsets {
		often := o.Misfits >= fewest && float64(o.Misfits) > share*float64(o.Calls+o.Misfits)
		if often && o.Undetermined == "" {
			ids = append(ids, cmp.Or(j.sites[o.ID].listedAs, o.ID))
		}
	}
	if len(ids) > 0 {
		j.note("the offsets of these sites leave out over a tenth of their times, which do not fit; "+
			"their clocks may have stepped: %s", some(ids))
	}
}

// lmus lists every site of the input, by ID.
func (j *job) lmus() []LMU {
	const unheardSigmaNS = 100 // what a cable's delay is usually known to; assumed
	byID := map[string]LMU{}
	for id := range j.sites {
		byID[id] = LMU{SigmaNS: unheardSigmaNS, Note: "it heard none of the calls"}
	}
	for _, o := range j.estimate.Offsets {
		byID[o.ID] = LMU{
			OffsetNS: tenths(o.OffsetNS), SigmaNS: tenths(o.SigmaNS), Calls: o.Calls,
			Determined: o.Undetermined == "", Note: o.Undetermined,
		}
	}
	var lmus []LMU
	for _, id := range slices.Sorted(maps.Keys(byID)) {
		lmu, s := byID[id], j.sites[id]
		if lmu.ID = id; s.listedAs != "" {
			lmu.ID = s.listedAs
		}
		lmu.Lat, lmu.Lon, lmu.HeightM = s.antenna.Lat, s.antenna.Lon, s.antenna.Height
		lmus = append(lmus, lmu)
	}
	slices.SortStableFunc(lmus, func(a, b LMU) int { return strings.Compare(a.ID, b.ID) })
	return lmus
}

func tenths(x float64) float64 { return math.Round(10*x)/10 + 0 } // the sum turns -0 into 0

func (j *job) note(format string, args ...any) {
	j.warnings = append(j.warnings, fmt.Sprintf(format, args...))
}

// some lists the first few of some names.
func some(names []string) string {
	const most = 5
	text := strings.Trim(fmt.Sprintf("%q", names[:min(len(names), most)]), "[]")
	if len(names) > most {
		text += fmt.Sprintf(" and %d more", len(names)-most)
	}
	return text
}

package calibrate

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware"
	"github.com/utdoa/utdoa/hal/textfile"
)

const (
	maxKnown = 1_000_000 // our own limit

	usualSigmaM = 3 // of a place that states none: a handheld GNSS receiver's. Assumed
	maxSigmaM   = 10_000

	lowestM, highestM = -1000, 100_000
)

var knownLayout = textfile.Layout{
	Columns: []textfile.Column{
		{Name: "event", Aliases: []string{"scene", "call", "event_id", "name", "id"}, Required: true},
		textfile.Lat, textfile.Lon,
		{Name: "height_m", Aliases: []string{"emitter_height_m", "height", "altitude_m", "alt_m"}},
		{Name: "sigma_m", Aliases: []string{"accuracy_m"}},
	},
	Headerless: []string{"event", "lat", "lon"},
}

// knownPlaces is a file of the places of test calls. Without a file it is empty.
type knownPlaces struct {
	path   string
	byName map[string]*knownPlace
}

type knownPlace struct {
	statedPlace
	line    int
	claimed bool // a call bears its name
}

type statedPlace struct {
	geo.Point
	hasHeight bool
	sigmaM    float64
}

func readKnown(path string) (*knownPlaces, error) {
	known := &knownPlaces{path: path, byName: map[string]*knownPlace{}}
	if path == "" {
		return known, nil
	}
	table, err := knownLayout.Open(path)
	if err != nil {
		return nil, err
	}
	defer table.Close()
	for table.Next() {
		name, place := plainSpaces(table.Text("event")), readPlace(table)
		switch first := known.byName[name]; {
		case first != nil && first.statedPlace != place:
			table.Fail("%.60q has another place on line %d", name, first.line)
		case len(known.byName) == maxKnown:
			table.Fail("there are more than %d places", maxKnown)
		case first == nil:
			known.byName[name] = &knownPlace{statedPlace: place, line: table.Line()}
		}
	}
	return known, table.Err()
}

// plainSpaces undoes the no-break spaces that come with pasted names.
func plainSpaces(name string) string { return strings.ReplaceAll(name, "\u00a0", " ") }

func readPlace(table *textfile.Table) statedPlace {
	place := statedPlace{Point: geo.Point{Lat: table.Latitude("lat"), Lon: table.Longitude("lon")}, sigmaM: usualSigmaM}
	if place.hasHeight = table.Has("height_m"); place.hasHeight {
		place.Height = table.Number("height_m")
	}
	if table.Has("sigma_m") {
		place.sigmaM = table.Number("sigma_m")
	}
	if place.Height < lowestM || place.Height > highestM {
		table.Fail("height_m %g is not from %d to %d", place.Height, lowestM, highestM)
	}
	if place.sigmaM <= 0 || place.sigmaM > maxSigmaM {
		table.Fail("sigma_m %g is not above 0 and at most %d", place.sigmaM, maxSigmaM)
	}
	return place
}

// place returns a call's known place, or nil. Without a height of its own it takes the fix's.
func (k *knownPlaces) place(name string, fix firmware.CalibrationPlace) *firmware.CalibrationPlace {
	known := k.byName[plainSpaces(name)]
	if known == nil {
		return nil
	}
	known.claimed = true
	place := &firmware.CalibrationPlace{Point: known.Point, SigmaM: known.sigmaM, HeightSigmaM: known.sigmaM}
	if !known.hasHeight {
		place.Height, place.HeightSigmaM = fix.Height, fix.HeightSigmaM
	}
	return place
}

// nameScenes returns the row's name for each of some folders, or "". A row names
// a scene by its path, from here or from the file, or else by its folder's name.
func (k *knownPlaces) nameScenes(folders []string) ([]string, error) {
	byPath, byBase := map[string]int{}, map[string][]int{}
	for i, folder := range folders {
		byPath[folder] = i
		base := plainSpaces(filepath.Base(folder))
		byBase[base] = append(byBase[base], i)
	}
	names := make([]string, len(folders))
	for _, name := range k.inOrder() {
		row := k.byName[name]
		matches := byBase[name]
		for _, path := range []string{filepath.Join(filepath.Dir(k.path), name), name} {
			if i, ok := byPath[folderOf(path)]; ok {
				matches = []int{i}
			}
		}
		switch {
		case len(matches) == 0:
			continue
		case len(matches) > 1:
			return nil, fmt.Errorf("%s: line %d: %.60q may be %s or %s: give its path",
				k.path, row.line, name, folders[matches[0]], folders[matches[1]])
		case names[matches[0]] != "":
			return nil, fmt.Errorf("%s: line %d: %.60q is also the scene of line %d",
				k.path, row.line, name, k.byName[names[matches[0]]].line)
		}
		names[matches[0]], row.claimed = name, true
	}
	return names, nil
}

func (k *knownPlaces) inOrder() []string {
	return slices.SortedFunc(maps.Keys(k.byName), func(a, b string) int { return k.byName[a].line - k.byName[b].line })
}

// unclaimed lists the rows that name no call. It is an error if all do.
func (k *knownPlaces) unclaimed() ([]string, error) {
	names := slices.DeleteFunc(k.inOrder(), func(name string) bool { return k.byName[name].claimed })
	if len(names) > 0 && len(names) == len(k.byName) {
		return nil, fmt.Errorf("%s: no row names one of the calls: line %d has %.60q, and must have an event "+
			"of the CSV file, or a scene's folder", k.path, k.byName[names[0]].line, names[0])
	}
	return names, nil
}

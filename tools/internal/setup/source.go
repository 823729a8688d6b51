package setup

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal/replay"
	"github.com/utdoa/utdoa/rpp"
	"github.com/utdoa/utdoa/tools/internal/inventory"
	"github.com/utdoa/utdoa/tools/internal/scene"
)

// Source is the cells and sites that the folders are made from.
type Source struct {
	network   *Network
	path      string // of a settings file
	lists     bool   // which say nothing of the other tables
	equipment map[string]inventory.Equipment
	scene     *Scene
	warnings  []string
}

// IsSettings reports whether a path is a scene or a network.toml, rather than a list.
func IsSettings(path string) bool {
	return strings.EqualFold(filepath.Ext(scene.SettingsPath(path)), ".toml")
}

// FromLists takes what utdoa import has read.
func FromLists(lists *inventory.Result) (*Source, error) {
	if lists.Incomplete > 0 {
		first := lists.Warnings[slices.IndexFunc(lists.Warnings, func(w string) bool {
			return strings.HasSuffix(w, inventory.AsComments)
		})]
		return nil, fmt.Errorf("%s (cells and sites that lack a value: %d). Complete the lists, "+
			"or have utdoa import write a network.toml without them, and start from that",
			strings.TrimSuffix(first, inventory.AsComments), lists.Incomplete)
	}
	network, err := parseNetwork(lists.Settings, "the lists")
	if err != nil {
		return nil, err
	}
	return &Source{network: network, lists: true, equipment: lists.Equipment, warnings: lists.Warnings}, nil
}

// FromSettings takes a scene, or a network.toml alone.
func FromSettings(path string) (*Source, error) {
	path = scene.SettingsPath(path)
	network, err := LoadNetwork(path)
	if err != nil {
		return nil, err
	}
	if len(network.Fabric.URLs) > 0 {
		return nil, fmt.Errorf("%s: [fabric] has urls, but init sets up a PDE with a NATS server of its own", path)
	}
	source := &Source{network: network, path: path, warnings: network.warnings}
	if slices.ContainsFunc(network.LMUs, func(l LMU) bool { return len(l.Recordings) > 0 }) {
		source.scene, err = readScene(path, network)
	}
	return source, err
}

func readScene(path string, network *Network) (*Scene, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	s := &Scene{Request: scene.RequestPath(path), Recordings: map[string][]string{}, Loop: longestLoop}
	for _, lmu := range network.LMUs {
		for _, recording := range lmu.Recordings {
			if !filepath.IsAbs(recording) {
				recording = filepath.Join(filepath.Dir(path), recording)
			}
			if slices.Contains(s.Recordings[lmu.key()], recording) {
				continue
			}
			loop, err := loopOf(recording)
			if err != nil {
				return nil, err
			}
			s.Recordings[lmu.key()], s.Loop = append(s.Recordings[lmu.key()], recording), min(s.Loop, loop)
		}
	}
	if _, err := os.Stat(s.Request); errors.Is(err, os.ErrNotExist) {
		return s, nil
	}
	request, err := scene.ReadRequest(s.Request)
	if err != nil {
		return nil, err
	}
	if cell := network.CellOf(request); cell != nil {
		s.Carriers = carriersOf(request, cell.Band())
	}
	return s, nil
}

const (
	// Multiframe is 104 frames, after which a traffic channel's schedule repeats (TS 45.002 clause 7).
	Multiframe = 480 * time.Millisecond

	longestLoop = 10 * Multiframe // as long as a PDE listens
	loopSamples = 16 << 20        // 128 MB, which the replay driver keeps in memory
)

// loopOf is the longest loop that a recording fills. The longer the better: a PDE that hears
// the same noise again takes it for multipath.
func loopOf(recording string) (time.Duration, error) {
	channels, err := replay.OpenChannels(recording, replay.Options{})
	if err != nil {
		return 0, err
	}
	seconds := float64(min(channels[0].Samples(), loopSamples)) / float64(channels[0].Info().Rate)
	for _, channel := range channels {
		_ = channel.Close() // it was only read
	}
	return max(time.Duration(seconds*float64(time.Second)).Truncate(Multiframe), Multiframe), nil
}

// CellOf returns the cell that a request names by its CI, and by its LAC if it has one; or nil.
func (n *Network) CellOf(request *rpp.Request) *Cell {
	id := request.Cell
	for i, cell := range n.Cells {
		if cell.CI == id.CI && (cell.LAC == id.LAC || id.LAC == 0) {
			return &n.Cells[i]
		}
	}
	return nil
}

// carriersOf returns those of a request's uplinks that are in a band.
func carriersOf(request *rpp.Request, band gsm.Band) (carriers []unit.Hertz) {
	numbers := []int{int(request.Channel.ARFCN)}
	if request.Channel.Hopping {
		numbers = request.Frequencies.AppendARFCNs(nil)
	}
	for _, n := range numbers {
		if carrier, err := band.Uplink(gsm.ARFCN(n)); err == nil {
			carriers = append(carriers, carrier)
		}
	}
	return carriers
}

package rehearsal

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/utdoa/utdoa/dsp/baseband"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/rpp"
	"github.com/utdoa/utdoa/tools/internal/scene"
	"github.com/utdoa/utdoa/tools/internal/setup"
	"github.com/utdoa/utdoa/tools/internal/sim"
)

const (
	maxLMUs = 63 // that the simulator has room for, beside the cell
	mastM   = 30 // assumed, for a cell without ground_m
	seed    = 1

	simulatedLoop = 5 * setup.Multiframe // outlasts a call in line of sight
)

// station is an LMU that takes part: its own settings as utdoad check prints them, and what it replays.
type station struct {
	*setup.LMU `json:"-"`
	table      *setup.Table // of the PDE's settings
	folder     string
	recordings []string

	Error  string
	Reach  string
	Fabric struct{ Credentials, Revoked string }
	Radio  []struct {
		Rate    unit.Hertz `json:"rate_hz"`
		Channel []struct {
			Centre unit.Hertz `json:"centre_hz"`
		}
	}
}

// check has the daemon read the folder of the network's i-th LMU, as it will on the board.
func (r *Rehearsal) check(ctx context.Context, i int) (*station, error) {
	lmu := &r.network.LMUs[i]
	s := &station{LMU: lmu, table: r.network.Document.All(setup.LMUs)[i], folder: setup.LMUFolder(r.dir, lmu.ID)}
	path := filepath.Join(s.folder, setup.LMUSettings)
	if _, err := os.Stat(path); err != nil {
		return nil, fmt.Errorf("the site %q has no settings, which utdoa init writes: %w", lmu.ID, err)
	}
	out, err := exec.CommandContext(ctx, r.options.Daemon, "check", path, "--json").Output()
	if unread := json.Unmarshal(out, s); unread != nil {
		return nil, fmt.Errorf("utdoad check %s: %w", path, cmp.Or(err, unread))
	}
	if s.Error != "" {
		return nil, errors.New(s.Error)
	}
	return s, nil
}

// receives reports whether the site's own radios would hear a carrier. Those that replay state no tuning.
func (s *station) receives(carrier unit.Hertz) bool {
	for _, radio := range s.Radio {
		for _, channel := range radio.Channel {
			if channel.Centre == 0 || baseband.Covers(radio.Rate, channel.Centre, carrier) {
				return true
			}
		}
	}
	return false
}

// cast chooses the call and the LMUs that take part, and gives each its recordings.
func (r *Rehearsal) cast(ctx context.Context, source *setup.Scene) ([]*station, error) {
	if source == nil || r.options.Cell != "" {
		return r.castSimulated(ctx)
	}
	if why := r.takeCall(source); why != nil {
		r.options.Log.Warn("a call is simulated in place of the scene's", "cause", why)
		return r.castSimulated(ctx)
	}
	var cast []*station
	for i := range r.network.LMUs {
		s, err := r.check(ctx, i)
		if err != nil {
			return nil, err
		}
		s.recordings = source.RecordingsOf(s.LMU)
		cast = append(cast, s)
	}
	return cast, nil
}

// takeCall takes the scene's call, or says why that cannot be played in a loop.
func (r *Rehearsal) takeCall(source *setup.Scene) error {
	request, err := scene.ReadRequest(source.Request)
	if err != nil {
		return err
	}
	cell, channel := r.network.CellOf(request), request.Channel
	switch {
	case cell == nil:
		return errors.New("its cell is not in the network")
	case cell.FrameTime == "":
		return errors.New("its cell has no frame_time, and in a loop the downlink's frame numbers jump")
	case channel.Hopping:
		return errors.New("its caller hops, and in a loop the sequence breaks")
	case channel.Type != rpp.TCHF && channel.Type != rpp.TCHH:
		return errors.New("its channel's schedule does not repeat in a loop")
	case len(r.network.LMUs) > maxLMUs:
		return fmt.Errorf("it has over %d sites", maxLMUs)
	}
	for _, lmu := range r.network.LMUs {
		if len(source.RecordingsOf(&lmu)) == 0 {
			return fmt.Errorf("it has no recording for the site %q", lmu.ID)
		}
	}
	r.Request, r.Cell, r.loop = source.Request, cell.String(), source.Loop
	return nil
}

// chooseCell returns the index of the cell that was asked for, or else of the first with three sites in range.
func (r *Rehearsal) chooseCell(inRange func(*setup.Cell) []int) (int, error) {
	cells, asked := r.network.Cells, r.options.Cell
	i := slices.IndexFunc(cells, func(c setup.Cell) bool {
		if asked != "" {
			return c.String() == asked
		}
		return len(inRange(&c)) >= 3
	})
	switch {
	case i >= 0:
		return i, nil
	case asked != "":
		return 0, fmt.Errorf("--cell: the network has no cell %.40q: give its LAC and CI, as in 7/21", asked)
	}
	return 0, errors.New("no cell has three sites within max_range_m")
}

func (r *Rehearsal) castSimulated(ctx context.Context) (cast []*station, err error) {
	inRange := r.network.Ranger()
	index, err := r.chooseCell(inRange)
	if err != nil {
		return nil, err
	}
	cell := &r.network.Cells[index]
	near := inRange(cell)
	var untuned []string
	for _, i := range near[:min(len(near), maxLMUs)] {
		s, err := r.check(ctx, i)
		if err != nil {
			return nil, err
		}
		if s.receives(cell.Uplink()) {
			cast = append(cast, s)
		} else {
			untuned = append(untuned, s.ID)
		}
	}
	if len(untuned) > 0 {
		r.options.Log.Warn("sites whose radios miss the cell's uplink are not started", "cell", cell.String(),
			"uplink", cell.Uplink().String(), "sites", setup.Some(untuned))
	}
	if far := len(r.network.LMUs) - len(cast) - len(untuned); far > 0 {
		r.options.Log.Warn("sites far from the cell are not started", "cell", cell.String(), "count", far)
	}
	if len(cast) < 3 {
		return nil, fmt.Errorf("only %d sites near the cell %v receive %v, and a fix needs three",
			len(cast), cell, cell.Uplink())
	}
	return cast, r.simulate(cell, r.network.Document.All(setup.Cells)[index], cast)
}

// simulate records a call in a cell, at one antenna of each site, and tells the PDE's settings of both.
func (r *Rehearsal) simulate(cell *setup.Cell, table *setup.Table, cast []*station) error {
	network := sim.Network{
		LAC: cell.LAC, CI: cell.CI, Band: cell.Band(), BCCH: cell.BCCH, BSIC: cell.BSIC,
		Antenna: cell.Point(), GroundM: *cmp.Or(cell.GroundM, new(cell.HeightM-mastM)),
	}
	dir := filepath.Join(r.work, "scene")
	for i, s := range cast {
		network.Sites = append(network.Sites, sim.Site{Antenna: s.Point(), CableDelayNS: s.CableDelayNS})
		s.recordings = []string{filepath.Join(dir, network.Recording(i))}
		s.table.Set("antenna_delay_ns", "")
	}
	spec := sim.OnNetwork(network)
	spec.Duration = simulatedLoop
	truth, err := sim.Write(dir, spec, seed)
	if err != nil {
		return fmt.Errorf("simulating a call: %w", err)
	}
	table.Set("frame_number", strconv.Itoa(int(truth.FrameNumber)))
	table.Set("frame_time", truth.Timing().At.String())
	r.Request, r.Cell, r.loop = scene.RequestPath(dir), cell.String(), simulatedLoop
	r.Caller = &sim.Place{Lat: truth.Lat, Lon: truth.Lon, HeightM: truth.HeightM}
	return nil
}

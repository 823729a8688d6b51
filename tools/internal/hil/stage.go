package hil

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"time"

	"github.com/pelletier/go-toml/v2"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/tools/internal/daemon"
	"github.com/utdoa/utdoa/tools/internal/smlc"
)

// The PDE is told that the boards stand on a circle. As they all hear the
// signal at once, the caller must be found at its centre.
var centre = geo.Point{Lat: 45, Lon: 0, Height: 100}

const radiusM = 1000

// table is a part of a TOML or JSON document.
type table = map[string]any

// stage is the rig at one level: the signal plays, and a PDE awaits requests.
type stage struct {
	*Rig
	Options
	signal   *signal
	dir      string
	levelDBm float64

	pde     *daemon.Daemon
	daemons []*daemon.Daemon
	playing bool
}

// open must be followed by close, even if it fails.
func (s *stage) open(ctx context.Context) (err error) {
	if err := os.Mkdir(s.dir, 0o700); err != nil {
		return err
	}
	start := time.Now().Add(s.Generator.Lead.Duration + time.Second).Truncate(time.Second)
	if s.pde, err = s.start(ctx, "pde", "pde", s.network(unit.FromUTC(start)), "--listen", "127.0.0.1:0", "--console", "127.0.0.1:0"); err != nil {
		return err
	}
	if s.replays() {
		return s.replay(ctx, unit.FromUTC(start))
	}
	return s.play(ctx, start)
}

func (s *stage) close() (err error) {
	if s.playing {
		const patience = time.Minute
		if err = s.command(context.Background(), time.Now().Add(patience), "stop"); err != nil {
			err = fmt.Errorf("the generator may still be on: %w", err)
		}
	}
	for _, d := range s.daemons {
		err = errors.Join(err, d.Stop())
	}
	return err
}

func (s *stage) target() smlc.Target { return smlc.Target{Address: s.pde.Listen} }

// network is the PDE's settings, for a signal whose first sample plays at start.
func (s *stage) network(start unit.GPSTime) table {
	at := func(p geo.Point, t table) table {
		t["lat"], t["lon"], t["height_m"] = p.Lat, p.Lon, p.Height
		return t
	}
	var sites []table
	for i, b := range s.Boards {
		east, north := math.Sincos(2 * math.Pi * float64(i) / float64(len(s.Boards)))
		sites = append(sites, at(centre.Move(radiusM*east, radiusM*north), table{"id": b.ID, "cable_delay_ns": b.CableDelayNS}))
	}
	flight := time.Duration(math.Round(radiusM / unit.LightSpeed))
	request := s.signal.request
	cell := at(centre, table{
		"lac": request.Cell.LAC, "ci": request.Cell.CI, "band": s.band.String(), "bcch_arfcn": s.Signal.ARFCN, "bsic": request.Channel.TSC,
		"ground_m": centre.Height - 30, "frame_number": s.signal.frame, "frame_time": start.Add(s.signal.frameAt - flight).String(),
	})
	fabric := table{"listen": s.Fabric.Listen}
	if s.replays() {
		fabric = table{"listen": "127.0.0.1:0"}
	} else if s.Fabric.Credentials != "" {
		fabric["credentials"] = s.resolve(s.Fabric.Credentials)
	}
	return table{"cell": []table{cell}, "lmu": sites, "fabric": fabric}
}

// replay starts an LMU for each board, on a recording of its own.
func (s *stage) replay(ctx context.Context, start unit.GPSTime) error {
	for i, b := range s.Boards {
		name := "board" + strconv.Itoa(i+1)
		late := time.Duration(math.Round(b.Replay.DelayNS))
		if err := s.signal.write(filepath.Join(s.dir, name), s.signal.heardBy(b.Replay, s.levelDBm, uint64(i)), start.Add(late)); err != nil {
			return err
		}
		if _, err := s.start(ctx, name, "lmu", table{
			"id": b.ID, "fabric": table{"urls": []string{s.pde.Fabric}},
			"radio": []table{{"driver": "replay", "loop": (noisyLoops * loop).String(), "channel": []table{{"recording": name + ".sigmf-meta"}}}},
		}); err != nil {
			return err
		}
	}
	return nil
}

// play has the generator armed, and waits until it has begun.
func (s *stage) play(ctx context.Context, start time.Time) error {
	base := filepath.Join(s.dir, "signal")
	if err := s.signal.write(base, s.signal.samples, unit.FromUTC(start)); err != nil {
		return err
	}
	number := func(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }
	s.playing = true
	if err := s.command(ctx, start, "play", base+".sigmf-data", number(float64(sampleRate)), number(float64(s.signal.centre)),
		number(s.levelDBm), start.UTC().Format(time.RFC3339)); err != nil {
		return fmt.Errorf("the generator: %w", err)
	}
	return sleep(ctx, time.Until(start))
}

// command runs the operator's program for the generator.
func (s *stage) command(ctx context.Context, deadline time.Time, args ...string) error {
	ctx, cancel := context.WithDeadlineCause(ctx, deadline, errors.New("it did not finish in time (for play, see lead in [generator])"))
	defer cancel()
	var output daemon.LastOutput
	cmd := exec.CommandContext(ctx, s.resolve(s.Generator.Command), args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = filepath.Dir(s.path), &output, &output, time.Second
	err := cmd.Run()
	if err == nil || errors.Is(err, exec.ErrWaitDelay) { // it may leave a player running
		return nil
	}
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return output.Explain(fmt.Errorf("%s %s: %w", s.Generator.Command, args[0], err))
}

// start runs utdoad in a role, with settings saved under a name.
func (s *stage) start(ctx context.Context, name, role string, settings table, flags ...string) (*daemon.Daemon, error) {
	path := filepath.Join(s.dir, name+".toml")
	text, err := toml.Marshal(settings)
	if err == nil {
		err = os.WriteFile(path, text, 0o600)
	}
	if err != nil {
		return nil, err
	}
	d, err := daemon.Start(ctx, s.Daemon, append([]string{role, path}, flags...), io.Discard)
	if err == nil {
		s.daemons = append(s.daemons, d)
	}
	return d, err
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

package lmu

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/utdoa/utdoa/dsp/downlink"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
)

const (
	maxCells     = 64
	followPeriod = 50 * time.Millisecond

	// CellSearch is how long a downlink is listened to for its cell: five synchronisation bursts.
	CellSearch = 250 * time.Millisecond
)

// cellTable follows the downlink carriers that have been asked for.
type cellTable struct {
	mu      sync.Mutex
	watches []*watch
}

type watch struct {
	carrier  unit.Hertz
	stream   *stream
	follower *downlink.Follower
}

func (w *watch) cell() (fabric.Cell, bool) {
	timing, bsic, offset, ok := w.follower.Timing()
	return fabric.Cell{Carrier: w.carrier, BSIC: bsic, Timing: timing, Offset: offset}, ok
}

// Cell implements fabric.LMU. From then on a live LMU follows the carrier.
func (l *LMU) Cell(ctx context.Context, carrier unit.Hertz) (fabric.Cell, error) {
	w, err := l.watch(carrier)
	if err != nil {
		return fabric.Cell{}, err
	}
	s, pause := w.stream, time.NewTimer(0)
	defer pause.Stop()
	until, _ := s.state()
	until = max(until, s.info.Start)
	for waited := time.Duration(0); ; waited += followPeriod {
		// A cell that has only now been found has yet to show its drift.
		cell, ok := l.follow(ctx, w)
		over := waited >= CellSearch || err != nil
		if ok && (over || waited == 0 || cell.Timing.Drift != 0) {
			return cell, nil
		}
		if over {
			return fabric.Cell{}, fmt.Errorf("%s holds no synchronisation bursts on %v", s.info.Name, carrier)
		}
		until = until.Add(followPeriod)
		err = s.await(ctx, until, pause)
	}
}

// Cells appends the cells that are being heard.
func (l *LMU) Cells(dst []fabric.Cell) []fabric.Cell {
	l.cells.mu.Lock()
	defer l.cells.mu.Unlock()
	for _, w := range l.cells.watches {
		if cell, ok := w.cell(); ok {
			dst = append(dst, cell)
		}
	}
	return dst
}

func (l *LMU) watch(carrier unit.Hertz) (*watch, error) {
	t := &l.cells
	t.mu.Lock()
	defer t.mu.Unlock()
	if i := slices.IndexFunc(t.watches, func(w *watch) bool { return w.carrier == carrier }); i >= 0 {
		if !t.watches[i].stream.replaced() {
			return t.watches[i], nil
		}
		t.watches = slices.Concat(t.watches[:i], t.watches[i+1:])
	}
	stream := slices.IndexFunc(l.streams, func(s *stream) bool { return s.covers(carrier) && !s.replaced() })
	if stream < 0 {
		return nil, l.outOfBand(carrier)
	}
	if len(t.watches) == maxCells {
		return nil, fmt.Errorf("the site already follows %d cells", maxCells)
	}
	t.watches = append(t.watches, &watch{carrier, l.streams[stream], downlink.NewFollower(carrier)})
	return t.watches[len(t.watches)-1], nil
}

// follow brings a watch up to the newest samples.
func (l *LMU) follow(ctx context.Context, w *watch) (fabric.Cell, bool) {
	worker, err := workers.Take(ctx)
	if err != nil {
		return fabric.Cell{}, false
	}
	defer workers.Put(worker)
	l.cells.mu.Lock()
	defer l.cells.mu.Unlock()
	s := w.stream
	s.mu.RLock()
	defer s.mu.RUnlock()
	w.follower.Advance(s.ring, worker.channeliser(s), nil)
	return w.cell()
}

func (l *LMU) followAll(ctx context.Context) {
	l.cells.mu.Lock()
	watches := l.cells.watches // never changed in place
	l.cells.mu.Unlock()
	for _, w := range watches {
		l.follow(ctx, w)
	}
}

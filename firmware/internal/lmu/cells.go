package lmu

import (
	"context"
	"errors"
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

	// A carrier that a PDE asked for is followed for so long after its last request. Assumed.
	// One without a cell goes sooner, since searching costs more than tracking.
	followHeardFor, followUnheardFor = time.Hour, time.Minute

	// CellSearch is how long a downlink is listened to for its cell: five synchronisation bursts.
	CellSearch = 250 * time.Millisecond
)

// cellTable follows the downlink carriers that have been asked for.
type cellTable struct {
	mu      sync.Mutex
	watches []*watch     // never changed in place
	listed  []unit.Hertz // in the settings, and so followed for good
}

type watch struct {
	carrier  unit.Hertz
	stream   *stream
	follower *downlink.Follower

	asked, heard time.Time // the last time of each
}

func (w *watch) cell() (fabric.Cell, bool) {
	timing, bsic, offset, ok := w.follower.Timing()
	return fabric.Cell{Carrier: w.carrier, BSIC: bsic, Timing: timing, Offset: offset}, ok
}

// Cell implements fabric.LMU. From then on a live LMU follows the carrier, until nobody has asked for a while.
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

// Follow has a live LMU follow some carriers for good, in place of those that it was last given.
func (l *LMU) Follow(carriers []unit.Hertz) error {
	l.cells.mu.Lock()
	l.cells.listed = carriers
	l.cells.mu.Unlock()
	var errs []error
	for _, carrier := range carriers {
		_, err := l.watch(carrier)
		errs = append(errs, err)
	}
	return errors.Join(errs...)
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
			t.watches[i].asked = time.Now()
			return t.watches[i], nil
		}
		t.drop(t.watches[i])
	}
	stream := slices.IndexFunc(l.streams, func(s *stream) bool { return s.covers(carrier) && !s.replaced() })
	if stream < 0 {
		return nil, l.outOfBand(carrier)
	}
	if len(t.watches) == maxCells && !t.dropStalest() {
		return nil, fmt.Errorf("the site already follows %d cells", maxCells)
	}
	w := &watch{carrier: carrier, stream: l.streams[stream], follower: downlink.NewFollower(carrier), asked: time.Now()}
	t.watches = append(t.watches, w)
	return w, nil
}

func (t *cellTable) drop(w *watch) {
	i := slices.Index(t.watches, w)
	t.watches = slices.Concat(t.watches[:i], t.watches[i+1:])
}

// dropStalest makes room, if any carrier is not listed.
func (t *cellTable) dropStalest() bool {
	var stalest *watch
	for _, w := range t.watches {
		if !slices.Contains(t.listed, w.carrier) && (stalest == nil || w.asked.Before(stalest.asked)) {
			stalest = w
		}
	}
	if stalest != nil {
		t.drop(stalest)
	}
	return stalest != nil
}

// current drops the watches that have expired, and returns the rest.
func (t *cellTable) current(now time.Time) []*watch {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, w := range t.watches {
		if _, ok := w.cell(); ok {
			w.heard = now
		}
		idle := now.Sub(w.asked)
		expired := idle > followHeardFor || idle > followUnheardFor && now.Sub(w.heard) > followUnheardFor
		if expired && !slices.Contains(t.listed, w.carrier) {
			t.drop(w)
		}
	}
	return t.watches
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
	for _, w := range l.cells.current(time.Now()) {
		l.follow(ctx, w)
	}
}

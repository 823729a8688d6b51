package live

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/internal/pace"
	"github.com/utdoa/utdoa/hal/replay"
)

const (
	maxLoopSamples = 32 << 20 // 256 MB
	longestBlock   = 4 * time.Millisecond
	backlog        = 2 * time.Second // a reader that is further behind loses samples
)

// loop plays the sample recorded at t at every t + k·period of the host's clock.
// Nodes with the same period therefore agree without a word between them.
type loop struct {
	*pace.Pacer
	info   hal.RadioInfo
	period time.Duration
	runs   []run

	shift    time.Duration // of this pass: a multiple of period
	run      int
	position int
	gap      bool
}

// run is a stretch of contiguous samples.
type run struct {
	time    unit.GPSTime
	centre  unit.Hertz
	samples []complex64
}

func newLoop(ctx context.Context, file *replay.Radio, period time.Duration) (hal.Radio, error) {
	l := &loop{Pacer: pace.New(), info: file.Info(), period: period}
	if err := l.load(ctx, file); err != nil {
		return nil, err
	}
	l.seek(pace.Now())
	l.info.Start, l.info.End = l.stamp(0), 0
	l.info.Live = true
	return l, nil
}

// load keeps the first period of a recording.
func (l *loop) load(ctx context.Context, file *replay.Radio) error {
	size := min(float64(file.Samples()), math.Ceil(l.period.Seconds()*float64(l.info.Rate)))
	if size > maxLoopSamples {
		return fmt.Errorf("%s: a loop of %v is %.0f samples, and at most %d are kept in memory", l.info.Name, l.period, size, maxLoopSamples)
	}
	end := l.info.Start.Add(l.period)
	for free := make([]complex64, int(size)); len(free) > 0; {
		block, err := file.Read(ctx, free)
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		count := int(min(float64(block.Len), l.samplesIn(end.Sub(block.Time)-time.Nanosecond)))
		if count <= 0 {
			break
		}
		l.runs, free = append(l.runs, run{block.Time, block.Centre, free[:count]}), free[count:]
	}
	return nil
}

// samplesIn is the number of samples that begin within a span.
func (l *loop) samplesIn(span time.Duration) float64 {
	return math.Ceil(span.Seconds() * float64(l.info.Rate))
}

// seek moves to the first sample that plays at or after an instant.
func (l *loop) seek(at unit.GPSTime) {
	since := at.Sub(l.runs[0].time)
	l.shift = since - (since%l.period+l.period)%l.period
	for i, r := range l.runs {
		if skip := l.samplesIn(at.Sub(r.time) - l.shift); skip < float64(len(r.samples)) {
			l.run, l.position = i, int(max(skip, 0))
			return
		}
	}
	l.shift, l.run, l.position = l.shift+l.period, 0, 0
}

// stamp is the instant of the sample that lies ahead of the next by so many.
func (l *loop) stamp(ahead int) unit.GPSTime {
	return l.runs[l.run].time.Add(l.shift).AddSamples(int64(l.position+ahead), l.info.Rate)
}

func (l *loop) Info() hal.RadioInfo { return l.info }

func (l *loop) Read(ctx context.Context, dst []complex64) (hal.Block, error) {
	if now := pace.Now(); now.Sub(l.stamp(0)) > backlog {
		l.seek(now)
		l.gap = true
	}
	r := l.runs[l.run]
	count := min(len(dst), len(r.samples)-l.position, int(l.samplesIn(longestBlock)))
	end := l.stamp(count)
	if err := l.Await(ctx, end); err != nil {
		return hal.Block{}, err
	}
	block := hal.Block{Len: copy(dst[:count], r.samples[l.position:]), Time: l.stamp(0), Centre: r.centre, Gap: l.gap}
	l.gap = false
	if l.position += count; l.position == len(r.samples) {
		if l.run, l.position = l.run+1, 0; l.run == len(l.runs) {
			l.run, l.shift = 0, l.shift+l.period
		}
		l.gap = l.stamp(0).Sub(end).Abs() > time.Nanosecond || l.runs[l.run].centre != r.centre
	}
	return block, nil
}

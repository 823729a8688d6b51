package gpsdo

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"log/slog"
	"time"

	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/internal/pps"
)

// OnBoard is a GPSDO inside a radio. The host has no wire to it, so the radio's driver passes on
// its pulses and sentences, which are then judged as any GPSDO's.
type OnBoard struct {
	*Clock
	edges      chan time.Time
	sentences  chan string
	stopRelays context.CancelFunc
}

var _ hal.OnBoardClock = (*OnBoard)(nil)

// Ettus gives its module's pulse as within 50 ns, and its holdover as within 20 µs in three hours.
const onBoardSigmaNS, onBoardDriftPPB = 50, 2

// OpenOnBoard starts following a radio's GPSDO. The settings' port and pins are not used.
func OpenOnBoard(c Config, log *slog.Logger) (*OnBoard, error) {
	c.Port, c.PPS, c.PPSPin, c.LockPin = "on board", "on board", "", ""
	c.SigmaNS, c.DriftPPB = cmp.Or(c.SigmaNS, onBoardSigmaNS), cmp.Or(c.DriftPPB, onBoardDriftPPB)
	if err := c.Validate(); err != nil {
		return nil, err
	}
	const backlog = 8 // over two seconds of sentences
	o := &OnBoard{edges: make(chan time.Time, backlog), sentences: make(chan string, backlog)}
	closing, stop := context.WithCancel(context.Background())
	o.stopRelays = stop
	o.Clock = start(c.withDefaults(), devices{
		port: func() (io.ReadCloser, error) {
			r, _, err := openRelay(o.sentences, closing.Done()) // each second has several
			return relayedPort{r}, err
		},
		pulses: func() (pps.Source, error) {
			r, first, err := openRelay(o.edges, closing.Done())
			if err == nil {
				o.onPulse(first)
			}
			return relayedPulses{r}, err
		},
		locked: func() (bool, error) { return true, nil },
	}, log)
	return o, nil
}

// Close stops following the GPSDO.
func (o *OnBoard) Close() error {
	o.stopRelays()
	return o.Clock.Close()
}

// Pulse implements hal.OnBoardClock.
func (o *OnBoard) Pulse(at time.Time) { offer(o.edges, at) }

// Report implements hal.OnBoardClock.
func (o *OnBoard) Report(sentence string) { offer(o.sentences, sentence+"\r\n") }

// offer drops what finds no room. The clock then misses it, and says so.
func offer[T any](queue chan<- T, item T) {
	select {
	case queue <- item:
	default:
	}
}

var errNotRelayed = errors.New("the radio passes on nothing from its GPSDO: it is not open, or the module is loose")

// relayLimit is how long a relay may be idle. It is under silence, so that no cable is blamed first.
const relayLimit = 2 * time.Second

// relay is a queue from the driver, as an input that is opened and read.
type relay[T any] struct {
	queue <-chan T
	idle  time.Duration // spent waiting since the last item
}

// openRelay drops what is stale, and waits for the first new item, so that the last failure stands until then.
func openRelay[T any](queue <-chan T, closed <-chan struct{}) (r *relay[T], first T, err error) {
	for len(queue) > 0 {
		<-queue
	}
	select {
	case first = <-queue:
		return &relay[T]{queue: queue}, first, nil
	case <-closed:
		return nil, first, fs.ErrClosed
	}
}

func (r *relay[T]) next(timeout time.Duration) (item T, ok bool, err error) {
	select {
	case item = <-r.queue:
		r.idle = 0
		return item, true, nil
	case <-time.After(timeout):
	}
	if r.idle += timeout; r.idle >= relayLimit {
		err = errNotRelayed
	}
	return item, false, err
}

func (*relay[T]) Close() error { return nil }

type relayedPort struct{ *relay[string] }

func (p relayedPort) Read(dst []byte) (int, error) {
	sentence, _, err := p.next(pulseWait)
	return copy(dst, sentence), err
}

type relayedPulses struct{ *relay[time.Time] }

func (p relayedPulses) Wait(timeout time.Duration) (time.Time, error) {
	at, ok, err := p.next(timeout)
	if !ok {
		return at, cmp.Or(err, pps.ErrNoEdge)
	}
	return at, nil
}

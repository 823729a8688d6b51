package lmu

import (
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/utdoa/utdoa/dsp/toa"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
)

const (
	// MaxCalls is how many calls an LMU measures at once. Each takes 140 kB for each antenna, up to four.
	MaxCalls = 160

	callSilence = 5 * time.Second // after which a call's place may be taken
)

var errCallInUse = errors.New("an earlier message about the call is still at work")

// call is what an LMU remembers between the messages about one caller.
type call struct {
	id           fabric.CallID
	open, inUse  bool
	touched      time.Time
	pause        *time.Timer
	lags         int
	passband     unit.Hertz
	listener     toa.Listener
	nextFrame    int
	supply       fabric.Supply
	clockSigmaNS float64
	streams      []*stream // that the message in hand is worked on with
	judged       bool      // it has counted for or against the antennas
}

// callTable reuses its calls, so that new ones allocate nothing.
type callTable struct {
	mu    sync.Mutex
	calls []*call
}

// take returns a task's call, new if need be, for the caller alone until put.
func (t *callTable) take(task *fabric.Task, passband unit.Hertz) (*call, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	c := t.find(task.Call)
	switch {
	case c == nil:
		if c = t.vacant(); c == nil {
			return nil, fabric.ErrBusy
		}
		c.id, c.open, c.lags, c.passband = task.Call, true, task.Lags, passband
		c.nextFrame, c.supply, c.clockSigmaNS, c.judged = 0, fabric.Supply{}, 0, false
		c.listener.Reset(task.Lags, passband)
	case c.inUse:
		return nil, errCallInUse
	case c.lags != task.Lags:
		return nil, errors.New("the call's search window has changed")
	}
	c.inUse = true
	return c, nil
}

func (t *callTable) put(c *call) {
	t.mu.Lock()
	defer t.mu.Unlock()
	c.inUse, c.touched = false, time.Now()
}

func (t *callTable) release(id fabric.CallID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if c := t.find(id); c != nil {
		c.open = false
	}
}

func (t *callTable) find(id fabric.CallID) *call {
	if i := slices.IndexFunc(t.calls, func(c *call) bool { return c.open && c.id == id }); i >= 0 {
		return t.calls[i]
	}
	return nil
}

func (t *callTable) vacant() *call {
	silent := time.Now().Add(-callSilence)
	if i := slices.IndexFunc(t.calls, func(c *call) bool { return !c.inUse && (!c.open || c.touched.Before(silent)) }); i >= 0 {
		return t.calls[i]
	}
	if len(t.calls) == MaxCalls {
		return nil
	}
	t.calls = append(t.calls, &call{pause: time.NewTimer(0)})
	return t.calls[len(t.calls)-1]
}

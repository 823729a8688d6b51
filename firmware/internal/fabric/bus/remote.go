package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/firmware/internal/fabric/wire"
	"github.com/utdoa/utdoa/firmware/internal/identity"
	"github.com/utdoa/utdoa/hal"
)

// silenceLimit lets two heartbeats go missing.
const silenceLimit = 3*beatPeriod + beatPeriod/4

var (
	errNeverHeard = fmt.Errorf("%w: it has not been heard from", fabric.ErrUnreachable)
	errSilent     = fmt.Errorf("%w: its heartbeats have stopped", fabric.ErrUnreachable)
	errGone       = fmt.Errorf("%w: it has left the fabric", fabric.ErrUnreachable)
	errCutOff     = fmt.Errorf("%w: this PDE has no link to the fabric", fabric.ErrUnreachable)
	errTwins      = errors.New("two boards use its id, so neither's place is known: give each its own")
)

// remote implements fabric.LMU for one across the network.
type remote struct {
	fleet          *Fleet
	id             string
	tasks, replies string // subjects

	loggedReady, loggedRefusal bool // belong to Fleet.watch

	mu         sync.Mutex
	heard      time.Time
	clock      hal.ClockStatus
	latency    time.Duration
	err        error // as of the last heartbeat
	health     *fabric.Health
	run, prior uint32
	twinHeard  time.Time
	refusals   refusals
	nextID     uint32
	waiting    map[uint32]chan *wire.Reply
	objections map[uint32]error // of each open call, by the low half of its ID
}

func newRemote(f *Fleet, id, token string) *remote {
	return &remote{
		fleet: f, id: id, tasks: identity.TaskSubject(token, f.token), replies: identity.ReplySubject(token, f.token),
		nextID: rand.Uint32(), waiting: map[uint32]chan *wire.Reply{}, objections: map[uint32]error{},
	}
}

func (r *remote) hearBeat(m *nats.Msg) error {
	var beat wire.Heartbeat
	err := wire.Decode(&beat, m.Data)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.heard, r.err = time.Now(), err; err != nil {
		return err
	}
	if beat.Run != r.run {
		if beat.Run == r.prior { // a restart never goes back
			r.twinHeard = r.heard
		}
		r.run, r.prior, r.refusals = beat.Run, r.run, refusals{}
	}
	r.latency = beat.Latency
	if r.clock = beat.Clock; beat.Health != nil {
		r.health = beat.Health
	}
	if beat.Unfit != "" {
		r.err = errors.New(beat.Unfit)
	} else if !beat.Clock.State.Usable() {
		r.err = fmt.Errorf("its clock is %v", beat.Clock.State)
	}
	if r.err != nil { // which explains them
		r.refusals = refusals{}
	}
	return nil
}

func (r *remote) hearReply(m *nats.Msg) error {
	if len(m.Data) == 0 && m.Header.Get("Status") == "503" { // the server's word that nobody listens
		r.abandon()
		return nil
	}
	reply := new(wire.Reply)
	err := wire.Decode(reply, m.Data)
	if err != nil {
		reply.Err = fmt.Errorf("its reply cannot be read: %w", err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.err == nil {
		r.refusals.hear(reply)
	}
	if _, open := r.objections[reply.ID]; open && reply.Verb == wire.Measure {
		if earlier := r.objections[reply.ID]; earlier == nil || errors.Is(earlier, context.DeadlineExceeded) {
			r.objections[reply.ID] = reply.Err
		}
	} else if waiter := r.waiting[reply.ID]; waiter != nil {
		delete(r.waiting, reply.ID)
		waiter <- reply
	}
	return err
}

// abandon fails every request, and takes the site out until its next heartbeat.
func (r *remote) abandon() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.err = errGone
	for _, waiter := range r.waiting {
		waiter <- &wire.Reply{Err: errGone}
	}
	clear(r.waiting)
}

func (r *remote) state() SiteState {
	r.mu.Lock()
	defer r.mu.Unlock()
	state := SiteState{Heard: r.heard, Clock: r.clock, Err: r.err, Health: r.health, Refusal: r.refusals.standing()}
	switch age := time.Since(r.heard); {
	case !r.fleet.link.Connected():
		state.Err = errCutOff
	case r.heard.IsZero():
		state.Err = errNeverHeard
	case age > silenceLimit:
		state.Err = errSilent
	case time.Since(r.twinHeard) < silenceLimit:
		state.Err = errTwins
	default:
		state.Clock.Now = state.Clock.Now.Add(age)
		state.Unfit = r.err != nil && !errors.Is(r.err, errGone) && !r.clock.State.Usable()
	}
	return state
}

func (r *remote) Status() (hal.ClockStatus, error) {
	state := r.state()
	return state.Clock, state.Err
}

func (r *remote) Latency() time.Duration {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.latency
}

func (r *remote) Cell(ctx context.Context, carrier unit.Hertz) (fabric.Cell, error) {
	reply, err := r.ask(ctx, &wire.Request{Verb: wire.Cell, Carrier: carrier})
	if err != nil {
		return fabric.Cell{}, err
	}
	return reply.Cell, nil
}

func (r *remote) Demodulate(ctx context.Context, dst *fabric.Reference, task *fabric.Task, frames fabric.Frames) error {
	reply, err := r.ask(ctx, &wire.Request{Verb: wire.Demodulate, Task: *task, Frames: frames})
	if err != nil {
		return err
	}
	for _, bursts := range [...][]fabric.Heard{reply.Reference.Bursts, reply.Reference.Under} {
		left := frames.Mask
		for _, heard := range bursts {
			i := heard.Frame - frames.First
			if i < 0 || i >= fabric.RoundFrames || left>>i&1 == 0 {
				return fmt.Errorf("it read frame %d, which was not asked for next", heard.Frame)
			}
			left &^= 2<<i - 1
		}
	}
	*dst = reply.Reference
	return nil
}

// Measure waits only for a report. Bits alone are not acknowledged, which spares the
// link a tenth of its load and the call a round trip; an objection comes out of a later Measure.
func (r *remote) Measure(ctx context.Context, dst *fabric.Measurement, task *fabric.Task, bursts []fabric.Burst) error {
	request := &wire.Request{ID: uint32(task.Call), Verb: wire.Measure, Task: *task, Bursts: bursts}
	if dst == nil {
		return cmp.Or(r.takeObjection(task.Call), r.send(ctx, request))
	}
	request.Verb = wire.Report
	reply, err := r.ask(ctx, request)
	// Bits that came too late only leave the report with fewer bursts.
	if objection := r.takeObjection(task.Call); objection != nil && !errors.Is(objection, context.DeadlineExceeded) {
		return objection
	}
	if err == nil {
		*dst = *reply.Measurement
	}
	return err
}

// takeObjection returns what the LMU has had against a call's bits since the last time, and listens for more.
func (r *remote) takeObjection(call fabric.CallID) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	objection := r.objections[uint32(call)]
	r.objections[uint32(call)] = nil
	return objection
}

func (r *remote) Release(call fabric.CallID) {
	r.mu.Lock()
	delete(r.objections, uint32(call))
	r.refusals.endCall()
	r.mu.Unlock()
	_ = r.fleet.link.send(r.tasks, "", &wire.Request{Verb: wire.Release, Task: fabric.Task{Call: call}}) // or else the LMU forgets it later
}

// send gives the LMU as long as ctx leaves.
func (r *remote) send(ctx context.Context, request *wire.Request) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	wait := wire.MaxWait
	if deadline, ok := ctx.Deadline(); ok {
		wait = max(0, min(time.Until(deadline), wait))
	}
	request.WaitMS = int(wait.Milliseconds())
	err := r.fleet.link.send(r.tasks, r.replies, request)
	if errors.Is(err, errNoLink) {
		return errCutOff
	}
	return err
}

func (r *remote) ask(ctx context.Context, request *wire.Request) (*wire.Reply, error) {
	ctx, cancel := context.WithTimeout(ctx, wire.MaxWait)
	defer cancel()
	answer := make(chan *wire.Reply, 1)
	r.mu.Lock()
	request.ID, r.nextID = r.nextID, r.nextID+1
	r.waiting[request.ID] = answer
	r.mu.Unlock()
	defer func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.waiting, request.ID)
	}()
	if err := r.send(ctx, request); err != nil {
		return nil, err
	}
	select {
	case reply := <-answer:
		if reply.Err == nil && reply.Verb != request.Verb {
			return nil, errors.New("it answered another question")
		}
		return reply, reply.Err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

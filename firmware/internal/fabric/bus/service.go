package bus

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/firmware/internal/fabric/wire"
	"github.com/utdoa/utdoa/firmware/internal/identity"
)

const (
	beatPeriod   = time.Second
	healthBeats  = 5    // one heartbeat in so many has the whole health
	maxRequests  = 2048 // at work, or waiting their turn: a second of every call, for held samples
	drainLimit   = 8 * time.Second
	drainSilence = 1500 * time.Millisecond // a call pauses for as long as its slowest site holds its samples
)

// service answers PDEs for one LMU.
type service struct {
	link     *Link
	token    string
	lmu      fabric.LMU
	health   func() *fabric.Health
	run      uint32
	stopping atomic.Bool
	unfit    atomic.Bool // as of the last heartbeat

	mu       sync.Mutex
	requests int
	lastWork time.Time
	queues   map[fabric.CallID]chan struct{} // closed when a call's latest request is done
	stopped  bool
	workers  sync.WaitGroup
}

// Serve puts an LMU on the fabric until ctx ends. It then tells the PDEs to send
// no new calls, and returns once those under way have finished.
func Serve(ctx context.Context, link *Link, id string, lmu fabric.LMU, health func() *fabric.Health) {
	s := &service{link: link, token: identity.Token(id), lmu: lmu, health: health, run: rand.Uint32(), queues: map[fabric.CallID]chan struct{}{}}
	work, stop := context.WithCancel(context.WithoutCancel(ctx))
	s.workers.Go(func() {
		accept := func(m *nats.Msg) { s.accept(work, m) }
		link.run(work, "lmu "+s.token, map[string]nats.MsgHandler{identity.TaskSubject(s.token, "*"): accept}, func() { s.beat(true) })
	})
	tick := time.NewTicker(beatPeriod)
	defer tick.Stop()
	for n := 1; ctx.Err() == nil; n++ {
		select {
		case <-tick.C:
		case <-ctx.Done():
			s.stopping.Store(true)
		}
		s.beat(n%healthBeats == 0)
	}
	for limit := time.Now().Add(drainLimit); !s.stopIf(time.Now().After(limit)); {
		time.Sleep(drainSilence / 10)
	}
	stop()
	s.workers.Wait()
}

// stopIf stops taking requests if it must, or if the calls have fallen silent.
func (s *service) stopIf(must bool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stopped = must || s.requests == 0 && time.Since(s.lastWork) > drainSilence
	return s.stopped
}

func (s *service) beat(full bool) {
	beat := wire.Heartbeat{Run: s.run, Latency: s.lmu.Latency()}
	var err error
	if beat.Clock, err = s.lmu.Status(); err != nil {
		beat.Unfit = err.Error()
	}
	if changed := s.unfit.Swap(err != nil) != (err != nil); full || changed { // the health has the cause
		beat.Health = s.health()
	}
	if s.stopping.Load() {
		beat.Unfit = "it is shutting down"
	}
	s.send(identity.HealthSubject(s.token), &beat)
}

func (s *service) send(subject string, m wire.Message) {
	if err := s.link.send(subject, "", m); err != nil && !errors.Is(err, errNoLink) {
		s.link.complain.warn("a message cannot be sent", "cause", err)
	}
}

// accept starts work on a request, behind any earlier one about the same call.
func (s *service) accept(ctx context.Context, m *nats.Msg) {
	_, pde := identity.Parties(m.Subject)
	// Not the subject that the message asks for, which could be another PDE's.
	replyTo := identity.ReplySubject(s.token, pde)
	var request wire.Request
	if err := wire.Decode(&request, m.Data); err != nil {
		s.link.complain.warn("a PDE's message cannot be read", "pde", pde, "cause", err)
		s.send(replyTo, &wire.Reply{ID: request.ID, Verb: request.Verb, Err: err})
		return
	}
	call := request.Task.Call
	if request.Verb == wire.Cell { // it has no call, and need not queue
		call = fabric.CallID(rand.Uint64())
	}
	s.mu.Lock()
	if s.stopped || s.requests == maxRequests {
		s.mu.Unlock()
		s.send(replyTo, &wire.Reply{ID: request.ID, Verb: request.Verb, Err: fabric.ErrBusy})
		return
	}
	defer s.mu.Unlock()
	earlier, done := s.queues[call], make(chan struct{})
	s.queues[call], s.requests = done, s.requests+1
	ctx, cancel := context.WithTimeout(ctx, time.Duration(request.WaitMS)*time.Millisecond)
	s.workers.Go(func() {
		defer cancel()
		defer s.finish(call, done)
		if earlier != nil {
			<-earlier
		}
		if reply := s.answer(ctx, &request); reply != nil {
			s.send(replyTo, reply)
		}
	})
}

func (s *service) finish(call fabric.CallID, done chan struct{}) {
	close(done)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.requests, s.lastWork = s.requests-1, time.Now(); s.queues[call] == done {
		delete(s.queues, call)
	}
}

func (s *service) answer(ctx context.Context, request *wire.Request) *wire.Reply {
	reply := &wire.Reply{ID: request.ID, Verb: request.Verb}
	switch request.Verb {
	case wire.Cell:
		reply.Cell, reply.Err = s.lmu.Cell(ctx, request.Carrier)
	case wire.Demodulate:
		reply.Err = s.lmu.Demodulate(ctx, &reply.Reference, &request.Task, request.Frames)
	case wire.Measure:
		if reply.Err = s.lmu.Measure(ctx, nil, &request.Task, request.Bursts); reply.Err == nil {
			return nil
		}
	case wire.Report:
		reply.Measurement = new(fabric.Measurement)
		reply.Err = s.lmu.Measure(ctx, reply.Measurement, &request.Task, request.Bursts)
	case wire.Release:
		s.lmu.Release(request.Task.Call)
		return nil
	}
	return reply
}

package diameter

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/transport"
)

const (
	greetingTime = 5 * time.Second
	maxHandling  = 4096 // requests of one link at once
)

// link is one connection to a peer (RFC 6733 5).
type link struct {
	node *Node
	conn transport.Conn
	peer Peer

	ctx      context.Context
	end      context.CancelCauseFunc
	running  sync.WaitGroup
	heard    atomic.Bool
	handling atomic.Int32

	mu      sync.Mutex
	waiting map[uint32]chan reply // by hop-by-hop identifier
}

type reply struct {
	*Message
	err error
}

func newLink(ctx context.Context, node *Node, conn transport.Conn) *link {
	l := &link{node: node, conn: conn, waiting: map[uint32]chan reply{}}
	l.ctx, l.end = context.WithCancelCause(ctx)
	return l
}

func (l *link) receive() (*Message, *diam.Header, error) {
	data, err := l.conn.Receive()
	if err != nil {
		return nil, nil, err
	}
	if l.heard.Store(true); l.node.config.Tap != nil {
		l.node.config.Tap(data)
	}
	return decode(data)
}

func (l *link) send(m *Message, header diam.Header) error {
	m.Host, m.Realm = l.node.config.Host, l.node.config.Realm
	if header.ApplicationID != 0 {
		m.SessionState = new(int32(1)) // no state is kept
	}
	data, err := encode(m, header)
	if err != nil {
		return err
	}
	if err = l.conn.Send(data); err != nil {
		l.end(err)
	}
	return err
}

func (l *link) request(m *Message, serial uint32) error {
	header := diam.Header{
		CommandCode: uint32(m.Command), CommandFlags: diam.RequestFlag, ApplicationID: m.Command.application(),
		HopByHopID: serial, EndToEndID: serial,
	}
	if header.ApplicationID != 0 {
		header.CommandFlags |= diam.ProxiableFlag
	}
	return l.send(m, header)
}

func (l *link) answer(request *Message, header diam.Header, answer *Message, code Code) {
	if answer == nil {
		answer = new(Message)
	}
	answer.Session, answer.Proxies = request.Session, request.Proxies
	answer.setResult(code)
	if header.CommandFlags &= diam.ProxiableFlag; code/1000 == 3 {
		header.CommandFlags |= diam.ErrorFlag
	}
	_ = l.send(answer, header) // a failure ends the link
}

// greet exchanges capabilities, and returns the peer's Origin-State-Id.
func (l *link) greet(dialled *Peer) (uint32, error) {
	timer := time.AfterFunc(greetingTime, func() { l.end(errors.New("no capabilities were exchanged")) })
	defer timer.Stop()
	config := &l.node.config
	own := &Message{Command: capabilitiesExchange, capabilities: capabilities{
		Address: config.Address.AsSlice(), Vendor: new(uint32(0)), Product: "lcsd", Started: l.node.started,
		Vendors: []uint32{vendor3GPP}, Applications: []application{{vendor3GPP, slg}, {vendor3GPP, slh}},
	}}
	if dialled != nil {
		l.peer = *dialled
		if err := l.request(own, l.node.serial.Add(1)); err != nil {
			return 0, err
		}
	}
	m, header, err := l.receive()
	switch {
	case err != nil:
		return 0, err
	case m.Command != capabilitiesExchange || isRequest(header) == (dialled != nil):
		return 0, errors.New("the first message is not the exchange of capabilities")
	case dialled != nil && !strings.EqualFold(m.Host, dialled.Host):
		return 0, fmt.Errorf("the peer calls itself %.80q", m.Host)
	case dialled != nil:
		return m.Started, m.failure()
	}
	from, certificate := transport.Address(l.conn.RemoteAddr()), transport.Certificate(l.conn)
	i := slices.IndexFunc(config.Peers, func(p Peer) bool { return strings.EqualFold(p.Host, m.Host) && p.Address == from })
	if i < 0 || certificate != nil && certificate.VerifyHostname(m.Host) != nil {
		l.answer(m, *header, own, unknownPeer)
		return 0, fmt.Errorf("%.80q is not a peer with this address or certificate", m.Host)
	}
	l.peer = config.Peers[i]
	l.answer(m, *header, own, Success)
	return m.Started, nil
}

func isRequest(header *diam.Header) bool { return header.CommandFlags&diam.RequestFlag != 0 }

// serve returns when the link has failed. A malformed message costs only its own transaction.
func (l *link) serve() error {
	l.running.Go(l.watch)
	for {
		m, header, err := l.receive()
		switch {
		case header == nil:
			return err
		case !isRequest(header):
			l.deliver(header.HopByHopID, reply{m, err})
		case header.ApplicationID != m.Command.application():
			l.answer(m, *header, nil, CommandUnsupported)
		case err != nil:
			l.answer(m, *header, nil, InvalidValue)
		case m.Command == deviceWatchdog:
			l.answer(m, *header, nil, Success)
		case m.Command == disconnectPeer:
			l.answer(m, *header, nil, Success)
			return errors.New("the peer has disconnected")
		case header.ApplicationID == 0:
			l.answer(m, *header, nil, CommandUnsupported)
		case !l.peer.Agent && !strings.EqualFold(m.Host, l.peer.Host):
			l.answer(m, *header, nil, UnauthorisedNetwork)
		case l.handling.Load() >= maxHandling:
			l.answer(m, *header, nil, TooBusy)
		default:
			l.handling.Add(1)
			l.running.Go(func() {
				defer l.handling.Add(-1)
				answer, err := l.node.config.Handle(l.ctx, l.peer, m)
				l.answer(m, *header, answer, CodeOf(err))
			})
		}
	}
}

// watch is RFC 3539's watchdog.
func (l *link) watch() {
	tick := time.NewTicker(l.node.config.Watchdog)
	defer tick.Stop()
	for asked := false; ; {
		select {
		case <-l.ctx.Done():
			return
		case <-tick.C:
		}
		silent := !l.heard.Swap(false)
		if silent && asked {
			l.end(errors.New("the peer answers no watchdog"))
		} else if asked = silent; asked {
			_ = l.request(&Message{Command: deviceWatchdog}, l.node.serial.Add(1)) // a failure ends the link
		}
	}
}

// deliver drops an answer that nobody waits for any more.
func (l *link) deliver(serial uint32, r reply) {
	l.mu.Lock()
	defer l.mu.Unlock()
	select {
	case l.waiting[serial] <- r:
	default:
	}
}

func (l *link) ask(ctx context.Context, request *Message, serial uint32) (*Message, error) {
	replies := make(chan reply, 1)
	l.mu.Lock()
	l.waiting[serial] = replies
	l.mu.Unlock()
	defer func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.waiting, serial)
	}()
	if err := l.request(request, serial); err != nil {
		return nil, lcs.Unreachable.Errorf("the link to %s has failed", l.peer.Host)
	}
	var r reply
	select {
	case r = <-replies:
	case <-ctx.Done():
		return nil, fmt.Errorf("%s has not answered: %w", l.peer.Host, ctx.Err())
	case <-l.ctx.Done():
		if len(replies) == 0 {
			return nil, lcs.Unreachable.Errorf("the link to %s is lost", l.peer.Host)
		}
		r = <-replies
	}
	switch {
	case r.err != nil:
		return nil, lcs.ProtocolError.Errorf("the answer of %s is malformed", l.peer.Host)
	case r.Command == request.Command && r.Session == request.Session:
		return r.Message, r.failure() // even a failure may name the serving cell
	case r.failure() != nil:
		return nil, r.failure()
	default:
		return nil, lcs.ProtocolError.Errorf("%s has answered another request", l.peer.Host)
	}
}

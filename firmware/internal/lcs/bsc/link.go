package bsc

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/lb"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/sccp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/monitor"
)

// Our own choices.
const (
	firstBackoff, longestBackoff = time.Second, 8 * time.Second
	resetInterval                = 5 * time.Second // between Resets that are not acknowledged

	// refusalBackoff is long because osmo-stp 2.1.0 aborts each time that it is given a name that it lacks.
	refusalBackoff = time.Minute
)

func (b *bsc) startLb() error {
	if b.stp != "" || b.listen != "" {
		b.core.Monitor.Watch(func(s *monitor.Status) { s.Link("lb", b.name, b.links.Load() > 0) })
	}
	if b.stp != "" {
		b.core.Go(b.keepSTP)
	}
	if b.listen == "" {
		return nil
	}
	listener, err := b.core.Listen("bsc."+b.name, lcs.Endpoint{Listen: b.listen})
	if err != nil {
		return err
	}
	b.core.Go(func(ctx context.Context) { b.accept(ctx, listener) })
	return nil
}

func (b *bsc) parties() sccp.Config {
	return sccp.Config{
		Local:  sccp.Address{PointCode: b.pointCode, SSN: lb.SSNOfSMLC},
		Remote: sccp.Address{PointCode: b.bscPointCode, SSN: lb.SSNOfBSC},
		Log:    b.log,
	}
}

// keepSTP dials again whenever the link is lost.
func (b *bsc) keepSTP(ctx context.Context) {
	for pause := firstBackoff; ; pause = min(2*pause, longestBackoff) {
		link, err := b.join(ctx)
		if err == nil {
			pause, err = firstBackoff, b.serve(ctx, link, b.stp)
		}
		if errors.Is(err, sccp.ErrRefused) {
			pause = refusalBackoff
		}
		if ctx.Err() == nil {
			b.log.Warn("Lb down", "peer", b.stp, "cause", err, "retry", pause)
		}
		if !sleep(ctx, pause) {
			return
		}
	}
}

func (b *bsc) join(ctx context.Context) (*sccp.Link, error) {
	conn, err := b.dial(ctx, b.stp)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	return sccp.Join(conn, b.asName, b.parties())
}

// accept serves one link at a time. A BSC that has restarted may leave its old one
// half open, so a new link takes the old one's place once it has shaken hands.
func (b *bsc) accept(ctx context.Context, listener net.Listener) {
	var mu sync.Mutex
	var current *sccp.Link
	replace := func(link *sccp.Link) {
		mu.Lock()
		defer mu.Unlock()
		if current != nil {
			current.Close()
		}
		current = link
	}
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			b.log.Warn("Lb cannot accept a link", "cause", err)
			sleep(ctx, firstBackoff)
			continue
		}
		b.core.Go(func(ctx context.Context) {
			peer := conn.RemoteAddr().String()
			link, err := b.admit(ctx, conn)
			if err != nil {
				b.log.Warn("Lb link refused", "peer", peer, "cause", err)
				return
			}
			replace(link)
			if err := b.serve(ctx, link, peer); ctx.Err() == nil {
				b.log.Warn("Lb down", "peer", peer, "cause", err)
			}
		})
	}
}

func (b *bsc) admit(ctx context.Context, conn net.Conn) (*sccp.Link, error) {
	from, _ := netip.ParseAddrPort(conn.RemoteAddr().String()) // it is TCP
	if len(b.allow) > 0 && !lcs.Within(b.allow, from.Addr()) { // without any, the port is on loopback
		_ = conn.Close()
		return nil, errors.New("its address is not in allow")
	}
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	return sccp.Accept(conn, b.parties())
}

// lbLink is a BSC's Lb interface while its transport lasts.
type lbLink struct {
	*bsc
	sccp *sccp.Link
	peer string
	up   func() // is told that a Reset has passed, in either direction

	mu   sync.Mutex
	open map[*sccp.Conn]*location
}

// serve returns why the link ended.
func (b *bsc) serve(ctx context.Context, link *sccp.Link, peer string) error {
	defer link.Close()
	defer context.AfterFunc(ctx, link.Close)()
	resetting, acknowledged := context.WithCancel(ctx)
	up := sync.OnceFunc(func() {
		acknowledged()
		b.links.Add(1)
	})
	defer b.links.Add(-1)
	defer up()
	// osmo-bsc sends no Reset after a mere reconnection, and may hold locations that we have lost.
	b.core.Go(func(context.Context) {
		for link.SendUnitdata(lb.EncodeReset()) == nil && sleep(resetting, resetInterval) {
			b.log.Warn("the BSC has not acknowledged our Reset: is it running, with these point codes?",
				"point_code", b.pointCode, "bsc_point_code", b.bscPointCode)
		}
	})
	l := &lbLink{bsc: b, sccp: link, peer: peer, up: up, open: map[*sccp.Conn]*location{}}
	defer l.reset()
	for {
		in, err := link.Receive()
		if err != nil {
			return err
		}
		if err := l.receive(in); err != nil {
			b.log.Warn("an Lb message is dropped", "cause", err)
		}
	}
}

package diameter

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/transport"
	"github.com/utdoa/utdoa/firmware/internal/lcs/monitor"
)

// Protocol is Diameter's payload protocol identifier in SCTP.
const Protocol = 46

const linksPerPeer = 4

// Name is a node's, in lower case.
type Name struct{ Host, Realm string }

// Peer is a node that may be spoken to.
type Peer struct {
	Name
	Address netip.Addr // where it may connect from; zero if it may not
	Connect string     // where to connect to it; empty if it connects
	Agent   bool       // it relays for nodes that are not peers
}

// Config says who a node is and whom it knows.
type Config struct {
	Name
	Address   netip.Addr // as it tells its peers
	Peers     []Peer
	Transport transport.Config
	Watchdog  time.Duration // a peer that is silent for twice as long is gone
	Log       *slog.Logger

	// Handle answers a request that came from a peer, or through it. ctx ends with the link.
	Handle func(ctx context.Context, from Peer, request *Message) (*Message, error)
	// Restarted, unless nil, hears of a peer that has lost its state.
	Restarted func(Peer)
	// Tap, unless nil, sees each message that is received.
	Tap func([]byte)
}

// Node is one end of any number of links. It is safe for concurrent use.
type Node struct {
	config  Config
	started uint32
	serial  atomic.Uint32
	leaving atomic.Bool

	mu     sync.Mutex
	links  map[string][]*link // by host, the newest last
	starts map[string]uint32  // each peer's Origin-State-Id
}

// NewNode returns a node without links.
func NewNode(config Config) *Node {
	n := &Node{config: config, started: uint32(time.Now().Unix()), links: map[string][]*link{}, starts: map[string]uint32{}}
	n.serial.Store(rand.Uint32())
	return n
}

// Run keeps up the links to the peers, and takes theirs from listener, which may be nil.
// When ctx ends it takes leave of the peers.
func (n *Node) Run(ctx context.Context, listener *transport.Listener) {
	var running sync.WaitGroup
	defer running.Wait()
	links, closeLinks := context.WithCancel(context.WithoutCancel(ctx))
	defer closeLinks()
	for _, peer := range n.config.Peers {
		if peer.Connect != "" {
			running.Go(func() { n.keepConnected(links, peer) })
		}
	}
	if listener != nil {
		listener.Failed = func(from net.Addr, err error) {
			n.config.Log.Warn("Diameter: the handshake failed", "address", from.String(), "cause", err)
		}
		running.Go(func() { listener.Serve(links, n.admits, func(conn transport.Conn) { n.run(links, conn, nil) }) })
	}
	<-ctx.Done()
	n.disconnect()
}

// disconnect tells each peer that this node will be back (RFC 6733 5.4), so that it fails over at once, with no alarm.
func (n *Node) disconnect() {
	const rebooting, answerTime = int32(0), time.Second
	n.leaving.Store(true)
	n.mu.Lock()
	links := slices.Concat(slices.Collect(maps.Values(n.links))...)
	n.mu.Unlock()
	var asking sync.WaitGroup
	defer asking.Wait()
	for _, l := range links {
		asking.Go(func() {
			// Ending the link also ends a write that is stalled.
			defer time.AfterFunc(answerTime, func() { l.end(nil) }).Stop()
			request := &Message{Command: disconnectPeer, DisconnectCause: new(rebooting)}
			_, _ = l.ask(context.Background(), request, n.serial.Add(1)) // whatever it answers, the link ends
			l.end(nil)
		})
	}
}

func (n *Node) admits(address netip.Addr) bool {
	known := slices.ContainsFunc(n.config.Peers, func(p Peer) bool { return p.Address.IsValid() && p.Address == address })
	if !known {
		n.config.Log.Warn("Diameter: no peer has this address", "from", address)
	}
	return known
}

func (n *Node) keepConnected(ctx context.Context, peer Peer) {
	const shortest, longest = 50 * time.Millisecond, 5 * time.Second
	config := n.config.Transport
	if config.TLS != nil {
		config.TLS = config.TLS.Clone()
		config.TLS.ServerName = peer.Host
	}
	for pause, told := shortest, false; !n.leaving.Load(); pause = min(2*pause, longest) {
		began := time.Now()
		if conn, err := config.Dial(ctx, peer.Connect); err == nil {
			n.run(ctx, conn, &peer)
			if told = false; time.Since(began) > longest {
				pause = shortest
			}
		} else if !told && ctx.Err() == nil {
			n.config.Log.Warn("Diameter: no connection", "peer", peer.Host, "cause", err)
			told = true
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

func (n *Node) run(ctx context.Context, conn transport.Conn, dialled *Peer) {
	defer conn.Close()
	l := newLink(ctx, n, conn)
	defer context.AfterFunc(l.ctx, func() { _ = conn.Close() })()
	started, err := l.greet(dialled)
	if err == nil {
		n.add(l, started)
		n.config.Log.Info("Diameter: link up", "peer", l.peer.Host)
		err = l.serve()
		n.remove(l)
	}
	l.end(err)
	l.running.Wait()
	if !n.leaving.Load() {
		n.config.Log.Warn("Diameter: link down", "peer", l.peer.Host, "address", conn.RemoteAddr().String(), "cause", context.Cause(l.ctx))
	}
}

func (n *Node) add(l *link, started uint32) {
	n.mu.Lock()
	host := l.peer.Host
	if links := n.links[host]; len(links) >= linksPerPeer {
		links[0].end(errors.New("the peer has newer links"))
		n.links[host] = links[1:]
	}
	before := n.starts[host]
	n.links[host], n.starts[host] = append(n.links[host], l), started
	n.mu.Unlock()
	if before != 0 && started > before && n.config.Restarted != nil { // RFC 6733 8.16
		n.config.Restarted(l.peer)
	}
}

func (n *Node) remove(l *link) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.links[l.peer.Host] = slices.DeleteFunc(n.links[l.peer.Host], func(other *link) bool { return other == l })
}

// route returns the link to a host, or else to an agent, or nil.
func (n *Node) route(host string) *link {
	n.mu.Lock()
	defer n.mu.Unlock()
	links := n.links[host]
	for _, peer := range n.config.Peers {
		if len(links) == 0 && peer.Agent {
			links = n.links[peer.Host]
		}
	}
	if len(links) == 0 {
		return nil
	}
	return links[len(links)-1]
}

// Reaches reports whether a request to host has a link to leave by.
func (n *Node) Reaches(host string) bool { return n.route(host) != nil }

// Report gives the state of each peer that should have a link of its own.
func (n *Node) Report(status *monitor.Status) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, peer := range n.config.Peers {
		if peer.Connect != "" || peer.Address.IsValid() {
			status.Link("diameter", peer.Host, len(n.links[peer.Host]) > 0)
		}
	}
}

// Ask sends a request and returns its answer. An answer of failure is returned as its Code.
func (n *Node) Ask(ctx context.Context, to Name, request Message) (*Message, error) {
	l := n.route(to.Host)
	if l == nil {
		return nil, lcs.Unreachable.Errorf("there is no link to %.80q", to.Host)
	}
	serial := n.serial.Add(1)
	request.Session = fmt.Sprintf("%s;%d;%d", n.config.Host, n.started, serial)
	request.DestinationHost, request.DestinationRealm = to.Host, cmp.Or(to.Realm, l.peer.Realm)
	return l.ask(ctx, &request, serial)
}

// NameOf returns a name as it compares.
func NameOf(host, realm string) Name { return Name{strings.ToLower(host), strings.ToLower(realm)} }

// Package gmlc is the gateway between location clients and an LTE network. It follows
// emergency calls from node to node, and checks privacy for every other request.
package gmlc

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/diameter"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/esmlc"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/identity"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/transport"
)

// gateway is the GMLC: at once the requesting, the home and the visited one.
type gateway struct {
	*Settings
	core   *lcs.Core
	server *esmlc.Server // nil if the location server is elsewhere
	node   *diameter.Node

	mu      sync.Mutex
	calls   map[lcs.ID][]*call // under each of their names
	open    map[*call]bool
	pool    *keyPool
	arrived chan struct{} // closed and replaced with each new call
}

// Start connects to the peers and plugs into the core, until that closes.
func Start(core *lcs.Core, settings *Settings, server *esmlc.Server) error {
	secure, err := settings.tls()
	if err != nil {
		return fmt.Errorf("lte.gmlc: %w", err)
	}
	g := &gateway{
		Settings: settings, core: core, server: server,
		calls: map[lcs.ID][]*call{}, open: map[*call]bool{}, pool: newKeyPool(settings.keys, settings.keyRest), arrived: make(chan struct{}),
	}
	config := diameter.Config{
		Name: g.Name, Address: g.address, Watchdog: g.watchdog, Log: core.Log, Handle: g.handle, Restarted: g.restarted,
		Transport: transport.Config{Mode: g.mode, Protocol: diameter.Protocol, TLS: secure},
	}
	for i := range g.peers {
		p := &g.peers[i]
		p.Realm, p.Agent = cmp.Or(p.Realm, g.Realm), p.role == roleAgent
		config.Peers = append(config.Peers, p.Peer)
	}
	var listener *transport.Listener
	if g.endpoint.Listen != "" {
		if listener, err = config.Transport.Listen(g.endpoint.Listen); err != nil {
			return fmt.Errorf("lte.gmlc: %w", err)
		}
		core.Announce("diameter", listener.Addr())
	}
	g.node = diameter.NewNode(config)
	core.Monitor.Watch(g.node.Report)
	core.Go(func(ctx context.Context) { g.node.Run(ctx, listener) })
	core.Go(g.expireCalls)
	if core.Plug(g, lcs.Emergency); g.enabled {
		core.Plug(g, lcs.Commercial)
	}
	return nil
}

// Locate is the method that the core runs for a client.
func (g *gateway) Locate(ctx context.Context, r *lcs.Request) (lcs.Answer, error) {
	if r.Service == lcs.Emergency {
		return g.locateCaller(ctx, r)
	}
	position, err := g.request(ctx, identity.Of(lcs.Target{IDs: r.Target.IDs[:1]}), order{r.Client.ID, r.QoP})
	if err != nil {
		return lcs.Answer{}, err
	}
	return position.Answer(g.core.Cell)
}

// peerNamed returns the settings of a node. One of our realm that has none is taken for an MME behind an agent.
func (g *gateway) peerNamed(name diameter.Name) (*peer, bool) {
	if i := slices.IndexFunc(g.peers, func(p peer) bool { return p.Host == name.Host }); i >= 0 {
		return &g.peers[i], true
	}
	return &peer{Peer: diameter.Peer{Name: name}, role: roleMME}, name.Host != "" && name.Realm == g.Realm
}

// handle lets each peer make only the requests of its role.
func (g *gateway) handle(ctx context.Context, _ diameter.Peer, m *diameter.Message) (*diameter.Message, error) {
	from, known := g.peerNamed(diameter.NameOf(m.Host, m.Realm))
	serves := from.role == roleMME || from.role == roleSGSN
	switch {
	case m.Command == diameter.RoutingInfo:
		return nil, diameter.CommandUnsupported
	case !known:
	case m.Command == diameter.ProvideLocation && from.role == roleGMLC:
		position, err := g.serveGMLC(ctx, from, m)
		if err != nil {
			return nil, err // without the cell, which a subscriber who has refused must not give away
		}
		return &diameter.Message{Position: position}, nil
	case m.Command != diameter.LocationReport:
	case m.Event == nil || m.Subscriber().Key().Value == "":
		return nil, diameter.MissingAVP
	case *m.Event == diameter.MobileOriginated && (serves || from.role == roleGMLC):
		return nil, g.transfer(ctx, from, m)
	case serves:
		return nil, g.track(from, m)
	}
	return nil, g.core.Refuse(audited(from, m, lcs.Commercial), lcs.Unauthorised)
}

func audited(from *peer, m *diameter.Message, service lcs.Service) *lcs.Request {
	r := &lcs.Request{Protocol: "diameter", Peer: from.Host, Service: service, Target: lcs.Target{IDs: m.Subscriber().IDs()}, QoP: m.QoS.QoP()}
	if m.Client != nil {
		r.Client = &lcs.Client{ID: fmt.Sprintf("%.256s", m.Client.Name)}
	}
	return r
}

// servingNode is where a subscriber is attached. An MSC, or an SGSN without Diameter, has no name.
type servingNode struct {
	diameter.Name
	lte bool
}

func servingOf(s *diameter.ServingNode) servingNode {
	if s.MME != "" {
		return servingNode{diameter.NameOf(s.MME, s.MMERealm), true}
	}
	return servingNode{diameter.NameOf(s.SGSN, s.SGSNRealm), false}
}

// order is what a client wants.
type order struct {
	client string
	lcs.QoP
}

// question is the request for a position, as far as emergencies and others share it.
func (o order) question(who identity.Subscriber, clientType int32) diameter.Message {
	const shapes = 0b1110111 // all but the polygon
	m := diameter.Message{
		Command: diameter.ProvideLocation, LocationType: new(diameter.CurrentLocation), ClientType: &clientType,
		Client: &diameter.ClientName{Name: o.client}, QoS: diameter.QoSOf(o.QoP), Shapes: shapes, Priority: new(uint32(clientType)),
	}
	return *m.About(who)
}

// ask may return a position with an error: what the node knew all the same.
func (g *gateway) ask(ctx context.Context, to diameter.Name, question diameter.Message) (diameter.Position, error) {
	answer, err := g.node.Ask(ctx, to, question)
	if answer == nil {
		return diameter.Position{}, err
	}
	return answer.Position, err
}

// askServing sends a question to an MME or an SGSN, and to nothing else.
func (g *gateway) askServing(ctx context.Context, node servingNode, question diameter.Message) (diameter.Position, error) {
	node.Realm = cmp.Or(node.Realm, g.Realm)
	p, known := g.peerNamed(node.Name)
	if !known || p.role != roleMME && p.role != roleSGSN {
		return diameter.Position{}, lcs.Unreachable.Errorf("the serving node %.80q is not a peer", node.Host)
	}
	return g.ask(ctx, p.Name, question)
}

// route asks the HSS for a subscriber's IMSI and serving node.
func (g *gateway) route(ctx context.Context, who identity.Subscriber) (identity.Subscriber, *diameter.ServingNode, error) {
	question := diameter.Message{Command: diameter.RoutingInfo}
	question.About(identity.Subscriber{IMSI: who.IMSI, MSISDN: who.MSISDN})
	i := slices.IndexFunc(g.peers, func(p peer) bool { return p.role == roleHSS && g.node.Reaches(p.Host) })
	if i < 0 {
		return who, nil, lcs.SystemFailure.Errorf("there is no link to an HSS")
	}
	answer, err := g.node.Ask(ctx, g.peers[i].Name, question)
	if err != nil {
		return who, nil, err
	}
	told := answer.Subscriber()
	found := identity.Subscriber{IMSI: cmp.Or(who.IMSI, told.IMSI), MSISDN: cmp.Or(who.MSISDN, told.MSISDN)}
	switch {
	case who.Contradicts(told) || found.IMSI == "":
		return who, nil, lcs.ProtocolError.Errorf("the HSS has answered for another subscriber, or for none")
	case answer.Serving == nil:
		return who, nil, lcs.Unreachable.Errorf("the HSS names no serving node")
	case answer.Serving.GMLCAddress == nil:
		answer.Serving.GMLCAddress = answer.GMLCAddress
	}
	return found, answer.Serving, nil
}

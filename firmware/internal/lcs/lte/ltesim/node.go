package ltesim

import (
	"context"
	"errors"
	"sync"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/lcsap"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/diameter"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/identity"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/sls"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/transport"
	"github.com/utdoa/utdoa/rpp"
)

// NodeConfig describes an MME or an SGSN.
type NodeConfig struct {
	diameter.Name
	Fails  bool          // every positioning, and names only the cell
	GMLC   diameter.Peer // zero for none
	Server string        // the location server's address; empty for an SGSN, which knows only the cell
	// Before, unless nil, runs before each answer to the GMLC, and may hold it up.
	Before func(context.Context)
}

// Node is an MME or an SGSN.
type Node struct {
	NodeConfig
	network  *Network
	vanish   context.CancelFunc
	diameter *diameter.Node
	sls      transport.Conn
	resets   chan struct{}

	mu       sync.Mutex
	attached map[lcs.ID]*UE
	requests map[sls.Correlation]*request
	serial   sls.Correlation
}

// request is an open one at the location server.
type request struct {
	ue     *UE
	result chan *lcsap.LocationResponseIEs
}

// Start returns a node that is connected.
func (n *Network) Start(config NodeConfig) (node *Node, err error) {
	node = &Node{NodeConfig: config, network: n, resets: make(chan struct{}, 1), attached: map[lcs.ID]*UE{}, requests: map[sls.Correlation]*request{}}
	ctx, vanish := context.WithCancel(n.ctx)
	if node.vanish = vanish; config.Server != "" {
		if node.sls, err = (transport.Config{Mode: transport.UDP, Protocol: sls.Protocol}).Dial(ctx, config.Server); err != nil {
			return nil, err
		}
		n.running.Go(node.read)
		n.running.Go(func() {
			<-ctx.Done()
			_ = node.sls.Close()
		})
	}
	if config.GMLC.Host != "" {
		node.diameter, err = n.connect(ctx, config.Name, config.GMLC, node.provide)
	}
	return node, err
}

// Vanish drops the node's links.
func (m *Node) Vanish() { m.vanish() }

func (m *Node) serving() *diameter.ServingNode {
	if m.sls == nil {
		return &diameter.ServingNode{SGSN: m.Host, SGSNRealm: m.Realm}
	}
	return &diameter.ServingNode{MME: m.Host, MMERealm: m.Realm}
}

// send leaves a failure to show as silence.
func (m *Node) send(pdu *lcsap.LCSAPPDU) {
	if data, err := lcsap.Encode(pdu); err == nil {
		_ = m.sls.Send(data)
	}
}

func (m *Node) read() {
	for {
		data, err := m.sls.Receive()
		if err != nil {
			return
		}
		m.network.tap("lcsap", data)
		message, err := sls.Decode(data)
		m.mu.Lock()
		r := m.requests[message.Correlation]
		m.mu.Unlock()
		switch {
		case message.ResetDone:
			m.resets <- struct{}{}
		case err != nil || r == nil:
		case message.Response != nil:
			m.finish(message.Correlation, message.Response)
		case *message.Information.PayloadType == lcsap.PayloadTypeLPP:
			for range m.network.copies(message.Information.APDU) {
				r.ue.downlink(route{m, message.Correlation}, message.Information.APDU)
			}
		default:
			if node, cell := r.ue.where(); node == m && !cell.Silent {
				if answer, err := cell.measure(message.Information.APDU, r.ue.Place); err == nil {
					m.send(sls.Information(message.Correlation, lcsap.PayloadTypeLPPa, answer))
				}
			}
		}
	}
}

func (m *Node) finish(id sls.Correlation, result *lcsap.LocationResponseIEs) {
	m.mu.Lock()
	r := m.requests[id]
	delete(m.requests, id)
	m.mu.Unlock()
	if r != nil {
		r.ue.endSession(route{m, id})
		r.result <- result
	}
}

func (m *Node) open(of func(*UE) bool) (ids []sls.Correlation) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for id, r := range m.requests {
		if of(r.ue) {
			ids = append(ids, id)
		}
	}
	return ids
}

// Abort aborts the node's requests for a handset.
func (m *Node) Abort(u *UE) {
	for _, id := range m.open(func(v *UE) bool { return u == v }) {
		m.send(sls.Abort(id))
	}
}

// Reset forgets all requests, and returns once the server has acknowledged that.
func (m *Node) Reset(ctx context.Context) error {
	m.send(sls.Reset())
	select {
	case <-m.resets:
	case <-ctx.Done():
		return ctx.Err()
	}
	for _, id := range m.open(func(*UE) bool { return true }) {
		m.finish(id, &lcsap.LocationResponseIEs{LCSCause: sls.CauseOf(nil)})
	}
	return nil
}

// Request asks the location server. It adds the cell and the handset's names to the elements.
func (m *Node) Request(ctx context.Context, u *UE, elements lcsap.LocationRequestIEs) (*lcsap.LocationResponseIEs, error) {
	_, cell := u.where()
	elements.EUTRANCellIdentifier, elements.IMSI = sls.ECGI(cell.CellID), identity.TBCD(u.IMSI)
	elements.UEPositioningCapability = &lcsap.UEPositioningCapability{LPP: u.GNSS != nil}
	if u.IMEI != "" {
		elements.IMEI = identity.TBCD(u.IMEI[:14] + "0")
	}
	if elements.LocationType == nil {
		elements.LocationType = new(lcsap.LocationTypeGeographicInformation)
	}
	r := &request{u, make(chan *lcsap.LocationResponseIEs, 1)}
	m.mu.Lock()
	m.serial++
	id := m.serial
	m.requests[id] = r
	m.mu.Unlock()
	m.send(sls.Request(id, elements))
	select {
	case result := <-r.result:
		return result, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// locate returns a position as SLg carries it.
func (m *Node) locate(ctx context.Context, u *UE, elements lcsap.LocationRequestIEs) (p diameter.Position, err error) {
	var gad rpp.Shape
	if m.sls == nil {
		_, cell := u.where()
		gad, err = lcs.FromCell(gnss.Area{Centre: cell.Antenna, Radius: 3000}).Shape.GAD()
	} else if result, failure := m.Request(ctx, u, elements); failure != nil || result.LocationEstimate == nil {
		return p, errors.Join(diameter.PositioningFailed, failure)
	} else if p.Methods, err = lcsap.Encoding.Marshal(result.PositioningData); err == nil {
		gad, err = sls.GAD(result.LocationEstimate)
	}
	if err == nil {
		p.Estimate, err = gad.AppendBinary(nil)
	}
	return p, err
}

// provide answers the GMLC.
func (m *Node) provide(ctx context.Context, _ diameter.Peer, question *diameter.Message) (*diameter.Message, error) {
	if m.Before != nil {
		defer m.Before(ctx)
	}
	m.mu.Lock()
	u := m.attached[question.Subscriber().Key()]
	m.mu.Unlock()
	if u == nil {
		return nil, diameter.UnknownUser
	}
	if node, _ := u.where(); node != m {
		return nil, diameter.UnknownUser
	}
	// Without a check, TS 29.172 has an MME locate the subscriber unannounced.
	if rule := question.Privacy; rule != nil && !u.permits(question.Client.Name, *rule.Check) {
		return nil, diameter.PositioningDenied
	}
	if _, cell := u.where(); m.Fails {
		position := diameter.Position{ECGI: diameter.ECGIOf(cell.CellID)}
		return &diameter.Message{Position: position}, diameter.PositioningFailed
	}
	position, err := m.locate(ctx, u, lcsap.LocationRequestIEs{
		LCSClientType: new(lcsap.LCSClientType(*question.ClientType)), LCSQOS: sls.QoS(question.QoS.QoP()),
	})
	return &diameter.Message{Position: position}, err
}

// Report tells the GMLC of an event. The message may hold more, such as where a handset has gone.
func (m *Node) Report(ctx context.Context, u *UE, event diameter.Event, report diameter.Message) error {
	report.Command, report.Event = diameter.LocationReport, &event
	if node, cell := u.where(); node == m && m.sls != nil {
		report.ECGI = diameter.ECGIOf(cell.CellID)
	}
	_, err := m.diameter.Ask(ctx, m.GMLC.Name, *report.About(u.Subscriber))
	return err
}

// HandOff moves an emergency caller as TS 29.172 has it: the source aborts, and reports the target.
func (m *Node) HandOff(ctx context.Context, u *UE, target *Node, cell Cell) error {
	u.Attach(target, cell)
	m.Abort(u)
	return m.Report(ctx, u, diameter.Handover, diameter.Message{Serving: target.serving()})
}

// TakeOver moves an emergency caller here. The source says nothing, and this node reports.
func (m *Node) TakeOver(ctx context.Context, u *UE, cell Cell) error {
	u.Attach(m, cell)
	return m.Report(ctx, u, diameter.Handover, diameter.Message{})
}

// Transfer locates a handset at its own request, and has the GMLC tell a third party.
func (m *Node) Transfer(ctx context.Context, u *UE, client string) error {
	position, err := m.locate(ctx, u, lcsap.LocationRequestIEs{})
	if err != nil {
		return err
	}
	return m.Report(ctx, u, diameter.MobileOriginated, diameter.Message{Position: position, Client: &diameter.ClientName{Name: client}})
}

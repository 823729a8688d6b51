package supl

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"net"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/per"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/ulp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/rrlp"
)

// Handset is a simulated SET. It knows only what it is sent and what its antenna hears.
// Several sessions may run at once.
type Handset struct {
	// Receiver is copied for each session. Without an antenna the handset has no GNSS.
	Receiver rrlp.Handset
	// LPP, if set, is offered in place of RRLP. It answers on the link until that fails.
	LPP func(context.Context, rrlp.Link) error

	MSISDN   string
	Cell     lcs.CellID
	Position *lcs.Answer // one that it has already
	Version  int64       // of SUPL; 0 is the newest
	Home     string      // the name of its H-SLP
	Refuse   bool        // its user does, when asked

	// Dial connects to the server of a name, under TLS if need be.
	Dial func(ctx context.Context, name string) (net.Conn, error)

	sessions atomic.Int64
}

// Listen answers each SUPL INIT that comes by UDP, until conn is closed.
func (h *Handset) Listen(ctx context.Context, conn net.PacketConn) {
	var running sync.WaitGroup
	var open sync.Map
	defer running.Wait()
	for buffer := make([]byte, 1500); ; {
		n, _, err := conn.ReadFrom(buffer)
		if err != nil {
			return
		}
		init := string(buffer[:n])
		if _, repeat := open.LoadOrStore(init, true); !repeat {
			running.Go(func() {
				defer open.Delete(init)
				_ = h.Answer(ctx, []byte(init)) // the server is the one to report
			})
		}
	}
}

// Answer runs the session that a SUPL INIT starts.
func (h *Handset) Answer(ctx context.Context, pdu []byte) error {
	in := decode(pdu)
	init := in.pdu.Message.MsSUPLINIT
	if in.err != nil || init == nil {
		return errors.New("this is not SUPL INIT")
	}
	server, id := h.Home, ulp.SessionID{SetSessionID: h.newID(), SlpSessionID: in.pdu.SessionID.SlpSessionID}
	if more := init.Ver2SUPLINITExtension; more != nil && more.ESLPAddress != nil && h.Version != 1 {
		server = nameOf(more.ESLPAddress)
	}
	l, err := h.dial(ctx, server, id)
	if err != nil {
		return err
	}
	defer l.hangUp()
	if in.pdu.Version.Maj > l.version {
		l.end(nil, fault(ulp.StatusCodeVersionNotSupported, "too new"))
		return nil
	}
	ver := hashOf(l.version, []byte(server), pdu)
	if init.SLPMode == ulp.SLPModeNonProxy {
		if l, ver, err = h.authorise(ctx, l, ver, nameOf(init.SLPAddress)); err != nil {
			return err
		}
		defer l.hangUp()
	}
	if end := h.verdict(init); end != nil {
		end.Ver = &ver
		l.endWith(end)
		return nil
	}
	_, err = h.position(ctx, l, &ver)
	return err
}

func nameOf(address *ulp.SLPAddress) string {
	if address == nil || address.Fqdn == nil {
		return ""
	}
	return *address.Fqdn
}

// verdict returns the SUPL END that stands in for positioning, if one does.
func (h *Handset) verdict(init *ulp.SUPLINIT) *ulp.SUPLEND {
	asked := init.Notification != nil && (init.Notification.NotificationType == ulp.NotificationTypeNotificationAndVerficationAllowedNA ||
		init.Notification.NotificationType == ulp.NotificationTypeNotificationAndVerficationDeniedNA)
	switch {
	case asked && h.Refuse:
		return &ulp.SUPLEND{StatusCode: new(ulp.StatusCodeConsentDeniedByUser)}
	case init.PosMethod != ulp.PosMethodNoPosition:
		return nil
	case asked:
		return &ulp.SUPLEND{StatusCode: new(ulp.StatusCodeConsentGrantedByUser)}
	}
	return &ulp.SUPLEND{}
}

// authorise gets the key from the SLC, and moves to the SPC.
func (h *Handset) authorise(ctx context.Context, slc *link, ver per.Bits, spc string) (*link, per.Bits, error) {
	m, err := slc.ask(ctx, ulp.UlpMessage{MsSUPLAUTHREQ: &ulp.SUPLAUTHREQ{Ver: &ver}})
	if err != nil {
		return nil, "", err
	}
	if m.MsSUPLAUTHRESP == nil {
		return nil, "", unexpected(m, "SUPL AUTH RESP")
	}
	defer slc.hangUp()
	l, err := h.dial(ctx, spc, slc.id)
	return l, proofOf(m.MsSUPLAUTHRESP), err
}

// Start runs a session of the handset's own, and returns the position that SUPL END brings, if any.
func (h *Handset) Start(ctx context.Context) (*lcs.Answer, error) {
	l, err := h.dial(ctx, h.Home, ulp.SessionID{SetSessionID: h.newID()})
	if err != nil {
		return nil, err
	}
	defer l.hangUp()
	m, err := l.ask(ctx, ulp.UlpMessage{MsSUPLSTART: &ulp.SUPLSTART{SETCapabilities: h.capabilities(), LocationId: locationOf(h.Cell)}})
	if err != nil {
		return nil, err
	}
	if m.MsSUPLRESPONSE == nil {
		return nil, unexpected(m, "SUPL RESPONSE")
	}
	return h.position(ctx, l, nil)
}

func (l *link) ask(ctx context.Context, m ulp.UlpMessage) (*ulp.UlpMessage, error) {
	if err := l.send(ctx, m); err != nil {
		return nil, err
	}
	return l.receive(ctx)
}

// position sends SUPL POS INIT, and answers SUPL POS until SUPL END.
func (h *Handset) position(ctx context.Context, l *link, ver *per.Bits) (*lcs.Answer, error) {
	init := &ulp.SUPLPOSINIT{SETCapabilities: h.capabilities(), LocationId: locationOf(h.Cell), Ver: ver}
	if h.Position != nil {
		init.Position = positionOf(*h.Position)
	}
	if err := l.send(ctx, ulp.UlpMessage{MsSUPLPOSINIT: init}); err != nil {
		return nil, err
	}
	receiver := h.Receiver
	receiver.Peer.SUPL1 = l.version == 1
	serve := receiver.Serve
	if h.LPP != nil {
		serve = h.LPP
	}
	err := serve(ctx, &carrier{link: l, lpp: h.LPP != nil})
	if l.peerEnd == nil || l.peerEnd.StatusCode != nil {
		return nil, err
	}
	if answer, ok := answerOf(l.peerEnd.Position, "SLP"); ok {
		return &answer, nil
	}
	return nil, nil
}

func (h *Handset) dial(ctx context.Context, name string, id ulp.SessionID) (*link, error) {
	conn, err := h.Dial(ctx, name)
	if err != nil {
		return nil, err
	}
	l, read := connect(conn)
	go read(ctx)
	finish := l.finish
	l.id, l.version, l.finish = id, cmp.Or(h.Version, newestVersion), func(last []byte) {
		finish(last)
		_ = conn.Close() // it is the handset that releases the connection
	}
	return l, nil
}

func (h *Handset) newID() *ulp.SetSessionID {
	digits, _ := hex.DecodeString((h.MSISDN + strings.Repeat("f", 16))[:16])
	return &ulp.SetSessionID{SessionId: h.sessions.Add(1) % 65536, SetId: ulp.SETId{Msisdn: swapNibbles(digits)}}
}

func (h *Handset) capabilities() ulp.SETCapabilities {
	offer := ulp.SETCapabilities{PrefMethod: ulp.PrefMethodNoPreference, PosProtocol: ulp.PosProtocol{Rrlp: h.LPP == nil}}
	if h.LPP != nil {
		offer.PosProtocol.Ver2PosProtocolExtension = &ulp.Ver2PosProtocolExtension{Lpp: true}
	} else if h.Receiver.Antenna == nil {
		return offer
	}
	modes := ulp.GANSSPositioningMethodTypes{SetBased: h.Receiver.Methods != gnss.HandsetAssisted, SetAssisted: h.Receiver.Methods != gnss.HandsetBased}
	var others []ulp.GANSSPositionMethod
	for _, system := range cmp.Or(h.Receiver.Systems, gnss.AllSystems).Each() {
		if system == gnss.GPS {
			offer.PosTechnology.AgpsSETBased, offer.PosTechnology.AgpsSETassisted = modes.SetBased, modes.SetAssisted
		} else if h.Version != 1 {
			others = append(others, ulp.GANSSPositionMethod{GanssId: ganssIDs[system], GANSSPositioningMethodTypes: modes, GANSSSignals: "1"})
		}
	}
	if others != nil {
		offer.PosTechnology.Ver2PosTechnologyExtension = &ulp.Ver2PosTechnologyExtension{GANSSPositionMethods: others}
	}
	return offer
}

package supl

import (
	"context"
	"errors"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/per"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/ulp"
)

// repeatAfter is the wait before SUPL INIT is taken as lost on UDP.
const repeatAfter = 2 * time.Second

// emergency is the E-SLP's session with one caller.
type emergency struct {
	*Front
	call    *call
	request *lcs.Request
	route   route

	init      ulp.SUPLINIT
	handset   *link // to the SLC; nil until it connects
	visited   *link // to the V-SLP; nil at home
	consented bool
}

// Guards says whether the caller must be told or asked.
func (f *Front) Guards(r *lcs.Request) lcs.Guard {
	switch _, err := f.routeTo(r.Target); {
	case err != nil || f.notice() == ulp.NotificationTypeNoNotificationNoVerification:
		return lcs.Unguarded
	case f.verifies():
		return lcs.Verifies
	}
	return lcs.Notifies
}

// verifies reports whether a person's answer is due.
func (f *Front) verifies() bool {
	return f.notice() >= ulp.NotificationTypeNotificationAndVerficationAllowedNA
}

// Locate runs whichever of the four emergency flows fits.
func (f *Front) Locate(ctx context.Context, r *lcs.Request) (lcs.Answer, error) {
	e, err := f.begin(r, f.visited(r.Target))
	if err != nil {
		return lcs.Answer{}, err
	}
	answer, err := e.locate(ctx)
	if err = e.end(err); answer == nil || errors.Is(err, lcs.Denied) {
		return lcs.Answer{}, err
	}
	if err != nil {
		f.core.Log.Info("only a coarse position", "cause", err)
	}
	return *answer, nil
}

// Confirm tells or asks the caller before a cached position is given.
func (f *Front) Confirm(ctx context.Context, r *lcs.Request) error {
	e, err := f.begin(r, nil)
	if err != nil {
		return err
	}
	if !f.verifies() {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, f.timeout)
		defer cancel()
	}
	e.init.PosMethod, e.init.SLPMode, e.init.SLPAddress = ulp.PosMethodNoPosition, ulp.SLPModeProxy, nil
	m, err := e.summon(ctx)
	switch {
	case err != nil:
	case m.MsSUPLEND == nil:
		err = unexpected(m, "SUPL END")
	case m.MsSUPLEND.StatusCode != nil && *m.MsSUPLEND.StatusCode == ulp.StatusCodeConsentGrantedByUser:
		e.consented = true
	case m.MsSUPLEND.StatusCode != nil:
		err = endedBy(m.MsSUPLEND)
	}
	return e.end(err)
}

func (f *Front) begin(r *lcs.Request, visited *partner) (*emergency, error) {
	route, err := f.routeTo(r.Target)
	if err != nil {
		return nil, err
	}
	e := &emergency{Front: f, request: r, route: route, init: ulp.SUPLINIT{PosMethod: f.intendedMethod(), SLPMode: f.mode()}}
	for e.call == nil {
		e.call = f.register(f.newID(), visited)
	}
	if f.mode() == ulp.SLPModeNonProxy {
		e.init.SLPAddress = &ulp.SLPAddress{Fqdn: &f.spc.name}
	}
	return e, nil
}

// end releases everything, and turns the lack of a consent that was needed into a denial.
func (e *emergency) end(err error) error {
	e.handset.end(nil, err)
	e.visited.end(nil, err)
	e.release(e.call)
	if e.notice() == ulp.NotificationTypeNotificationAndVerficationDeniedNA && !e.consented && !errors.Is(err, lcs.Denied) {
		return lcs.Denied.Errorf("the caller did not consent")
	}
	return err
}

// locate may return both a coarse position and why there is no better.
func (e *emergency) locate(ctx context.Context) (*lcs.Answer, error) {
	deadline, _ := ctx.Deadline()
	e.init.QoP = qopOf(e.request.QoP, time.Until(deadline))
	if e.call.partner != nil {
		if err := e.askVisited(ctx); err != nil {
			return nil, err
		}
	}
	m, err := e.summon(ctx)
	switch {
	case err != nil:
		return nil, err
	case e.init.SLPMode == ulp.SLPModeNonProxy && m.MsSUPLAUTHREQ != nil:
		return e.refer(ctx)
	case e.init.SLPMode == ulp.SLPModeNonProxy:
		return nil, unexpected(m, "SUPL AUTH REQ")
	case m.MsSUPLPOSINIT == nil:
		return nil, unexpected(m, "SUPL POS INIT")
	}
	if e.consented = true; e.visited != nil {
		return e.relay(ctx, m)
	}
	return e.prepare(e.handset, m.MsSUPLPOSINIT, e.request.QoP).locate(ctx, e.core.Sky, e.request.QoP)
}

// summon sends SUPL INIT, and returns the first message of the handset that received it.
func (e *emergency) summon(ctx context.Context) (*ulp.UlpMessage, error) {
	m, err := e.summonIn(ctx, newestVersion)
	if err == nil && e.handset.version == 1 && refusesVersion(m) && e.init.SLPMode == ulp.SLPModeProxy {
		e.handset.hangUp()
		return e.summonIn(ctx, 1)
	}
	return m, err
}

func refusesVersion(m *ulp.UlpMessage) bool {
	return m.MsSUPLEND != nil && m.MsSUPLEND.StatusCode != nil && *m.MsSUPLEND.StatusCode == ulp.StatusCodeVersionNotSupported
}

func (e *emergency) summonIn(ctx context.Context, version int64) (*ulp.UlpMessage, error) {
	init := e.init
	init.Notification = &ulp.Notification{NotificationType: e.notice()}
	if version > 1 {
		init.Notification.Ver2NotificationExtension = &ulp.Ver2NotificationExtension{EmergencyCallLocation: new(per.Null)}
		init.Ver2SUPLINITExtension = &ulp.Ver2SUPLINITExtension{ESLPAddress: &e.call.id.SlpId}
	}
	pdu, err := (&link{version: version, id: ulp.SessionID{SlpSessionID: &e.call.id}}).encode(ulp.UlpMessage{MsSUPLINIT: &init})
	if err != nil {
		return nil, err
	}
	if e.handset, err = e.trigger(ctx, pdu); err != nil {
		return nil, err
	}
	m, err := e.handset.receive(ctx)
	if err != nil {
		return nil, err
	}
	ver, set := verOf(m), e.handset.id.SetSessionID
	switch {
	case ver == nil && m.MsSUPLEND != nil && init.PosMethod != ulp.PosMethodNoPosition, refusesVersion(m):
		// A handset that gives up need not prove anything.
	case m.MsSUPLPOSINIT == nil && m.MsSUPLAUTHREQ == nil && m.MsSUPLEND == nil:
		return nil, unexpected(m, "an answer to SUPL INIT")
	case set == nil:
		return nil, fault(ulp.StatusCodeInvalidSessionId, "the handset's half of the session ID is missing")
	case !e.proves(ver, pdu) && !denies(m):
		return nil, fault(ulp.StatusCodeAuthSuplinitFailure, "the hash of SUPL INIT does not match")
	case isOther(set.SetId, e.request.Target):
		return nil, fault(ulp.StatusCodeAuthNetFailure, "another subscriber's handset answered")
	}
	return m, nil
}

// denies reports a refusal, which is honoured even without its proof.
func denies(m *ulp.UlpMessage) bool {
	return m.MsSUPLEND != nil && errors.Is(endedBy(m.MsSUPLEND), lcs.Denied)
}

func verOf(m *ulp.UlpMessage) *per.Bits {
	switch {
	case m.MsSUPLPOSINIT != nil:
		return m.MsSUPLPOSINIT.Ver
	case m.MsSUPLAUTHREQ != nil:
		return m.MsSUPLAUTHREQ.Ver
	case m.MsSUPLEND != nil:
		return m.MsSUPLEND.Ver
	}
	return nil
}

// trigger delivers SUPL INIT and waits for the handset until the deadline. UDP goes first;
// without an answer the gateway follows, or else UDP twice more if the user would not notice.
func (e *emergency) trigger(ctx context.Context, pdu []byte) (*link, error) {
	ctx, cancel := context.WithCancel(ctx) // ends a gateway's request
	defer cancel()
	var attempts []func() error
	datagram := func() error { return sendDatagram(e.route.address, pdu) }
	if e.route.address.IsValid() {
		attempts = append(attempts, datagram)
	}
	if e.route.number != "" {
		attempts = append(attempts, func() error { return e.gateway.send(ctx, e.client, e.route.number, pdu) })
	} else if e.notice() == ulp.NotificationTypeNoNotificationNoVerification {
		attempts = append(attempts, datagram, datagram)
	}
	// A gateway may answer later than the handset does, so attempts do not hold up the wait.
	outcomes, next, failed := make(chan error, len(attempts)), time.After(0), 0
	for tried := 0; ; {
		select {
		case <-next:
			attempt := attempts[tried]
			go func() { outcomes <- attempt() }()
			if tried++; tried < len(attempts) {
				next = time.After(min(repeatAfter, e.timeout/4))
			}
		case err := <-outcomes:
			if err != nil {
				if failed++; failed == len(attempts) {
					return nil, fault(ulp.StatusCodeTargetSETnotReachable, "SUPL INIT was not sent: %v", err)
				}
			}
		case l := <-e.call.slc:
			return l, nil
		case <-ctx.Done():
			if errors.Is(ctx.Err(), context.Canceled) {
				return nil, ctx.Err()
			}
			return nil, fault(ulp.StatusCodeTargetSETnotReachable, "the handset did not answer SUPL INIT")
		}
	}
}

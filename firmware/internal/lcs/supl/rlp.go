package supl

import (
	"context"
	"encoding/hex"
	"encoding/xml"
	"errors"
	"net/netip"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/ulp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/web"
)

const rlpVersion = "1.0.0"

// rlpRequest has RLP 1.0's envelope. What is inside ssrlir, ssrlia and ssrp is our own.
type rlpRequest struct {
	XMLName xml.Name  `xml:"rlp_svc_init"`
	Version string    `xml:"ver,attr"`
	Header  rlpHeader `xml:"rlp_hdr"`
	Start   *rlpBody  `xml:"ssrlir"`
	Carry   *rlpBody  `xml:"ssrp"`
}

type rlpHeader struct {
	Version  string `xml:"ver,attr"`
	Name     string `xml:"locationserver>id"`
	Password string `xml:"locationserver>pwd"`
}

type rlpBody struct {
	PDU      string    `xml:"supl_message"` // in hexadecimal
	NonProxy *struct{} `xml:"non_proxy"`
	TimeLeft uint32    `xml:"time_left_ms,omitempty"`
}

type rlpResult struct {
	XMLName xml.Name `xml:"rlp_svc_result"`
	Version string   `xml:"ver,attr"`
	Answer  *rlpBody `xml:"ssrlia"`
	Error   string   `xml:"error,omitempty"`
}

func bodyOf(pdu []byte) *rlpBody { return &rlpBody{PDU: hex.EncodeToString(pdu)} }

func (b *rlpBody) decode() inbound {
	pdu, err := hex.DecodeString(strings.TrimSpace(b.PDU))
	if err != nil {
		pdu = nil // which fails as any other PDU that is cut short
	}
	return decode(pdu)
}

func (f *Front) post(ctx context.Context, to *partner, request rlpRequest) (*rlpBody, error) {
	request.Version, request.Header = rlpVersion, rlpHeader{rlpVersion, f.slc.name, to.password}
	var result rlpResult
	err := web.Post(ctx, f.client, to.url, request, &result)
	switch {
	case err != nil && ctx.Err() != nil:
		return nil, silence(ctx)
	case err != nil:
		return nil, lcs.SystemFailure.Errorf("RLP to %s: %w", to.name, err)
	case result.Error != "":
		return nil, lcs.SystemFailure.Errorf("RLP to %s: %.100q", to.name, result.Error)
	}
	return result.Answer, nil
}

// tunnel returns a call's link to its partner, on which each PDU is an SSRP.
func (f *Front) tunnel(c *call) *link {
	l := &link{in: c.tunnel, version: newestVersion, id: ulp.SessionID{SlpSessionID: &c.id}}
	l.write = func(ctx context.Context, pdu []byte) error {
		_, err := f.post(ctx, c.partner, rlpRequest{Carry: bodyOf(pdu)})
		return err
	}
	l.finish = func(last []byte) {
		if last == nil {
			return
		}
		f.core.Go(func(ctx context.Context) {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), lastWordTimeout)
			defer cancel()
			if err := l.write(ctx, last); err != nil {
				f.core.Log.Debug("SUPL END did not reach a partner", "cause", err)
			}
		})
	}
	return l
}

func (f *Front) answerPartner(ctx context.Context, from netip.AddrPort, body []byte) any {
	result := rlpResult{Version: rlpVersion}
	var err error
	if result.Answer, err = f.servePartner(ctx, from, body); err != nil {
		result.Error = err.Error()
	}
	return result
}

func (f *Front) servePartner(ctx context.Context, from netip.AddrPort, body []byte) (*rlpBody, error) {
	var request rlpRequest
	if err := web.Unmarshal(body, &request); err != nil {
		return nil, err
	}
	i := slices.IndexFunc(f.partners, func(p partner) bool {
		return p.name == request.Header.Name && lcs.SameSecret(p.password, request.Header.Password)
	})
	switch err := f.core.Passwords.Judge(ctx, from.Addr(), "partner "+request.Header.Name, i >= 0); {
	case err != nil:
		return nil, f.core.Refuse(&lcs.Request{Protocol: "rlp", Peer: from.String()}, lcs.Unauthorised.Errorf("%w", err))
	case request.Start != nil:
		return f.host(&f.partners[i], from, request.Start)
	case request.Carry != nil:
		return nil, f.deliver(&f.partners[i], request.Carry.decode())
	}
	return nil, errors.New("only ssrlir and ssrp are served")
}

// deliver passes a partner's PDU to its session. A key takes effect before the partner
// hears so, since the handset may be at the SPC the moment after.
func (f *Front) deliver(from *partner, in inbound) error {
	c := f.find(in.pdu.SessionID.SlpSessionID)
	if c == nil || c.partner != from {
		return errNoSession
	}
	if key := in.pdu.Message.MsSUPLAUTHRESP; key != nil && in.err == nil {
		c.grant.CompareAndSwap(nil, &grant{in.pdu.SessionID.SetSessionID, proofOf(key)})
	}
	select {
	case c.tunnel <- in:
		return nil
	default:
		return errors.New("too many PDUs are waiting")
	}
}

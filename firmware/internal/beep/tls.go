package beep

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
)

const tlsProfile = "http://iana.org/beep/TLS"

// Spelt as in RFC 3080's examples: libvortex compares them as text.
const ready, proceed = "<ready />", "<proceed />"

// tuner speaks the few messages in clear that come before TLS (RFC 3080 3.1).
// They all fit the first window, and no session exists yet for a stranger to reach.
type tuner struct {
	conn   net.Conn
	config *tls.Config
	in     *bufio.Reader
	sent   map[uint32]uint32 // octets, by channel
	frames int               // received
}

func secure(ctx context.Context, conn net.Conn, config *tls.Config, tune func(*tuner) (*tls.Conn, error)) (net.Conn, error) {
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	t := &tuner{conn: conn, config: config, in: bufio.NewReader(conn), sent: map[uint32]uint32{}}
	secured, err := tune(t)
	if err == nil && t.in.Buffered() > 0 {
		err = errors.New("the peer went on in clear")
	}
	if err == nil {
		err = secured.HandshakeContext(ctx)
	}
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	if err != nil {
		return nil, fmt.Errorf("TLS: %w", err)
	}
	return secured, nil
}

func (t *tuner) send(k kind, channel, msgno uint32, body []byte) error {
	f := frame{kind: k, channel: channel, msgno: msgno, seqno: t.sent[channel], payload: entity(body)}
	t.sent[channel] += uint32(len(f.payload))
	_, err := t.conn.Write(f.append(nil))
	return err
}

// receive returns the next message, which must be of one kind.
func (t *tuner) receive(want kind) (last frame, e element, err error) {
	const maxFrames = 64
	var payload []byte
	for last.kind = seq; last.kind == seq || last.more; payload = append(payload, last.payload...) {
		if t.frames++; t.frames > maxFrames || len(payload) > firstWindow {
			return last, e, errors.New("the peer says too much in clear")
		}
		if last, err = readFrame(t.in); err != nil {
			return last, e, err
		}
	}
	switch last.kind {
	case want:
		e, err = parse(bodyOf(payload))
	case errKind:
		err = readError(bodyOf(payload))
	default:
		err = poorlyFormed("%s came in place of %s", keywords[last.kind], keywords[want])
	}
	return last, e, err
}

func (t *tuner) greet(offered map[string]bool) error {
	if err := t.send(rpy, 0, 0, greetingOf(offered)); err != nil {
		return err
	}
	_, _, err := t.receive(rpy)
	return err
}

func requestTLS(t *tuner) (*tls.Conn, error) {
	if err := t.greet(nil); err != nil {
		return nil, err
	}
	if err := t.send(msg, 0, 1, starting(1, tlsProfile, ready)); err != nil {
		return nil, err
	}
	_, reply, err := t.receive(rpy)
	if err != nil {
		return nil, err
	}
	return tls.Client(t.conn, t.config), expect([]byte(reply.Text), "proceed")
}

func offerTLS(t *tuner) (*tls.Conn, error) {
	if err := t.greet(map[string]bool{tlsProfile: true}); err != nil {
		return nil, err
	}
	f, start, err := t.receive(msg)
	if err != nil {
		return nil, err
	}
	for _, wanted := range start.Profiles {
		if wanted.URI != tlsProfile || start.XMLName.Local != "start" {
			continue
		}
		if strings.TrimSpace(wanted.Text) == "" {
			return tls.Server(t.conn, t.config), t.awaitReady(f.msgno)
		}
		if expect([]byte(wanted.Text), "ready") == nil {
			return tls.Server(t.conn, t.config), t.send(rpy, 0, f.msgno, []byte(profile(tlsProfile, proceed)+"\r\n"))
		}
	}
	_ = t.send(errKind, f.channel, f.msgno, errorBody(Error{NeedsTLS, "start TLS first"}))
	return nil, errors.New("the peer did not start it")
}

// awaitReady serves a peer that says ready on the new channel rather than with its start.
func (t *tuner) awaitReady(start uint32) error {
	if err := t.send(rpy, 0, start, []byte(profile(tlsProfile, "")+"\r\n")); err != nil {
		return err
	}
	f, said, err := t.receive(msg)
	if err != nil {
		return err
	}
	if said.XMLName.Local != "ready" {
		return errors.New("the peer did not say ready")
	}
	return t.send(rpy, f.channel, f.msgno, []byte(proceed))
}

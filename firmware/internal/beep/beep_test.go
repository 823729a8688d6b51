package beep

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func echo(body []byte, answer func([]byte) error) ([]byte, error) {
	switch string(body) {
	case "refuse":
		return nil, Error{NotTaken, "<no>"}
	case "count":
		return nil, errors.Join(answer([]byte("1")), answer([]byte("2")), answer([]byte("3")))
	}
	return body, nil
}

func serving(handle Handler) Config {
	return Config{Profiles: map[string]func(*Channel) Handler{"test": func(*Channel) Handler { return handle }}}
}

func pair(t *testing.T, handle Handler) (client, server *Session, channel *Channel) {
	near, far := net.Pipe()
	var accepting sync.WaitGroup
	accepting.Go(func() { server, _ = Accept(t.Context(), far, serving(handle)) })
	client, err := Initiate(t.Context(), near, Config{})
	must(t, err)
	accepting.Wait()
	t.Cleanup(func() { client.Close(); server.Close() })
	channel, err = client.Start(t.Context(), "test", nil)
	must(t, err)
	return client, server, channel
}

func ask(ctx context.Context, c *Channel, body string) (replies string, err error) {
	err = c.Call(ctx, []byte(body), func(reply []byte) error { replies += string(reply); return nil })
	return replies, err
}

func TestExchanges(t *testing.T) {
	client, server, c := pair(t, echo)
	var callers sync.WaitGroup
	for _, size := range []int{0, 1, firstWindow, window + 1, MaxBody} {
		callers.Go(func() {
			body := strings.Repeat("END\r\n\r\nx", size/8+1)[:size]
			if got, err := ask(t.Context(), c, body); got != body || err != nil {
				t.Errorf("%d octets came back as %d, %v", size, len(got), err)
			}
		})
	}
	callers.Wait()
	if got, err := ask(t.Context(), c, "count"); got != "123" || err != nil {
		t.Errorf("answers %q, %v", got, err)
	}
	if _, err := ask(t.Context(), c, "refuse"); !errors.Is(err, Error{NotTaken, "<no>"}) {
		t.Errorf("refusal: %v", err)
	}
	if err := c.Call(t.Context(), make([]byte, MaxBody+1), nil); !errors.Is(err, errTooLong) {
		t.Errorf("too long: %v", err)
	}
	if _, err := client.Start(t.Context(), "other", nil); err == nil {
		t.Error("an unknown profile was started")
	}
	must(t, c.Close(t.Context()))
	if _, err := ask(t.Context(), c, "x"); err == nil {
		t.Error("a closed channel answered")
	}
	for range maxChannels - 1 {
		_, err := client.Start(t.Context(), "test", nil)
		must(t, err)
	}
	if err := client.control.Call(t.Context(), starting(999, "test", ""), nil); !errors.Is(err, errFull) {
		t.Errorf("a channel too many: %v", err)
	}
	must(t, client.control.Call(t.Context(), closing(0), nil))
	if <-server.Context().Done(); context.Cause(server.Context()) == nil {
		t.Error("the release has no cause")
	}
}

func TestSlowChannelHoldsUpOnlyItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size, total = 1000, 1000
		var sent atomic.Int32
		client, _, slow := pair(t, func(body []byte, answer func([]byte) error) (_ []byte, err error) {
			for i := 0; len(body) > 0 && i < total && err == nil; i++ {
				err = answer(make([]byte, size))
				sent.Add(1)
			}
			return nil, err
		})
		other, err := client.Start(t.Context(), "test", nil)
		must(t, err)
		resume, done, taken := make(chan struct{}), make(chan error), 0
		go func() {
			done <- slow.Call(t.Context(), []byte("flood"), func([]byte) error { <-resume; taken++; return nil })
		}()
		synctest.Wait()
		if n := sent.Load(); n == 0 || n > window/size+1 {
			t.Errorf("%d answers were sent to a reader that takes none", n)
		}
		must(t, other.Call(t.Context(), nil, nil))
		close(resume)
		if err := <-done; err != nil || taken != total {
			t.Errorf("%d answers, %v", taken, err)
		}
	})
}

func TestLateReplyIsNotTakenForTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, _, c := pair(t, func(body []byte, _ func([]byte) error) ([]byte, error) {
			time.Sleep(2 * time.Second)
			return body, nil
		})
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := ask(ctx, c, "first"); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatal(err)
		}
		if got, err := ask(t.Context(), c, "second"); got != "second" {
			t.Errorf("%q, %v", got, err)
		}
	})
}

func TestSequenceNumbersWrap(t *testing.T) {
	client, server, c := pair(t, echo)
	for _, s := range []*Session{client, server} {
		s.mu.Lock()
		end, near := s.channels[c.number], uint32(math.MaxUint32-100_000)
		end.sent, end.received, end.mayReach, end.granted, end.nextMsgno = near, near, near+firstWindow, near+firstWindow, math.MaxInt32-1
		s.mu.Unlock()
	}
	for body := strings.Repeat("x", 50_000); len(body) < 50_005; body += "x" {
		if got, err := ask(t.Context(), c, body); got != body {
			t.Fatal(len(got), err)
		}
	}
}

// script numbers the octets of frames that are written out by hand.
type script struct {
	strings.Builder
	sent map[int]int
}

func (s *script) add(keyword string, channel, msgno int, payload string) *script {
	fmt.Fprintf(s, "%s %d %d . %d %d\r\n%sEND\r\n", keyword, channel, msgno, s.sent[channel], len(payload), payload)
	s.sent[channel] += len(payload)
	return s
}

func greeted() *script {
	return (&script{sent: map[int]int{}}).add("RPY", 0, 0, mime+"<greeting />\r\n")
}

// play returns why a listener's session ended after it was sent some input.
func play(t *testing.T, input string) error {
	_, idle := net.Pipe()
	s, err := Accept(t.Context(), recorder{idle, strings.NewReader(input), io.Discard}, serving(echo))
	if err != nil {
		return err
	}
	<-s.Context().Done()
	s.Close()
	return context.Cause(s.Context())
}

var faults = map[string]string{
	"not a header":           "GET / HTTP/1.1\r\n",
	"has no end":             strings.Repeat("M", 2*maxFrame),
	"more than any window":   "MSG 0 1 . 52 2147483647\r\n",
	"END does not follow":    "MSG 0 1 . 52 1\r\nxxEND\r\n",
	"is at octet":            "MSG 0 1 . 7 0\r\nEND\r\n",
	"is not open":            "MSG 9 1 . 0 0\r\nEND\r\n",
	"no reply to message":    "RPY 0 5 . 52 0\r\nEND\r\n",
	"overruns the window":    "MSG 0 1 . 52 5000\r\n" + strings.Repeat("x", 5000) + "END\r\n",
	"interrupts message":     "MSG 0 1 * 52 0\r\nEND\r\nMSG 0 2 . 52 0\r\nEND\r\n",
	"what was not sent":      "SEQ 0 99999 4096\r\n",
	"must be empty and comp": "NUL 0 1 * 52 0\r\nEND\r\n",
}

func TestPoorlyFormedFrameEndsTheSession(t *testing.T) {
	for want, input := range faults {
		if err := play(t, greeted().String()+input); !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %q", err, want)
		}
	}
}

func TestSilentPeerIsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, config := range []Config{{}, {TLS: new(tls.Config)}} {
			_, far := net.Pipe()
			if _, err := Accept(t.Context(), far, config); !errors.Is(err, context.DeadlineExceeded) {
				t.Error(err)
			}
		}
	})
}

// RFC 3080 3.1 lets ready come with the start, or after it.
func TestTLSIsOfferedBothWays(t *testing.T) {
	start := func(uri, content string) *script {
		return greeted().add("MSG", 0, 1, "\r\n"+string(starting(1, uri, content)))
	}
	for input, want := range map[*script]string{
		start(tlsProfile, "<ready />"):                         "<![CDATA[<proceed />]]>",
		start(tlsProfile, "").add("MSG", 1, 0, "\r\n<ready/>"): "RPY 1 0 . 0 49\r\n" + mime + "<proceed />",
		start("test", ""):                                      "code='530'",
	} {
		var said bytes.Buffer
		_, _ = offerTLS(&tuner{conn: recorder{said: &said}, in: bufio.NewReader(strings.NewReader(input.String())), sent: map[uint32]uint32{}})
		if !strings.Contains(said.String(), want) {
			t.Errorf("%q lacks %q", &said, want)
		}
	}
}

type recorder struct {
	net.Conn
	heard io.Reader
	said  io.Writer
}

func (r recorder) Read(p []byte) (int, error) { return r.heard.Read(p) }

func (r recorder) Write(p []byte) (int, error) { return r.said.Write(p) }

func FuzzSession(f *testing.F) {
	for _, input := range faults {
		f.Add(input)
	}
	session := greeted().add("MSG", 0, 1, "\r\n"+string(starting(1, "test", ""))).add("MSG", 0, 2, "\r\n"+string(closing(1)))
	f.Add(strings.TrimPrefix(session.String(), greeted().String()))
	f.Add("ANS 0 1 . 52 1 7\r\nxEND\r\n")
	f.Fuzz(func(t *testing.T, input string) {
		if read, err := readFrame(bufio.NewReader(strings.NewReader(input))); err == nil {
			again, err := readFrame(bufio.NewReader(bytes.NewReader(read.append(nil))))
			if err != nil || fmt.Sprint(again) != fmt.Sprint(read) {
				t.Fatalf("%v came back as %v, %v", read, again, err)
			}
		}
		input = greeted().String() + input
		_, _ = offerTLS(&tuner{conn: recorder{said: io.Discard}, in: bufio.NewReader(strings.NewReader(input)), sent: map[uint32]uint32{}})
		if play(t, input) == nil {
			t.Fatal("the session ended without a cause")
		}
	})
}

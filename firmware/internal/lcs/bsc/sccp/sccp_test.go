package sccp

import (
	"bytes"
	"log/slog"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/bsctest"
)

// As osmo-bsc sent them, but for the data.
const (
	identity   = "05 00 07 08 30 2f 30 2f 30 00 00 08 01 61 73 70 2d 6c 62 00"
	capturedCR = "01 00 00 02 02 02 06 04 43 be 00 fc 04 04 43 bb 00 fa 0f 01 aa 00"
	capturedUD = "09 00 03 07 0b 04 43 be 00 fc 04 43 bb 00 fa 06 00 04 30 04 01 20"
)

var octets = bsctest.Hex

// bench is a link whose next local reference is 01 00 5a, as in the capture.
type bench struct {
	*bsctest.Peer
	link     *Link
	received chan Indication
	log      bytes.Buffer
}

func withLink(t *testing.T, test func(*testing.T, *bench)) {
	synctest.Test(t, func(t *testing.T) {
		ours, theirs := net.Pipe()
		b := &bench{Peer: bsctest.NewPeer(t, theirs), received: make(chan Indication, 2*maxConns)}
		go b.Send(bsctest.Control, octets(identity))
		config := Config{Local: Address{190, 252}, Remote: Address{187, 250}}
		config.Log = slog.New(slog.NewTextHandler(&b.log, nil))
		var err error
		if b.link, err = Accept(ours, config); err != nil || !b.link.Osmocom {
			t.Fatal(err)
		}
		defer b.link.Close()
		b.link.last = 0x010059
		b.Expect(bsctest.Control, octets("04 01 08 01 01"))
		b.Expect(bsctest.Control, octets("06"))
		go func() {
			for in, err := b.link.Receive(); err == nil; in, err = b.link.Receive() {
				b.received <- in
			}
		}()
		test(t, b)
	})
}

func (b *bench) connect() *Conn {
	b.Send(bsctest.SCCP, octets(capturedCR))
	b.Expect(bsctest.SCCP, octets("02 00 00 02 01 00 5a 02 00"))
	return (<-b.received).Conn
}

func TestTheCapturedConnection(t *testing.T) {
	for _, rlsd := range []string{"04 01 00 5a 00 00 02 00 01 00", "04 01 00 5a 00 00 02 00 00"} {
		withLink(t, func(t *testing.T, b *bench) {
			b.Send(bsctest.Control, octets("00"))
			b.Expect(bsctest.Control, octets("01"))
			b.Send(bsctest.SCCP, octets(capturedUD))
			if in := <-b.received; in.Conn != nil || !bytes.Equal(in.Data, octets("00 04 30 04 01 20")) {
				t.Errorf("%+v", in)
			}
			_ = b.link.SendUnitdata(octets("00 01 31"))
			b.Expect(bsctest.SCCP, octets("09 00 03 07 0b 04 43 bb 00 fa 04 43 be 00 fc 03 00 01 31"))

			c := b.connect()
			_ = c.Send(octets("00 06 2a 49 00 02 01 01"))
			b.Expect(bsctest.SCCP, octets("06 00 00 02 00 01 08 00 06 2a 49 00 02 01 01"))
			b.Send(bsctest.SCCP, octets("10 01 00 5a 00 00 02 02 00 00 00"))
			b.Send(bsctest.SCCP, octets("06 01 00 5a 01 01 02 a1 a2"))
			b.Send(bsctest.SCCP, octets("06 01 00 5a 00 01 01 a3"))
			if in := <-b.received; in.Conn != c || !bytes.Equal(in.Data, octets("a1 a2 a3")) {
				t.Errorf("%+v", in)
			}
			b.Send(bsctest.SCCP, octets(rlsd))
			b.Expect(bsctest.SCCP, octets("05 00 00 02 01 00 5a"))
			if in := <-b.received; in.Conn != c || !in.Released || c.Send(octets("00")) == nil || b.log.Len() > 0 {
				t.Errorf("%+v, %s", in, &b.log)
			}
		})
	}
}

func TestOnlyAnIdleConnectionIsReleased(t *testing.T) {
	withLink(t, func(t *testing.T, b *bench) {
		c := b.connect()
		c.Hold(true)
		if time.Sleep(time.Minute); len(b.Frames) > 0 {
			t.Errorf("% x", <-b.Frames)
		}
		c.Hold(false)
		b.Expect(bsctest.SCCP, octets("04 00 00 02 01 00 5a 00 00"))
	})
}

func TestWhatIsDroppedDrawsNothingAndIsLogged(t *testing.T) {
	for message, cause := range map[string]string{
		strings.Replace(capturedCR, "bb 00", "bc 00", 1): "from 0.23.4 SSN 250 to 0.23.6 SSN 252, but",
		strings.Replace(capturedUD, "be 00", "bf 00", 1): "to 0.23.7 SSN 252",
		strings.Replace(capturedUD, "00 fc", "00 fe", 1): "", // for an MSC
		capturedCR[:len(capturedCR)-6]:                   "cut short",
		"09 00 03 04 05 01 43 01 43 01 aa":               "an address is cut short",
		"11 00":                                          "type 0x11",
		"06 09 09 09 00 01 01 aa":                        "", // late
	} {
		withLink(t, func(t *testing.T, b *bench) {
			b.Send(bsctest.SCCP, octets(message))
			synctest.Wait()
			if len(b.Frames)+len(b.received) > 0 || !strings.Contains(b.log.String(), cause) {
				t.Errorf("%s: %d frames, %d indications, %s", message, len(b.Frames), len(b.received), &b.log)
			}
		})
	}
}

func TestLimits(t *testing.T) {
	withLink(t, func(t *testing.T, b *bench) {
		b.connect()
		for range maxNSDU/255 + 1 {
			b.Send(bsctest.SCCP, octets("06 01 00 5a 01 01 ff"), make([]byte, 255))
		}
		b.Send(bsctest.SCCP, octets("06 01 00 5a 00 01 01 aa"))
		b.Send(bsctest.SCCP, octets("06 01 00 5a 00 01 01 bb"))
		if in := <-b.received; !bytes.Equal(in.Data, octets("bb")) {
			t.Errorf("%d octets came of a message that is too long", len(in.Data))
		}
		for range maxConns - 1 {
			b.Send(bsctest.SCCP, octets(capturedCR))
			b.Next()
		}
		b.Send(bsctest.SCCP, octets(capturedCR))
		b.Expect(bsctest.SCCP, octets("03 00 00 02 0b 00"))
	})
}

func TestAMutePeerIsGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, reads := range []bool{true, false} {
			ours, theirs := net.Pipe()
			if reads {
				bsctest.NewPeer(t, theirs)
			}
			if _, err := Accept(ours, Config{}); err == nil || !strings.Contains(err.Error(), "timeout") {
				t.Error(err)
			}
		}
	})
}

func TestPointCodes(t *testing.T) {
	for text, want := range map[string]string{
		"0.23.6": "0.23.6", "187": "0.23.3", "7.255.7": "7.255.7",
		"8.0.0": "", "0.23": "", "16384": "", "0.-1.0": "", "": "",
	} {
		if code, err := ParsePointCode(text); (err != nil) != (want == "") || err == nil && code.String() != want {
			t.Errorf("%q is read as %v, %v", text, code, err)
		}
	}
}

// No stream may leave a connection open, or draw a frame that does not parse.
func FuzzLink(f *testing.F) {
	frame := func(message string) []byte {
		return append([]byte{0, byte(len(octets(message))), streamSCCP}, octets(message)...)
	}
	f.Add(append(frame(capturedCR), frame("06 01 00 5a 01 01 02 a1 a2")...))
	f.Add(append(frame(capturedUD), frame("04 01 00 5a 00 00 02 00 01 00")...))
	f.Fuzz(func(t *testing.T, stream []byte) {
		withLink(t, func(t *testing.T, b *bench) {
			_, _ = b.Write(stream[:min(len(stream), 1<<14)])
			time.Sleep(2 * idleTimeout)
			synctest.Wait()
			for len(b.Frames) > 0 {
				if frame := <-b.Frames; frame[0] == streamSCCP {
					if _, err := parse(frame[1:]); err != nil {
						t.Errorf("% x: %v", frame, err)
					}
				}
			}
			if len(b.link.conns) > 0 {
				t.Error("a connection is left open")
			}
		})
	})
}

func FuzzHandshake(f *testing.F) {
	f.Add(append([]byte{0, 20, streamControl}, octets(identity)...))
	f.Fuzz(func(t *testing.T, stream []byte) {
		synctest.Test(t, func(t *testing.T) {
			ours, theirs := net.Pipe()
			peer := bsctest.NewPeer(t, theirs)
			go func() { _, _ = peer.Write(stream[:min(len(stream), 1<<14)]) }()
			link, err := Accept(ours, Config{})
			if err == nil && link.Osmocom && !bytes.Contains(stream, []byte(osmocomUnitID)) {
				t.Error("the peer is taken for Osmocom's")
			}
		})
	})
}

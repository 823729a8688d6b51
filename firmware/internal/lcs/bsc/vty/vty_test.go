package vty

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/bsctest"
	"github.com/utdoa/utdoa/firmware/internal/osmocfg"
	"github.com/utdoa/utdoa/rpp"
)

const imsi = "001010123456789"

// conns has a call in mid-assignment, a connection without a channel, and a caller who gave only a TMSI.
const conns = `Active subscriber connections: 
conn ID=1, MSC=0, hodec2_fail=0, mgw_ep=NULL
 LCLS GCR: 0123
BTS 0, TRX 0, Timeslot 3, Lchan 1: Type TCH_H
  Active for: 12.5 seconds
  Connection: 1, State: ESTABLISHED
  Channel Mode / Codec: SPEECH_AMR
  Training Sequence: Set 1 Code 5
  Subscriber:
    IMSI: 001010123456789
  Measurement Report:
    L1 MS Power: 20 dBm, Timing Advance: 7
BTS 0, TRX 0, Timeslot 4, Lchan 0: Type TCH_F
  Connection: 1, State: WAIT_ACTIV_ACK
    IMSI: 001010123456789
conn ID=2, MSC=0, hodec2_fail=0, mgw_ep=NULL
conn ID=3, MSC=0, hodec2_fail=0, mgw_ep=NULL
BTS 1, TRX 0, Timeslot 2, Lchan 0: Type TCH_F
  Connection: 1, State: ESTABLISHED
    TMSI: 0x00000001
`

func TestShowConns(t *testing.T) {
	calls, err := parseConns(conns)
	if err != nil || len(calls) != 1 || len(calls[imsi]) != 2 || calls[imsi][1].Established {
		t.Fatalf("%+v, %v", calls, err)
	}
	want := Lchan{
		Identity:    Identity{conn: 1, timeslot: 3, subchannel: 1, kind: "TCH_H", tscSet: 1, tsc: 5},
		Established: true, ActiveFor: 12500 * time.Millisecond, TimingAdvance: rpp.Some[uint8](7), mode: "SPEECH_AMR",
	}
	if got := calls[imsi][0]; got != want {
		t.Errorf("%+v", got)
	}
}

// talking returns a client of a server that says each text in turn, after the first once it has been spoken to.
func talking(t *testing.T, texts ...string) *Client {
	client := New(func(context.Context) (net.Conn, error) {
		ours, theirs := net.Pipe()
		go func() {
			for _, text := range texts {
				_, _ = io.WriteString(theirs, text)
				_, _ = theirs.Read(make([]byte, 100))
			}
		}()
		return ours, nil
	})
	t.Cleanup(client.Close)
	return client
}

func TestSessions(t *testing.T) {
	const x11 = "show timer net X11\r\nnet: X11 = 30 s\tTimeout\r\n"
	for want, texts := range map[string][]string{
		"30s":                     {"Hello > \r\n\xff\xfb\x01\xff\xfd\x20bsc-2> ", x11 + "OsmoBSC> \r\nbsc-2> "},
		"asks for a password":     {"Welcome\r\nPassword: "},
		"timeout":                 {"OsmoBSC> ", x11},
		"it gives no value":       {"OsmoMSC> ", "% Unknown command.\r\nOsmoMSC> "},
		"no prompt within 32 MiB": {"OsmoBSC> ", strings.Repeat("y\n", maxReply)},
	} {
		if testing.Short() && len(texts[len(texts)-1]) > maxReply {
			continue // it takes long under the race detector
		}
		synctest.Test(t, func(t *testing.T) {
			timeout, err := talking(t, texts...).LocationTimeout(t.Context())
			got := timeout.String()
			if err != nil {
				got = err.Error()
			}
			if !strings.Contains(got, want) {
				t.Errorf("want %s, got %s", want, got)
			}
		})
	}
}

func TestAReplyThatWasAbandonedIsNotTakenForTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := new(bsctest.VTY)
		client := New(func(context.Context) (net.Conn, error) {
			ours, theirs := net.Pipe()
			go server.Serve(theirs)
			return ours, nil
		})
		defer client.Close()
		server.Set(bsctest.Call{IMSI: imsi})
		server.Edit(func(_, reply string) string {
			time.Sleep(time.Second)
			return reply
		})
		hurried, cancel := context.WithTimeout(t.Context(), time.Second/2)
		defer cancel()
		if _, err := client.Lchans(hurried, imsi, time.Now()); !errors.Is(err, context.DeadlineExceeded) {
			t.Error(err)
		}
		server.Set()
		if lchans, err := client.Lchans(t.Context(), imsi, time.Now()); err != nil || len(lchans) > 0 {
			t.Errorf("%+v, %v", lchans, err)
		}
	})
}

// Whatever the BSC says, a channel that comes of it must be one that RPP can carry.
func FuzzReplies(f *testing.F) {
	f.Add(conns, "BTS 0 is of a type in band B, has CI 101 LAC 0x17, BSIC 1\n  ARFCNs: Hopping on all 1 timeslots\n",
		"BTS 0, TRX 0, Timeslot 3, phys cfg TCH/H (active TCH/H), TSC 5\n", "TRX 0 of BTS 0 is on ARFCN 871\n")
	config := func(context.Context) (*osmocfg.File, error) { return osmocfg.Parse("a.cfg", bsctest.Config) }
	f.Fuzz(func(t *testing.T, conns, bts, timeslot, trx string) {
		synctest.Test(t, func(t *testing.T) {
			client := talking(t, "A> ", conns+"A> ", bts+"A> ", timeslot+"A> ", trx+"A> ")
			lchans, _ := client.Lchans(t.Context(), imsi, time.Now())
			if len(lchans) == 0 {
				return
			}
			cell, _ := client.BTS(t.Context(), lchans[0])
			radio, err := client.Radio(t.Context(), lchans[0], cell, config)
			if err != nil {
				return
			}
			request := rpp.Message{Type: rpp.TypeRequest, Request: rpp.Request{Radio: *radio}}
			if _, err := request.AppendBinary(nil); err != nil {
				t.Errorf("%v: %v", request, err)
			}
		})
	})
}

func BenchmarkShowConnsOf1000Calls(b *testing.B) {
	heading, calls, _ := strings.Cut(conns, "\n")
	reply := heading + "\n" + strings.Repeat(calls, 500)
	for b.Loop() {
		if _, err := parseConns(reply); err != nil {
			b.Fatal(err)
		}
	}
}

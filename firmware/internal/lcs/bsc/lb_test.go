package bsc_test

import (
	"bytes"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/bsctest"
	"github.com/utdoa/utdoa/rpp"
)

// PDUs from their message type on. Those of the first group passed between osmo-bsc and an SMLC's stand-in.
const (
	imsiElement = "00 08 09 10 10 10 32 54 76 98"
	request     = "2b 44 01 00 05 08 00 00 f1 10 00 17 00 65 48 01 30 43 01 00 3e 04 00 9e 00 80 " +
		"49 00 04 01 0d 01 07 " + imsiElement
	taRequest  = "2a 49 00 02 01 01"
	taResponse = "2a 49 00 07 01 02 09 00 65 01 07"
	handover   = "2a 49 00 0d 01 0b 09 00 66 01 00 10 41 70 09 18 04"
	abort      = "2e 47 01 07"
	reset      = "30 04 01 20"
	resetAck   = "31"

	utdoaRequest = "2a 49 00 02 01 11"
	fix          = "2d 45 0b 30 47 1c 71 07 1c 71 11 0a 1e 44 46 02 00 43"
	// 50.01 N 10.01 E, from 3040 m, 1272 m wide, all round; by timing advance.
	arc     = "2d 45 0d a0 47 20 15 07 1e 43 02 60 33 00 b3 00 46 02 00 03"
	failure = "2d 47 01 " // and the cause

	toSMLC = "09 00 03 07 0b 04 43 be 00 fc 04 43 bb 00 fa"
	toBSC  = "09 00 03 07 0b 04 43 bb 00 fa 04 43 be 00 fc"

	lbAlone   = north + withSTP + withCells
	lbWithVTY = aPDE + lbAlone + withVTY
	lbUTDOA   = aPDE + lbAlone + "bsslap_utdoa = true\n"
)

var (
	octets = bsctest.Hex

	utdoaResponse = bsslap("12 10 0a a3 67 24 05 01 00 17 00 65 01 07 25 c1 c2 c3 c4 c5 c6 c7 c8")
)

func bsslap(message string) string {
	return fmt.Sprintf("2a 49 00 %02x 01 %s", 1+len(octets(message)), message)
}

// data is a PDU as SCCP's parameter.
func data(message string) []byte {
	m := octets(message)
	return append([]byte{byte(len(m) + 2), 0, byte(len(m))}, m...)
}

// link is a BSC's end of Lb.
type link struct {
	*bsctest.Peer
	n    *network
	last byte
}

// joinSTP takes the server's call as osmo-stp does, and acknowledges its Reset.
func (n *network) joinSTP() *link {
	l := &link{Peer: bsctest.NewPeer(n, <-n.stp), n: n}
	l.Send(bsctest.Control, octets("04 01 08 01 07 01 02 01 03 01 04 01 05 01 01 01 00"))
	l.Expect(bsctest.Control, octets("05 00 06 01"), []byte("smlc\x00"))
	l.Send(bsctest.Control, octets("06"))
	l.Expect(bsctest.Control, octets("06"))
	l.Expect(bsctest.SCCP, octets(toBSC), data(reset))
	l.Send(bsctest.SCCP, octets(toSMLC), data(resetAck))
	return l
}

// dialIn brings up a direct link, as a BSC with that unit ID.
func (n *network) dialIn(name, unitID string) *link {
	conn, err := net.Dial("tcp", n.core.Addresses()["bsc."+name])
	n.check(err)
	l := &link{Peer: bsctest.NewPeer(n, conn), n: n}
	l.Expect(bsctest.Control, octets("04 01 08 01 01"))
	l.Send(bsctest.Control, octets("05 00 07 08"), []byte(unitID+"\x00"), octets("00 08 01"), []byte("asp-lb\x00"))
	l.Expect(bsctest.Control, octets("06"))
	l.Send(bsctest.Control, octets("06"))
	l.Expect(bsctest.SCCP, octets(toBSC), data(reset))
	l.Send(bsctest.SCCP, octets(toSMLC), data(resetAck))
	return l
}

// connection has the BSC's reference and the SMLC's.
type connection struct {
	link         *link
	ours, theirs []byte
}

func (l *link) open(message string) connection {
	l.n.Helper()
	l.last++
	c := connection{link: l, ours: []byte{0, 0, l.last}}
	l.Send(bsctest.SCCP, octets("01"), c.ours, octets("02 02 06 04 43 be 00 fc 04 04 43 bb 00 fa 0f"), data(message),
		octets("00"))
	cc := l.Next()
	if len(cc) != 10 || !slices.Equal(cc[:5], append(octets("fd 02"), c.ours...)) {
		l.n.Fatalf("% x is not the Connection Confirm", cc)
	}
	c.theirs = cc[5:8]
	return c
}

func (c connection) send(message string) {
	c.link.Send(bsctest.SCCP, octets("06"), c.theirs, octets("00 01"), data(message))
}

func (c connection) expect(message string) {
	c.link.n.Helper()
	c.link.Expect(bsctest.SCCP, octets("06"), c.ours, octets("00 01"), data(message))
}

func (c connection) release() {
	c.link.n.Helper()
	c.link.Send(bsctest.SCCP, octets("04"), c.theirs, c.ours, octets("00 01 00"))
	c.link.Expect(bsctest.SCCP, octets("05"), c.ours, c.theirs)
}

func (c connection) giveTA(response string) {
	c.link.n.Helper()
	c.expect(taRequest)
	c.send(response)
}

func (l *link) expectSilence() {
	l.n.Helper()
	if time.Sleep(time.Minute); len(l.Frames) > 0 {
		l.n.Errorf("the BSC was sent % x", <-l.Frames)
	}
}

func TestALocationOnLbTakesTheChannelFromTheVTY(t *testing.T) {
	inBubble(t, lbWithVTY, func(n *network) {
		n.north.Set(onTCH)
		l := n.joinSTP()
		c := l.open(request)
		m := n.toldOf(rpp.TypeRequest, itsTCH)
		n.contains("the request", m.String(), "emergency", "delay tolerant, within 164.5 m", "highest")
		n.north.Set(bsctest.Call{IMSI: imsi, BTS: 1, Timeslot: 1})
		c.send(handover)
		n.toldOf(rpp.TypeReset, "LAC 24 CI 102: SDCCH/8 subchannel 0, timeslot 1, TSC 5, ARFCN 860")
		n.respond(m, located)
		c.expect(fix)
		c.release()
		l.expectSilence()
		n.recorded("audit.jsonl",
			`"protocol":"lb","peer":"stp:5000","request":"1","client":"emergency north"`,
			`"target":"IMSI `+imsi+`","outcome":"located"`)
		n.north.Set()
		n.expect(n.ask(func(r *lcs.Request) { r.Moment = lcs.Last }), byUTDOA)
	})
}

func TestTheAnswerComesWithinX11(t *testing.T) {
	for reply, x11 := range map[string]time.Duration{
		"net: X11 = 12 s\tTimeout\n": 12 * time.Second,
		"net: X11 = 0 s\tTimeout\n":  30 * time.Second,
		"% Unknown command.\n":       5 * time.Second,
	} {
		inBubble(t, lbWithVTY, func(n *network) {
			n.north.Set(onTCH)
			n.north.Edit(func(command, usual string) string {
				if strings.HasPrefix(command, "show timer") {
					return reply
				}
				return usual
			})
			c, began := n.joinSTP().open(request), time.Now()
			allowed := n.told(n.pde, rpp.TypeRequest).Request.ResponseTime
			c.expect(arc)
			if took := time.Since(began); took >= x11 || allowed != x11-time.Second { // on synthetic time
				n.Errorf("with X11 at %v the PDE had %v, and the arc took %v", x11, allowed, took)
			}
		})
	}
}

func TestOsmoBSCIsAskedForNothingButTheTimingAdvance(t *testing.T) {
	noIMSI := strings.TrimSuffix(request, imsiElement)
	for name, c := range map[string]struct {
		settings, request string
		prepare           func(*bsctest.VTY)
	}{
		"in osmo-smlc's place": {lbAlone, request, nil},
		"a PDE, but no VTY":    {aPDE + lbAlone, request, nil},
		"no IMSI":              {lbWithVTY, noIMSI, func(v *bsctest.VTY) { v.Set(onTCH) }},
		"an idle mobile":       {lbWithVTY, request, nil},
		"a dead VTY":           {aPDE + lbAlone + "vty = \"dead:4242\"", request, nil},
		"a mute VTY":           {aPDE + lbAlone + "vty = \"mute:4242\"", request, nil},
		"no report yet": {lbAlone + withVTY, request, func(v *bsctest.VTY) {
			v.Set(bsctest.Call{IMSI: imsi, Timeslot: 2, TA: -1})
		}},
		"a stale cell in the request": {lbAlone, strings.Replace(request, "00 17 00 65", "00 18 00 66", 1), nil},
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, c.settings, func(n *network) {
				if c.prepare != nil {
					c.prepare(n.north)
				}
				connection := n.joinSTP().open(c.request)
				connection.giveTA(taResponse)
				connection.expect(arc)
				if len(n.pde.Received) > 0 {
					n.Error("the PDE was asked")
				}
			})
		})
	}
}

func TestAMuteVTYDoesNotCostManyCallersTheirArcs(t *testing.T) {
	inBubble(t, aPDE+lbAlone+"vty = \"mute:4242\"", func(n *network) {
		l, began := n.joinSTP(), time.Now()
		for range 20 {
			l.open(request)
		}
		for range 20 {
			if frame := l.Next(); !bytes.HasSuffix(frame, data(taRequest)) || time.Since(began) >= 5*time.Second {
				n.Fatalf("after %v of synthetic time came % x", time.Since(began), frame)
			}
		}
	})
}

func TestATimingAdvanceOfZeroIsAskedForAgain(t *testing.T) {
	inBubble(t, lbAlone, func(n *network) {
		c := n.joinSTP().open(request)
		c.giveTA(handover)
		c.giveTA(bsslap("02 09 00 65 01 00"))
		c.giveTA(taResponse)
		c.expect(arc)
	})
}

func TestACIThatTwoCellsHaveGivesNoArc(t *testing.T) {
	inBubble(t, "[core]", func(n *network) {
		n.write("osmo-bsc.cfg", strings.Replace(bsctest.Config, "cell_identity 102", "cell_identity 101", 1))
		n.check(n.core.Close())
		n.check(n.start(lbAlone + withConfig))
		c := n.joinSTP().open(request)
		c.giveTA(taResponse)
		c.expect(failure + "05")
		n.recorded("log", "which 2 of its cells have")
	})
}

func TestThePDEsCauseReachesTheBSCWhereThereIsNoArc(t *testing.T) {
	inBubble(t, aPDE+north+withSTP+withVTY, func(n *network) {
		n.north.Set(onTCH)
		c := n.joinSTP().open(request)
		n.respond(n.told(n.pde, rpp.TypeRequest), unheard)
		c.expect("2d 47 02 05 02")
	})
}

func TestAHangUpPagesNobody(t *testing.T) {
	inBubble(t, lbWithVTY, func(n *network) {
		n.north.Set(onTCH)
		c := n.joinSTP().open(request)
		n.told(n.pde, rpp.TypeRequest)
		n.north.Set()
		c.expect(failure + "06")
	})
}

func TestRequestsThatAreRefused(t *testing.T) {
	for _, c := range [][4]string{
		{"48 01 30", "48 01 00", "08", `commercial north","target":"IMSI ` + imsi + `","outcome":"unauthorised"`},
		{"44 01 00", "44 01 01", "08", "protocol error"},
		{"44 01 00", "", "03", "protocol error"},
		{"3e 04 00 9e 00 80", "3e 01 00", "02", "protocol error"},
		{"76 98", "76 a8", "04", "protocol error"},
		{"76 98", "76", "02", "protocol error"},
	} {
		inBubble(t, lbWithVTY+"client_types = operator", func(n *network) {
			n.north.Set(onTCH)
			l := n.joinSTP()
			l.open(strings.Replace(request, c[0], c[1], 1)).expect(failure + c[2])
			n.recorded("audit.jsonl", c[3])
			if slices.Contains(n.north.Commands(), "show conns") {
				n.Errorf("with %s the caller was looked for", c[1])
			}
			l.open(strings.Replace(request, "48 01 30", "48 01 20", 1))
			if got := n.told(n.pde, rpp.TypeRequest).Request.ClientType.Value; got != rpp.ClientOperator {
				n.Errorf("the PDE was told that the client is %v", got)
			}
		})
	}
}

func TestOverloadIsCongestion(t *testing.T) {
	inBubble(t, lbWithVTY+"[core]\nmax_sessions = 2", func(n *network) {
		n.north.Set(onTCH)
		l := n.joinSTP()
		l.open(request)
		l.open(request)
		time.Sleep(time.Second)
		l.open(request).expect(failure + "0b")
	})
}

func TestBSSLAPUTDOA(t *testing.T) {
	const channel = "TCH/F, timeslot 5, TSC 4, ARFCN 601"
	moved := "0b 09 00 09 01 03 10 0d 82 59 18 04"
	inBubble(t, lbUTDOA, func(n *network) {
		c := n.joinSTP().open(request)
		c.expect(utdoaRequest)
		c.send(bsslap(moved))
		c.expect(utdoaRequest)
		c.send(utdoaResponse)
		m := n.toldOf(rpp.TypeRequest, itsTCH)
		if m.Request.KeyPresent || m.Request.Priority != rpp.Some(rpp.PriorityHighest) {
			n.Errorf("the PDE was sent %v", m)
		}
		c.send(bsslap(moved))
		n.toldOf(rpp.TypeReset, "CI 9: "+channel)
		c.send(bsslap(moved + " 1e 00 05"))
		n.toldOf(rpp.TypeReset, "LAC 5 CI 9: "+channel)
		c.send(bsslap(moved))
		n.toldOf(rpp.TypeReset, "CI 9: "+channel)
		c.send(handover) // to a hopping channel, without its list
		c.expect(utdoaRequest)
		c.send(utdoaResponse)
		n.toldOf(rpp.TypeReset, itsTCH)
		n.respond(m, located)
		c.expect(fix)
	})
}

func TestBSSLAPUTDOAFallsBackToTheArc(t *testing.T) {
	for name, reply := range map[string]func(*network, connection){
		"Reject":     func(_ *network, c connection) { c.send(bsslap("0a 18 02")) },
		"silence":    func(*network, connection) {},
		"no channel": func(_ *network, c connection) { c.send(bsslap("12 24 05 01 00 17 00 65")) },
		"a lost PDE": func(n *network, c connection) {
			c.send(utdoaResponse)
			n.told(n.pde, rpp.TypeRequest)
			n.pde.Drop()
		},
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, lbUTDOA, func(n *network) {
				c := n.joinSTP().open(request)
				c.expect(utdoaRequest)
				reply(n, c)
				c.giveTA(taResponse)
				c.expect(arc)
			})
		})
	}
}

func TestTheBSCEndsALocation(t *testing.T) {
	sending := func(message, cause string) func(connection) {
		return func(c connection) {
			c.send(message)
			c.expect(failure + cause)
			c.send(handover) // late, so that it draws nothing
			c.release()
		}
	}
	for name, c := range map[string]struct {
		end   func(connection)
		toPDE rpp.Message
	}{
		"abort": {sending(abort, "07"), rpp.Message{Type: rpp.TypeAbort, Cause: rpp.CauseLocationAbort}},
		"a handover out of the BSS": {
			sending(bsslap("0c 18 06"), "09"), rpp.Message{Type: rpp.TypeAbort, Cause: rpp.CauseInterBSSHandover},
		},
		"a lost mobile": {
			sending(bsslap("0c 18 07"), "05"), rpp.Message{Type: rpp.TypeAbort, Cause: rpp.CauseConnectionLost},
		},
		"a garbled handover": {
			sending(bsslap("0b 09 00"), "02"), rpp.Message{Type: rpp.TypeAbort, Cause: rpp.CauseSMLCFailure},
		},
		"release": {connection.release, rpp.Message{Type: rpp.TypeTermination, Termination: rpp.TerminationNormal}},
		"reset": {func(c connection) {
			c.link.Send(bsctest.SCCP, octets(toSMLC), data(reset))
			c.link.Expect(bsctest.SCCP, octets(toBSC), data(resetAck))
		}, rpp.Message{Type: rpp.TypeTermination, Termination: rpp.TerminationSystemReset}},
		"a lost link": {
			func(c connection) { _ = c.link.Close() },
			rpp.Message{Type: rpp.TypeTermination, Termination: rpp.TerminationSystemReset},
		},
	} {
		for _, settings := range []string{lbWithVTY, lbUTDOA} {
			t.Run(name, func(t *testing.T) {
				inBubble(t, settings, func(n *network) {
					n.north.Set(onTCH)
					connection := n.joinSTP().open(request)
					if settings == lbUTDOA {
						connection.expect(utdoaRequest)
						connection.send(utdoaResponse)
					}
					want := c.toPDE
					want.ID = n.told(n.pde, rpp.TypeRequest).ID
					c.end(connection)
					if got := n.told(n.pde, want.Type); got != want {
						n.Errorf("the PDE was sent %v, want %v", got, want)
					}
					n.pde.Respond(want.ID, located)
					connection.link.expectSilence()
					n.recorded("audit.jsonl", `"outcome":"cancelled"`)
				})
			})
		}
	}
}

func TestTheSTPIsDialledAndResetUntilItAnswers(t *testing.T) {
	inBubble(t, lbAlone, func(n *network) {
		refusing := bsctest.NewPeer(n, <-n.stp)
		refusing.Send(bsctest.Control, octets("04 01 01"))
		refusing.Next()
		_ = refusing.Close()

		deaf := bsctest.NewPeer(n, <-n.stp)
		deaf.Send(bsctest.Control, octets("04 01 01"))
		deaf.Next()
		deaf.Send(bsctest.Control, octets("06"))
		deaf.Next()
		for range 3 {
			deaf.Expect(bsctest.SCCP, octets(toBSC), data(reset))
		}
		_ = deaf.Close()

		l := n.joinSTP()
		l.expectSilence()
		c := l.open(request)
		c.giveTA(taResponse)
		c.expect(arc)
		n.recorded("log", `has it an IPA AS named \"smlc\"? EOF" retry=1m`,
			"not acknowledged our Reset", "Lb up")
	})
}

func TestDirectLinks(t *testing.T) {
	n := newNetwork(t)
	const listen = "listen = \"127.0.0.1:0\"\n" + withCells
	n.check(n.start(aPDE + north + listen + "[[bsc]]\nname = south\n" + listen + withVTY +
		"[[bsc]]\nname = far\n" + listen + "allow = \"192.0.2.0/24\""))

	// Two BSCs use the same references at once. Only one that may have U-TDOA is asked for it.
	stale := n.dialIn("north", "0/0/0")
	first, second := stale.open(request), n.dialIn("south", "7/0/0").open(request)
	first.expect(taRequest)
	second.giveTA(taResponse)
	second.expect(arc)

	n.dialIn("north", "7/0/0").open(request).expect(utdoaRequest)
	if frame := stale.Next(); frame != nil {
		t.Errorf("the link that was replaced was sent % x", frame)
	}

	conn, err := net.Dial("tcp", n.core.Addresses()["bsc.far"])
	n.check(err)
	if frame := bsctest.NewPeer(t, conn).Next(); frame != nil {
		t.Errorf("an address that is not allowed was sent % x", frame)
	}
}

func FuzzLocation(f *testing.F) {
	f.Add(octets(request), octets(utdoaResponse), octets(handover), true)
	f.Add(octets(request), octets(taResponse), octets(abort), false)
	f.Fuzz(func(t *testing.T, first, second, third []byte, utdoa bool) {
		if max(len(first), len(second), len(third)) > 250 {
			return
		}
		inBubble(t, map[bool]string{true: lbUTDOA, false: lbWithVTY}[utdoa], func(n *network) {
			n.north.Set(onTCH)
			c := n.joinSTP().open(fmt.Sprintf("%x", first))
			for _, message := range [][]byte{second, third} {
				time.Sleep(100 * time.Millisecond)
				c.send(fmt.Sprintf("%x", message))
			}
			for frame := c.link.Next(); frame[1] != 0x04; frame = c.link.Next() { // until the SMLC's release
				if !utdoa && bytes.HasSuffix(frame, data(utdoaRequest)) {
					n.Fatal("a BSC with a VTY was sent a U-TDOA Request")
				}
			}
		})
	})
}

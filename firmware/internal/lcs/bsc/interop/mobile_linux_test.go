//go:build interop

package interop

import (
	"bytes"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/sccp"
)

// msc stands in for one on the A interface (TS 48.008).
type msc struct {
	resets   chan struct{}
	received chan sccp.Indication
}

func (r *rig) startMSC() *msc {
	m := &msc{resets: make(chan struct{}, 100), received: make(chan sccp.Indication, 1000)}
	const ssn, reset = 254, 0x30
	config := sccp.Config{
		Local: sccp.Address{PointCode: 185, SSN: ssn}, Remote: sccp.Address{PointCode: 187, SSN: ssn},
		Log: slog.New(slog.DiscardHandler),
	}
	r.listen("127.0.0.1:5002", func(conn net.Conn) {
		link, err := sccp.Accept(conn, config)
		if err != nil {
			return // the BSC drops its first connection
		}
		defer link.Close()
		for in, err := link.Receive(); err == nil; in, err = link.Receive() {
			if in.Conn != nil {
				in.Conn.Hold(true)
				m.received <- in
			} else if in.Data[2] == reset {
				_ = link.SendUnitdata(octets("00 01 31"))
				m.resets <- struct{}{}
			}
		}
	})
	return m
}

// mobile is a subscriber in an emergency call.
type mobile struct {
	*bss
	imsi     string
	identity []byte // the IMSI as a Mobile Identity, with its length
	ta       byte
	on       lchan
	conn     *sccp.Conn // at the MSC
}

// Channel Requests (TS 44.018 9.1.8).
const wantTCH, wantSDCCH = 0xA3, 0x13

// call sets one up on the first free channel of a BTS. The IMSI ends in two digits of the caller's choice.
func (b *bss) call(bts int, request byte, digits string, ta byte) *mobile {
	b.Helper()
	m := &mobile{bss: b, imsi: "0010101234567" + digits, ta: ta}
	m.identity = octets("08 09 10 10 10 32 54 76" + digits[1:] + digits[:1])
	lchan{b.bcch[bts], 0x88}.send(rslCommon, channelRequired, 0x13, request, 0, 7, 0x11, ta)
	m.on = m.awaitActivation()
	m.on.up(establishIndication, append(octets("05 24 72 03 53 58 a6"), m.identity...))
	m.conn = next(b.rig, "Complete Layer 3 Information", b.msc.received, func(in sccp.Indication) bool {
		return bytes.Contains(in.Data, m.identity)
	}).Conn
	m.report()
	return m
}

func (m *mobile) awaitActivation() lchan {
	m.Helper()
	return next(m.rig, "a Channel Activation", m.activated, func(lchan) bool { return true })
}

// report gives the BSC the timing advance, and waits until its VTY shows it.
func (m *mobile) report() {
	m.Helper()
	m.on.send(rslDedicated, measurementResult, 0x1B, 0, 0x19, 3, 40, 40, 0, 0x04, 0, 0x0A, 5<<3, m.ta)
	m.await("the measurement report", func() bool { return strings.Contains(m.vty(m.on.show()), "Timing Advance") })
}

// awaitRR waits for a message of TS 44.018 on the mobile's channel.
func (m *mobile) awaitRR(kind byte) {
	m.Helper()
	next(m.rig, fmt.Sprintf("RR message %#02x", kind), m.heard, func(d downlink) bool {
		return d.lchan == m.on && bytes.HasPrefix(d.message, []byte{0x06, kind})
	})
}

// move obeys a command to take another channel, and waits until the old one is free.
func (m *mobile) move(command byte, arrive func(lchan)) {
	m.Helper()
	old, target := m.on, m.awaitActivation()
	m.awaitRR(command)
	m.on = target
	arrive(target)
	m.report()
	m.awaitRelease(old)
}

// assign has the MSC ask for a TCH/F, for signalling since there is no media gateway.
func (m *mobile) assign() {
	m.Helper()
	m.check(m.conn.Send(octets("00 06 01 0b 03 03 08 00")))
	m.move(assignmentCommand, func(l lchan) {
		l.send(rslRadioLink, establishIndication, 0x02, 0)
		l.up(dataIndication, octets("06 29 00"))
	})
}

// handOver has the operator move the call to BTS 0.
func (m *mobile) handOver() {
	m.Helper()
	m.vty(fmt.Sprintf("bts %d trx %d timeslot %d sub-slot 0 handover 0", m.on.bts, m.on.trx.number, m.on.timeslot()))
	m.move(handoverCommand, func(l lchan) {
		l.send(rslDedicated, handoverDetection, 0x11, m.ta)
		l.send(rslRadioLink, establishIndication, 0x02, 0)
		l.up(dataIndication, octets("06 2c 00"))
	})
}

func (m *mobile) awaitRelease(l lchan) {
	m.Helper()
	next(m.rig, "RF Channel Release", m.heard, func(d downlink) bool { return d.lchan == l && d.message == nil })
	m.await("the channel to be free", func() bool { return strings.Contains(m.vty(l.show()), "State: UNUSED") })
}

func (m *mobile) hangUp() {
	m.Helper()
	m.check(m.conn.Send(octets("00 04 20 04 01 09"))) // Clear Command
	m.awaitRR(rrRelease)
	m.on.send(rslRadioLink, releaseIndication, 0x02, 0, 0x14, 0)
	m.awaitRelease(m.on)
}

// askOverLb has the MSC ask. The cell that it names is stale, as an MSC's may be.
func (m *mobile) askOverLb() func() answer {
	request := slices.Concat(
		octets("00 24 2b 44 01 00 05 08 00 00 f1 10 00 18 00 66 48 01 30 43 01 00 3e 04 00 80 00 00 08"), m.identity)
	m.check(m.conn.Send(request))
	return func() answer {
		m.Helper()
		const performLocationResponse = 0x2D
		response := next(m.rig, "a Perform Location Response", m.msc.received, func(in sccp.Indication) bool {
			return in.Conn == m.conn && len(in.Data) > 2 && in.Data[2] == performLocationResponse
		})
		return m.readResponse(response.Data[3:])
	}
}

func (m *mobile) askOverMLP() func() answer {
	wait := m.begin("lcsd ask lcsd.toml imsi=" + m.imsi + " --json")
	return func() answer {
		m.Helper()
		printed, _ := wait() // it holds the error
		return m.readPrinted(printed)
	}
}

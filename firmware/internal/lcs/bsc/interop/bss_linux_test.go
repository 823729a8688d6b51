//go:build interop

package interop

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"math/bits"
	"strings"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/bsctest"
	"github.com/utdoa/utdoa/rpp"
)

var octets = bsctest.Hex

const (
	logging = "log stderr\n logging filter all 1\n logging color 0\n logging level set-all notice\n"

	bscSettings = logging + ` logging level lcs info
line vty
 no login
e1_input
 e1_line 0 driver ipa
cs7 instance 0
 point-code 0.23.3
 asp asp-a 5002 0 ipa
  remote-ip 127.0.0.1
  role asp
  sctp-role client
 as as-a ipa
  asp asp-a
  routing-key 0 0.23.3
  point-code override dpc 0.23.1
 sccp-address msc
  routing-indicator PC
  point-code 0.23.1
network
 network country code 1
 mobile network code 1
 encryption a5 0
 handover 1
 timer net X11 30
 timer net T3111 1
%s%smsc 0
 msc-addr msc
 asp-protocol ipa
 allow-emergency allow
`

	btsSettings = ` bts %d
  type osmo-bts
  band DCS1800
  location_area_code %d
  cell_identity %d
  base_station_id_code %d
  ipa unit-id 180%[1]d 0
  oml ipa stream-id 255 line 0
  gprs mode none
  rach emergency call allowed 1
`

	otherHopping = `    hopping enabled 1
    hopping sequence-number 17
    hopping maio 1
    hopping arfcn add 524
    hopping arfcn add 528
    hopping arfcn add 540
`
)

// trxSettings gives TRX 1 a TCH/F on each timeslot that has a caller in the scene. All others are for signalling.
func trxSettings(number, arfcn int, hopping string) string {
	text := fmt.Sprintf("  trx %d\n   arfcn %d\n", number, arfcn)
	for slot := range 8 {
		combination := "SDCCH8\n"
		if number == 0 && slot == 0 {
			combination = "CCCH+SDCCH4\n"
		} else if number == 1 && slot >= timeslot-1 && slot <= timeslot+1 {
			combination = "TCH/F\n" + hopping
		}
		text += fmt.Sprintf("   timeslot %d\n    phys_chan_config %s", slot, combination)
	}
	return text
}

// writeBSCSettings gives BTS 0 the scene's cell.
func (r *rig) writeBSCSettings(s *scene, lb string) {
	cell, channel := s.Cell[0], s.radio.Channel
	arfcn, hopping := int(channel.ARFCN), ""
	if channel.Hopping {
		hopping = fmt.Sprintf("    hopping enabled 1\n    hopping sequence-number %d\n    hopping maio %d\n",
			channel.HSN, channel.MAIO)
	}
	for _, arfcn = range s.radio.Frequencies.AppendARFCNs(nil) {
		hopping += fmt.Sprintf("    hopping arfcn add %d\n", arfcn)
	}
	own := fmt.Sprintf(btsSettings, 0, cell.LAC, cell.CI, cell.BSIC) +
		trxSettings(0, cell.BCCH, "") + trxSettings(1, arfcn, hopping)
	other := fmt.Sprintf(btsSettings, 1, otherLAC, otherCI, 9) + trxSettings(0, 520, "") +
		trxSettings(1, 524, otherHopping)
	r.write("osmo-bsc.cfg", fmt.Sprintf(bscSettings, own, other)+lb)
	r.write("osmo-smlc.cfg", fmt.Sprintf("cells\n lac-ci %d %d lat %f lon %f\n",
		cell.LAC, cell.CI, cell.Lat, cell.Lon))
}

// bss is osmo-bsc with two BTSs. osmo-bts-omldummy does their OML, and the test their RSL (TS 48.058).
type bss struct {
	*rig
	msc       *msc
	bcch      [2]*trx
	activated chan lchan
	heard     chan downlink
}

type trx struct {
	*bsctest.Peer
	bts, number int
}

// lchan has RSL's Channel Number.
type lchan struct {
	*trx
	number byte
}

func (l lchan) timeslot() int { return int(l.number & 7) }

// kind reads TS 48.058 9.3.1, where a leading 1 gives the type and the rest the subchannel.
func (l lchan) kind() (kind rpp.ChannelType, subchannel byte) {
	code := l.number >> 3
	width := bits.Len8(code) - 1
	return rpp.TCHF + rpp.ChannelType(width), code - 1<<width
}

// show returns the VTY's command for the channel.
func (l lchan) show() string {
	_, subchannel := l.kind()
	return fmt.Sprintf("show lchan %d %d %d %d", l.bts, l.trx.number, l.timeslot(), subchannel)
}

// downlink is what a mobile is told: by layer 3, or with no message by its channel's release.
type downlink struct {
	lchan
	message []byte
}

// RSL's discriminators and message types.
const (
	rslRadioLink, rslDedicated, rslCommon = 0x02, 0x08, 0x0C

	dataRequest, dataIndication                        = 0x01, 0x02
	establishIndication, releaseIndication             = 0x06, 0x09
	channelRequired, activation, activationAck         = 0x13, 0x21, 0x22
	handoverDetection, measurementResult               = 0x27, 0x28
	channelRelease, channelReleaseAck                  = 0x2E, 0x33
	assignmentCommand, handoverCommand, rrRelease byte = 0x2E, 0x2B, 0x0D // of TS 44.018
)

func (l lchan) send(discriminator, kind byte, elements ...byte) {
	l.Send(byte(l.trx.number), []byte{discriminator, kind, 0x01, l.number}, elements) // each TRX has its stream
}

// up sends a message of layer 3 on the main signalling link.
func (l lchan) up(kind byte, message []byte) {
	l.send(rslRadioLink, kind, append([]byte{0x02, 0, 0x0B, 0, byte(len(message))}, message...)...)
}

func (r *rig) startBSS(msc *msc) *bss {
	b := &bss{rig: r, msc: msc, activated: make(chan lchan, 100), heard: make(chan downlink, 100)}
	for len(msc.resets) > 0 { // of a BSC that has gone
		<-msc.resets
	}
	r.start("osmo-bsc", "osmo-bsc -c osmo-bsc.cfg")
	_ = r.dial("127.0.0.1:4242").Close()
	for bts := range b.bcch {
		r.start(fmt.Sprint("bts", bts), fmt.Sprintf("osmo-bts-omldummy -f MULTI_TSC,HOPPING 127.0.0.1 180%d 2", bts))
		r.await("OML", func() bool {
			return !strings.Contains(b.vty(fmt.Sprintf("show timeslot %d 1 %d", bts, timeslot+1)), "Oper 'NULL'")
		})
		b.bcch[bts] = b.linkTRX(bts, 0)
		b.linkTRX(bts, 1)
		r.await("the TRX", func() bool {
			return strings.Contains(b.vty(fmt.Sprintf("show timeslot %d 1 %d", bts, timeslot+1)), "(active TCH/F)")
		})
	}
	next(r, "the BSC's Reset of the A interface", msc.resets, func(struct{}) bool { return true })
	return b
}

func (b *bss) stop() {
	for _, name := range []string{"bts0", "bts1", "osmo-bsc"} {
		b.kill(name)
	}
}

func (b *bss) linkTRX(bts, number int) *trx {
	t := &trx{bsctest.NewPeer(b, b.dial("127.0.0.1:3003")), bts, number}
	t.Next()
	unit := fmt.Sprintf("180%d/0/%d\x00", bts, number)
	t.Send(bsctest.Control, []byte{0x05, 0, byte(1 + len(unit)), 0x08}, []byte(unit))
	t.Send(bsctest.Control, []byte{0x06})
	go func() {
		for frame := range t.Frames {
			if bytes.Equal(frame, []byte{bsctest.Control, 0}) {
				t.Send(bsctest.Control, []byte{1})
			} else if frame[0] != bsctest.Control && len(frame) >= 5 {
				b.answer(lchan{t, frame[4]}, frame[1]&^1, frame[2], frame[5:])
			}
		}
	}()
	return t
}

func (b *bss) answer(l lchan, discriminator, kind byte, elements []byte) {
	switch [2]byte{discriminator, kind} {
	case [2]byte{rslDedicated, activation}:
		l.send(rslDedicated, activationAck, 0x08, 0, 0)
		b.activated <- l
	case [2]byte{rslDedicated, channelRelease}:
		l.send(rslDedicated, channelReleaseAck)
		b.heard <- downlink{lchan: l}
	case [2]byte{rslRadioLink, dataRequest}:
		b.heard <- downlink{l, elements[5:]}
	}
}

// vty gives a privileged command, as the operator would.
func (b *bss) vty(command string) string {
	conn := b.dial("127.0.0.1:4242")
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(bsctest.Patience))
	_, err := io.WriteString(conn, "enable\n"+command+"\n")
	b.check(err)
	reader := bufio.NewReader(conn)
	var reply string
	for range 2 {
		reply, err = reader.ReadString('#')
		b.check(err)
	}
	return reply
}

package supl_test

import (
	"encoding/hex"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/lpp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/rrlp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/ulp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/rig"
)

func TestHandsetStarts(t *testing.T) {
	for version := int64(1); version <= 2; version++ {
		for _, method := range []gnss.Method{gnss.HandsetBased, gnss.HandsetAssisted} {
			b := newBench(t)
			b.Handset.Version, b.Handset.Receiver.Methods = version, method
			b.deploy(false, "")
			answer, err := b.Handset.Start(t.Context())
			if err != nil || (answer != nil) != (method == gnss.HandsetAssisted) || answer != nil && math.Hypot(truth.Offset(answer.Shape.Point)) > 25 {
				t.Fatalf("SUPL %d, %v: %+v, %v", version, method, answer, err)
			}
			b.wantFlow("handset > home: SUPL START", "home > handset: SUPL RESPONSE", "handset > home: SUPL POS INIT",
				"home > handset: SUPL POS", "handset > home: SUPL POS", "home > handset: SUPL END")
			if got := b.last("SUPL END").Version.Maj; got != version {
				t.Errorf("SUPL %d was answered in %d", version, got)
			}
		}
	}
}

// replay sends what a real client sent, under the session's ID, and returns the satellites that it is told of.
func (b *bench) replay(client string) (satellites int) {
	var file struct{ Vectors []struct{ Name, Hex string } }
	testenv.SharedJSON(b, "vectors/ulp.json", &file)
	conn, err := b.Dial(b.Context(), "home"+rig.Domain)
	if err != nil {
		b.Fatal(err)
	}
	defer conn.Close()
	recorded := func(name string) (pdu *ulp.ULPPDU) {
		for _, v := range file.Vectors {
			if octets, _ := hex.DecodeString(v.Hex); v.Name == client+name {
				pdu, _ = ulp.Decode(octets)
			}
		}
		return pdu
	}
	exchange := func(pdu *ulp.ULPPDU) *ulp.ULPPDU {
		octets, _ := ulp.Encode(pdu)
		_, _ = conn.Write(octets)
		_, _ = io.ReadFull(conn, octets[:2])
		octets = append(octets[:2], make([]byte, max(0, int(octets[0])<<8+int(octets[1])-2))...)
		_, _ = io.ReadFull(conn, octets[2:])
		if pdu, err = ulp.Decode(octets); err != nil {
			b.Fatal(err)
		}
		return pdu
	}
	next := recorded("-pos-init")
	next.SessionID = exchange(recorded("-start")).SessionID
	for m := exchange(next).Message; m.MsSUPLPOS != nil; m = exchange(next).Message {
		if lpp := m.MsSUPLPOS.PosPayLoad.Ver2PosPayLoadExtension; lpp != nil { // Google's client offers LPP
			satellites += b.googleReads(lpp.LPPPayload[0])
			next.Message = recorded("-pos-ack").Message
			continue
		}
		pdu, err := rrlp.Decode(m.MsSUPLPOS.PosPayLoad.RrlpPayload)
		if err != nil || pdu.Component.AssistanceData == nil {
			b.Fatalf("%+v, %v", pdu, err)
		}
		if pdu.Component.AssistanceData.Rel7AssistanceDataExtension != nil {
			b.Error("tajuma's client fails on the extension of Release 7")
		}
		if gps := pdu.Component.AssistanceData.GpsAssistData; pdu.ReferenceNumber == 1 { // it reads no further PDU
			satellites = len(gps.ControlHeader.NavigationModel.NavModelList)
		}
		ack := []byte{byte(pdu.ReferenceNumber<<5 | 0x06)}
		next.Message = ulp.UlpMessage{MsSUPLPOS: &ulp.SUPLPOS{PosPayLoad: ulp.PosPayLoad{RrlpPayload: ack}}}
	}
	return satellites
}

// googleReads counts the GPS satellites whose models have all that Google's client takes for granted.
func (b *bench) googleReads(pdu []byte) (satellites int) {
	m, err := lpp.Decode(pdu)
	if err != nil {
		b.Fatal(err)
	}
	data := m.LppMessageBody.C1.ProvideAssistanceData.CriticalExtensions.C1.ProvideAssistanceDataR9
	for _, system := range data.AGnssProvideAssistanceData.GnssGenericAssistData {
		for _, satellite := range system.GnssNavigationModel.GnssSatelliteList {
			if orbit := satellite.GnssOrbitModel.NavKeplerianSet; orbit != nil && orbit.AddNAVparam != nil {
				satellites++
			}
		}
	}
	return satellites
}

func TestRealClientsGetAssistance(t *testing.T) {
	for _, client := range []string{"tajuma", "google"} {
		b := newBench(t)
		b.deploy(false, "")
		satellites, trace := b.replay(client), b.trace()
		if satellites < 6 || trace[len(trace)-1] != "home > handset: SUPL END" {
			t.Errorf("%s has %d satellites after\n%s", client, satellites, strings.Join(trace, "\n"))
		}
	}
}

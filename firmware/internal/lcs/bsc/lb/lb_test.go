package lb

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/bsctest"
	"github.com/utdoa/utdoa/rpp"
)

// As osmo-bsc sent them.
const (
	capturedRequest = "00 2b 2b 44 01 00 05 08 00 00 f1 10 00 17 00 65 48 01 30 43 01 00" +
		"3e 04 00 9e 00 80 49 00 04 01 0d 01 07 00 08 09 10 10 10 32 54 76 98"
	capturedReset = "00 11 2a 49 00 0d 01 0b 09 00 66 01 00 10 41 70 09 18 04"
)

var located = rpp.Success(rpp.Ellipse{Lat: 50, Lon: 10, SemiMajor: 40, SemiMinor: 15, Orientation: 30, Confidence: 68})

func information(bsslap string) []byte {
	data := bsctest.Hex(bsslap)
	return encode(Information, append([]byte{leAPDU, 0, byte(1 + len(data)), protocolBSSLAP}, data...)...)
}

func TestCapturedMessages(t *testing.T) {
	m, err := Parse(bsctest.Hex(capturedRequest))
	if err != nil {
		t.Fatal(err)
	}
	r, err := m.Request()
	if err != nil || r.IMSI != "001010123456789" || !r.InCall || r.Cell.Value.String() != "PLMN 001-01 LAC 23 CI 101" {
		t.Errorf("%+v, %v", r, err)
	}
	if m, err = Parse(bsctest.Hex(capturedReset)); err != nil {
		t.Fatal(err)
	}
	radio, err := m.BSSLAP.Radio(r.Cell)
	if err != nil {
		t.Fatal(err)
	}
	const want = "CI 102, SDCCH/8 subchannel 0, timeslot 1, TSC 3, MAIO 0, HSN 9, intra-BSS handover"
	if got := fmt.Sprintf("%v, %v, %v", radio.Cell, radio.Channel, m.BSSLAP.Cause()); got != want {
		t.Error(got)
	}
}

func TestIMSIs(t *testing.T) {
	for octets, want := range map[string]string{
		"29 26 10 21 43 65 87 09":    "262011234567890",
		"21 26 10 21 43 65 87 f9":    "26201123456789",
		"29 26 10 21 43 65 87 f9":    "", // a filler, though the count is odd
		"21 26 10 21 43 65 87 09":    "",
		"29 26 f0 21 43 65 87 09":    "",
		"2a 26 10 21 43 65 87 09":    "", // an IMEI
		"29 26 10 21 43 65 87 09 21": "",
		"":                           "",
	} {
		if got := parseIMSI(bsctest.Hex(octets)); got != want {
			t.Errorf("%s is read as %q", octets, got)
		}
	}
}

func TestKcIsWiped(t *testing.T) {
	const channel, key = "12 100a8258 24050100010002", " 25 c1c2c3c4c5c6c7c8"
	for _, bsslap := range []string{
		channel + key, channel + key + key, channel + key + " 21 09", channel + key[:14],
		channel + " 2f" + strings.Repeat("c4", 16),
	} {
		pdu := information(bsslap)
		if _, _ = Parse(pdu); slices.Contains(pdu, 0xc4) {
			t.Errorf("%s is left as %x", bsslap, pdu)
		}
	}
}

type vectors struct {
	Cases []struct {
		Hex    string
		Expect struct {
			Type     byte `json:"msg_type"`
			TA       *uint8
			CI       uint16
			Cell     struct{ CI uint16 }
			ARFCNs   []int
			Channel  struct{ TN, TSC uint8 }
			Category uint8 `json:"client_category"`
			Subtype  uint8 `json:"client_subtype"`
			Priority rpp.Priority
			Delay    rpp.Delay       `json:"qos_response_time"`
			Shape    string          `json:"gad_hex"`
			Cause    *rpp.LCSCause   `json:"lcs_cause"`
			Detail   *rpp.Diagnostic `json:"diagnostic"`
			Method   *rpp.MethodUse  `json:"pos_method"`
			Usage    rpp.MethodUse   `json:"pos_usage"`
		}
	}
}

func TestBSSLAPVectors(t *testing.T) {
	var all vectors
	testenv.SharedJSON(t, "vectors/bsslap.json", &all)
	for _, c := range all.Cases {
		m, err := Parse(information(c.Hex))
		want := c.Expect
		if err != nil || byte(m.BSSLAP.Type) != want.Type {
			t.Fatalf("%s: %+v, %v", c.Hex, m.BSSLAP, err)
		}
		if want.TA != nil && m.BSSLAP.TimingAdvance() != rpp.Some(*want.TA) {
			t.Errorf("%s: timing advance %v", c.Hex, m.BSSLAP.TimingAdvance())
		}
		if m.BSSLAP.Type != ChannelReset && m.BSSLAP.Type != UTDOAResponse {
			continue
		}
		radio, err := m.BSSLAP.Radio(rpp.Optional[rpp.CellID]{})
		if err != nil {
			t.Fatalf("%s: %v", c.Hex, err)
		}
		list, _ := rpp.FrequencyListOf(want.ARFCNs...)
		sameCell := radio.Cell.CI == want.CI+want.Cell.CI
		sameSlot := radio.Channel.Timeslot == want.Channel.TN && radio.Channel.TSC == want.Channel.TSC
		if !sameCell || !sameSlot || radio.Frequencies != list || radio.TimingAdvance != m.BSSLAP.TimingAdvance() {
			t.Errorf("%s: %+v", c.Hex, radio)
		}
	}
}

func TestBSSMAPLEVectors(t *testing.T) {
	var all vectors
	testenv.SharedJSON(t, "vectors/bssmap_le.json", &all)
	for _, c := range all.Cases {
		m, err := Parse(bsctest.Hex(c.Hex))
		want := c.Expect
		if err != nil || byte(m.Type) != want.Type {
			t.Fatalf("%s: type %#x, %v", c.Hex, m.Type, err)
		}
		switch m.Type {
		case LocationRequest:
			r, err := m.Request()
			got := r.Service
			sameClient := uint8(got.ClientType.Value) == want.Category<<4|want.Subtype
			if err != nil || !sameClient || got.Priority.Value != want.Priority || got.QoS.Value.Delay != want.Delay {
				t.Errorf("%s became %v, %v", c.Hex, got, err)
			}
		case locationResponse:
			var response rpp.Response
			response.Estimate.Present = response.Estimate.Value.UnmarshalBinary(bsctest.Hex(want.Shape)) == nil
			if want.Cause != nil {
				response.Cause = rpp.Some(*want.Cause)
			}
			if want.Detail != nil {
				response.Diagnostic = rpp.Some(*want.Detail)
			}
			if want.Method != nil {
				response.Positioning = located.Positioning
				response.Positioning.Value.Methods[0] = *want.Method<<3 | want.Usage
			}
			if got := hex.EncodeToString(EncodeResponse(response)); got != c.Hex {
				t.Errorf("%s is encoded as %s", c.Hex, got)
			}
		}
	}
}

func TestTsharkReadsWhatTheBSCIsSent(t *testing.T) {
	var dump bytes.Buffer
	for _, pdu := range [][]byte{
		EncodeBSSLAP(UTDOARequest), EncodeBSSLAP(TARequest), EncodeReset(), EncodeResetAck(),
		EncodeResponse(located), EncodeResponse(rpp.MethodFailure(rpp.DiagnosticInsufficientData)),
	} {
		fmt.Fprintf(&dump, "0000 % x\n", pdu[2:])
	}
	convert := exec.Command(testenv.Tool(t, "text2pcap"), "-q", "-P", "gsm_bssmap_le", "-", "-")
	convert.Stdin = &dump
	capture, err := convert.Output()
	if err != nil {
		t.Fatal(err)
	}
	tshark := exec.Command(testenv.Tool(t, "tshark"), "-r", "-", "-V")
	tshark.Stdin = bytes.NewReader(capture)
	out, err := tshark.Output()
	text := strings.ToLower(string(out))
	for _, want := range []string{
		"u-tdoa request", "ta request", "perform location response", "uncertainty ellipse", "(50.00000 degrees)",
		"confidence(%): 68", "method: u - tdoa", "position method failure", "insufficientmeasurementdata",
		"reset acknowledge",
	} {
		if err != nil || !strings.Contains(text, want) || strings.Contains(text, "malformed") {
			t.Fatalf("no %q (%v) in\n%s", want, err, out)
		}
	}
}

// Whatever is accepted must make a request that RPP can carry, without a key.
func FuzzParse(f *testing.F) {
	f.Add(bsctest.Hex(capturedRequest))
	f.Add(bsctest.Hex(capturedReset))
	f.Add(information("12 100a8258 24050100010002 0105 25c1c2c3c4c5c6c7c8"))
	f.Fuzz(func(t *testing.T, pdu []byte) {
		m, err := Parse(pdu)
		if err != nil {
			return
		}
		r, _ := m.Request()
		if strings.Trim(r.IMSI, "0123456789") != "" {
			t.Errorf("the IMSI is %q", r.IMSI)
		}
		if m.BSSLAP == nil {
			return
		}
		radio, err := m.BSSLAP.Radio(r.Cell)
		if err != nil {
			return
		}
		request := rpp.Message{Type: rpp.TypeRequest, Request: r.Service}
		request.Request.Radio = *radio
		if _, err := request.AppendBinary(nil); err != nil || request.Request.KeyPresent {
			t.Errorf("%v: %v", request, err)
		}
	})
}

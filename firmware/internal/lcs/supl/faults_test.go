package supl_test

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/per"
	"github.com/utdoa/utdoa/firmware/internal/lcs/asn/ulp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/rig"
)

func TestWrongHash(t *testing.T) {
	eachFlow(t, func(b *bench, roaming bool, mode string) {
		b.alter(func(pdu *ulp.ULPPDU) {
			if m := pdu.Message.MsSUPLPOSINIT; m != nil {
				m.Ver = new(per.BitsOf(1, 64))
			} else if m := pdu.Message.MsSUPLAUTHREQ; m != nil {
				m.Ver = nil
			}
		})
		b.deploy(roaming, mode)
		b.wantError(b.ask(""), 6, "authSuplinitFailure")
		b.wantStep("home > handset: SUPL END authSuplinitFailure")
		if roaming {
			b.wantStep("home > visited: SSRP SUPL END authSuplinitFailure")
		}
	})
}

func TestMalformedPDU(t *testing.T) {
	eachFlow(t, func(b *bench, roaming bool, mode string) {
		b.Tamper = func(to string, pdu []byte) []byte {
			if rig.StepOf("", to, pdu).Message == "SUPL POS" {
				pdu = pdu[:len(pdu)-2]
				pdu[1] -= 2
			}
			return pdu
		}
		b.deploy(roaming, mode)
		b.wantError(b.ask(""), 6, "protocolError")
		b.eventually("the handset is told", func() bool { return strings.Contains(fmt.Sprint(b.trace()), "> handset: SUPL END protocolError") })
	})
}

func TestWrongMessages(t *testing.T) {
	for status, change := range map[string]func(*ulp.ULPPDU){
		"authNetFailure":      func(p *ulp.ULPPDU) { p.SessionID.SetSessionID.SetId.Msisdn[5] ^= 1 },
		"versionNotSupported": func(p *ulp.ULPPDU) { p.Version.Maj = 3 },
		"unexpectedMessage":   func(p *ulp.ULPPDU) { p.Message = ulp.UlpMessage{MsSUPLRESPONSE: new(ulp.SUPLRESPONSE)} },
		"invalidSessionId": func(p *ulp.ULPPDU) {
			if p.Message.MsSUPLPOS != nil {
				p.SessionID.SetSessionID.SessionId++
			}
		},
		"protocolError": func(p *ulp.ULPPDU) {
			if m := p.Message.MsSUPLPOS; m != nil {
				m.PosPayLoad.RrlpPayload = []byte{0xff}
			}
		},
	} {
		t.Run(status, func(t *testing.T) {
			b := newBench(t)
			b.alter(change)
			b.deploy(false, "")
			b.wantError(b.ask(""), 6, status)
			b.wantStep("home > handset: SUPL END " + status)
		})
	}
}

func TestSPCAdmitsOnlyWithTheKey(t *testing.T) {
	for _, roaming := range []bool{false, true} {
		b := newBench(t)
		b.alter(func(pdu *ulp.ULPPDU) {
			if m := pdu.Message.MsSUPLPOSINIT; m != nil {
				m.Ver = nil
			}
		})
		b.deploy(roaming, nonProxy)
		b.wantError(b.ask(""), 6, "authNetFailure")
	}
}

func TestSPCRefusesAHandsetThatSkipsTheSLC(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	b.Handset.Dial = func(ctx context.Context, _ string) (net.Conn, error) { return b.Dial(ctx, "home-spc"+rig.Domain) }
	b.deploy(false, nonProxy)
	b.wantError(b.ask("<resp_timer>5</resp_timer>"), 5, "")
	b.wantStep("home-spc > handset: SUPL END authNetFailure")
}

func TestAbsentHandset(t *testing.T) {
	t.Parallel()
	eachFlow(t, func(b *bench, roaming bool, mode string) {
		b.Handset.Dial = func(context.Context, string) (net.Conn, error) { return nil, errors.New("no coverage") }
		b.deploy(roaming, mode)
		b.wantError(b.ask("<resp_timer>5</resp_timer>"), 5, "targetSETnotReachable")
	})
}

func TestLostSUPLINITIsRepeated(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	var heard atomic.Int32
	b.Handset.Dial = func(ctx context.Context, name string) (net.Conn, error) {
		if heard.Add(1) == 1 {
			return nil, errors.New("lost")
		}
		return b.Dial(ctx, name)
	}
	b.deploy(false, "")
	b.wantFix(b.ask("<hor_acc>3000</hor_acc>"), "cell", b.Cell, 3)
}

func TestHandsetThatFallsSilentLeavesItsCell(t *testing.T) {
	t.Parallel()
	eachFlow(t, func(b *bench, roaming bool, mode string) {
		b.Tamper = func(to string, pdu []byte) []byte {
			if rig.StepOf("", to, pdu).Message == "SUPL POS" {
				return nil
			}
			return pdu
		}
		b.deploy(roaming, mode)
		b.wantFix(b.ask("<resp_timer>7</resp_timer>"), map[bool]string{false: "cell", true: "V-SLP"}[roaming], b.Cell, 3)
		b.eventually("the handset is told", func() bool { return strings.Contains(fmt.Sprint(b.trace()), "> handset: SUPL END unspecified") })
	})
}

func TestHandsetWithoutGNSSOrKnownCell(t *testing.T) {
	b := newBench(t)
	b.Handset.Receiver.Antenna, b.Handset.Cell.CI = nil, 2
	b.deploy(false, "")
	b.wantError(b.ask(""), 6, "posMethodMismatch")
}

func TestAFaultEndsOneSessionOnly(t *testing.T) {
	b := newBench(t)
	b.alter(func(pdu *ulp.ULPPDU) {
		if pdu.SessionID.SetSessionID.SessionId == 3 && pdu.Message.MsSUPLPOS != nil {
			pdu.Message.MsSUPLPOS.PosPayLoad.RrlpPayload = []byte{0xff}
		}
	})
	b.deploy(false, "")
	trust, _ := lcs.Trust(filepath.Join(b.Dir, "cert.pem"))
	for _, junk := range []string{"", "\x00", "\x00\x00", "\xff\xff\x02", "\x00\x06\x02\x00\x00\xff"} {
		conn, err := tls.Dial("tcp", b.cores[0].Addresses()["supl"], trust)
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		_, _ = conn.Write([]byte(junk))
	}
	var failed atomic.Int32
	var asking sync.WaitGroup
	for range 8 {
		asking.Go(func() {
			if position, err := b.Ask(t.Context(), rig.Caller+rig.ByUDP); err != nil || position.Data == nil {
				failed.Add(1)
			}
		})
	}
	// The failed session's request may be answered from another's fix.
	if asking.Wait(); failed.Load() > 1 {
		t.Errorf("%d of 8 requests failed", failed.Load())
	}
	ends := func(status string) int { return strings.Count(fmt.Sprint(b.trace()), "> handset: SUPL END"+status) }
	b.eventually("every session ends", func() bool { return ends("") == 8 })
	if n := ends(" protocolError"); n != 1 {
		t.Errorf("%d of 8 sessions failed, want 1: %v", n, b.trace())
	}
}

func TestAddressOutsideHandsets(t *testing.T) {
	b := newBench(t)
	b.deploy(false, `handsets = "127.0.0.2"`)
	b.wantError(b.ask(""), 4, "outside handsets")
	b.wantFlow(elir, elia)
	if _, err := b.Handset.Start(t.Context()); err == nil || !strings.Contains(err.Error(), "positioningNotPermitted") {
		t.Errorf("SUPL START: %v", err)
	}
}

func TestPartnerThatRefuses(t *testing.T) {
	gone := httptest.NewServer(http.NotFoundHandler())
	defer gone.Close()
	partner := func(name, password, url string) string {
		return fmt.Sprintf("[supl.rlp]\n%s[[supl.partner]]\nname = %q\npassword = %q\nurl = %q\nnetworks = \"001-01\"\n", rig.Port, name+rig.Domain, password, url)
	}
	b := newBench(t)
	visited := b.start("visited", partner("home", "another password", gone.URL))
	b.start("home", partner("visited", password, "https://"+visited.Addresses()["supl.rlp"]))
	inNetwork := func(mnc string) string {
		return "<msid>" + rig.Number + "</msid><gsm_net_param><cgi><mcc>1</mcc><mnc>" + mnc + "</mnc><lac>1</lac><cellid>2</cellid></cgi></gsm_net_param>" + rig.ByUDP
	}
	roaming, _ := b.Ask(t.Context(), inNetwork("01"))
	b.wantError(roaming, 1, "unauthorised")
	atHome, _ := b.Ask(t.Context(), inNetwork("02"))
	b.wantFix(atHome, "A-GNSS", truth, 25)
}

package bsc_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/bsctest"
	"github.com/utdoa/utdoa/firmware/internal/lcs/hybrid"
	"github.com/utdoa/utdoa/firmware/internal/setting"
	"github.com/utdoa/utdoa/rpp"
)

const (
	imsi     = "001010123456789"
	stranger = "001010000000042"

	aPDE       = "[[pde]]\naddress = \"pde:1\"\nframing = prefixed\n"
	north      = "[[bsc]]\nname = north\n"
	withVTY    = "vty = \"north:4242\"\n"
	withCells  = "smlc_config = \"osmo-smlc.cfg\"\n"
	withConfig = "config = \"osmo-bsc.cfg\"\n"
	withSTP    = "stp = \"stp:5000\"\nas_name = smlc\n"

	smlcConfig = "cells\n lac-ci 23 101 lat 50.01 lon 10.01\n cgi 001 01 24 102 lat 51 lon 11\n"
)

var (
	located = rpp.Success(rpp.Ellipse{
		Lat: 50, Lon: 10, SemiMajor: 40, SemiMinor: 15, Orientation: 30, Confidence: 68,
	})
	elsewhere = rpp.Success(rpp.Ellipse{Lat: 40, Lon: 20, SemiMajor: 40, SemiMinor: 15, Confidence: 68})
	unheard   = rpp.MethodFailure(rpp.DiagnosticInsufficientData)

	onTCH = bsctest.Call{IMSI: imsi, Timeslot: 2, TA: 7}
)

// network is a core with the two fronts, whose every peer is a fake on a pipe.
type network struct {
	*testing.T
	dir          string
	core         *lcs.Core
	pde, pde2    *bsctest.PDE
	north, south *bsctest.VTY
	stp          chan net.Conn
}

// inBubble runs a test on synthetic time.
func inBubble(t *testing.T, settings string, test func(*network)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		n := newNetwork(t)
		n.check(n.start(settings))
		synctest.Wait()
		test(n)
		time.Sleep(time.Minute)
		if open := n.core.Sessions(); open > 0 {
			t.Errorf("%d sessions are left open", open)
		}
	})
}

func newNetwork(t *testing.T) *network {
	n := &network{
		T: t, dir: t.TempDir(), pde: bsctest.NewPDE(), pde2: bsctest.NewPDE(),
		north: new(bsctest.VTY), south: new(bsctest.VTY), stp: make(chan net.Conn),
	}
	n.write("osmo-bsc.cfg", bsctest.Config)
	n.write("osmo-smlc.cfg", smlcConfig)
	return n
}

func (n *network) start(text string) error {
	settings, pdes := lcs.DefaultSettings(), &hybrid.Front{Dial: n.dial}
	settings.AuditLog = filepath.Join(n.dir, "audit.jsonl")
	fronts, keys := []lcs.Front{pdes, &bsc.Front{PDEs: pdes, Dial: n.dial}}, settings.Keys(n.dir)
	for _, front := range fronts {
		keys = append(keys, front.Keys(n.dir)...)
	}
	root, err := setting.Read("lcsd.toml", []byte(text), keys)
	if err != nil {
		return err
	}
	if err := errors.Join(fronts[0].Check(root), fronts[1].Check(root)); err != nil {
		return err
	}
	log, err := os.Create(filepath.Join(n.dir, "log"))
	n.check(err)
	n.core, err = lcs.New(settings, nil, slog.New(slog.NewTextHandler(log, nil)))
	n.check(err)
	n.Cleanup(func() {
		n.check(errors.Join(n.core.Close(), log.Close()))
		logged := n.read("log")
		if n.Failed() {
			n.Log(logged[:min(len(logged), 3000)])
		}
		if strings.Contains(logged+n.read("audit.jsonl"), stranger) || strings.Contains(logged, imsi) {
			n.Error("an IMSI is written where it should not be")
		}
	})
	return errors.Join(fronts[0].Start(n.core), fronts[1].Start(n.core))
}

func (n *network) dial(ctx context.Context, address string) (net.Conn, error) {
	ours, theirs := net.Pipe()
	servers := map[string]func(net.Conn){
		"pde:1": n.pde.Serve, "pde:2": n.pde2.Serve, "north:4242": n.north.Serve, "south:4242": n.south.Serve,
		"mute:4242": func(net.Conn) {},
	}
	if serve := servers[address]; serve != nil {
		go serve(theirs)
		return ours, nil
	}
	if address != "stp:5000" {
		return nil, errors.New("connection refused")
	}
	select {
	case n.stp <- theirs:
		return ours, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (n *network) check(err error) {
	n.Helper()
	if err != nil {
		n.Fatal(err)
	}
}

func (n *network) write(name, text string) {
	n.check(os.WriteFile(filepath.Join(n.dir, name), []byte(text), 0o600))
}

func (n *network) read(name string) string {
	text, err := os.ReadFile(filepath.Join(n.dir, name))
	n.check(err)
	return string(text)
}

func (n *network) contains(what, text string, wanted ...string) {
	n.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			n.Errorf("%s lacks %q: %s", what, want, text)
		}
	}
}

// recorded looks in a log once the server has nothing more to write.
func (n *network) recorded(name string, wanted ...string) {
	n.Helper()
	synctest.Wait()
	n.contains(name, n.read(name), wanted...)
}

// told returns the next message that a PDE is sent, which must be of a type.
func (n *network) told(pde *bsctest.PDE, want rpp.MessageType) rpp.Message {
	n.Helper()
	select {
	case m := <-pde.Received:
		if m.Type != want {
			n.Fatalf("the PDE was sent %v, and not a %v", m, want)
		}
		return m
	case <-time.After(bsctest.Patience):
		n.Fatalf("the PDE was sent no %v", want)
		return rpp.Message{}
	}
}

// toldOf also holds the message to a channel.
func (n *network) toldOf(want rpp.MessageType, channel string) rpp.Message {
	n.Helper()
	m := n.told(n.pde, want)
	got := fmt.Sprintf("%v: %v", m.Request.Cell, m.Request.Channel)
	if m.Request.Frequencies.Len() > 0 {
		got += fmt.Sprintf(" over %v", m.Request.Frequencies)
	}
	if got != channel {
		n.Errorf("the %v is for %s, want %s", want, got, channel)
	}
	return m
}

// respond answers after a time that a measurement might take.
func (n *network) respond(to rpp.Message, response rpp.Response) {
	time.Sleep(1100 * time.Millisecond)
	n.pde.Respond(to.ID, response)
}

// ask starts a client's emergency request. The function that it returns gives the outcome in words.
func (n *network) ask(change ...func(*lcs.Request)) func() string {
	r := &lcs.Request{
		Protocol: "mlp", Client: &lcs.Client{ID: "psap", Services: []lcs.Service{lcs.Emergency, lcs.Commercial}},
		Target: lcs.Target{IDs: []lcs.ID{{Kind: lcs.IMSI, Value: imsi}}},
	}
	for _, f := range change {
		f(r)
	}
	outcome := make(chan string, 1)
	go func() {
		answer, err := n.core.Locate(context.Background(), r)
		if err != nil {
			outcome <- err.Error()
			return
		}
		s := answer.Shape
		text := fmt.Sprintf("%s at %.2f %.2f", answer.Method, s.Lat, s.Lon)
		if s.Arc != nil {
			text += fmt.Sprintf(", %.0f to %.0f m", s.Arc.Inner, s.Arc.Outer)
		}
		outcome <- text
	}()
	return func() string { return <-outcome }
}

// The outcomes of a caller who is onTCH.
const (
	byUTDOA = "U-TDOA at 50.00 10.00"
	byTA    = "timing advance at 50.01 10.01, 3044 to 4289 m"
	itsTCH  = "LAC 23 CI 101: TCH/F, timeslot 2, TSC 5, ARFCN 871"
)

func (n *network) expect(outcome func() string, wanted ...string) {
	n.Helper()
	n.contains("the outcome", outcome(), wanted...)
}

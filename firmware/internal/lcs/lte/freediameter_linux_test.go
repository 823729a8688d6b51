//go:build interop

package lte_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/firmware/internal/flap/flaptest"
	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/daemon"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/diameter"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/transport"
	"github.com/utdoa/utdoa/firmware/internal/netnstest"
)

// An agent on port 3868, and under TLS on 5868.
const agentSettings = `
Identity = "dra.example.org"; Realm = "example.org";
No_SCTP; No_IPv6; TcTimer = 1;
TLS_Cred = "DIR/cert.pem", "DIR/key.pem"; TLS_CA = "DIR/cert.pem"; TLS_DH_Bits = 1024;
LoadExtension = "dbg_msg_dumps.fdx" : "0x0080";
ConnectPeer = "gmlc.example.org" { ConnectTo = "192.0.2.1"; Port = 13868; %s };
ConnectPeer = "mme.example.org" { ConnectTo = "192.0.2.1"; Port = 1; No_TLS; };
`

const gatewaySettings = `
client = [{id = "psap", password = "psap-secret"}]
[mlp]
listen = "127.0.0.1:0"
[lte.gmlc]
host = "gmlc.example.org"
realm = "example.org"
address = "192.0.2.1"
transport = "tcp"
trusted_network = true
watchdog = "1s"
%s
[[lte.peer]]
host = "dra.example.org"
role = "agent"
%s
[[lte.peer]]
host = "mme.example.org"
role = "mme"
`

func TestInteropFreeDiameter(t *testing.T) {
	if !netnstest.Isolated(t) { // it listens on every interface, and passes over loopback addresses
		return
	}
	dir := t.TempDir()
	run := func(program string, arguments ...string) {
		command := exec.Command(testenv.Tool(t, program), arguments...)
		command.Dir = dir
		if said, err := command.CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", program, err, said)
		}
	}
	run("ip", "link", "add", "core", "up", "type", "veth")
	run("ip", "address", "add", "192.0.2.1/24", "dev", "core")
	run("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", "key.pem", "-out", "cert.pem",
		"-subj", "/CN=dra.example.org", "-addext", "subjectAltName=DNS:dra.example.org,DNS:gmlc.example.org")
	const (
		secure  = "cert = 'cert.pem'\nkey = 'key.pem'\nca = 'cert.pem'\n"
		listen  = "listen = '192.0.2.1:13868'"
		dialled = "address = '192.0.2.1'"
	)
	for name, c := range map[string]struct{ agent, gateway, peer string }{
		"it dials":           {"No_TLS;", listen, dialled},
		"it dials, with TLS": {"", secure + listen, dialled},
		"we dial":            {"No_TLS;", "", "connect = '192.0.2.1:3868'"},
		"we dial, with TLS":  {"", secure, "connect = '192.0.2.1:5868'"},
	} {
		t.Run(name, func(t *testing.T) {
			text := fmt.Sprintf(gatewaySettings, c.gateway, c.peer)
			settings, err := daemon.Parse(filepath.Join(dir, "lcsd.toml"), []byte(text))
			flaptest.Must(t, err)
			core, err := settings.Start(nil, slog.New(slog.NewTextHandler(t.Output(), nil)))
			flaptest.Must(t, err)
			defer core.Close()

			path := filepath.Join(dir, "agent.conf")
			text = strings.ReplaceAll(fmt.Sprintf(agentSettings, c.agent), "DIR", dir)
			flaptest.Must(t, os.WriteFile(path, []byte(text), 0o600))
			log, _ := netnstest.Start(t, "freeDiameterd", "-c", path)
			says := func(words string) {
				t.Helper()
				flaptest.Eventually(t, "freeDiameter says "+words, func() bool {
					said, _ := os.ReadFile(log)
					return strings.Contains(string(said), words)
				})
			}
			says("-> 'STATE_OPEN'")
			says("Device-Watchdog-Answer")
			if alarms := core.Monitor.Status().Alarms; len(alarms) > 0 {
				t.Error(alarms)
			}
			askThroughAgent(t, core)
			flaptest.Must(t, core.Close())
			says("sent a DPR with cause: REBOOTING")
		})
	}
}

// askThroughAgent has an MME that knows only the agent report a call, and then answer for the caller's position.
func askThroughAgent(t *testing.T, core *lcs.Core) {
	fix := lcs.FromCell(gnss.Area{Centre: place, Radius: 20})
	estimate, err := fix.Shape.GAD()
	flaptest.Must(t, err)
	var position diameter.Position
	position.Estimate, err = estimate.AppendBinary(nil)
	flaptest.Must(t, err)
	agent := diameter.Peer{
		Name: diameter.NameOf("dra.example.org", "example.org"), Connect: "192.0.2.1:3868", Agent: true,
	}
	mme := diameter.NewNode(diameter.Config{
		Name: diameter.NameOf("mme.example.org", "example.org"), Address: netip.MustParseAddr("192.0.2.1"),
		Peers: []diameter.Peer{agent}, Transport: transport.Config{Mode: transport.TCP},
		Watchdog: time.Minute, Log: flaptest.Quiet,
		Handle: func(context.Context, diameter.Peer, *diameter.Message) (*diameter.Message, error) {
			return &diameter.Message{Position: position}, nil
		},
	})
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	running.Go(func() { mme.Run(ctx, nil) })
	flaptest.Eventually(t, "the MME has a link", func() bool { return mme.Reaches(agent.Host) })

	caller := newUE(1).Subscriber
	report := diameter.Message{Command: diameter.LocationReport, Event: new(diameter.Origination)}
	_, err = mme.Ask(ctx, diameter.NameOf("gmlc.example.org", "example.org"), *report.About(caller))
	flaptest.Must(t, err)
	got := await(t, (&operator{T: t, core: core}).ask("psap", "MSISDN", caller.MSISDN, ""))
	if got.Data == nil || got.Data.Shape.Circle == nil || pointOf(got.Data.Shape.Circle.Centre).Distance(place) > 5 {
		t.Errorf("the centre is told %+v, %+v", got.Data, got.Error)
	}
}

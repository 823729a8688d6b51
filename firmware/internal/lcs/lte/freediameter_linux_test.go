//go:build interop

package lte_test

import (
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/firmware/internal/flap/flaptest"
	"github.com/utdoa/utdoa/firmware/internal/lcs/daemon"
	"github.com/utdoa/utdoa/firmware/internal/netnstest"
)

// An agent on port 3868, and under TLS on 5868.
const agentSettings = `
Identity = "dra.example.org"; Realm = "example.org";
No_SCTP; No_IPv6; TcTimer = 1;
TLS_Cred = "DIR/cert.pem", "DIR/key.pem"; TLS_CA = "DIR/cert.pem"; TLS_DH_Bits = 1024;
LoadExtension = "dbg_msg_dumps.fdx" : "0x0080";
ConnectPeer = "gmlc.example.org" { ConnectTo = "192.0.2.1"; Port = 13868; %s };
`

const gatewaySettings = `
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
			flaptest.Must(t, core.Close())
			says("sent a DPR with cause: REBOOTING")
		})
	}
}

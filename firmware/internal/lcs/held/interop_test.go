//go:build interop

package held

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/firmware/internal/flap/flaptest"
)

// kamailioConfig asks for the SIP caller, dereferences the URI with and without credentials, and replies with all that it got.
const kamailioConfig = `#!KAMAILIO
log_stderror=yes
children=1
disable_tcp=yes
auto_aliases=no
dns=no
rev_dns=no
listen=udp:%[1]s
loadmodule "pv.so"
loadmodule "sl.so"
loadmodule "textops.so"
loadmodule "http_client.so"
loadmodule "lost.so"
modparam("http_client", "httpcon", "lis=>http://psap:%[3]s@%[2]s/held")
modparam("http_client", "connection_timeout", 20)
modparam("lost", "location_type", "geodetic locationURI")
request_route {
	$var(query) = lost_held_query("lis", "$var(value)", "$var(uri)", "$var(error)");
	$var(without) = lost_held_dereference("$var(uri)", "emergencyDispatch", "geodetic", "$var(found)", "$var(error)");
	$var(own) = $(var(uri){s.replace,://,://psap:%[3]s@});
	$var(with) = lost_held_dereference("$var(own)", "emergencyDispatch", "geodetic", "$var(found)", "$var(error)");
	set_reply_body("query=$var(query) without=$var(without) with=$var(with) $var(value) $var(found)", "text/plain");
	sl_send_reply("200", "OK");
}
`

func TestInteropKamailioFetchesAndDereferences(t *testing.T) {
	kamailio, s, dir := testenv.Tool(t, "kamailio"), start(t, nil), t.TempDir()
	listen := func() net.PacketConn {
		conn, err := net.ListenPacket("udp", "127.0.0.1:0")
		flaptest.Must(t, err)
		return conn
	}
	phone, free := listen(), listen()
	defer phone.Close()
	proxy := free.LocalAddr()
	flaptest.Must(t, free.Close())
	config := filepath.Join(dir, "kamailio.cfg")
	flaptest.Must(t, os.WriteFile(config, fmt.Appendf(nil, kamailioConfig, proxy, s.core.Addresses()["held"], password), 0o600))

	command := exec.CommandContext(t.Context(), kamailio, "-DD", "-f", config, "-Y", dir, "-m", "16")
	command.Env, command.Stderr = []string{}, t.Output() // no proxy of the environment's
	command.Cancel = func() error { return command.Process.Signal(syscall.SIGTERM) }
	command.WaitDelay = 10 * time.Second
	flaptest.Must(t, command.Start())
	t.Cleanup(func() { _ = command.Wait() })

	options := strings.Join([]string{
		"OPTIONS sip:112@" + proxy.String() + " SIP/2.0", "Via: SIP/2.0/UDP " + phone.LocalAddr().String() + ";branch=z9hG4bK1",
		"From: <sip:+447700900123@example.org>;tag=1", "To: <sip:112@example.org>", "Call-ID: 1", "CSeq: 1 OPTIONS",
		"Content-Length: 0", "", "",
	}, "\r\n")
	reply, n := make([]byte, 65535), 0
	for tries := 0; n == 0 && tries < 60; tries++ {
		_, _ = phone.WriteTo([]byte(options), proxy) // it may not listen yet
		_ = phone.SetReadDeadline(time.Now().Add(500 * time.Millisecond))
		n, _, _ = phone.ReadFrom(reply)
	}
	want(t, string(reply[:n]), `query=200 without=400 with=202 .*<locationURI>.*<gs:Ellipse .*<gs:Ellipsoid .*-33.5000000 151.2500000 30.0`)
}

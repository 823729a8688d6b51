//go:build interop

package ldf

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/firmware/internal/flap"
	"github.com/utdoa/utdoa/firmware/internal/flap/dhcp"
	"github.com/utdoa/utdoa/firmware/internal/flap/flaptest"
	"github.com/utdoa/utdoa/firmware/internal/netnstest"
)

const dhcpdSettings = `authoritative;
ping-check false;
dhcp-cache-threshold 0;
db-time-format %s;
on expiry { log(info, "gone {"); }
subnet 192.0.2.0 netmask 255.255.255.0 { range 192.0.2.100 192.0.2.200; }
`

// Message types and options of RFC 2132 and RFC 3046.
const (
	discover, request, release                       = 1, 3, 7
	requestedAddress, messageType, serverID, relayed = 50, 53, 54, 82
)

var serverAddress, relayAddress = net.IP{192, 0, 2, 1}, net.IP{192, 0, 2, 2}

// relay is a relay agent that makes up its clients' messages.
type relay struct {
	*testing.T
	conn *net.UDPConn
	xid  byte
}

func option(code byte, value ...byte) []byte { return append([]byte{code, byte(len(value))}, value...) }

// send returns the address in the server's reply.
func (r *relay) send(kind, client byte, current net.IP, options ...[]byte) net.IP {
	r.xid++
	message := make([]byte, 236)
	copy(message, []byte{1, 1, 6, 1, 0, 0, 0, r.xid})
	copy(message[12:], current)
	copy(message[24:], relayAddress)
	copy(message[28:], []byte{2, 0, 0, 0, 0, client})
	message = slices.Concat(message, []byte{99, 130, 83, 99}, option(messageType, kind), slices.Concat(options...), []byte{255}, make([]byte, 60))
	reply := make([]byte, 1500)
	eventually(r, "the DHCP server replies", func() bool {
		_, err := r.conn.WriteToUDP(message, &net.UDPAddr{IP: serverAddress, Port: 67})
		if must(r, err); kind == release {
			return true
		}
		must(r, r.conn.SetReadDeadline(time.Now().Add(time.Second)))
		for err == nil && reply[7] != r.xid {
			_, err = r.conn.Read(reply)
		}
		return err == nil
	})
	return reply[16:20]
}

func (r *relay) attach(client byte, remote, circuit string) net.IP {
	agent := option(relayed, append(option(1, []byte(circuit)...), option(2, []byte(remote)...)...)...)
	offered := r.send(discover, client, nil, agent)
	return r.send(request, client, nil, option(requestedAddress, offered...), option(serverID, serverAddress...), agent)
}

func TestFLAPFollowsARealDHCPServer(t *testing.T) {
	dhcpd, dir := testenv.Tool(t, "dhcpd"), t.TempDir()
	server, access := netnstest.New(t), netnstest.New(t)
	server.IP(fmt.Sprint("link add server type veth peer name relay netns ", access.Thread), "address add 192.0.2.1/24 dev server", "link set server up")
	access.IP("address add 192.0.2.2/24 dev relay", "link set relay up")
	r, leases := &relay{T: t}, filepath.Join(dir, "dhcpd.leases")
	var err error
	access.Do(func() { r.conn, err = net.ListenUDP("udp4", &net.UDPAddr{IP: relayAddress, Port: 67}) })
	must(t, err)
	defer r.conn.Close()
	must(t, os.WriteFile(leases, nil, 0o600))
	startServer := func(timeFormat string) (stop func()) {
		settings := filepath.Join(dir, "dhcpd.conf")
		must(t, os.WriteFile(settings, fmt.Appendf(nil, dhcpdSettings, timeFormat), 0o600))
		var log bytes.Buffer
		command := exec.Command(dhcpd, "-4", "-d", "--no-pid", "-cf", settings, "-lf", leases, "server")
		command.Stderr = &log
		server.Do(func() { err = command.Start() })
		must(t, err)
		stop = sync.OnceFunc(func() {
			_, _ = command.Process.Kill(), command.Wait()
			written, _ := os.ReadFile(leases)
			t.Logf("%s\n%s", &log, written)
		})
		t.Cleanup(stop)
		return stop
	}
	stopServer := startServer("default")

	source, err := dhcp.Open(leases, flaptest.Quiet)
	must(t, err)
	var following sync.WaitGroup
	following.Go(func() { source.Follow(t.Context()) })
	t.Cleanup(func() { following.Wait(); source.Close() })
	address, _ := flaptest.Serve(t, flap.Options{}, source)
	f, _ := start(t, dir, amfSection("dhcp", address, notifyOnly))
	must(t, os.WriteFile(f.wireMap, []byte(`remote_id,circuit_id,building
sw1,Gi1/0/1,A
sw1,Gi1/0/2,B
00:11:22:aa:bb:cc,0:4:0:a:1:5,Binary
sw1,"say ""hi""; \ {",Awkward
`), 0o600))
	must(t, f.load())

	one, two := r.attach(1, "sw1", "Gi1/0/1"), r.attach(2, "\x00\x11\x22\xaa\xbb\xcc", "\x00\x04\x00\x0a\x01\x05")
	f.await(t, one.String(), "A")
	f.await(t, mac2, "Binary")
	f.await(t, r.attach(3, "sw1", `say "hi"; \ {`).String(), "Awkward")
	f.await(t, r.attach(1, "sw1", "Gi1/0/2").String(), "B")
	r.send(release, 2, two, option(serverID, serverAddress...))
	f.await(t, two.String(), "target unreachable")

	// A renewal carries no relay agent's option, and a restart replaces the file.
	r.send(request, 1, one)
	stopServer()
	startServer("local")
	f.await(t, r.attach(4, "sw1", "Gi1/0/1").String(), "A")
	f.await(t, mac, "B")
}

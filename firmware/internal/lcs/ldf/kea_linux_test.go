//go:build interop

package ldf

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/flap"
	"github.com/utdoa/utdoa/firmware/internal/flap/dhcp"
	"github.com/utdoa/utdoa/firmware/internal/flap/flaptest"
	"github.com/utdoa/utdoa/firmware/internal/netnstest"
)

// Both clean up their files every second.
var keaSettings = map[string]string{
	"4": `{"Dhcp4": {"interfaces-config": {"interfaces": ["access/192.0.2.1"], "dhcp-socket-type": "udp"}, COMMON,
		"subnet4": [{"id": 1, "subnet": "192.0.2.0/24", "pools": [{"pool": "192.0.2.100-192.0.2.200"}]}]}}`,
	"6": `{"Dhcp6": {"interfaces-config": {"interfaces": ["access/2001:db8::1"]}, COMMON,
		"server-id": {"type": "LL", "persist": false},
		"subnet6": [{"id": 1, "subnet": "2001:db8::/64", "rapid-commit": true, "pools": [{"pool": "2001:db8::100/120"}],
			"pd-pools": [{"prefix": "2001:db8:100::", "prefix-len": 48, "delegated-len": 56}]}]}}`,
}

func option6(code uint16, value ...byte) []byte {
	header := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, code), uint16(len(value)))
	return append(header, value...)
}

// Message types of RFC 8415.
const solicit, rebind = 1, 6

// relay6 relays one client's message for an address and a prefix, and returns them from the reply.
func relay6(t *testing.T, conn *net.UDPConn, kind byte, remote, circuit string) (address, prefix net.IP) {
	const (
		relayForward                                                           = 12
		clientID, iaNA, relayMessage, rapidCommit, interfaceID, iaPD, remoteID = 1, 3, 9, 14, 18, 25, 37
	)
	association, link := make([]byte, 12), net.ParseIP("2001:db8::2")
	inner := slices.Concat([]byte{kind, 0xEE, 0xEE, kind}, option6(clientID, 0, 3, 0, 1, 2, 0, 0, 0, 6, 1),
		option6(iaNA, association...), option6(iaPD, association...))
	if kind == solicit {
		inner = append(inner, option6(rapidCommit)...)
	}
	message := slices.Concat([]byte{relayForward, 0}, link, net.ParseIP("fe80::7"),
		option6(interfaceID, []byte(circuit)...), option6(remoteID, append([]byte{0, 0, 0, 9}, remote...)...),
		option6(relayMessage, inner...))
	reply := make([]byte, 1500)
	eventually(t, "Kea replies", func() bool {
		_, err := conn.WriteToUDP(message, &net.UDPAddr{IP: net.ParseIP("2001:db8::1"), Port: 547})
		must(t, err)
		must(t, conn.SetReadDeadline(time.Now().Add(time.Second)))
		for err == nil && !bytes.Contains(reply, []byte{7, 0xEE, 0xEE, kind}) {
			_, err = conn.Read(reply)
		}
		return err == nil
	})
	_, iaAddress, _ := bytes.Cut(reply, []byte{0, 5, 0, 24})
	_, iaPrefix, _ := bytes.Cut(reply, []byte{0, 26, 0, 25})
	return iaAddress[:16], iaPrefix[9:25]
}

func TestFLAPFollowsKea(t *testing.T) {
	if !netnstest.Isolated(t) {
		return
	}
	dir := t.TempDir()
	t.Setenv("KEA_PIDFILE_DIR", dir)
	t.Setenv("KEA_LOCKFILE_DIR", dir)
	t.Setenv("KEA_DHCP_DATA_DIR", dir)
	access := netnstest.New(t)
	links := exec.Command("ip", "-batch", "-")
	links.Stdin = strings.NewReader(fmt.Sprintf(`link add access type veth peer name far netns %d
		link set access addrgenmode none
		link set access up
		address add 192.0.2.1/24 dev access
		address add 2001:db8::1/64 dev access nodad
		address add fe80::1/64 dev access nodad
`, access.Thread))
	must(t, links.Run())
	access.IP("address add 192.0.2.2/24 dev far", "address add 2001:db8::2/64 dev far nodad", "link set far up")
	r := &relay{T: t}
	var conn6 *net.UDPConn
	var err4, err6 error
	access.Do(func() {
		r.conn, err4 = net.ListenUDP("udp4", &net.UDPAddr{IP: relayAddress, Port: 67})
		conn6, err6 = net.ListenUDP("udp6", &net.UDPAddr{IP: net.ParseIP("2001:db8::2"), Port: 547})
	})
	must(t, err4)
	must(t, err6)
	defer r.conn.Close()
	defer conn6.Close()
	eventually(t, "the link runs", func() bool {
		link, err := net.InterfaceByName("access")
		return err == nil && link.Flags&net.FlagRunning != 0
	})

	leases := func(family string) string { return filepath.Join(dir, "kea-leases"+family+".csv") }
	for family, text := range keaSettings {
		common := fmt.Sprintf(`"store-extended-info": true,
			"lease-database": {"type": "memfile", "name": %q, "lfc-interval": 1}`, leases(family))
		path := filepath.Join(dir, "kea"+family+".json")
		must(t, os.WriteFile(path, []byte(strings.Replace(text, "COMMON", common, 1)), 0o600))
		netnstest.Start(t, "kea-dhcp"+family, "-c", path)
	}
	one := r.attach(1, "sw1", "Gi1/0/1")
	six, prefix := relay6(t, conn6, solicit, "sw1", "Gi1/0/2")
	prefix[7], prefix[15] = 0xFE, 1 // a terminal behind the router

	// follow starts an AMF, an LDF that asks it, and one that has only its cache.
	follow := func() (await func(name, want string)) {
		var source *dhcp.Leases
		eventually(t, "the files open", func() bool {
			var err error
			source, err = dhcp.Open(leases("4"), flaptest.Quiet)
			return err == nil && source.Add(leases("6")) == nil
		})
		var following sync.WaitGroup
		following.Go(func() { source.Follow(t.Context()) })
		t.Cleanup(func() { following.Wait(); source.Close() })
		address, _ := flaptest.Serve(t, flap.Options{}, source)
		var fronts []*Front
		for _, mode := range []string{notifyOnly, demandOnly} {
			f, _ := start(t, t.TempDir(), amfSection("kea", address, mode))
			must(t, os.WriteFile(f.wireMap, []byte("switch,port,building\nsw1,Gi1/0/1,A\nsw1,Gi1/0/2,B\n"), 0o600))
			must(t, f.load())
			fronts = append(fronts, f)
		}
		return func(name, want string) {
			t.Helper()
			for _, f := range fronts {
				f.await(t, name, want)
			}
		}
	}
	cleanedUp := func(family, holds string) {
		eventually(t, "the clean-up has moved "+holds, func() bool {
			older, _ := os.ReadFile(leases(family) + ".2")
			return strings.Contains(string(older), holds)
		})
	}
	await := follow()
	await(one.String(), "A")
	await(six.String(), "B")
	await(prefix.String(), "B")

	two := r.attach(2, "sw1", "Gi1/0/1")
	await(two.String(), "A")
	r.send(release, 2, two, option(serverID, serverAddress...))
	await(two.String(), "target unreachable")
	await(r.attach(1, "sw1", "Gi1/0/2").String(), "B")
	relay6(t, conn6, rebind, "sw1", "Gi1/0/1")
	cleanedUp("4", fmt.Sprintf("%X", "Gi1/0/2"))
	cleanedUp("6", fmt.Sprintf("%X", "Gi1/0/1"))
	for _, await := range []func(name, want string){await, follow()} {
		await(one.String(), "B")
		await(mac, "B")
		await(six.String(), "A")
		await(prefix.String(), "A")
	}
}

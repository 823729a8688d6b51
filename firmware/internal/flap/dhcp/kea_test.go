package dhcp

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/flap"
	"github.com/utdoa/utdoa/firmware/internal/flap/flaptest"
)

const (
	header4 = "address,hwaddr,client_id,valid_lifetime,expire,subnet_id,fqdn_fwd,fqdn_rev,hostname,state,user_context\n"
	header6 = "address,duid,valid_lifetime,expire,subnet_id,pref_lifetime,lease_type,iaid,prefix_len," +
		"fqdn_fwd,fqdn_rev,hostname,hwaddr,state,user_context,hwtype,hwaddr_source,pool_id\n"
	// A router's uplink, and behind it port p1 of sw.
	relays6 = `{"ISC": {"relay-info": [{"hop": 1, "options": "0x001200027570"},` +
		`{"hop": 0, "options": "0x00120002703100250006000000097377"}]}}`
)

var granted = time.Now().Unix()

func escape(text string) string { return strings.ReplaceAll(text, ",", "&#x2c") }

func row4(host int, lifetime int64, circuit string) string {
	const row = `192.0.2.%d,02:00:00:00:00:07,,%d,%d,1,0,0,,0,{ "ISC": { "relay-agent-info": "0x01%02X%X" } }`
	return fmt.Sprintf(row+"\n", host, lifetime, granted+lifetime, len(circuit), circuit)
}

func row6(address string, kind, length int, context string) string {
	return fmt.Sprintf("%s,00:03:00:01,7200,%d,1,3600,%d,1,%d,0,0,,,0,%s,,,0\n",
		address, granted+7200, kind, length, escape(context))
}

func (l *Leases) attachment(ip string) string {
	for _, r := range l.Lookup(flap.New("", flap.IP, ip)) {
		if r.Holds(time.Now()) && r.Measured().Unix() == granted && r.Terminal.Get(flap.IP) == ip {
			return strings.TrimSpace(r.Access[0].Get(flap.RemoteID) + " " + r.Access[0].Get(flap.CircuitID))
		}
	}
	return "none"
}

func TestKeasRows(t *testing.T) {
	const ip4, ip6 = "192.0.2.7", "2001:db8::7"
	good := header4 + row4(7, 7200, "a")
	changed := func(old, with string) string { return good + strings.Replace(row4(7, 7200, "b"), old, with, 1) }
	for name, c := range map[string]struct{ text, ip, want string }{
		"plain": {good, ip4, "a"}, "moved": {changed("", ""), ip4, "b"}, "half written": {changed("\n", ""), ip4, "a"},
		"Windows":  {"\uFEFF" + strings.ReplaceAll(good, "\n", "\r\n"), ip4, "a"},
		"for ever": {header4 + row4(7, 1<<32-1, "a"), ip4, "a"}, "deleted": {good + row4(7, 0, "a"), ip4, "none"},
		"declined": {changed(",,0,{", ",,1,{"), ip4, "none"}, "released": {changed(",,0,{", ",,3,{"), ip4, "none"},
		"garbled": {changed("0x0101", "0x0109"), ip4, "none"}, "a column short": {changed(",,0,{", ",0,{"), ip4, "none"},
		"Kea 2.4": {changed(`"0x010162"`, escape(`{"remote-id": "73", "sub-options": "0x010162020173"}`)), ip4, "s b"},

		"IPv6":               {header6 + row6(ip6, 0, 128, relays6), ip6, "sw p1"},
		"IPv6 of Kea 2.2":    {header6 + row6(ip6, 0, 128, strings.Replace(relays6, "-info", "s", 1)), ip6, "sw p1"},
		"an address's /64":   {header6 + row6(ip6, 0, 64, relays6), "2001:db8::8", "none"},
		"in a prefix":        {header6 + row6("2001:db8:100::", 2, 56, relays6), "2001:db8:100:ff::1", "sw p1"},
		"outside the prefix": {header6 + row6("2001:db8:100::", 2, 56, relays6), "2001:db8:100:100::1", "none"},
	} {
		path := filepath.Join(t.TempDir(), "kea-leases.csv")
		must(t, os.WriteFile(path, []byte(c.text), 0o600))
		l, err := Open(path, flaptest.Quiet)
		must(t, err)
		if got := l.attachment(c.ip); got != c.want {
			t.Errorf("%s: %q, want %q", name, got, c.want)
		}
		l.Close()
	}
}

// At each step of the clean-up, an AMF that follows and one that starts then both know every lease.
func TestKeasCleanUp(t *testing.T) {
	path := filepath.Join(t.TempDir(), "kea-leases4.csv")
	write := func(suffix, text string) { must(t, os.WriteFile(path+suffix, []byte(text), 0o600)) }
	write(".2", header4+row4(1, 7200, "a")+row4(2, 7200, "old")+row4(3, 7200, "old"))
	write("", header4+row4(2, 7200, "b"))
	following, err := Open(path, flaptest.Quiet)
	must(t, err)
	defer following.Close()
	merged := header4 + row4(1, 7200, "a") + row4(2, 7200, "b")
	for i, step := range []func(){
		func() { // a release just before the rotation is in no file that was being followed
			must(t, os.Remove(path))
			write(".1", header4+row4(2, 7200, "b")+row4(3, 0, "old"))
			write("", "")
		},
		func() { write("", header4) },
		func() { write(".output", merged[:len(merged)-9]) },
		func() { write(".completed", merged) },
		func() { must(t, os.Remove(path+".1")) },
		func() { must(t, os.Remove(path+".2")) },
		func() { must(t, os.Rename(path+".completed", path+".2")) },
	} {
		step()
		must(t, following.catchUp())
		starting, err := Open(path, flaptest.Quiet)
		must(t, err)
		for _, l := range []*Leases{following, starting} {
			if got := l.circuit(1) + " " + l.circuit(2) + " " + l.circuit(3); got != "a b none" {
				t.Errorf("after step %d: %s", i, got)
			}
		}
		starting.Close()
	}
}

// As with lcsd amf /var/lib/kea/*, or with a file that the last server left.
func TestOldLeasesInASecondFileAreRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "kea-leases4.csv")
	must(t, os.WriteFile(path, []byte(header4+row4(1, 7200, "new")), 0o600))
	for suffix, want := range map[string]string{".2": "Kea's clean-up", ".bak": "both lease 192.0.2.1"} {
		must(t, os.WriteFile(path+suffix, []byte(header4+row4(1, 7200, "old")), 0o600))
		l, err := Open(path, flaptest.Quiet)
		must(t, err)
		if err := l.Add(path + suffix); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, and the circuit is %s", suffix, err, l.circuit(1))
		}
		l.Close()
	}
}

func TestOlderLeasesAreFoundThroughALink(t *testing.T) {
	path, link := filepath.Join(t.TempDir(), "kea-leases4.csv"), filepath.Join(t.TempDir(), "leases")
	must(t, os.WriteFile(path, []byte(header4), 0o600))
	must(t, os.WriteFile(path+".2", []byte(header4+row4(1, 7200, "a")), 0o600))
	must(t, os.Symlink(path, link))
	l, err := Open(link, flaptest.Quiet)
	must(t, err)
	defer l.Close()
	if got := l.circuit(1); got != "a" {
		t.Errorf("the circuit is %s", got)
	}
}

func TestAddressThatPassesToAnother(t *testing.T) {
	path := filepath.Join(t.TempDir(), "kea-leases4.csv")
	text := header4 + row4(7, 7200, "a")
	must(t, os.WriteFile(path, []byte(text), 0o600))
	l, err := Open(path, flaptest.Quiet)
	must(t, err)
	defer l.Close()

	// Released and taken again, and all that merged, between two looks.
	other := strings.NewReplacer("00:07,", "00:08,", ",0,0,,", ",0,0,a&#x2cb,").Replace(row4(7, 7200, "b"))
	must(t, os.Remove(path))
	must(t, os.WriteFile(path+".2", []byte(header4+other), 0o600))
	must(t, os.WriteFile(path, []byte(header4), 0o600))
	must(t, l.catchUp())
	if former := l.Lookup(flap.New("", flap.MAC, "02:00:00:00:00:07")); l.circuit(7) != "b" || len(former) > 0 {
		t.Errorf("the circuit is %s, and the former holder has %v", l.circuit(7), former)
	}
}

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

var must = flaptest.Must

func declare(host int, state, circuit string) string {
	return fmt.Sprintf(`lease 192.0.2.%d {
  starts 4 2026/01/01 10:00:00;
  ends never;
  cltt epoch 1767265200; # Thu Jan 01 11:00:00 2026
  binding state %s;
  next binding state free;
  hardware ethernet 02:00:00:00:00:0a;
  client-hostname "}";
  on expiry {
    if true {
      log (info, "{");
    }
  }
  option agent.circuit-id %s;
}
`, host, state, circuit)
}

func (l *Leases) circuit(host int) string {
	records := l.Lookup(flap.New("", flap.IP, fmt.Sprint("192.0.2.", host)))
	if len(records) == 0 || !records[0].Holds(time.Now()) {
		return "none"
	}
	return records[0].Access[0].Get(flap.CircuitID)
}

func TestFollowsTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "dhcpd.leases")
	text := declare(1, "active", `"old"`) + declare(1, "active", `"a\"; #\\"`) + declare(2, "active", "0:4:0:a") + declare(3, "active", `"\000\377"`)
	must(t, os.WriteFile(path, []byte(text), 0o600))
	l, err := Open(path, flaptest.Quiet)
	must(t, err)
	defer l.Close()
	check := func(step, want string) {
		t.Helper()
		must(t, l.catchUp())
		if got := strings.Join([]string{l.circuit(1), l.circuit(2), l.circuit(3)}, " "); got != want {
			t.Fatalf("%s: %s, want %s", step, got, want)
		}
	}
	check("at first", `a"; #\ 0x0004000a 0x00ff`)
	if r := l.Lookup(flap.New("", flap.MAC, "02:00:00:00:00:0a")); len(r) != 3 || r[0].Measured().Unix() != 1767265200 {
		t.Errorf("by MAC address: %v", r)
	}
	file, err := os.OpenFile(path, os.O_APPEND|os.O_WRONLY, 0)
	must(t, err)
	defer file.Close()
	write := func(text string) { _, err := file.WriteString(text); must(t, err) }
	moved := declare(1, "active", `"b"`)
	write(moved[:len(moved)-6])
	check("half written", `a"; #\ 0x0004000a 0x00ff`)
	write(moved[len(moved)-6:] + declare(2, "free", `"c"`))
	check("moved and released", "b none 0x00ff")
	write(declare(3, "active", `"unclosed`) + declare(2, "active", `"c"`))
	check("one is garbled", "b c none")

	before := l.Progress().Latest
	must(t, os.WriteFile(path+".new", []byte(moved), 0o600))
	must(t, os.Rename(path+".new", path))
	check("rewritten", "b none none")
	if changed := l.After(before, 10); len(changed) != 1 {
		t.Errorf("a rewrite that drops one lease publishes %v", changed)
	}
}

func TestOtherFileIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "kea-leases4.csv")
	must(t, os.WriteFile(path, []byte("address,hwaddr\n192.0.2.1,02:00:00:00:00:01\n"), 0o600))
	for _, path := range []string{path, path + ".missing", filepath.Dir(path)} {
		if _, err := Open(path, flaptest.Quiet); err == nil || !strings.Contains(err.Error(), path) {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func FuzzLeases(f *testing.F) {
	f.Add(declare(1, "active", `"\001a"`))
	f.Add(header4 + row4(7, 7200, "Gi1/0/7"))
	f.Add(header6 + row6("2001:db8:100::", 2, 56, relays6))
	f.Fuzz(func(t *testing.T, text string) {
		_ = new(scanner).scan(strings.NewReader(text), func(l *lease, fault error) {
			if fault == nil && !l.cltt.IsZero() {
				must(t, flap.NewTable(1, 0).Put(l.record()))
			}
		})
	})
}

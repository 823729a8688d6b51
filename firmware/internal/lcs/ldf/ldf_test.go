package ldf

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/utdoa/utdoa/firmware/internal/beep"
	"github.com/utdoa/utdoa/firmware/internal/flap"
	"github.com/utdoa/utdoa/firmware/internal/flap/flaptest"
	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/setting"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var must, eventually = flaptest.Must, flaptest.Eventually

const (
	wireMap     = "circuit_id,building\na,A\nb,B\n"
	ldfSection  = "[ldf]\nwire_map = 'map.csv'\ncache = 'cache.db'\nretry = '10ms'\nattempts = 2\nhold = '20ms'\n"
	ip, mac     = "192.0.2.1", "02:00:00:00:00:01"
	ip2, mac2   = "192.0.2.2", "02:00:00:00:00:02"
	notifyOnly  = "on_demand = false"
	demandOnly  = "notify = false"
	pollingOnly = "on_demand = false\nnotify = false\npoll = '20ms'"
)

func amfSection(name, address, models string) string {
	return fmt.Sprintf("[[amf]]\nname = %q\naddress = %q\n%s\n", name, address, models)
}

func configure(tb testing.TB, dir, text string) (*Front, error) {
	must(tb, os.WriteFile(filepath.Join(dir, "map.csv"), []byte(wireMap), 0o600))
	f := new(Front)
	root, err := setting.Read("lcsd.toml", []byte(text), f.Keys(dir))
	if err == nil {
		err = f.Check(root)
	}
	return f, err
}

func start(tb testing.TB, dir, sections string) (f *Front, stop func()) {
	f, err := configure(tb, dir, ldfSection+sections)
	must(tb, err)
	core, err := lcs.New(lcs.DefaultSettings(), nil, flaptest.Quiet)
	must(tb, err)
	stop = sync.OnceFunc(func() { must(tb, core.Close()) })
	tb.Cleanup(stop)
	must(tb, f.Start(core))
	return f, stop
}

// where returns the building, or the cause.
func (f *Front) where(address string) string {
	id, err := lcs.ParseID(lcs.IP, address)
	if err != nil {
		id = lcs.ID{Kind: lcs.MAC, Value: address}
	}
	answer, err := f.core.Locate(context.Background(), &lcs.Request{
		Client: &lcs.Client{Services: []lcs.Service{lcs.Emergency}}, Target: lcs.Target{IDs: []lcs.ID{id}},
	})
	if err != nil {
		return lcs.CauseOf(err).Error()
	}
	return answer.Civic[0].Value
}

func (f *Front) await(t *testing.T, address, want string) {
	t.Helper()
	eventually(t, address+" gives "+want, func() bool { return f.where(address) == want })
}

func tableOf(t *testing.T, records ...flap.Record) *flap.Table {
	table := flap.NewTable(100, time.Hour)
	for _, r := range records {
		must(t, table.Put(r))
	}
	return table
}

func left(r flap.Record) flap.Record {
	r.Expires = time.Now()
	return r
}

func TestEachModelFollowsATerminal(t *testing.T) {
	for _, models := range []string{notifyOnly, demandOnly, pollingOnly, "poll = '20ms'"} {
		table := tableOf(t, flaptest.Attached(ip, mac, "a"))
		address, _ := flaptest.Serve(t, flap.Options{}, table)
		f, stop := start(t, t.TempDir(), amfSection("one", address, models))
		f.await(t, ip, "A")
		f.await(t, ip2, "unknown target")

		// It moves, and gets a new address while its old lease runs on.
		must(t, table.Put(flaptest.Attached(ip2, mac, "b")))
		f.await(t, mac, "B")
		must(t, table.Put(flaptest.Attached(ip2, mac, "unlisted")))
		f.await(t, mac, "position method failure")
		must(t, table.Put(left(flaptest.Attached(ip2, mac, "b"))))
		f.await(t, mac, "target unreachable")
		stop()
	}
}

func TestATerminalGoesByItsFirstKnownName(t *testing.T) {
	table := tableOf(t, flaptest.Attached(ip, mac, "a"), flaptest.Attached(ip2, mac2, "b"))
	address, _ := flaptest.Serve(t, flap.Options{}, table)
	f, _ := start(t, t.TempDir(), amfSection("one", address, demandOnly))
	f.await(t, ip, "A")
	for name, ids := range map[string][]lcs.ID{
		"an address since leased to another": {{Kind: lcs.IP, Value: ip}, {Kind: lcs.MAC, Value: mac2}},
		"a device behind a router":           {{Kind: lcs.MAC, Value: "02:00:00:00:00:99"}, {Kind: lcs.IP, Value: ip2}},
		"two families":                       {{Kind: lcs.IP, Value: "2001:db8::1"}, {Kind: lcs.IP, Value: ip2}},
	} {
		answer, err := f.Locate(t.Context(), &lcs.Request{Target: lcs.Target{IDs: ids}})
		if err != nil || answer.Civic[0].Value != "B" {
			t.Errorf("%s: %v, %v", name, answer.Civic, err)
		}
	}
}

func TestCacheOutlivesBothEnds(t *testing.T) {
	dir := t.TempDir()
	address, stopAMF := flaptest.Serve(t, flap.Options{}, tableOf(t, flaptest.Attached(ip, mac, "a")))
	sections := amfSection("one", address, notifyOnly)
	f, stop := start(t, dir, sections)
	f.await(t, ip, "A")
	stop()
	stopAMF()
	f, _ = start(t, dir, sections)
	if got := f.where(ip); got != "A" {
		t.Errorf("from the file alone: %s", got)
	}
	f.await(t, ip2, "system failure")

	// The AMF comes back, through the exception state, and no longer has the first terminal.
	time.Sleep(50 * time.Millisecond)
	flaptest.Serve(t, flap.Options{Listen: address}, tableOf(t, flaptest.Attached(ip2, mac2, "b")))
	f.await(t, ip2, "B")
	f.await(t, ip, "unknown target")
}

func TestNextHolderOfAnAddressIsNotGivenTheLastPlace(t *testing.T) {
	table := tableOf(t, flaptest.Attached(ip, mac, "a"))
	address, _ := flaptest.Serve(t, flap.Options{}, table)
	f, _ := start(t, t.TempDir(), amfSection("one", address, notifyOnly))
	f.await(t, ip, "A")
	must(t, table.Put(flaptest.Attached(ip, mac2, "unlisted")))
	f.await(t, mac, "unknown target")
	eventually(t, "the core forgets", func() bool {
		_, err := f.core.Locate(t.Context(), &lcs.Request{
			Client: &lcs.Client{Services: []lcs.Service{lcs.Emergency}}, Moment: lcs.Last, Target: lcs.Target{IDs: []lcs.ID{{Kind: lcs.IP, Value: ip}}},
		})
		return err != nil
	})
}

func TestOneAddressAtTwoAMFsIsNotGuessed(t *testing.T) {
	one, _ := flaptest.Serve(t, flap.Options{}, tableOf(t, flaptest.Attached(ip, mac, "a")))
	two, _ := flaptest.Serve(t, flap.Options{}, tableOf(t, flaptest.Attached(ip, mac2, "b")))
	f, _ := start(t, t.TempDir(), amfSection("one", one, demandOnly)+amfSection("two", two, pollingOnly))
	f.await(t, mac, "A")
	f.await(t, mac2, "B")
	f.await(t, ip, "position method failure")
}

// An AMF that has hung keeps its connection, so only the heartbeat finds it out.
func TestHungAMFLosesItsSession(t *testing.T) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	reply := func(handle beep.Handler) func(*beep.Channel) beep.Handler {
		return func(*beep.Channel) beep.Handler { return handle }
	}
	start(t, t.TempDir(), "heartbeat = '10ms'\ntimeout = '300ms'\n"+amfSection("one", listener.Addr().String(), demandOnly))
	for hangs := 0; hangs < 2; {
		conn, err := listener.Accept()
		must(t, err)
		resume, hung := make(chan struct{}), false
		session, err := beep.Accept(t.Context(), conn, beep.Config{Profiles: map[string]func(*beep.Channel) beep.Handler{
			"urn:utdoa:flap:1:beep": reply(func(hello []byte, _ func([]byte) error) ([]byte, error) { return hello, nil }),
			"urn:utdoa:flap:1:heartbeat": reply(func([]byte, func([]byte) error) ([]byte, error) {
				hung = true
				<-resume
				return nil, nil
			}),
		}})
		if err != nil {
			continue
		}
		<-session.Context().Done()
		close(resume)
		if session.Close(); hung {
			hangs++
		}
	}
}

func TestWireMapIsReloaded(t *testing.T) {
	t.Parallel()
	address, _ := flaptest.Serve(t, flap.Options{}, tableOf(t, flaptest.Attached(ip, mac, "a")))
	f, _ := start(t, t.TempDir(), amfSection("one", address, demandOnly))
	must(t, os.WriteFile(f.wireMap, []byte("circuit_id,building\na,Annexe\n"), 0o600))
	f.await(t, ip, "Annexe")
	must(t, os.WriteFile(f.wireMap, []byte("circuit_id,building,amf\na,Shed,other\n"), 0o600))
	if err := f.load(); err == nil || f.where(ip) != "Annexe" {
		t.Errorf("a bad map: %v, %s", err, f.where(ip))
	}
}

func TestBadSettings(t *testing.T) {
	local := amfSection("one", "127.0.0.1:1", "")
	for text, want := range map[string]string{
		ldfSection:                              "needs an [[amf]]",
		local:                                   "needs wire_map",
		"[ldf]\nwire_map = 'map.csv'\n" + local: "need cache",
		ldfSection + local + local:              "duplicate",
		ldfSection + amfSection("one", "192.0.2.1:9535", ""):                      "beyond loopback",
		ldfSection + amfSection("one", "127.0.0.1:1", notifyOnly+"\n"+demandOnly): "all off",
	} {
		if _, err := configure(t, t.TempDir(), text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %q", err, want)
		}
	}
}

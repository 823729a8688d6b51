//go:build net

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/netnstest"
	"github.com/utdoa/utdoa/hal/textfile"
	"github.com/utdoa/utdoa/rpp"
)

// rig is a network of real processes on one simulated scene. As root, each has a
// network namespace of its own, on one bridge; otherwise they share loopback.
type rig struct {
	*testing.T
	dir     string
	bridge  *netnstest.Namespace // nil without root
	hosts   []*host
	request *rpp.Request
	truth   geo.Point
}

// host is a machine with one program on it.
type host struct {
	*rig
	name, ip string
	space    *netnstest.Namespace
	ports    map[int]int
	line     []string
	env      []string
	process  *exec.Cmd
}

var programs string // the folder of the binaries

func TestMain(m *testing.M) {
	var err error
	if programs, err = os.MkdirTemp("", "utdoa-net"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(programs)
	for _, path := range []string{".", "../../../tools/cmd/utdoa", "github.com/nats-io/nats-server/v2"} {
		if output, err := exec.Command("go", "build", "-ldflags=-s -w", "-o", programs+"/", path).CombinedOutput(); err != nil {
			panic(fmt.Sprintf("%v: %s", err, output))
		}
	}
	m.Run()
}

func newRig(t *testing.T, sites int, flags ...string) *rig {
	r := &rig{T: t, dir: t.TempDir()}
	if os.Geteuid() == 0 {
		r.bridge = netnstest.New(t)
		r.bridge.IP("link add lan type bridge", "link set lan up")
	}
	r.utdoa(append([]string{"sim", "scene", "--sites", fmt.Sprint(sites), "--duration", "480ms", "--level", "30", "--seed", "3"}, flags...)...)
	r.utdoa("enrol", "init", "--dir", "keys")
	r.check(json.Unmarshal([]byte(r.read("scene/truth.json")), &r.truth))
	octets, err := textfile.ReadHex(filepath.Join(r.dir, "scene/request.hex"))
	r.check(err)
	var message rpp.Message
	r.check(message.Decode(octets))
	r.request = &message.Request
	r.request.ResponseTime = responseTime
	return r
}

func (r *rig) check(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) utdoa(args ...string) {
	r.Helper()
	command := exec.Command(filepath.Join(programs, "utdoa"), args...)
	command.Dir = r.dir
	if output, err := command.CombinedOutput(); err != nil {
		r.Fatalf("utdoa %v: %v: %s", args, err, output)
	}
}

func (r *rig) read(name string) string {
	text, err := os.ReadFile(filepath.Join(r.dir, name))
	r.check(err)
	return string(text)
}

func (r *rig) write(name, text string) {
	r.check(os.WriteFile(filepath.Join(r.dir, name), []byte(text), 0o600))
}

// await fails the test unless something comes about.
func (r *rig) await(what string, done func() bool) {
	r.Helper()
	for limit := time.Now().Add(40 * time.Second); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(limit) {
			r.Fatalf("waited in vain for %s", what)
		}
	}
}

// needRoot skips what only namespaces allow.
func (r *rig) needRoot() {
	if r.bridge == nil {
		testenv.Missing(r.T, "root, for network namespaces")
	}
}

func (r *rig) newHost(name string) *host {
	h := &host{rig: r, name: name, ip: "127.0.0.1", ports: map[int]int{}}
	r.hosts = append(r.hosts, h)
	if r.bridge != nil {
		h.space, h.ip = netnstest.New(r), fmt.Sprintf("192.0.2.%d", len(r.hosts))
		r.bridge.IP(fmt.Sprintf("link add %s type veth peer name eth0 netns %d", name, h.space.Thread), "link set "+name+" master lan up")
		h.space.IP("address add "+h.ip+"/24 dev eth0", "link set eth0 addrgenmode none", "link set eth0 up")
	}
	r.write(name+".log", "")
	r.Cleanup(func() {
		if h.process != nil {
			h.kill()
		}
		if r.Failed() {
			log := r.read(name + ".log")
			r.Logf("the end of the log of %s:\n%s", name, log[max(0, len(log)-1500):])
		}
	})
	return h
}

// address has the usual port in a namespace, and a free one in its place on loopback.
func (h *host) address(ip string, port int) string {
	if h.space == nil && h.ports[port] == 0 {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		h.check(err)
		h.ports[port] = listener.Addr().(*net.TCPAddr).Port
		h.check(listener.Close())
	}
	if h.space == nil {
		port = h.ports[port]
	}
	return fmt.Sprintf("%s:%d", ip, port)
}

func (h *host) inside(f func()) {
	if h.space == nil {
		f()
	} else {
		h.space.Do(f)
	}
}

// dial reaches a port on the host's own loopback, which no partition touches.
func (h *host) dial(ctx context.Context, address string) (conn net.Conn, err error) {
	h.inside(func() { conn, err = new(net.Dialer).DialContext(ctx, "tcp", address) })
	return conn, err
}

func (h *host) start() {
	log, err := os.OpenFile(filepath.Join(h.dir, h.name+".log"), os.O_WRONLY|os.O_APPEND, 0)
	h.check(err)
	defer log.Close()
	h.process = exec.Command(filepath.Join(programs, h.line[0]), h.line[1:]...)
	h.process.Dir, h.process.Stdout, h.process.Stderr = filepath.Join(h.dir, "keys"), log, log
	h.process.Env = append([]string{}, h.env...) // not even a service manager's socket
	if h.space != nil {                          // whose thread lasts as long as the test
		h.process.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	}
	h.inside(func() { err = h.process.Start() })
	h.check(err)
}

func (h *host) signal(signal syscall.Signal) { h.check(h.process.Process.Signal(signal)) }

func (h *host) wait() error {
	defer func() { h.process = nil }()
	return h.process.Wait()
}

func (h *host) kill() {
	_ = h.process.Process.Kill()
	_ = h.wait()
}

// unplug makes the host's packets vanish without a word, until plug.
func (h *host) unplug() { h.bridge.IP("link set " + h.name + " nomaster") }
func (h *host) plug()   { h.bridge.IP("link set " + h.name + " master lan") }

func (h *host) logged(text string) int { return strings.Count(h.read(h.name+".log"), text) }

// reload sends SIGHUP, and waits for the log to say something.
func (h *host) reload(outcome string) {
	h.Helper()
	before := h.logged(outcome)
	h.signal(syscall.SIGHUP)
	h.await(h.name+" to log "+outcome, func() bool { return h.logged(outcome) > before })
}

// sees reports whether a PDE's last word on an LMU, in this run, is that it is ready.
func (h *host) sees(lmu *host) bool {
	log := h.read(h.name + ".log")
	return strings.LastIndex(log, `"LMU ready" lmu=`+lmu.name) > max(strings.LastIndex(log, `"LMU lost" lmu=`+lmu.name), strings.LastIndex(log, "Answering RPP"))
}

func (h *host) awaitFleet(lmus []*host) {
	h.Helper()
	for _, lmu := range lmus {
		h.await(h.name+" to see "+lmu.name, func() bool { return h.sees(lmu) })
	}
}

// newLMUs sets up the scene's first sites, each with all its recordings.
func (r *rig) newLMUs(count int, urls string) (lmus []*host) {
	network, err := config.Load(filepath.Join(r.dir, "scene/network.toml"))
	r.check(err)
	for _, site := range network.LMUs[:count] {
		h := r.newHost(site.ID)
		r.utdoa("enrol", "--dir", "keys", "lmu", h.name)
		settings := fmt.Sprintf(`[fabric]
urls = [%s]
credentials = "keys/lmu-%s.pem"
[[radio]]
driver = "replay"
loop = "480ms"
`, urls, h.name)
		for _, recording := range site.Recordings {
			settings += fmt.Sprintf("[[radio.channel]]\nrecording = %q\n", recording)
		}
		r.write(h.name+".toml", settings)
		h.line = []string{"utdoad", "lmu", "../" + h.name + ".toml"}
		lmus = append(lmus, h)
	}
	return lmus
}

// makePDE gives a host the scene's settings, with a line for [fabric].
func (h *host) makePDE(fabric string) {
	h.utdoa("enrol", "--dir", "keys", "pde", h.name)
	h.write(h.name+".toml", fmt.Sprintf("%s\n[fabric]\n%s\ncredentials = \"keys/pde-%s.pem\"\nrevoked = \"keys/revoked.crl\"\n",
		h.read("scene/network.toml"), fabric, h.name))
	h.line = []string{"utdoad", "pde", "../" + h.name + ".toml", "--listen", h.address("127.0.0.1", 9533)}
}

// newCluster sets up three NATS servers from the sample in the manual.
func (r *rig) newCluster() (servers []*host, urls string) {
	manual, err := os.ReadFile("../../../docs/network.md")
	r.check(err)
	_, sample, _ := strings.Cut(string(manual), "```text\nserver_name")
	sample, _, _ = strings.Cut("server_name"+sample, "```")
	var routes []string
	for i := range 3 {
		h := r.newHost(fmt.Sprintf("nats%d", i+1))
		r.utdoa("enrol", "--dir", "keys", "nats", h.name, "--host", h.ip)
		servers, urls = append(servers, h), urls+fmt.Sprintf("%q, ", "nats://"+h.address(h.ip, 4222))
		routes = append(routes, fmt.Sprintf("nats://192.0.2.%d:6222", i+1), "nats://"+h.address(h.ip, 6222))
	}
	for _, h := range servers {
		own := slices.Concat(routes, []string{"nats1", h.name, "192.0.2.1:4222", h.address(h.ip, 4222), "192.0.2.1:6222", h.address(h.ip, 6222)})
		r.write("keys/"+h.name+".conf", strings.NewReplacer(own...).Replace(sample))
		h.line = []string{"nats-server", "-c", h.name + ".conf"}
	}
	return servers, urls
}

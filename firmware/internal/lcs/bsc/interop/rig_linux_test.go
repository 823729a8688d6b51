//go:build interop

// Package interop tries lcsd against Osmocom's own programs, with the settings of docs/osmocom.md.
package interop

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/bsctest"
	"github.com/utdoa/utdoa/firmware/internal/netnstest"
)

const root = "../../../../../"

var programs string // the folder of our binaries

func TestMain(m *testing.M) {
	var err error
	if programs, err = os.MkdirTemp("", "utdoa-osmocom"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(programs)
	build := exec.Command("go", "build", "-ldflags=-s -w", "-o", programs+"/",
		"./tools/cmd/utdoa", "./firmware/cmd/...")
	build.Dir = root
	if output, err := build.CombinedOutput(); err != nil {
		panic(fmt.Sprintf("%v: %s", err, output))
	}
	m.Run()
}

// rig is a folder and a network namespace, in which every program has its usual port.
type rig struct {
	*testing.T
	dir     string
	space   *netnstest.Namespace
	running map[string]*process
}

type process struct {
	*exec.Cmd
	ended chan struct{}
}

func newRig(t *testing.T) *rig {
	r := &rig{T: t, dir: t.TempDir(), space: netnstest.New(t), running: map[string]*process{}}
	t.Cleanup(func() {
		for name := range r.running {
			r.kill(name)
		}
		logs, _ := filepath.Glob(filepath.Join(r.dir, "*.log"))
		for _, path := range logs {
			if log := r.read(filepath.Base(path)); t.Failed() {
				t.Logf("the end of %s:\n%s", filepath.Base(path), log[max(0, len(log)-2500):])
			}
		}
	})
	return r
}

func (r *rig) check(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) read(name string) string {
	r.Helper()
	text, err := os.ReadFile(filepath.Join(r.dir, name))
	r.check(err)
	return string(text)
}

func (r *rig) write(name, text string) {
	r.check(os.WriteFile(filepath.Join(r.dir, name), []byte(text), 0o600))
}

var fenced = regexp.MustCompile("(?ms)^( *)```\\w+\n(.*?)^ *```")

// manual returns the sample of the manual that holds some text.
func (r *rig) manual(text string) string {
	r.Helper()
	page, err := os.ReadFile(root + "docs/osmocom.md")
	r.check(err)
	for _, block := range fenced.FindAllStringSubmatch(string(page), -1) {
		if strings.Contains(block[2], text) {
			return strings.ReplaceAll("\n"+block[2], "\n"+block[1], "\n")[1:]
		}
	}
	r.Fatalf("the manual has no sample with %q", text)
	return ""
}

// command takes a line, and further arguments that have spaces in them.
func (r *rig) command(line string, more ...string) *exec.Cmd {
	words := append(strings.Fields(line), more...)
	path := filepath.Join(programs, words[0])
	if _, err := os.Stat(path); err != nil {
		path = testenv.Tool(r, words[0])
	}
	command := exec.Command(path, words[1:]...)
	command.Dir, command.Env = r.dir, []string{"HOME=" + r.dir}
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} // the namespace's thread ends with the test
	return command
}

// begin starts a command. The function that it returns gives its standard output, after any failure too.
func (r *rig) begin(line string, more ...string) func() (string, error) {
	var stdout, stderr strings.Builder
	command := r.command(line, more...)
	command.Stdout, command.Stderr = &stdout, &stderr
	var err error
	r.space.Do(func() { err = command.Start() })
	r.check(err)
	return func() (string, error) {
		if err := command.Wait(); err != nil {
			return stdout.String(), fmt.Errorf("%s: %w: %s", line, err, &stderr)
		}
		return stdout.String(), nil
	}
}

func (r *rig) run(line string) string {
	r.Helper()
	output, err := r.begin(line)()
	r.check(err)
	return output
}

// start runs a daemon, with a new log.
func (r *rig) start(name, line string, more ...string) {
	r.Helper()
	log, err := os.Create(filepath.Join(r.dir, name+".log"))
	r.check(err)
	defer log.Close()
	p := &process{r.command(line, more...), make(chan struct{})}
	p.Stdout, p.Stderr = log, log
	r.space.Do(func() { err = p.Start() })
	r.check(err)
	r.running[name] = p
	go func() {
		_ = p.Wait()
		close(p.ended)
	}()
}

// kill fails the test if a daemon has not lasted until now.
func (r *rig) kill(name string) {
	p := r.running[name]
	delete(r.running, name)
	_ = p.Process.Kill()
	<-p.ended
	if p.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGKILL {
		r.Errorf("%s has died: %v", name, p.ProcessState)
	}
}

// await fails the test unless something comes about.
func (r *rig) await(what string, done func() bool) {
	r.Helper()
	for limit := time.Now().Add(bsctest.Patience); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(limit) || r.Failed() || r.anyDead() {
			r.Fatalf("waited in vain for %s", what)
		}
	}
}

func (r *rig) anyDead() bool {
	for _, p := range r.running {
		select {
		case <-p.ended:
			return true
		default:
		}
	}
	return false
}

func (r *rig) logged(name, text string) int { return strings.Count(r.read(name+".log"), text) }

func (r *rig) awaitLog(name, text string) {
	r.Helper()
	r.await(name+" to log "+text, func() bool { return r.logged(name, text) > 0 })
}

// next returns the first item from a channel that is wanted.
func next[T any](r *rig, what string, items <-chan T, wanted func(T) bool) (item T) {
	r.Helper()
	r.await(what, func() bool {
		for len(items) > 0 {
			if item = <-items; wanted(item) {
				return true
			}
		}
		return false
	})
	return item
}

func (r *rig) dial(address string) (conn net.Conn) {
	r.Helper()
	r.await(address+" to listen", func() bool {
		r.space.Do(func() { conn, _ = net.Dial("tcp", address) })
		return conn != nil
	})
	r.Cleanup(func() { _ = conn.Close() })
	return conn
}

// listen serves each connection until the test ends.
func (r *rig) listen(address string, serve func(net.Conn)) {
	var listener net.Listener
	var err error
	r.space.Do(func() { listener, err = net.Listen("tcp", address) })
	r.check(err)
	r.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); !errors.Is(err, net.ErrClosed); conn, err = listener.Accept() {
			if err == nil {
				go serve(conn)
			}
		}
	}()
}

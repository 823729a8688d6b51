// Package daemon runs utdoad as a child process.
package daemon

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"strings"
	"syscall"
	"time"
)

// timeout bounds a daemon's start, its end, and an answer from its console.
const timeout = 30 * time.Second

// Daemon is a utdoad that is running, and where it says that it listens.
type Daemon struct {
	Listen  string `json:"listen"`
	Fabric  string `json:"fabric"`
	Console string `json:"console"`
	Error   string `json:"error"`

	cmd       *exec.Cmd
	terminate context.CancelFunc
	last      LastOutput
	ended     chan struct{}
	exit      error // is set before ended is closed
}

// Start returns once the daemon listens. Its standard error goes to log. It is stopped when ctx ends.
func Start(ctx context.Context, program string, args []string, log io.Writer) (*Daemon, error) {
	life, terminate := context.WithCancel(ctx)
	d := &Daemon{terminate: terminate, ended: make(chan struct{})}
	d.cmd = exec.CommandContext(life, program, append(args, "--json")...)
	d.cmd.Stderr, d.cmd.WaitDelay = io.MultiWriter(&d.last, log), timeout
	d.cmd.SysProcAttr = diesWithParent()
	d.cmd.Cancel = func() error { return d.cmd.Process.Signal(syscall.SIGTERM) }
	out, err := d.cmd.StdoutPipe()
	if err == nil {
		err = d.cmd.Start()
	}
	if err != nil {
		terminate()
		return nil, fmt.Errorf("starting utdoad: %w", err)
	}
	slow := time.AfterFunc(timeout, terminate)
	defer slow.Stop()
	err = json.NewDecoder(out).Decode(d)
	go func() {
		d.exit = d.cmd.Wait()
		close(d.ended)
	}()
	if err == nil && d.Error == "" {
		return d, nil
	}
	_ = d.Stop() // the cause is known
	if d.Error != "" {
		return nil, fmt.Errorf("utdoad %s: %s", args[0], d.Error)
	}
	return nil, d.last.Explain(fmt.Errorf("utdoad %s did not start: %w", args[0], err))
}

// PID returns the process's ID.
func (d *Daemon) PID() int { return d.cmd.Process.Pid }

// Ended is closed when the process has ended, for whatever reason.
func (d *Daemon) Ended() <-chan struct{} { return d.ended }

// Stop fails if the daemon had crashed, or would not end in order.
func (d *Daemon) Stop() error {
	d.terminate()
	<-d.ended
	if d.exit != nil && !errors.Is(d.exit, context.Canceled) {
		return d.last.Explain(fmt.Errorf("utdoad %s: %w", d.cmd.Args[1], d.exit))
	}
	return nil
}

// Get reads one of the views that the console's page is drawn from.
func (d *Daemon) Get(ctx context.Context, path string, view any) error {
	const maxBytes = 16 << 20
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, strings.TrimSuffix(d.Console, "/")+path, nil)
	if err != nil {
		return err
	}
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return fmt.Errorf("the PDE's console: %w", err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("the PDE's console answers %s to %s", response.Status, path)
	}
	return json.NewDecoder(io.LimitReader(response.Body, maxBytes)).Decode(view)
}

// LastOutput keeps the end of what a program prints. It is read once the program has ended.
type LastOutput struct{ text []byte }

func (o *LastOutput) Write(p []byte) (int, error) {
	const keep = 2000
	o.text = append(o.text, p...)
	o.text = o.text[max(0, len(o.text)-keep):]
	return len(p), nil
}

// Explain adds the output to an error.
func (o *LastOutput) Explain(err error) error {
	return fmt.Errorf("%w: %s", err, cmp.Or(string(bytes.TrimSpace(o.text)), "it printed nothing"))
}

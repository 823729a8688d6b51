package rehearsal

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/utdoa/utdoa/tools/internal/setup"
	"github.com/utdoa/utdoa/tools/internal/sim"
)

const stateVersion = 1

// State is what a rehearsal tells other processes, in a file that lasts as long as it does.
type State struct {
	Version int    `json:"version"`
	PID     int    `json:"pid"`
	Listen  string `json:"listen"` // for RPP; empty until all is ready
	Console string `json:"console"`
	Nodes   []Node `json:"nodes"`

	Request string     `json:"request"`          // a request.hex
	Cell    string     `json:"cell"`             // LAC/CI
	Caller  *sim.Place `json:"caller,omitempty"` // nil unless the call was simulated for the rehearsal
}

// Node is a daemon.
type Node struct {
	Role string `json:"role"`
	Name string `json:"name"`
	PID  int    `json:"pid"`
	Log  string `json:"log"`
}

func statePath(dir string) string { return filepath.Join(dir, folder, "running.json") }

// running returns the state of the folder's rehearsal, or nil if none runs.
func running(dir string) *State {
	var state State
	text, err := os.ReadFile(statePath(dir))
	if err != nil || json.Unmarshal(text, &state) != nil || state.Version != stateVersion || state.PID <= 0 {
		return nil
	}
	process, err := os.FindProcess(state.PID)
	if err != nil {
		return nil
	}
	defer process.Release() //nolint:errcheck // it only frees a handle
	if process.Signal(syscall.Signal(0)) != nil {
		return nil // it was killed
	}
	return &state
}

// claim clears what the last rehearsal left, and says that this one is starting.
func (r *Rehearsal) claim() error {
	if other := running(r.dir); other != nil {
		return fmt.Errorf("process %d is rehearsing these nodes already; if it is not, remove %s",
			other.PID, statePath(r.dir))
	}
	if err := os.RemoveAll(r.work); err != nil {
		return err
	}
	r.Version, r.PID = stateVersion, os.Getpid()
	return r.save()
}

func (r *Rehearsal) save() error {
	text, err := json.Marshal(r.State)
	if err != nil {
		return err
	}
	return setup.Replace(statePath(r.dir), text)
}

// ErrNotRunning says that there is no rehearsal to call.
var ErrNotRunning = errors.New("no rehearsal is running: start one with utdoa rehearse")

// Await returns the state of the folder's rehearsal. It waits for one that is starting, or is just about to.
func Await(ctx context.Context, dir string) (*State, error) {
	const appearLimit, startLimit = 5 * time.Second, 3 * readyLimit
	if _, err := setup.ReadRecord(dir); err != nil {
		return nil, err
	}
	for began := time.Now(); ctx.Err() == nil; time.Sleep(pollPause) {
		state, waited := running(dir), time.Since(began)
		switch {
		case state == nil && waited > appearLimit:
			return nil, fmt.Errorf("%s: %w", dir, ErrNotRunning)
		case state != nil && state.Listen != "":
			return state, nil
		case waited > startLimit:
			return nil, fmt.Errorf("%w after %v", ErrNotReady, startLimit)
		}
	}
	return nil, fmt.Errorf("%w: %w", ErrNotReady, ctx.Err())
}

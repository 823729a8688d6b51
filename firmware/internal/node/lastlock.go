package node

import (
	"encoding/json"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
)

const lastLockVersion = 1

// lastLock is what an LMU leaves for its next start, so that a warm GPSDO need not warm up again.
// Only an orderly stop leaves one: whatever else ended the process may have cut the GPSDO's power too.
type lastLock struct {
	Version int          `json:"version"`
	Port    string       `json:"port"`
	At      unit.GPSTime `json:"gps_ns"`
}

// lastLockPath is in the folder that systemd gives the service. It is empty without one.
func lastLockPath() string {
	folders := filepath.SplitList(os.Getenv("STATE_DIRECTORY"))
	if len(folders) == 0 {
		return ""
	}
	return filepath.Join(folders[0], "last-lock.json")
}

// leaveLock notes a clock's lock, if it has one.
func leaveLock(port string, status hal.ClockStatus, log *slog.Logger) {
	path := lastLockPath()
	if path == "" || status.State != hal.Locked {
		return
	}
	text, _ := json.Marshal(lastLock{lastLockVersion, port, status.Now}) // none of these can fail
	if err := os.WriteFile(path, text, 0o600); err != nil {
		log.Warn("the clock's lock cannot be noted for the next start", "cause", err)
	}
}

// takeLock returns when the GPSDO on a port was left locked, or zero. A note serves once.
func takeLock(port string, log *slog.Logger) unit.GPSTime {
	path := lastLockPath()
	text, err := os.ReadFile(path)
	if path == "" || errors.Is(err, fs.ErrNotExist) {
		return 0
	}
	var last lastLock
	if err := errors.Join(err, os.Remove(path), json.Unmarshal(text, &last)); err != nil {
		log.Warn("the note of the clock's last lock is not used", "file", path, "cause", err)
		return 0
	}
	if last.Version != lastLockVersion || last.Port != port {
		return 0
	}
	return last.At
}

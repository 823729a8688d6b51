package node

import (
	"log/slog"
	"os"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/hal"
)

func TestALockIsLeftForOneStart(t *testing.T) {
	t.Setenv("STATE_DIRECTORY", t.TempDir())
	var text strings.Builder
	log := slog.New(slog.NewTextHandler(&text, nil))
	locked := hal.ClockStatus{State: hal.Locked, Now: 1_482_000_000_123_456_789}

	leaveLock("/dev/gpsdo", locked, log)
	if first, second := takeLock("/dev/gpsdo", log), takeLock("/dev/gpsdo", log); first != locked.Now || second != 0 {
		t.Errorf("taken as %v, and then as %v", first, second)
	}
	leaveLock("/dev/gpsdo", locked, log)
	if takeLock("/dev/other", log) != 0 {
		t.Error("another GPSDO's lock was taken")
	}
	leaveLock("/dev/gpsdo", hal.ClockStatus{State: hal.Holdover, Now: locked.Now}, log)
	if takeLock("/dev/gpsdo", log) != 0 || text.Len() > 0 {
		t.Errorf("holdover was taken for a lock, or the log is not empty: %s", &text)
	}
	if err := os.WriteFile(lastLockPath(), []byte(`{"version":1,"port":"/dev/gpsdo","gps_ns":14`), 0o600); err != nil {
		t.Fatal(err)
	}
	if takeLock("/dev/gpsdo", log) != 0 || !strings.Contains(text.String(), "not used") {
		t.Errorf("a note that is cut short was used, or not logged: %s", &text)
	}
}

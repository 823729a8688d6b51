package firmware

import (
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestWarningsOfCallsAreRateLimited(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var text strings.Builder
		limit := new(warningLimit)
		log := slog.New(callLog{Handler: slog.NewTextHandler(&text, nil), limit: limit})
		expect := func(when string, cells, want int) {
			t.Helper()
			text.Reset()
			for call := range 3 * cells {
				log.With("cell", call%cells).Warn("widened")
			}
			if got := strings.Count(text.String(), "level=WARN msg=widened cell="); got != want {
				t.Errorf("%s: %d warnings, want %d", when, got, want)
			}
		}
		expect("at first", 2, 2)
		expect("with one more cell", 3, 1)
		time.Sleep(warningPeriod)
		expect("a period later, in many cells", 1000, maxWarnedCells)
		time.Sleep(warningPeriod)
		limit.muted.Store(true)
		expect("muted", 1, 0)
		if log.Warn("of no cell"); !strings.Contains(text.String(), "of no cell") {
			t.Error("a warning that names no cell is held back")
		}
	})
}

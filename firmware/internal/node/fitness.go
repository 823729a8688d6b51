package node

import (
	"log/slog"
	"strings"
	"time"
	"unicode"
)

// fitnessLog logs when an LMU becomes fit or unfit for timing. A recovery passes through
// several causes, so another is logged only once it has lasted.
type fitnessLog struct {
	logged, latest string // causes, without the figures that move; "fit" for none
	since          time.Time
}

func (f *fitnessLog) note(log *slog.Logger, unfit error, now time.Time) {
	const fit = "fit"
	cause := fit
	if unfit != nil {
		cause = strings.Join(strings.FieldsFunc(unfit.Error(), unicode.IsDigit), "")
	}
	if cause != f.latest {
		f.latest, f.since = cause, now
	}
	stillUnfit := unfit != nil && f.logged != fit && f.logged != ""
	if cause == f.logged || stillUnfit && now.Sub(f.since) < recoveryTime {
		return
	}
	if f.logged = cause; unfit != nil {
		log.Warn("unfit for timing: calls are refused", "cause", unfit)
	} else {
		log.Info("fit for timing")
	}
}

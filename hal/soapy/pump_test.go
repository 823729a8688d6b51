package soapy

import (
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
)

type stoppedClock unit.GPSTime

func (c stoppedClock) Status() hal.ClockStatus { return hal.ClockStatus{Now: unit.GPSTime(c)} }

func TestTheStampAfterAnOverflow(t *testing.T) {
	const before = unit.GPSTime(1_400_000_000 * time.Second)
	after := before.Add(time.Minute)
	for name, c := range map[string]struct {
		now  unit.GPSTime
		want verdict
	}{
		"is of the present":             {after, afterGap},
		"is of the future":              {before, dropped},
		"comes while the clock is lost": {0, afterGap},
	} {
		s := stamped{rate: testRate, clock: stoppedClock(c.now), next: before, started: true}
		if _, got, err := s.date(100, readResult{int64(after), flagHasTime}, true); got != c.want || err != nil {
			t.Errorf("%s: verdict %d, %v", name, got, err)
		}
	}
}

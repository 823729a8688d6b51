package lmu

import (
	"slices"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal/radiotest"
)

func TestFollowedCarriersExpire(t *testing.T) {
	const centre = 940 * unit.MHz
	l, err := New(lockedClock(), Input{Radio: radiotest.New(26*unit.MHz, centre, nil), Reach: time.Millisecond})
	if err != nil {
		t.Fatal(err)
	}
	carrier := func(i int) unit.Hertz { return centre + unit.Hertz(i-40)*gsm.CarrierSpacing }
	if err := l.Follow([]unit.Hertz{carrier(0)}); err != nil {
		t.Fatal(err)
	}
	var newest *watch
	for i := 1; i < maxCells+10; i++ {
		if newest, err = l.watch(carrier(i)); err != nil {
			t.Fatalf("carrier %d found no room: %v", i, err)
		}
	}
	now := time.Now()
	expect := func(after time.Duration, want ...unit.Hertz) {
		t.Helper()
		newest.heard = now.Add(after) // it alone has a cell
		var got []unit.Hertz
		for _, w := range l.cells.current(now.Add(after)) {
			got = append(got, w.carrier)
		}
		if !slices.Equal(got, want) {
			t.Errorf("after %v: %v, want %v", after, got, want)
		}
	}
	expect(2*time.Minute, carrier(0), newest.carrier)
	expect(2*time.Hour, carrier(0))
	if err := l.Follow(nil); err != nil {
		t.Fatal(err)
	}
	expect(2 * time.Hour)
}

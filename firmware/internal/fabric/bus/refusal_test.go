package bus

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/utdoa/utdoa/firmware/internal/fabric"
)

func TestARefusalStandsUntilATaskIsTaken(t *testing.T) {
	_, route, fleet := plainFabric(t, "north")
	var answer atomic.Pointer[error]
	serve(t, route, "north", &stub{measure: func([]fabric.Burst) error { return *answer.Load() }})
	lmu, id := ready(t, fleet, "north"), fabric.CallID(0)
	call := func(err error) (standing string) {
		answer.Store(&err)
		id++
		_ = lmu.Measure(t.Context(), new(fabric.Measurement), someTask(id), nil)
		lmu.Release(id)
		return fmt.Sprint(fleet.Sites()[0].Refusal)
	}
	const none = "<nil>"
	if got := call(errors.New("too few antennas")); got != "too few antennas" {
		t.Errorf("after a refusal: %s", got)
	}
	if served, late := call(nil), call(context.DeadlineExceeded); served != none || late != none {
		t.Errorf("after a call that it served: %s; and a late one: %s", served, late)
	}
	for count := 1; count <= outOfBandCalls; count++ {
		if got := call(fabric.ErrOutOfBand); (got != none) != (count == outOfBandCalls) {
			t.Errorf("after %d calls outside its band: %s", count, got)
		}
	}
}

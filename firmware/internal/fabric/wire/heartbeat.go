package wire

import (
	"math"
	"slices"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/hal"
)

// What a heartbeat has room for.
const (
	MaxRadios = 16
	MaxFaults = 4 // of each radio
	MaxBins   = 256
	maxCells  = 64

	firstRadios = 8 // that a PDE of the first release reads

	maxLatency = 5 * time.Second
	latencyTag = 0xc3 // opens the section of a Heartbeat that has the latency
)

// Heartbeat goes from an LMU to every PDE.
type Heartbeat struct {
	Run    uint32 // random for each start, which shows up two boards with one name
	Clock  hal.ClockStatus
	Unfit  string         // why the LMU cannot be tasked; empty if it can
	Health *fabric.Health // in some heartbeats only

	Latency time.Duration // see fabric.LMU; zero from an LMU of the first release
}

func (h *Heartbeat) layout(c *coder) {
	random(c, &h.Run, 4)
	integer(c, &h.Clock.State, 0, int64(hal.Failed))
	integer(c, &h.Clock.Now, -maxInstant, maxInstant)
	c.sigma(&h.Clock.SigmaNS)
	c.text(&h.Clock.Reason)
	c.text(&h.Unfit)
	if present(c, &h.Health) {
		c.health(h.Health)
	}
	if c.section(latencyTag, h.Latency > 0) {
		integer(c, &h.Latency, 0, int64(maxLatency))
	}
}

// present codes whether there is a value, and makes room for it when reading.
func present[T any](c *coder, field **T) bool {
	there := *field != nil
	if c.flag(&there); there && c.reading {
		*field = new(T)
	}
	return there
}

func (c *coder) health(h *fabric.Health) {
	c.text(&h.Build)
	integer(c, &h.Uptime, 0, math.MaxInt64)
	expires := max(h.Expires.Unix(), 0)
	if integer(c, &expires, 0, 1<<37); expires > 0 {
		set(c, &h.Expires, time.Unix(expires, 0).UTC())
	}
	if present(c, &h.TemperatureC) {
		number(c, h.TemperatureC, 1.0/16, 1000)
	}
	split := min(len(h.Radios), firstRadios)
	first, more := h.Radios[:split], h.Radios[split:]
	c.radios(&first, firstRadios)
	count(c, &h.Cells, maxCells)
	for i := range h.Cells {
		c.cell(&h.Cells[i])
	}
	if c.section(antennasTag, len(more) > 0) {
		c.radios(&more, MaxRadios-firstRadios)
	}
	if c.reading {
		h.Radios = slices.Concat(first, more)
	}
}

func (c *coder) radios(radios *[]fabric.RadioHealth, most int) {
	count(c, radios, most)
	for i := range *radios {
		c.radio(&(*radios)[i])
	}
}

func (c *coder) radio(r *fabric.RadioHealth) {
	c.text(&r.Name)
	number(c, &r.Centre, 1, maxHertz)
	number(c, &r.Rate, 1, maxHertz)
	integer(c, &r.Samples, 0, math.MaxInt64)
	integer(c, &r.Dropped, 0, math.MaxInt64)
	decibels(c, &r.LevelDB, new(int64), 0.5)
	count(c, &r.SpectrumDB, MaxBins)
	var level int64
	for i := range r.SpectrumDB {
		decibels(c, &r.SpectrumDB[i], &level, 0.5)
	}
	count(c, &r.Faults, MaxFaults)
	for i := range r.Faults {
		fault := &r.Faults[i]
		c.text((*string)(&fault.Kind))
		c.text(&fault.Detail)
		c.text(&fault.Remedy)
		c.flag(&fault.Unfit)
	}
}

package console

import (
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/audit"
	"github.com/utdoa/utdoa/firmware/internal/calibration"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/firmware/internal/guard"
	"github.com/utdoa/utdoa/firmware/internal/pde"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/rpp"
)

// Call is a request that has been worked on. The console keeps the result, which must not change.
type Call struct {
	Request *rpp.Request
	Result  *pde.Result
	Took    time.Duration
	Truth   *geo.Point // known only in a simulation
}

// Status is how a node is now. The console only reads it.
type Status struct {
	Port   *Port   // nil on an LMU
	LMUs   []LMU   // on a PDE, every site of the settings; on an LMU, itself
	Alarms []Alarm // besides those that follow from the rest

	Calibration *calibration.Status // nil but on a field PDE
}

// Port is the state of the RPP port.
type Port struct {
	rpp.Stats
	Peers []rpp.LinkInfo
	Audit *audit.Counters // nil without an audit log
	Guard *guard.Counters // nil without a packet guard
}

// LMU is the health of one site.
type LMU struct {
	ID      string
	Offline string // why it cannot be reached; empty if it can
	Refusal string // why it refused its latest task, though it says that it is fit
	Clock   hal.ClockStatus
	Radios  []Radio
	Cells   []fabric.Cell // being heard
}

// Radio is the health of one stream of samples.
type Radio struct {
	Name         string
	Centre, Rate unit.Hertz
	Samples      uint64 // received
	Dropped      uint64 // samples
	Faults       []hal.Fault
	Spectrum     []float32 // dB of full scale, in equal bins from Centre-Rate/2 up; may be empty
}

// Alarm is something that an operator must see to.
type Alarm struct {
	Critical bool   `json:"critical"` // the node cannot do its work, and /healthz fails
	Subject  string `json:"subject"`  // the site or part
	Detail   string `json:"detail"`   // what was seen
	Remedy   string `json:"remedy"`   // a sentence on what to do
}

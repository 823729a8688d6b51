package hal

// Fault is something wrong with a stream, told for an operator.
type Fault struct {
	Kind   FaultKind `json:"kind"`
	Detail string    `json:"detail"` // what was seen
	Remedy string    `json:"remedy"` // a sentence on how to mend it
	Unfit  bool      `json:"unfit"`  // the stream cannot time a burst while this lasts
}

func (f Fault) Error() string { return f.Detail + ". " + f.Remedy }

// FaultKind names a fault for programs.
type FaultKind string

// The kinds of fault.
const (
	FaultDevice    FaultKind = "device"    // no samples are coming
	FaultUntimed   FaultKind = "untimed"   // the stamps are not GPS time
	FaultPulse     FaultKind = "pulse"     // the pulse per second does not confirm the stamps
	FaultStamp     FaultKind = "stamp"     // a stamp does not follow from the one before
	FaultLoss      FaultKind = "loss"      // samples were lost, and the stamps show it
	FaultReference FaultKind = "reference" // the frequency reference is off
	FaultSwappedIQ FaultKind = "swapped_iq"
	FaultClipping  FaultKind = "clipping"
	FaultDC        FaultKind = "dc"
	FaultSilence   FaultKind = "silence"  // the samples hold not even noise
	FaultNoCell    FaultKind = "no_cell"  // a cell that should be heard is not
	FaultAntenna   FaultKind = "antenna"  // it hears none of the callers that the site's others do
	FaultCoverage  FaultKind = "coverage" // callers hop to carriers that no radio of the site covers
)

// FaultsOf returns the present faults that a radio knows of itself: those of
// its method Faults, if it has one. It may be called during a Read.
func FaultsOf(radio Radio) []Fault {
	if reporter, ok := radio.(interface{ Faults() []Fault }); ok {
		return reporter.Faults()
	}
	return nil
}

// With returns the status of a clock for one of its radios: failed, with the reason, while that is unfit for timing.
func (s ClockStatus) With(radio Radio) ClockStatus {
	for _, fault := range FaultsOf(radio) {
		if fault.Unfit && s.State.Usable() {
			s.State, s.Reason = Failed, radio.Info().Name+": "+fault.Detail
		}
	}
	return s
}

package monitor

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/utdoa/utdoa/hal"
)

const (
	faultMemory = time.Minute // for which a passing event is listed
	maxSilence  = 5 * time.Second

	clippedWarning = 1e-4
	clippedUnfit   = 0.5 // one loud caller alone clips an eighth
	dcWarningDB    = 10  // above everything else in the band
	maxRateError   = 500 // ppm: beyond any host's crystal
)

// Faults lists what is wrong now: first what the radio says, then what its
// stream shows. It does not allocate if nothing is.
func (m *Monitor) Faults() []hal.Fault {
	faults := slices.Clip(hal.FaultsOf(m.radio))
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Now()
	faults = m.supplyFaults(faults, now)
	faults = m.stamps.faults(faults, now)
	if m.levels.samples >= spectrumBins {
		faults = signalFaults(faults, m.stats())
	}
	return faults
}

// supplyFaults adds only what the radio has not explained itself.
func (m *Monitor) supplyFaults(faults []hal.Fault, now time.Time) []hal.Fault {
	explained := slices.ContainsFunc(faults, func(f hal.Fault) bool { return f.Unfit })
	switch silence := now.Sub(m.heard); {
	case explained:
	case m.err != nil && (m.info.Live || !errors.Is(m.err, io.EOF)):
		faults = append(faults, hal.Fault{
			Kind: hal.FaultDevice, Unfit: true, Detail: "the stream has ended: " + m.err.Error(),
			Remedy: "Mend the cause. An LMU opens the radio again until it answers.",
		})
	case m.info.Live && silence > maxSilence:
		faults = append(faults, hal.Fault{
			Kind: hal.FaultDevice, Unfit: true, Detail: fmt.Sprintf("no samples have come for %v", silence.Round(time.Second)),
			Remedy: "Check the radio's cable and power.",
		})
	case !m.info.Timed:
		faults = append(faults, hal.Fault{
			Kind: hal.FaultUntimed, Unfit: true, Detail: "the samples have no GPS time",
			Remedy: "Use a radio that latches its time on a pulse per second, or a recording with core:datetime.",
		})
	}
	return faults
}

func (s *stamps) faults(faults []hal.Fault, now time.Time) []hal.Fault {
	if s.jump != 0 {
		faults = append(faults, hal.Fault{
			Kind: hal.FaultStamp, Unfit: true, Detail: fmt.Sprintf("the stamps jumped by %v, and the radio has not accounted for it", s.jump),
			Remedy: "An LMU opens the radio again to set its time. Update the radio's driver if it recurs.",
		})
	} else if s.bad > 0 && now.Sub(s.badAt) < faultMemory {
		faults = append(faults, hal.Fault{
			Kind: hal.FaultStamp, Detail: fmt.Sprintf("blocks with impossible stamps were withheld (%d in all)", s.bad),
			Remedy: "Check the radio's cable, and update its driver if it recurs.",
		})
	}
	if s.gaps > 0 && now.Sub(s.lostAt) < faultMemory {
		faults = append(faults, hal.Fault{
			Kind: hal.FaultLoss, Detail: fmt.Sprintf("samples were lost (%d in all; gaps: %d)", s.dropped, s.gaps),
			Remedy: "Lower the sample rate or the host's load, and give the radio a port of its own.",
		})
	}
	return faults
}

func signalFaults(faults []hal.Fault, s Stats) []hal.Fault {
	if s.LevelDBFS == floorDB {
		faults = append(faults, hal.Fault{
			Kind: hal.FaultSilence, Unfit: true, Detail: "every sample is the same",
			Remedy: "Raise the gain, and power the radio off and on if that changes nothing.",
		})
	} else if excess := s.DCDBFS - s.LevelDBFS; excess > dcWarningDB {
		faults = append(faults, hal.Fault{
			Kind: hal.FaultDC, Detail: fmt.Sprintf("the DC offset is %.0f dB above the signal", excess),
			Remedy: "It is subtracted, but if it drifts, raise the gain or tune so that no carrier lies at the centre.",
		})
	}
	if s.ClippedShare > clippedWarning {
		faults = append(faults, hal.Fault{
			Kind: hal.FaultClipping, Unfit: s.ClippedShare > clippedUnfit, Detail: fmt.Sprintf("%.2f%% of the samples are clipped", 100*s.ClippedShare),
			Remedy: "Lower the gain, or filter out the strong signal.",
		})
	}
	if math.Abs(s.RateErrorPPM) > maxRateError {
		faults = append(faults, hal.Fault{
			Kind: hal.FaultReference, Detail: fmt.Sprintf("the stamps run %+.0f ppm against the host's clock", s.RateErrorPPM),
			Remedy: "Check that the radio supports this sample rate, and that the host's clock is steady.",
		})
	}
	return faults
}

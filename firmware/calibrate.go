package firmware

import (
	"context"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware/internal/calibration"
	"github.com/utdoa/utdoa/firmware/internal/config"
)

type (
	// CalibrationCall is one emission's arrival times, for Calibrate.
	CalibrationCall = calibration.Call

	// CalibrationPlace is where a CalibrationCall was, and how surely.
	CalibrationPlace = calibration.Place

	// Calibration is each site's unstated delay.
	Calibration = calibration.Estimate
)

// NewCalibrationCall returns the call behind a result, or nil if there is no fix by direct paths' TDOA.
func NewCalibrationCall(result *Result) *CalibrationCall { return calibration.FromResult(result) }

// Calibrate finds each site's unstated delay from many calls. Its only error is the context's.
func Calibrate(ctx context.Context, calls []*CalibrationCall) (Calibration, error) {
	return calibration.Fit(ctx, calls)
}

// EachLMU calls visit with each LMU, in the file's order. It must not change antennaDelayNS.
func (s *Settings) EachLMU(visit func(id string, antenna geo.Point, cableDelayNS float64, antennaDelayNS []float64)) {
	for _, lmu := range s.network.LMUs {
		visit(lmu.ID, lmu.Antenna, lmu.CableDelayNS, lmu.AntennaDelayNS)
	}
}

// WithOffsets returns a copy with offsets added to the cable delays of the LMUs that they name.
func (s *Settings) WithOffsets(offsetsNS map[string]float64) *Settings {
	return &Settings{network: s.network.WithOffsets(offsetsNS)}
}

// Corrected returns the settings' file with such offsets added, to be saved as target. Unless
// it is verbatim but for those lines, it is a clean file, without the comments.
func (s *Settings) Corrected(target string, offsetsNS map[string]float64) (text []byte, verbatim bool, err error) {
	return config.Corrected(s.network.Path, target, offsetsNS)
}

package pde

import (
	"errors"
	"math"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/rpp"
)

// Result is the outcome of a request.
type Result struct {
	Err error // why there is no fix

	Point         geo.Point
	Ellipse       geo.Ellipse
	ConfidencePct int

	Multipath bool // the sites' signals show some, so their times may be biased by it

	Repeater bool   // the fix is the area of a repeater in the settings, which the caller is behind
	Relayed  bool   // a repeater that is not in the settings is likely
	Warning  string // for the operator: why the ellipse was widened

	Cell   geo.Point // the serving cell's antenna
	Bursts int       // whose bits were read
	Sites  []Site    // those that were considered, in the order of the settings
}

// Site is one LMU's part in a result.
type Site struct {
	ID        string
	Antenna   geo.Point
	Used      bool
	Reference bool   // it read bits for the others
	Note      string // why it was left out, or what was wrong with its samples

	// If it detected the caller. Times are at the antenna, and count from when a burst should reach the cell.
	Detected   bool
	EsN0DB     float64
	PeakNS     float64 // of the correlation
	DirectNS   float64 // of the direct path
	SigmaNS    float64 // of DirectNS, the clock's error included
	SpreadNS   float64 // rms of the echoes
	ResidualNS float64 // DirectNS, less what the fix predicts

	OffsetNS   float64   // from calibration, which the times above allow for
	AntennasDB []float64 // Es/N0 at each antenna, if there are several; -30 dB for one that hears nothing

	Curve        []float32 // correlation over the noise, gmsk.SampleNS apart
	CurveStartNS float64
}

// Unfit reports whether there is no fix because the request does not fit the settings or the radios.
func (r *Result) Unfit() bool {
	why, ok := errors.AsType[*refusal](r.Err)
	return ok && why.unfit
}

// inconsistent reports whether there is no fix because of what was heard, rather than for want of it.
func (r *Result) inconsistent() bool {
	why, ok := errors.AsType[*refusal](r.Err)
	return ok && why.diagnostic == rpp.DiagnosticInconsistentData
}

// Response returns what the SMLC is told.
func (r *Result) Response() rpp.Response {
	if why, ok := errors.AsType[*refusal](r.Err); ok {
		return why.response
	}
	if r.Err != nil {
		return rpp.Failure(rpp.LCSSystemFailure)
	}
	// RPP's point lies on a grid of 1.2 m by 2.4 m, whose rounding is one more error.
	const rounding = 0.55 * 0.55
	extra := -2 * math.Log1p(-float64(r.ConfidencePct)/100) * rounding
	return rpp.Success(rpp.Ellipse{
		Lat: r.Point.Lat, Lon: r.Point.Lon, Orientation: r.Ellipse.Orientation, Confidence: float64(r.ConfidencePct),
		SemiMajor: math.Sqrt(r.Ellipse.SemiMajor*r.Ellipse.SemiMajor + extra),
		SemiMinor: math.Sqrt(r.Ellipse.SemiMinor*r.Ellipse.SemiMinor + extra),
	})
}

package main

import (
	"fmt"
	"math"

	"github.com/utdoa/utdoa/dsp/geo"
)

// fixReport is a position with its ellipse, as every command prints one.
type fixReport struct {
	Method         string  `json:"method"`
	Lat            float64 `json:"lat"`
	Lon            float64 `json:"lon"`
	SemiMajorM     float64 `json:"semi_major_m"`
	SemiMinorM     float64 `json:"semi_minor_m"`
	OrientationDeg float64 `json:"orientation_deg"` // of the major axis, clockwise from north
	ConfidencePct  int     `json:"confidence_pct"`

	Repeater bool   `json:"repeater,omitempty"` // the fix is the area of a listed repeater
	Warning  string `json:"warning,omitempty"`  // why the ellipse was widened
}

func newFixReport(point geo.Point, ellipse geo.Ellipse, confidencePct int) fixReport {
	return fixReport{
		Method: "utdoa", Lat: rounded(point.Lat, 8), Lon: rounded(point.Lon, 8),
		SemiMajorM: math.Ceil(100*ellipse.SemiMajor) / 100, SemiMinorM: math.Ceil(100*ellipse.SemiMinor) / 100,
		OrientationDeg: math.Mod(rounded(ellipse.Orientation, 1), 180), ConfidencePct: confidencePct,
	}
}

func (f fixReport) String() string {
	text := fmt.Sprintf("Fix      %.6f, %.6f\nEllipse  %.1f m by %.1f m, major axis at %.0f°, %d%% confidence\n",
		f.Lat, f.Lon, f.SemiMajorM, f.SemiMinorM, f.OrientationDeg, f.ConfidencePct)
	if f.Repeater {
		text += "Area     the caller is behind a listed repeater, and may be anywhere in its area\n"
	}
	if f.Warning != "" {
		text += "Warning  " + f.Warning + "\n"
	}
	return text
}

func rounded(x float64, decimals int) float64 {
	return math.Round(x*math.Pow10(decimals)) / math.Pow10(decimals)
}

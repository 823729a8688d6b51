package calibration

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/pde"
)

const spacingM = 2500

// field is a simulated network on a jittered lattice, whose callers are heard by the nearest sites.
type field struct {
	*rand.Rand
	centre    geo.Point
	side      int
	lmus      []config.LMU
	places    []geo.Vector
	offsetsNS map[string]float64 // the truth

	heard     int
	noiseNS   float64 // of a TOA; 10 ns is stated
	multipath bool
	extraNS   func(id string) float64 // may be nil
}

func newField(seed uint64, side int, offsetNS float64) *field {
	f := &field{
		Rand: rand.New(rand.NewPCG(seed, 15)), centre: geo.Point{Lat: -16.8, Lon: 179.99, Height: 40},
		side: side, offsetsNS: map[string]float64{}, heard: 8, noiseNS: 10,
	}
	for i := range side * side {
		at := func(k int) float64 { return spacingM * (float64(k) - float64(side-1)/2 + 0.1*f.NormFloat64()) }
		lmu := config.LMU{ID: fmt.Sprintf("s%04d", i), Antenna: f.centre.Move(at(i%side), at(i/side))}
		lmu.Antenna.Height += 30
		f.lmus, f.places = append(f.lmus, lmu), append(f.places, lmu.Antenna.Vector())
		f.offsetsNS[lmu.ID] = offsetNS * f.NormFloat64()
	}
	return f
}

func (f *field) anywhere() geo.Point {
	widthM := spacingM * float64(f.side-1)
	return f.centre.Move(widthM*(f.Float64()-0.5), widthM*(f.Float64()-0.5))
}

func (f *field) nearest(place geo.Point, count int) []config.LMU {
	const reachM = 3 * spacingM
	var near []config.LMU
	from := place.Vector()
	distances := map[string]float64{}
	for i, site := range f.places {
		if metres := site.Sub(from).Norm(); metres < reachM {
			near, distances[f.lmus[i].ID] = append(near, f.lmus[i]), metres
		}
	}
	slices.SortFunc(near, func(a, b config.LMU) int { return int(distances[a.ID] - distances[b.ID]) })
	return near[:min(count, len(near))]
}

// result is what a PDE makes of a caller. Its fix is some tens of metres out, as offsets leave it.
func (f *field) result(caller geo.Point) *pde.Result {
	result := &pde.Result{Point: caller.Move(30*f.NormFloat64(), 30*f.NormFloat64()), Multipath: f.multipath}
	sentNS := 5000 * f.NormFloat64()
	for _, lmu := range f.nearest(caller, f.heard) {
		site := pde.Site{ID: lmu.ID, Antenna: lmu.Antenna, Detected: true, Used: true, SigmaNS: 10}
		site.DirectNS = sentNS + caller.Distance(lmu.Antenna)/unit.LightSpeed + f.offsetsNS[lmu.ID] - lmu.CableDelayNS
		site.DirectNS += f.noiseNS * f.NormFloat64()
		if f.extraNS != nil {
			site.DirectNS += f.extraNS(lmu.ID)
		}
		result.Sites = append(result.Sites, site)
	}
	return result
}

func (f *field) call() *Call { return FromResult(f.result(f.anywhere())) }

func (f *field) calls(count int) (calls []*Call) {
	for range count {
		calls = append(calls, f.call())
	}
	return calls
}

// outliers makes a share of the TOAs late, as NLOS does, and fewer plain wrong.
func (f *field) outliers(share float64) {
	f.extraNS = func(string) float64 {
		switch draw := f.Float64(); {
		case draw < share/5:
			return 2000 * f.NormFloat64()
		case draw < share:
			return 200 * f.ExpFloat64()
		}
		return 0
	}
}

// score is how offsets compare with the truth, each against the mean of its neighbours'.
type score struct {
	rmsNS, rmsZ, worstZ float64
	determined          int
}

func (f *field) score(offsets []Offset) (s score) {
	const neighbours = 21
	errorsNS := map[string]float64{}
	for _, o := range offsets {
		errorsNS[o.ID] = o.OffsetNS - f.offsetsNS[o.ID]
	}
	for _, lmu := range f.lmus {
		errorsNS[lmu.ID] += lmu.CableDelayNS
	}
	for i, o := range offsets {
		near := f.nearest(f.lmus[i].Antenna, neighbours)
		errorNS := errorsNS[o.ID]
		for _, lmu := range near {
			errorNS -= errorsNS[lmu.ID] / float64(len(near))
		}
		s.rmsNS += square(errorNS) / float64(len(offsets))
		s.rmsZ += square(errorNS/o.SigmaNS) / float64(len(offsets))
		s.worstZ = max(s.worstZ, math.Abs(errorNS/o.SigmaNS))
		if o.Undetermined == "" {
			s.determined++
		}
	}
	s.rmsNS, s.rmsZ = math.Sqrt(s.rmsNS), math.Sqrt(s.rmsZ)
	return s
}

func (s score) String() string {
	return fmt.Sprintf("%.1f ns rms left, z %.2f rms and %.1f at worst, %d determined",
		s.rmsNS, s.rmsZ, s.worstZ, s.determined)
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func fit(tb testing.TB, calls []*Call) Estimate {
	tb.Helper()
	estimate, err := Fit(tb.Context(), calls)
	must(tb, err)
	return estimate
}

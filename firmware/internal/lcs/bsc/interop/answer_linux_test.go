//go:build interop

package interop

import (
	"encoding/json"
	"fmt"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/rpp"
)

// answer is what the MSC or the emergency centre is told.
type answer struct {
	geo.Point
	Method    string
	SemiMajor float64 `json:"semi_major_m"`
	Inner     float64 `json:"inner_radius_m"`
	Outer     float64 `json:"outer_radius_m"`
	Error     string
}

const byUTDOA, byTA = "utdoa", "timing advance"

func (r *rig) readPrinted(text string) (a answer) {
	r.Helper()
	r.check(json.Unmarshal([]byte(text), &a))
	return a
}

// readResponse takes the elements of BSSMAP's Perform Location Response. Only the shape tells the method there.
func (r *rig) readResponse(elements []byte) (a answer) {
	r.Helper()
	const locationEstimate = 0x45
	if len(elements) < 3 || elements[0] != locationEstimate {
		return answer{Error: fmt.Sprintf("% x", elements)}
	}
	var shape rpp.Shape
	r.check(shape.UnmarshalBinary(elements[2:][:elements[1]]))
	a.Lat, a.Lon = shape.Point.Degrees()
	if shape.Kind == rpp.ShapeArc {
		a.Method, a.Inner = byTA, 5*float64(shape.InnerRadius)
		a.Outer = a.Inner + shape.Radius.Metres()
	} else {
		a.Method, a.SemiMajor = byUTDOA, shape.SemiMajor.Metres()
	}
	return a
}

// judge fails the test on any answer that is wrong, and returns the method of one that is right.
func (r *rig) judge(what string, a answer, truth caller) string {
	r.Helper()
	distance := truth.Distance(a.Point)
	switch {
	case a.Method == byUTDOA && distance <= max(25, 4*a.SemiMajor):
		r.Logf("%s: %.0f m off, with a semi-major axis of %.0f m", what, distance, a.SemiMajor)
	case a.Method == byTA && a.Inner <= distance && distance <= a.Outer && a.Outer-a.Inner < 1400:
		r.Logf("%s: %.0f m from the mast, in an arc from %.0f to %.0f m", what, distance, a.Inner, a.Outer)
	default:
		r.Fatalf("%s: %+v is %.0f m from the caller", what, a, distance)
	}
	return a.Method
}

// awaitFix asks again after an answer that is right but coarse, since LMUs on a busy machine may miss their time.
func (r *rig) awaitFix(what string, truth caller, ask func() func() answer) {
	r.Helper()
	r.await("a fix "+what, func() bool {
		a := ask()()
		return r.judge(what, a, truth) == byUTDOA && a.SemiMajor < 25
	})
}

func (r *rig) expectArc(what string, truth caller, a answer) {
	r.Helper()
	if r.judge(what, a, truth) != byTA {
		r.Errorf("%s: %+v is not an arc", what, a)
	}
}

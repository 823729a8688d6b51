package trial

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
)

// Metres is a distance, which is infinite for a miss. JSON has that as null.
type Metres float64

// MarshalJSON gives m to a centimetre.
func (m Metres) MarshalJSON() ([]byte, error) {
	if math.IsInf(float64(m), 0) || math.IsNaN(float64(m)) {
		return []byte("null"), nil
	}
	return json.Marshal(math.Round(100*float64(m)) / 100)
}

func (m Metres) String() string {
	if math.IsInf(float64(m), 0) || math.IsNaN(float64(m)) {
		return "no fix"
	}
	return fmt.Sprintf("%.1f m", float64(m))
}

// Errors describes one method's horizontal errors. Percentiles count a refusal as a miss.
type Errors struct {
	P50   Metres `json:"p50_m"`
	P67   Metres `json:"p67_m"`
	P80   Metres `json:"p80_m"`
	P95   Metres `json:"p95_m"`
	Worst Metres `json:"worst_m"` // of the fixes
	RMS   Metres `json:"rms_m"`   // of the fixes

	sorted []float64
}

func newErrors(errors []float64) Errors {
	slices.Sort(errors)
	e := Errors{sorted: errors, Worst: Metres(math.Inf(1))}
	at := func(share float64) Metres {
		if len(errors) == 0 {
			return Metres(math.Inf(1))
		}
		return Metres(errors[int(math.Ceil(share*float64(len(errors))-1e-9))-1])
	}
	e.P50, e.P67, e.P80, e.P95 = at(0.5), at(0.67), at(0.8), at(0.95)
	var squares, fixes float64
	for _, x := range errors {
		if !math.IsInf(x, 0) {
			squares, fixes, e.Worst = squares+x*x, fixes+1, Metres(x)
		}
	}
	e.RMS = Metres(math.Sqrt(squares / fixes))
	return e
}

// Summary is what a trial found.
type Summary struct {
	Scenes     int `json:"scenes"`
	Callers    int `json:"callers"` // scenes with someone on the channel
	Fixes      int `json:"fixes"`
	FalseFixes int `json:"false_fixes"` // where nobody was

	Refusals    int `json:"refusals"`     // of scenes with a caller
	WildFixes   int `json:"wild_fixes"`   // see Outcome.Wild; the false fixes are among them
	WrongPerson int `json:"wrong_person"` // see Outcome.WrongPerson; these are wild too

	Ours   Errors `json:"utdoa"`
	Peak   Errors `json:"peak"`
	BoundM Metres `json:"bound_m"` // rms of the scenes' Cramer-Rao bounds, which know no echoes

	// OverBound is the rms of each fix's error over its own scene's bound.
	OverBound float64 `json:"over_bound"`

	ConfidencePct int     `json:"confidence_pct"`
	InsidePct     float64 `json:"inside_pct"` // of the fixes

	BadSites     int `json:"bad_sites"`
	BadDropped   int `json:"bad_sites_dropped"`
	SoundDropped int `json:"sound_sites_dropped"`
}

// Summarise sums up the outcomes.
func Summarise(outcomes []Outcome) Summary {
	s := Summary{Scenes: len(outcomes)}
	var ours, peak []float64
	var inside, bounds, ratios, bounded float64
	for _, o := range outcomes {
		if o.Wild {
			s.WildFixes++
		}
		if o.WrongPerson {
			s.WrongPerson++
		}
		if !o.Truth.Fix {
			if o.Result.Err == nil {
				s.FalseFixes++
			}
			continue
		}
		s.Callers++
		ours, peak, bounds = append(ours, o.ErrorM), append(peak, o.PeakErrorM), bounds+o.Truth.BoundM*o.Truth.BoundM
		if o.Result.Err == nil {
			s.Fixes, s.ConfidencePct = s.Fixes+1, o.Result.ConfidencePct
			s.countDropped(&o)
			if bound := o.Truth.BoundM; bound > 0 {
				ratios, bounded = ratios+o.ErrorM*o.ErrorM/(bound*bound), bounded+1
			}
		}
		if o.Inside {
			inside++
		}
	}
	s.Refusals = s.Callers - s.Fixes
	s.Ours, s.Peak, s.BoundM = newErrors(ours), newErrors(peak), Metres(math.Sqrt(bounds/float64(s.Callers)))
	s.OverBound = math.Round(100*math.Sqrt(ratios/max(bounded, 1))) / 100
	s.InsidePct = math.Round(1000*inside/float64(max(s.Fixes, 1))) / 10
	return s
}

func (s *Summary) countDropped(o *Outcome) {
	for _, site := range o.Result.Sites {
		bad := site.ID == o.Truth.BadClock || site.ID == o.Truth.BadSurvey
		switch {
		case bad && !site.Used:
			s.BadSites, s.BadDropped = s.BadSites+1, s.BadDropped+1
		case bad:
			s.BadSites++
		case site.Detected && !site.Used && !o.Truth.Arrivals[site.ID].Blocked:
			s.SoundDropped++
		}
	}
}

func (s Summary) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%d scenes, %d with a caller: %d fixes, and %d where nobody was.\n", s.Scenes, s.Callers, s.Fixes, s.FalseFixes)
	fmt.Fprintf(&text, "Callers refused: %d. Wild fixes: %d. Fixes of the wrong person: %d.\n",
		s.Refusals, s.WildFixes, s.WrongPerson)
	if s.Callers == 0 {
		return text.String()
	}
	const row = "%-22s%10v%10v%10v%10v%10v%10v\n"
	fmt.Fprintf(&text, "\n"+row, "Error", "50%", "67%", "80%", "95%", "worst", "rms")
	for i, e := range []Errors{s.Ours, s.Peak} {
		fmt.Fprintf(&text, row, methodNames[i], e.P50, e.P67, e.P80, e.P95, e.Worst, e.RMS)
	}
	fmt.Fprintf(&text, "\nThe %d%% ellipse held the caller in %.1f%% of the fixes.\n", s.ConfidencePct, s.InsidePct)
	if s.BoundM > 0 {
		fmt.Fprintf(&text, "Without echoes, the Cramer-Rao bound is %v rms. The fixes are %.2f times their own scenes' bounds.\n", s.BoundM, s.OverBound)
	}
	fmt.Fprintf(&text, "Left out: %d of %d faulty sites, and %d sound ones.\n", s.BadDropped, s.BadSites, s.SoundDropped)
	return text.String()
}

var methodNames = [...]string{"utdoa", "Peak and least squares"}

package console

import (
	"math"
	"slices"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/firmware/internal/pde"
)

// The history is in memory only, and holds positions no longer than it must.
const (
	maxCalls = 200
	maxAge   = 24 * time.Hour
)

// history is the latest calls, oldest first. It is copied to be changed.
type history []*record

// record is a call without its request, of which only a description is kept.
type record struct {
	callSummary
	result *pde.Result
	truth  *geo.Point
}

func (h history) with(call Call, now time.Time) history {
	// The time names a call, so that a page which outlives a restart cannot mistake one for another.
	id := now.UnixMicro()
	if len(h) > 0 {
		id = max(id, h[len(h)-1].ID+1)
	}
	return slices.Concat(h[max(0, len(h)+1-maxCalls):], history{newRecord(id, call, now)}).recent(now)
}

func (h history) recent(now time.Time) history {
	expired := func(r *record) bool { return now.Sub(r.Time) > maxAge }
	if len(h) == 0 || !expired(h[0]) {
		return h
	}
	return slices.DeleteFunc(slices.Clone(h), expired)
}

type callSummary struct {
	ID      int64     `json:"id"`
	Time    time.Time `json:"time"`
	Cell    string    `json:"cell"`
	Channel string    `json:"channel"`
	Client  string    `json:"client,omitempty"`
	TookMS  int64     `json:"took_ms"`
	Used    int       `json:"used"` // sites
	Fix     *fixView  `json:"fix,omitempty"`
	Area    bool      `json:"area,omitempty"` // see isArea
	Error   string    `json:"error,omitempty"`
	ErrorM  *figure   `json:"error_m,omitempty"` // from the truth
}

type fixView struct {
	Lat            figure `json:"lat"`
	Lon            figure `json:"lon"`
	SemiMajorM     figure `json:"semi_major_m"`
	SemiMinorM     figure `json:"semi_minor_m"`
	OrientationDeg figure `json:"orientation_deg"`
	ConfidencePct  int    `json:"confidence_pct"`
	Repeater       bool   `json:"repeater,omitempty"` // the fix is the area of a listed repeater
	Warning        string `json:"warning,omitempty"`  // why the ellipse was widened
}

func newRecord(id int64, call Call, now time.Time) *record {
	result := call.Result
	r := &record{result: result, truth: call.Truth, callSummary: callSummary{
		ID: id, Time: now, Cell: call.Request.Cell.String(), Channel: call.Request.Channel.String(), TookMS: call.Took.Milliseconds(),
	}}
	if call.Request.ClientType.Present {
		r.Client = call.Request.ClientType.Value.String()
	}
	if result.Err != nil {
		r.Error = result.Err.Error()
		return r
	}
	roundedUp := func(metres float64) figure { return figure(math.Ceil(100*metres) / 100) }
	r.Fix = &fixView{
		degrees(result.Point.Lat), degrees(result.Point.Lon), roundedUp(result.Ellipse.SemiMajor), roundedUp(result.Ellipse.SemiMinor),
		rounded(result.Ellipse.Orientation, 1), result.ConfidencePct, result.Repeater, result.Warning,
	}
	r.Used, r.Area = sitesUsed(result), isArea(result)
	if call.Truth != nil {
		r.ErrorM = new(rounded(math.Hypot(result.Point.Offset(*call.Truth)), 2))
	}
	return r
}

func sitesUsed(result *pde.Result) (used int) {
	for _, site := range result.Sites {
		if site.Used {
			used++
		}
	}
	return used
}

// isArea reports whether a fix rests on no TDOA, and so has no hyperbolas or residuals:
// it is a listed repeater's area, or that of timing advance 0.
func isArea(result *pde.Result) bool { return result.Repeater || sitesUsed(result) < 2 }

// callDetail is all that the page shows of one call.
type callDetail struct {
	callSummary
	Bursts int        `json:"bursts"`
	Sites  []siteView `json:"sites"`
	Shapes collection `json:"shapes"`
}

// sitePart is a site's part in a call.
type sitePart struct {
	ID         string  `json:"id"`
	Used       bool    `json:"used"`
	Reference  bool    `json:"reference"`
	Note       string  `json:"note,omitempty"`
	EsN0DB     *figure `json:"es_n0_db,omitempty"`
	SigmaNS    *figure `json:"sigma_ns,omitempty"`
	SpreadNS   *figure `json:"spread_ns,omitempty"`
	ResidualNS *figure `json:"residual_ns,omitempty"`

	OffsetNS   figure   `json:"offset_ns,omitempty"`   // from calibration, if it was applied
	AntennasDB []figure `json:"antennas_db,omitempty"` // Es/N0 at each, if there are several
}

type siteView struct {
	sitePart
	DirectNS     *figure  `json:"direct_ns,omitempty"`
	CurveDB      []figure `json:"curve_db"` // over the noise
	CurveStartNS figure   `json:"curve_start_ns"`
	CurveStepNS  figure   `json:"curve_step_ns"`
}

func (r *record) part(site *pde.Site) sitePart {
	part := sitePart{ID: site.ID, Used: site.Used && r.Fix != nil, Reference: site.Reference, Note: site.Note}
	if site.Detected {
		part.EsN0DB, part.SigmaNS, part.SpreadNS = new(rounded(site.EsN0DB, 1)), new(rounded(site.SigmaNS, 1)), new(rounded(site.SpreadNS, 0))
		part.OffsetNS = rounded(site.OffsetNS, 1)
		for _, level := range site.AntennasDB {
			part.AntennasDB = append(part.AntennasDB, rounded(level, 1))
		}
		if r.Fix != nil && !r.Area {
			part.ResidualNS = new(rounded(site.ResidualNS, 1))
		}
	}
	return part
}

func (r *record) detail() callDetail {
	detail := callDetail{callSummary: r.callSummary, Bursts: r.result.Bursts, Sites: []siteView{}, Shapes: r.shapes()}
	for i := range r.result.Sites {
		site := &r.result.Sites[i]
		view := siteView{sitePart: r.part(site), CurveDB: []figure{}, CurveStartNS: rounded(site.CurveStartNS, 0), CurveStepNS: rounded(gmsk.SampleNS, 2)}
		if site.Detected {
			view.DirectNS = new(rounded(site.DirectNS, 0))
		}
		for _, power := range site.Curve {
			view.CurveDB = append(view.CurveDB, rounded(10*math.Log10(max(float64(power), 0.01)), 2))
		}
		detail.Sites = append(detail.Sites, view)
	}
	return detail
}

package sim

import (
	"encoding/json"
	"fmt"
	"math"
	"path/filepath"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal/textfile"
)

const maxTruthBytes = 4 << 20 // our own limit

const truthVersion = 1

// Truth is what a scene holds, as its truth.json states it. In a scene from
// another simulator, Version is 0 and fields that it does not state are zero.
type Truth struct {
	Version int    `json:"version"`
	Seed    uint64 `json:"seed"`
	Fix     bool   `json:"fix"` // someone is on the requested channel
	Call           // zero without Fix

	BadClock  string `json:"bad_clock,omitempty"`  // the site whose clock is wrong
	BadSurvey string `json:"bad_survey,omitempty"` // the site whose position is wrong

	FrameNumber gsm.FrameNumber `json:"frame_number"`
	FrameTime   time.Time       `json:"frame_time"`
	DriftPPM    float64         `json:"drift_ppm,omitempty"`

	Others []Call `json:"others,omitempty"` // the cell's other callers

	Interferers  []Call         `json:"interferers,omitempty"`   // other cells' callers on the requested channel
	Repeater     *RepeaterTruth `json:"repeater,omitempty"`      // of the serving cell
	FilteredSite string         `json:"filtered_site,omitempty"` // the site with a channel filter of its own

	Antennas    map[string][]AntennaTruth `json:"antennas,omitempty"` // of each LMU, if it has several
	DeadAntenna *AntennaID                `json:"dead_antenna,omitempty"`
}

// AntennaTruth is the truth about one of a site's antennas.
type AntennaTruth struct {
	DelayNS    float64  `json:"delay_ns"`              // as antenna_delay_ns states it
	AzimuthDeg *float64 `json:"azimuth_deg,omitempty"` // clockwise from north; nil if it is omnidirectional
}

// AntennaID names an antenna.
type AntennaID struct {
	LMU   string `json:"lmu"`
	Index int    `json:"index"` // from 0, in the order of the site's recordings and their channels
}

// Place is a point in WGS 84.
type Place struct {
	Lat     float64 `json:"lat"`
	Lon     float64 `json:"lon"`
	HeightM float64 `json:"height_m"`
}

func newPlace(p geo.Point) Place { return Place{p.Lat, p.Lon, p.Height} }

// Point returns the place as a point.
func (p Place) Point() geo.Point { return geo.Point{Lat: p.Lat, Lon: p.Lon, Height: p.HeightM} }

// RepeaterTruth is the truth about a repeater.
type RepeaterTruth struct {
	Place
	DelayNS float64 `json:"delay_ns"` // each way
	ReachM  float64 `json:"reach_m"`
	Behind  bool    `json:"behind"` // the cell hears the caller through it
	Listed  bool    `json:"listed"` // in the settings
}

// Call is the truth about one caller. Its maps are keyed by LMU.
type Call struct {
	Lat     float64            `json:"lat,omitempty"`
	Lon     float64            `json:"lon,omitempty"`
	HeightM float64            `json:"height_m,omitempty"`
	End     *Place             `json:"end,omitempty"`      // of a straight track from Lat, Lon; nil if it stays there
	Bursts  int                `json:"bursts,omitempty"`   // sent, whether or not a gap hides them
	EsN0DB  map[string]float64 `json:"es_n0_db,omitempty"` // at one antenna of the best sector
	// AntennaEsN0DB is the mean level at each antenna, if a site has several.
	AntennaEsN0DB map[string][]float64 `json:"antenna_es_n0_db,omitempty"`
	// BoundM is the Cramer-Rao bound on the rms horizontal error, for known bits and
	// height, line of sight, and every antenna of all sites but a bad one. It is 0 if they fix no position.
	BoundM   float64            `json:"bound_m,omitempty"`
	Request  string             `json:"request,omitempty"` // as in request.hex
	Arrivals map[string]Arrival `json:"arrivals,omitempty"`
}

// Arrival is how a caller's bursts reach a site, at the start of the call.
type Arrival struct {
	// DirectNS is the timestamp, less the cable and antenna delays, that bit 0 of frame FrameNumber
	// gets along the straight line: nanoseconds after FrameTime, with ClockErrorNS in it.
	DirectNS      float64 `json:"direct_ns"`
	ClockErrorNS  float64 `json:"clock_error_ns"`
	MeanExcessNS  float64 `json:"mean_excess_ns,omitempty"` // of the paths, weighted by mean power
	SpreadNS      float64 `json:"spread_ns,omitempty"`
	Blocked       bool    `json:"blocked,omitempty"`         // NLOS: the direct path is weak or missing
	FirstExcessNS float64 `json:"first_excess_ns,omitempty"` // of the earliest path
}

// EndPoint returns where the caller is at the end of the call.
func (c Call) EndPoint() geo.Point {
	if c.End == nil {
		return c.Point()
	}
	return c.End.Point()
}

// Point returns where the caller is at the start of the call.
func (c Call) Point() geo.Point { return geo.Point{Lat: c.Lat, Lon: c.Lon, Height: c.HeightM} }

// Timing returns the cell's true frame timing, if FrameTime is stated.
func (t Truth) Timing() gsm.Timing {
	return gsm.Timing{Frame: t.FrameNumber, At: unit.FromUTC(t.FrameTime), Drift: t.DriftPPM * 1e-6}
}

// ReadTruth reads the truth.json of the scene in dir.
func ReadTruth(dir string) (Truth, error) {
	path := filepath.Join(dir, truthFile)
	text, err := textfile.Read(path, maxTruthBytes)
	if err != nil {
		return Truth{}, err
	}
	var truth Truth
	if err := json.Unmarshal(text, &truth); err != nil {
		return Truth{}, fmt.Errorf("%s: %w", path, err)
	}
	if truth.Version > truthVersion {
		return Truth{}, fmt.Errorf("%s: version %d is newer than this program", path, truth.Version)
	}
	return truth, nil
}

func (s *scene) truth() Truth {
	truth := Truth{
		Version: truthVersion, Seed: s.seed, Fix: s.Talk != Silent,
		BadClock: s.badClock, BadSurvey: s.badSurvey, FilteredSite: s.filteredSite,
		FrameNumber: s.timing.Frame, FrameTime: s.timing.At.UTC(), DriftPPM: s.DriftPPM,
		Antennas: s.antennaTruths(), DeadAntenna: s.deadAntenna,
	}
	if truth.Fix {
		truth.Call = s.call(s.target)
	}
	for _, other := range s.others {
		truth.Others = append(truth.Others, s.call(other))
	}
	for _, other := range s.interferers {
		truth.Interferers = append(truth.Interferers, s.call(other))
	}
	if r := s.repeater; r != nil {
		truth.Repeater = &RepeaterTruth{
			Place: newPlace(r.place), DelayNS: r.delayNS, ReachM: repeaterReachM,
			Behind: s.Repeater == Behind, Listed: s.RepeaterListed,
		}
	}
	return truth
}

func (s *scene) antennaTruths() map[string][]AntennaTruth {
	if s.perSite() == 1 {
		return nil
	}
	truths := map[string][]AntennaTruth{}
	for _, a := range s.antennas {
		id, truth := s.sites[a.site].id, AntennaTruth{DelayNS: a.delayNS}
		if s.Sectors > 1 {
			truth.AzimuthDeg = &a.azimuthDeg
		}
		truths[id] = append(truths[id], truth)
	}
	return truths
}

func (s *scene) call(c *caller) Call {
	call := Call{
		Lat: c.place.Lat, Lon: c.place.Lon, HeightM: c.place.Height, Request: c.request,
		EsN0DB: map[string]float64{}, Arrivals: map[string]Arrival{},
	}
	if c.track != 0 {
		call.End = new(newPlace(s.end(c)))
	}
	for n := range int64(s.frames) {
		if c.sends(s.timing.Frame.Add(n)) {
			call.Bursts++
		}
	}
	if s.perSite() > 1 {
		call.AntennaEsN0DB = map[string][]float64{}
	}
	var sound []observer
	for i, site := range s.sites {
		l := &c.links[i]
		mean, spread, _ := l.excess()
		call.EsN0DB[site.id] = l.levelDB
		call.Arrivals[site.id] = Arrival{
			DirectNS: round(c.startNS+l.flightNS+site.clockNS, 3), ClockErrorNS: round(site.clockNS, 3),
			MeanExcessNS: round(mean, 1), SpreadNS: round(spread, 1), FirstExcessNS: round(l.firstExcessNS(), 1),
			Blocked: l.blocked,
		}
		combined := 0.0
		for _, feed := range ofSite(s, c.feeds, i) {
			combined += fromDB(feed.levelDB)
			if call.AntennaEsN0DB != nil {
				call.AntennaEsN0DB[site.id] = append(call.AntennaEsN0DB[site.id], round(feed.levelDB, 1))
			}
		}
		if site.id != s.badClock && site.id != s.badSurvey {
			sound = append(sound, observer{site.place, combined})
		}
	}
	call.BoundM = round(bound(c.place, sound, call.Bursts, s.ClockErrorNS), 2)
	return call
}

type observer struct {
	place geo.Point
	esN0  float64 // as a ratio, summed over its antennas
}

// bound inverts the Fisher information on east and north, with the time of sending unknown.
func bound(caller geo.Point, sites []observer, bursts int, clockErrorNS float64) float64 {
	perEsN0 := 2 * float64(bursts) * gsm.BurstBits * meanSquareBandwidth()
	var total, e, n, ee, en, nn float64
	for _, site := range sites {
		weight := 1 / (1/(perEsN0*site.esN0) + clockErrorNS*clockErrorNS)
		east, north := caller.Offset(site.place)
		length := caller.Distance(site.place) * unit.LightSpeed
		east, north = east/length, north/length // ns per metre
		total, e, n = total+weight, e+weight*east, n+weight*north
		ee, en, nn = ee+weight*east*east, en+weight*east*north, nn+weight*north*north
	}
	size := ee + nn
	ee, en, nn = ee-e*e/total, en-e*n/total, nn-n*n/total
	if determinant := ee*nn - en*en; determinant > 1e-14*size*size {
		return math.Sqrt((ee + nn) / determinant)
	}
	return 0
}

package solve

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/mlat"
	"github.com/utdoa/utdoa/firmware"
)

const (
	maxPasses = 3 // of solving the events with the offsets taken out. Our own limit

	// Given heights share their error, as a day's barometric ones do, and it would pass for offsets.
	// So each is trusted this many times less than in a fix. Chosen on LocaRDS.
	givenHeightScale = 4
)

// Survey is what a file's events tell of its receivers.
type Survey struct {
	firmware.Calibration
	Events    []string             // in the order of the calibration's calls
	Receivers map[string]geo.Point // by the ID that an offset bears
	Unsound   []error              // why events could not be used
}

// receiverID names a receiver by its position, as exactly as the file gives it.
func receiverID(p geo.Point) string { return fmt.Sprintf("%v,%v,%v", p.Lat, p.Lon, p.Height) }

// Known gives an event's known place, or nil. It may take the height from the fix.
type Known func(event string, fix firmware.CalibrationPlace) *firmware.CalibrationPlace

// Calibrate finds the offsets of a CSV file's receivers.
func Calibrate(ctx context.Context, path string, known Known) (*Survey, error) {
	events, err := read(path)
	if err != nil {
		return nil, err
	}
	survey := &Survey{Receivers: map[string]geo.Point{}}
	markCopies(events)
	events = slices.DeleteFunc(events, func(e *event) bool {
		if e.err != nil {
			survey.Unsound = append(survey.Unsound, fmt.Errorf("event %q: %w", e.name, e.err))
		}
		return e.err != nil
	})
	ids, spare := map[geo.Point]string{}, 0
	for _, e := range events {
		survey.Events = append(survey.Events, e.name)
		spare += max(len(e.rows)-3, 0)
		for _, r := range e.rows {
			if ids[r.site] == "" {
				ids[r.site] = receiverID(r.site)
				survey.Receivers[ids[r.site]] = r.site
			}
		}
	}
	offsetsNS := map[geo.Point]float64{}
	for pass := range maxPasses {
		s := &solver{problem: mlat.Problem{Rings: make([]mlat.Ring, 1), Confidence: 0.68}}
		corrected := withOffsets(events, offsetsNS)
		habits := s.learn(ctx, corrected)
		sigmaNS := habits.sigmaNS
		if pass > 0 { // the offsets have taken up some of the noise
			sigmaNS *= math.Sqrt(float64(max(spare, 1)) / float64(max(spare-len(ids)+1, 1)))
		}
		calls := make([]*firmware.CalibrationCall, len(events))
		for i, e := range events {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			calls[i] = s.call(corrected[i], habits, known)
			for _, r := range e.rows {
				calls[i].Add(ids[r.site], r.site, r.afterNS, cmp.Or(r.sigmaNS, e.statedNS, sigmaNS))
			}
		}
		if survey.Calibration, err = firmware.Calibrate(ctx, calls); err != nil {
			return nil, err
		}
		if !survey.moves(offsetsNS) {
			break
		}
	}
	return survey, nil
}

// markCopies spoils each event that has the receivers and times of an earlier one: it is no further evidence.
func markCopies(events []*event) {
	names := map[[sha256.Size]byte]string{}
	for _, e := range events {
		if e.err != nil {
			continue
		}
		var rows []string
		for _, r := range e.rows {
			whole := math.Floor(r.afterNS)
			rows = append(rows, fmt.Sprintf("%v %d %.4f", r.site, e.epochNS+int64(whole), r.afterNS-whole))
		}
		slices.Sort(rows)
		key := sha256.Sum256(fmt.Append(nil, rows))
		if first, twice := names[key]; twice {
			e.err = fmt.Errorf("it is a copy of event %q", first)
			continue
		}
		names[key] = e.name
	}
}

// moves sets offsets to the survey's, and reports whether any has changed by more than its error.
func (s *Survey) moves(offsetsNS map[geo.Point]float64) (moved bool) {
	for _, o := range s.Offsets {
		site := s.Receivers[o.ID]
		moved = moved || math.Abs(o.OffsetNS-offsetsNS[site]) > o.SigmaNS
		offsetsNS[site] = o.OffsetNS
	}
	return moved
}

// withOffsets returns copies of events with offsets taken out of their times. They state no errors:
// the offsets that are left would refute those, and the events would be refused.
func withOffsets(events []*event, offsetsNS map[geo.Point]float64) []*event {
	corrected := make([]*event, len(events))
	for i, e := range events {
		corrected[i] = new(*e)
		corrected[i].rows, corrected[i].statedNS = slices.Clone(e.rows), 0
		for k := range e.rows {
			r := &corrected[i].rows[k]
			r.afterNS, r.sigmaNS = r.afterNS-offsetsNS[r.site], 0
		}
	}
	return corrected
}

// call solves an event for the place that a calibration starts from.
func (s *solver) call(e *event, h *habits, known Known) *firmware.CalibrationCall {
	result := s.locate(e, h)
	place := firmware.CalibrationPlace{Point: result.Point}
	place.Height, place.HeightSigmaM = s.height(result.layer)
	if e.hasHeight {
		place.HeightSigmaM *= givenHeightScale
	} else if result.Err == nil {
		place.Height = result.Point.Height
	}
	call := &firmware.CalibrationCall{Known: known(e.name, place)}
	if result.Err == nil {
		call.Fix = place
	}
	return call
}

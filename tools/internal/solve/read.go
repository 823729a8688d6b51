package solve

import (
	"errors"
	"fmt"
	"math"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/mlat"
	"github.com/utdoa/utdoa/hal/textfile"
)

const (
	maxRows = 5_000_000

	// No two places on earth are further apart than this.
	maxSpreadNS = 70_000_000

	lowestM, highestM = -1000.0, 100_000.0
)

var layout = textfile.Layout{
	Columns: []textfile.Column{
		{Name: "event", Aliases: []string{"event_id"}, Required: true}, textfile.Lat, textfile.Lon,
		{Name: "height_m", Aliases: []string{"height", "altitude_m", "alt_m"}, Required: true},
		{Name: "toa_ns", Required: true}, {Name: "sigma_ns"}, {Name: "emitter_height_m"},
	},
	Headerless: []string{"event", "lat", "lon", "height_m", "toa_ns"},
}

// event is one emission.
type event struct {
	name      string
	rows      []row
	epochNS   int64 // of its first row
	height    float64
	hasHeight bool
	statedNS  float64 // the largest sigma_ns, or zero
	err       error   // why it cannot be solved
}

// row is an event at one receiver.
type row struct {
	site    geo.Point
	afterNS float64 // the event's epoch
	sigmaNS float64 // zero if not stated
	line    int
}

// read returns a file's events in the order of their first rows.
func read(path string) ([]*event, error) {
	table, err := layout.Open(path)
	if err != nil {
		return nil, err
	}
	defer table.Close()
	var events []*event
	named := map[string]*event{}
	for rows := 1; table.Next(); rows++ {
		name := table.Text("event")
		e := named[name]
		if e == nil {
			e = &event{name: name}
			events, named[name] = append(events, e), e
		}
		if err := e.add(table); err != nil && e.err == nil {
			e.err = fmt.Errorf("line %d: %w", table.Line(), err)
		}
		if rows > maxRows {
			table.Fail("there are more than %d rows: split the file", maxRows)
		}
	}
	if err := table.Err(); err != nil {
		return nil, err
	}
	if err := checkUnit(events); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return events, nil
}

// add takes in the current row. A cell that cannot be read fails the table; one that
// can, but makes no sense, spoils only its event.
func (e *event) add(table *textfile.Table) error {
	r := row{site: geo.Point{Lat: table.Latitude("lat"), Lon: table.Longitude("lon"), Height: table.Number("height_m")}, line: table.Line()}
	if !table.Has("toa_ns") {
		return errors.New("toa_ns is empty")
	}
	whole, fraction := table.Exact("toa_ns")
	if len(e.rows) == 0 {
		e.epochNS = whole
	}
	r.afterNS = float64(whole-e.epochNS) + fraction
	switch {
	case math.Abs(float64(whole)-float64(e.epochNS)) > maxSpreadNS: // in floats, which cannot wrap round
		return fmt.Errorf("toa_ns is too far from that of line %d to be the same signal", e.rows[0].line)
	case r.site.Height < lowestM || r.site.Height > highestM:
		return fmt.Errorf("height_m %g is not from %g to %g", r.site.Height, lowestM, highestM)
	case len(e.rows) == mlat.MaxSites:
		return fmt.Errorf("an event may have at most %d receivers", mlat.MaxSites)
	}
	if table.Has("sigma_ns") {
		if r.sigmaNS = table.Number("sigma_ns"); r.sigmaNS <= 0 || r.sigmaNS > maxSpreadNS {
			return fmt.Errorf("sigma_ns %g is not above 0 and at most %d", r.sigmaNS, maxSpreadNS)
		}
		e.statedNS = max(e.statedNS, r.sigmaNS)
	}
	if table.Has("emitter_height_m") {
		switch height := table.Number("emitter_height_m"); {
		case height < lowestM || height > highestM:
			return fmt.Errorf("emitter_height_m %g is not from %g to %g", height, lowestM, highestM)
		case e.hasHeight && math.Abs(height-e.height) > 1:
			return fmt.Errorf("emitter_height_m is %g, but an earlier row has %g", height, e.height)
		default:
			e.height, e.hasHeight = height, true
		}
	}
	e.rows = append(e.rows, r)
	return nil
}

package gnsssim

import (
	"math"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
)

func TestRecordingsOfRealReceiversGiveAFix(t *testing.T) {
	place := geo.Point{Lat: 52.5, Lon: 13.25, Height: 40}
	cell := gnss.Area{Centre: geo.Point{Lat: 52.55, Lon: 13.3}, Radius: 10e3}
	sky := Sky{Clock: func() unit.GPSTime { return unit.FromUTC(time.Date(2026, 3, 10, 10, 0, 0, 0, time.UTC)) }}
	for name, c := range map[string]struct {
		rateGain, ppm float64
		clock         time.Duration
		found         bool
	}{
		"sound":                   {1, 0, 0, true},
		"no Doppler":              {0, 0, 0, true},
		"0.5 ppm for a day":       {1, 0.5, 43 * time.Millisecond, true},
		"-20 ppm":                 {1, -20, -30 * time.Millisecond, true},
		"Doppler of a wrong sign": {-1, 0, 0, false},
	} {
		m := Moment{sky.Navigation(), sky.Antenna(place).Observe()}
		m.Epoch.Time = m.Epoch.Time.Add(c.clock)
		for i := range m.Epoch.Observations {
			o := &m.Epoch.Observations[i]
			o.Range += gnss.Light * c.clock.Seconds()
			o.Rate = c.rateGain*o.Rate + gnss.Light*c.ppm*1e-6
		}
		m = m.Steered(cell)
		receiver := Receiver{*m.Broadcast.Assist(m.Now(), &cell, gnss.Needs(gnss.HandsetAssisted, gnss.GPS))}
		fix, err := m.Broadcast.Solve(receiver.Measure(m.Epoch, gnss.GPS), &cell)
		if miss := math.Hypot(fix.Offset(place)); (err == nil) != c.found || c.found && miss > 3 {
			t.Errorf("%s: %.1f m off, %v", name, miss, err)
		}
	}
}

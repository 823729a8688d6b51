package main

import (
	"errors"
	"fmt"
	"math"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware/cli"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnsssim"
	"github.com/utdoa/utdoa/firmware/internal/lcs/rinex"
	"github.com/utdoa/utdoa/hal/textfile"
)

// satelliteFlags say what a simulated handset hears, and what the network knows of the sky.
type satelliteFlags struct {
	Nav []string `placeholder:"PATH" sep:"none" help:"A RINEX navigation file, or a folder of them; may be repeated. Without it the sky is made up."`
	Obs string   `placeholder:"FILE" help:"A RINEX observation file, for the simulated handset to hear."`
	Lat string   `placeholder:"DEGREES" help:"Where the handset truly is. Write south as --lat=-33.9 or 33.9S."`
	Lon string   `placeholder:"DEGREES" help:"With --lat. Under a made-up sky the default is Greenwich."`
}

// scenery is what the flags come to.
type scenery struct {
	moments []gnsssim.Moment
	cell    gnss.Area
	truth   *geo.Point // nil if it is not known
}

var greenwich = geo.Point{Lat: 51.4779, Lon: -0.0015, Height: 90}

// cellAround stands in for a cell: the place to a tenth of a degree, which is up to 8 km out.
func cellAround(place geo.Point) gnss.Area {
	return gnss.Area{Centre: geo.Point{Lat: math.Round(10*place.Lat) / 10, Lon: math.Round(10*place.Lon) / 10}, Radius: 10e3}
}

func (f satelliteFlags) place() (place *geo.Point, err error) {
	if f.Lat == "" && f.Lon == "" {
		return nil, nil
	}
	if f.Lat == "" || f.Lon == "" {
		return nil, errors.New("--lat and --lon go together")
	}
	place = new(geo.Point)
	if place.Lat, err = textfile.ParseLatitude(f.Lat); err != nil {
		return nil, fmt.Errorf("--lat: %w", err)
	}
	if place.Lon, err = textfile.ParseLongitude(f.Lon); err != nil {
		return nil, fmt.Errorf("--lon: %w", err)
	}
	return place, nil
}

func (f satelliteFlags) scenery(s *cli.Session) (scene scenery, err error) {
	if scene.truth, err = f.place(); err != nil {
		return scene, err
	}
	if (f.Nav == nil) != (f.Obs == "") {
		return scene, errors.New("--nav and --obs go together")
	}
	if f.Nav == nil {
		if scene.truth == nil {
			scene.truth = &greenwich
		}
		var sky gnsssim.Sky
		scene.moments = []gnsssim.Moment{{Broadcast: sky.Navigation(), Epoch: sky.Antenna(*scene.truth).Observe()}}
		scene.cell = cellAround(*scene.truth)
		return scene, nil
	}
	store, err := rinex.Open(s.Log, f.Nav...)
	if err != nil {
		return scene, err
	}
	epochs, err := rinex.ReadObservations(f.Obs)
	if err != nil {
		return scene, err
	}
	for _, epoch := range epochs {
		scene.moments = append(scene.moments, gnsssim.Moment{Broadcast: store.Navigation(), Epoch: epoch})
	}
	if scene.cell, err = recordedCell(scene.moments); err != nil {
		return scene, err
	}
	for i, m := range scene.moments {
		scene.moments[i] = m.Steered(scene.cell)
	}
	return scene, nil
}

// recordedCell finds the cell from the first epoch whose whole pseudoranges give a position.
func recordedCell(moments []gnsssim.Moment) (gnss.Area, error) {
	cause := gnss.ErrNoAssistance
	for _, m := range moments {
		if m.Broadcast.Systems(m.Now()) == 0 {
			continue
		}
		fix, err := m.Broadcast.Solve(m.Epoch, nil)
		if err == nil {
			return cellAround(fix.Point), nil
		}
		cause = err
	}
	return gnss.Area{}, cli.NoResult(fmt.Errorf("for the observations from %v: %w", moments[0].Now(), cause))
}

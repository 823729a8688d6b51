package console

import (
	"fmt"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware/internal/config"
)

// gridSide bounds what the map is sent: a network may have 100,000 cells.
const gridSide = 32

// atlas is where a network's sites, cells and repeaters are.
type atlas struct {
	network *config.Network
	Bounds  box `json:"bounds"`
	Sites   int `json:"sites"`
	Cells   int `json:"cells"`
}

// box is in degrees. West is less than East, even across the date line.
type box struct {
	South float64 `json:"south"`
	West  float64 `json:"west"`
	North float64 `json:"north"`
	East  float64 `json:"east"`
}

// newAtlas returns nil if there is nothing to draw.
func newAtlas(network *config.Network) *atlas {
	if network == nil {
		return nil
	}
	var a *atlas
	include := func(p geo.Point) {
		if a == nil {
			a = &atlas{network, box{p.Lat, p.Lon, p.Lat, p.Lon}, len(network.LMUs), len(network.Cells)}
		}
		b, lon := a.Bounds, near(p.Lon, (a.Bounds.West+a.Bounds.East)/2)
		a.Bounds = box{min(b.South, p.Lat), min(b.West, lon), max(b.North, p.Lat), max(b.East, lon)}
	}
	for i := range network.LMUs {
		include(network.LMUs[i].Antenna)
	}
	for i := range network.Cells {
		include(network.Cells[i].Antenna)
	}
	for i := range network.Repeaters {
		include(network.Repeaters[i].Antenna)
	}
	return a
}

type places struct {
	Sites     []place `json:"sites"`
	Cells     []place `json:"cells"`
	Repeaters []place `json:"repeaters"`
}

// place is a site, cell or repeater, which also stands for others that are too close to draw apart.
type place struct {
	Name   string `json:"name"`
	Lat    figure `json:"lat"`
	Lon    figure `json:"lon"`
	Others int    `json:"others"`
}

func (a *atlas) within(view box) places {
	if a == nil {
		return places{[]place{}, []place{}, []place{}}
	}
	sites, cells := a.network.LMUs, a.network.Cells
	repeaters := a.network.Repeaters
	return places{
		Sites: thin(view, len(sites), func(i int) geo.Point { return sites[i].Antenna }, func(i int) string { return sites[i].ID }),
		Cells: thin(view, len(cells), func(i int) geo.Point { return cells[i].Antenna },
			func(i int) string { return fmt.Sprintf("LAC %d CI %d", cells[i].LAC, cells[i].CI) }),
		Repeaters: thin(view, len(repeaters), func(i int) geo.Point { return repeaters[i].Antenna },
			func(i int) string { return fmt.Sprintf("Repeater of LAC %d CI %d", repeaters[i].LAC, repeaters[i].CI) }),
	}
}

// thin keeps one place in each square of a grid over the view.
func thin(view box, count int, where func(int) geo.Point, name func(int) string) []place {
	kept := []place{}
	var squares [gridSide][gridSide]int // 1 + the index in kept
	for i := range count {
		p := where(i)
		lon := near(p.Lon, (view.West+view.East)/2)
		x, y := (lon-view.West)/(view.East-view.West), (p.Lat-view.South)/(view.North-view.South)
		if inside := x >= 0 && x < 1 && y >= 0 && y < 1; !inside {
			continue
		}
		if square := &squares[int(y*gridSide)][int(x*gridSide)]; *square > 0 {
			kept[*square-1].Others++
		} else {
			kept = append(kept, place{Name: name(i), Lat: degrees(p.Lat), Lon: degrees(lon)})
			*square = len(kept)
		}
	}
	return kept
}

package plan

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
)

// GeoJSON, RFC 7946.
type (
	collection struct {
		Type     string    `json:"type"`
		Version  int       `json:"version"`
		Terrain  string    `json:"terrain"`
		EchoNS   float64   `json:"timing_error_ns"`
		Features []feature `json:"features"`
	}
	feature struct {
		Type       string         `json:"type"`
		Geometry   geometry       `json:"geometry"`
		Properties map[string]any `json:"properties"`
	}
	geometry struct {
		Type        string `json:"type"`
		Coordinates any    `json:"coordinates"`
	}
	position [2]float64 // longitude and latitude
)

// WriteGeoJSON writes a square for each cell that has a fix, and a point for each site.
func (m *Map) WriteGeoJSON(w io.Writer) error {
	c := collection{Type: "FeatureCollection", Version: 1, Terrain: m.Name, EchoNS: m.EchoNS}
	for cell, accuracy := range m.accuracy {
		if !math.IsInf(accuracy, 1) {
			colour := bandOf(accuracy).colour
			c.Features = append(c.Features, feature{"Feature", m.square(cell), map[string]any{
				"accuracy_m": math.Round(10*accuracy) / 10,
				// Viewers that know simplestyle draw the picture's colours.
				"fill": fmt.Sprintf("#%02x%02x%02x", colour.R, colour.G, colour.B), "stroke-width": 0,
			}})
		}
	}
	for _, site := range m.sites {
		point := geometry{"Point", position{site.Antenna.Lon, site.Antenna.Lat}}
		properties := map[string]any{"name": site.Name, "diversity_antennas": m.antennasAt(site)}
		c.Features = append(c.Features, feature{"Feature", point, properties})
	}
	return json.NewEncoder(w).Encode(c)
}

// square returns a cell's outline, anticlockwise, and cut in two if the date line crosses it (3.1.9).
func (m *Map) square(cell int) geometry {
	var whole, west, east []position
	crossed := false
	for _, corner := range [...][2]int{{0, 0}, {1, 0}, {1, 1}, {0, 1}, {0, 0}} {
		p := m.origin.Move(m.west+float64(cell%m.columns+corner[0])*m.cellM, m.south+float64(cell/m.columns+corner[1])*m.cellM)
		lon, lat := math.Round(p.Lon*1e6)/1e6, math.Round(p.Lat*1e6)/1e6
		if whole = append(whole, position{lon, lat}); lon > 0 {
			west, east = append(west, position{lon, lat}), append(east, position{-180, lat})
		} else {
			west, east = append(west, position{180, lat}), append(east, position{lon, lat})
		}
		crossed = crossed || math.Abs(lon-whole[0][0]) > 180
	}
	if crossed {
		return geometry{"MultiPolygon", [][][]position{{west}, {east}}}
	}
	return geometry{"Polygon", [][]position{whole}}
}

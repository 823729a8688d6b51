// Package sitelist reads named places from a CSV file or from a network's settings.
package sitelist

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/firmware"
	"github.com/utdoa/utdoa/hal/textfile"
	"github.com/utdoa/utdoa/tools/internal/workbook"
)

const maxRows = 200_000

// Site is a receiver or a transmitter.
type Site struct {
	Name         string
	Antenna      geo.Point // at height 0 if none is given
	CableDelayNS float64   // to its first antenna
	ClockSigmaNS float64   // zero if not given
	Diversity    int       // antennas in each sector; zero if not given
}

var layout = textfile.Layout{
	Columns: []textfile.Column{
		{Name: "name", Aliases: []string{"id", "lmu", "lmu_id", "site", "site_name", "site_id"}, Required: true},
		{Name: "role"}, textfile.Lat, textfile.Lon,
		{Name: "height_m", Aliases: []string{"height", "altitude_m", "alt_m"}}, {Name: "cable_delay_ns"}, {Name: "clock_sigma_ns"},
		{Name: "diversity_antennas"},
	},
	Headerless: []string{"name", "role", "lat", "lon"},
}

// Read returns the sites of a CSV file or a workbook, or the LMUs of a .toml file as receivers.
func Read(path string) (receivers, transmitters []Site, err error) {
	if strings.EqualFold(filepath.Ext(path), ".toml") {
		receivers, err = readSettings(path)
		return receivers, nil, err
	}
	table, err := workbook.Open(layout, path)
	if err != nil {
		return nil, nil, err
	}
	defer table.Close()
	optional := func(column string, least, most float64) float64 {
		if !table.Has(column) {
			return 0
		}
		value := table.Number(column)
		if value < least || value > most {
			table.Fail("%s %g is not from %g to %g", column, value, least, most)
		}
		return value
	}
	lines := map[string]int{}
	for table.Next() {
		site := Site{
			Name:         table.Text("name"),
			Antenna:      geo.Point{Lat: table.Latitude("lat"), Lon: table.Longitude("lon"), Height: optional("height_m", -1000, 10000)},
			CableDelayNS: optional("cable_delay_ns", -1e6, 1e6), ClockSigmaNS: optional("clock_sigma_ns", 0, 1e6),
		}
		antennas := optional("diversity_antennas", 1, gmsk.MaxAntennas)
		if site.Diversity = int(antennas); float64(site.Diversity) != antennas {
			table.Fail("diversity_antennas %g is not a whole number", antennas)
		}
		key := strings.ToLower(site.Name)
		if line, taken := lines[key]; taken {
			table.Fail("%q is already on line %d", site.Name, line)
		}
		if lines[key] = table.Line(); len(lines) > maxRows {
			table.Fail("there are more than %d sites", maxRows)
		}
		if table.Has("role") && textfile.Cell(table, "role", transmits) {
			transmitters = append(transmitters, site)
		} else {
			receivers = append(receivers, site)
		}
	}
	return receivers, transmitters, table.Err()
}

func transmits(role string) (bool, error) {
	switch strings.ToLower(role) {
	case "transmitter", "tx":
		return true, nil
	case "receiver", "rx", "lmu":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither receiver nor transmitter", role)
}

func readSettings(path string) (sites []Site, err error) {
	settings, err := firmware.LoadSettings(path)
	if err != nil {
		return nil, err
	}
	var network struct {
		LMU []struct {
			ID           string
			Lat, Lon     float64
			HeightM      float64 `json:"height_m"`
			CableDelayNS float64 `json:"cable_delay_ns"`
			ClockSigmaNS float64 `json:"clock_sigma_ns"`

			AntennaDelayNS []float64 `json:"antenna_delay_ns"`
		}
	}
	text, err := settings.MarshalJSON()
	if err == nil {
		err = json.Unmarshal(text, &network)
	}
	for _, l := range network.LMU {
		if len(l.AntennaDelayNS) > 0 {
			l.CableDelayNS += l.AntennaDelayNS[0]
		}
		sites = append(sites, Site{
			Name: l.ID, Antenna: geo.Point{Lat: l.Lat, Lon: l.Lon, Height: l.HeightM},
			CableDelayNS: l.CableDelayNS, ClockSigmaNS: l.ClockSigmaNS,
		})
	}
	return sites, err
}

// Middle returns the mean place of some sites, and how far the furthest is from it in metres.
func Middle(sites []Site) (middle geo.Point, extent float64) {
	var sum geo.Vector
	height := 0.0
	for _, s := range sites {
		sum, height = sum.AddScaled(1/float64(len(sites)), s.Antenna.Vector()), height+s.Antenna.Height/float64(len(sites))
	}
	middle = sum.Point()
	middle.Height = height
	for _, s := range sites {
		extent = max(extent, middle.Distance(s.Antenna))
	}
	return middle, extent
}

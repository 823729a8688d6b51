package config

import (
	"fmt"
	"strings"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/firmware/internal/setting"
)

const (
	maxWarnings = 20
	maxMastM    = 1000 // from the ground to a cell's antenna, hill included
)

// check compares the sections with each other.
func (n *Network) check(root *setting.Node) error {
	cells, lmus := root.Child("cell").Items(), root.Child("lmu").Items()
	if err := n.checkCells(cells); err != nil {
		return err
	}
	if err := n.checkLMUs(lmus); err != nil {
		return err
	}
	if len(cells) == 0 {
		n.Warnings = append(n.Warnings, n.Path+": has no [[cell]], so nobody can be located")
	}
	if len(lmus) < minSites {
		n.Warnings = append(n.Warnings, fmt.Sprintf("%s: has %d [[lmu]], and a position needs at least 3", n.Path, len(lmus)))
	}
	if err := n.checkPlaces(cells, lmus); err != nil {
		return err
	}
	return n.checkRepeaters(root.Child("repeater").Items())
}

func (n *Network) warn(at *setting.Node, format string, args ...any) {
	switch {
	case len(n.Warnings) < maxWarnings:
		n.Warnings = append(n.Warnings, at.Errorf(format, args...).Error())
	case len(n.Warnings) == maxWarnings:
		n.Warnings = append(n.Warnings, n.Path+": further warnings are left out")
	}
}

func (n *Network) checkCells(tables []*setting.Node) error {
	seen := make(map[[2]uint16]*setting.Node, len(tables))
	for i, c := range n.Cells {
		at, id := tables[i].Child("ci"), [2]uint16{c.LAC, c.CI}
		if first := seen[id]; first != nil {
			return at.Errorf("duplicate cell: lac %d, ci %d is also on line %d", c.LAC, c.CI, first.Line())
		}
		seen[id] = at
		if c.GroundM != nil && (*c.GroundM > c.Antenna.Height || *c.GroundM < c.Antenna.Height-maxMastM) {
			n.warn(tables[i].Child("ground_m"), "ground_m is %v and height_m is %v: both are heights above the ellipsoid", *c.GroundM, c.Antenna.Height)
		}
	}
	return nil
}

func (n *Network) checkLMUs(tables []*setting.Node) error {
	seen, heardBy := make(map[string]*setting.Node, len(tables)), map[string]string{}
	for i, l := range n.LMUs {
		at, id := tables[i].Child("id"), strings.ToLower(l.ID)
		if first := seen[id]; first != nil {
			return at.Errorf("duplicate LMU id: %q is also on line %d", l.ID, first.Line())
		}
		seen[id] = at
		if delays := len(l.AntennaDelayNS); delays > gmsk.MaxAntennas {
			return tables[i].Child("antenna_delay_ns").Errorf("antenna_delay_ns has %d values, and a site has at most %d antennas",
				delays, gmsk.MaxAntennas)
		}
		for _, path := range l.Recordings {
			if other, used := heardBy[path]; used {
				n.warn(tables[i].Child("recordings"), "%s is already a recording of %q", path, other)
			}
			heardBy[path] = l.ID
		}
	}
	return nil
}

// checkPlaces looks for swapped coordinates that are both in range: an antenna
// far from the rest of the network, which would be among it the other way round.
func (n *Network) checkPlaces(cellTables, lmuTables []*setting.Node) error {
	cells, lmus := region{}, region{}
	for _, c := range n.Cells {
		cells.add(c.Antenna)
	}
	served := false
	for _, l := range n.LMUs {
		lmus.add(l.Antenna)
		served = served || cells.near(l.Antenna) > 0
	}
	const swapped = "%s is far from every %s, and would be near one at lat %v, lon %v: are latitude and longitude swapped?"
	for i, c := range n.Cells {
		if len(lmus) == 0 || lmus.near(c.Antenna) > 0 {
			continue
		}
		at, name := cellTables[i].Child("lat"), fmt.Sprintf("cell %d/%d", c.LAC, c.CI)
		// A large network may well have cells at the mirror image of its LMUs.
		if lmus.near(mirror(c.Antenna)) > 0 && (!served || cells.near(c.Antenna) == 1) {
			return at.Errorf(swapped, name, "LMU", c.Antenna.Lon, c.Antenna.Lat)
		}
		n.warn(at, "%s is over %d km from every LMU: check its position", name, nearKM)
	}
	for i, l := range n.LMUs {
		if len(cells) == 0 || cells.near(l.Antenna) > 0 {
			continue
		}
		at, name := lmuTables[i].Child("lat"), fmt.Sprintf("LMU %q", l.ID)
		if cells.near(mirror(l.Antenna)) > 0 {
			return at.Errorf(swapped, name, "cell", l.Antenna.Lon, l.Antenna.Lat)
		}
		n.warn(at, "%s is over %d km from every cell: check its position", name, nearKM)
	}
	return nil
}

func mirror(p geo.Point) geo.Point { return geo.Point{Lat: p.Lon, Lon: p.Lat, Height: p.Height} }

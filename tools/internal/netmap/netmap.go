// Package netmap shows where on earth a network lies. A list with latitude and longitude
// swapped, or with a lost sign, agrees with itself: only a person can tell that it is wrong.
package netmap

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/hal/textfile"
)

// zoneTable is tzdata's list of the cities that name time zones. Every country has one.
const zoneTable = "/usr/share/zoneinfo/zone.tab"

// Place is a cell's or an LMU's antenna, or a city.
type Place struct {
	Name string
	geo.Point
}

// Network is what is drawn. It must have a cell or an LMU.
type Network struct{ Cells, LMUs []Place }

func (n Network) middle() geo.Point {
	var sum geo.Vector
	for _, places := range [][]Place{n.Cells, n.LMUs} {
		for _, p := range places {
			sum = sum.AddScaled(1/float64(len(n.Cells)+len(n.LMUs)), p.Vector())
		}
	}
	middle := sum.Point()
	middle.Height = 0
	return middle
}

// Whereabouts gives the network's middle in words, such as "33.45°S 70.66°W, 1 km from Santiago (CL)".
func (n Network) Whereabouts() string { return describe(n.middle(), readCities(zoneTable)) }

func describe(p geo.Point, cities []Place) string {
	text := degrees(p.Lat, 2, "NS") + " " + degrees(p.Lon, 2, "EW")
	if len(cities) == 0 {
		return text
	}
	nearest := slices.MinFunc(cities, func(a, b Place) int { return int(p.Distance(a.Point) - p.Distance(b.Point)) })
	return fmt.Sprintf("%s, %.0f km from %s", text, p.Distance(nearest.Point)/1000, nearest.Name)
}

func degrees(angle float64, decimals int, hemispheres string) string {
	side := hemispheres[0]
	if angle < 0 {
		side = hemispheres[1]
	}
	return fmt.Sprintf("%.*f°%c", decimals, math.Abs(angle), side)
}

// cityLine has a country, ISO 6709's degrees and minutes with or without seconds, and a zone.
var cityLine = regexp.MustCompile(`(?m)^([A-Z]{2})\t([+-]\d\d)(\d\d)\d*([+-]\d{3})(\d\d)\d*\t\S*/(\S+)`)

// readCities returns none on a system without the table.
func readCities(path string) (cities []Place) {
	text, _ := textfile.Read(path, 1<<20)
	angle := func(whole, minutes string) float64 {
		d, _ := strconv.ParseFloat(whole, 64) // both are digits
		m, _ := strconv.ParseFloat(minutes, 64)
		return d + math.Copysign(m/60, d)
	}
	for _, f := range cityLine.FindAllStringSubmatch(string(text), -1) {
		name := fmt.Sprintf("%s (%s)", strings.ReplaceAll(f[6], "_", " "), f[1])
		cities = append(cities, Place{name, geo.Point{Lat: angle(f[2], f[3]), Lon: angle(f[4], f[5])}})
	}
	return cities
}

// Package geoid gives the height of sea level above the WGS 84 ellipsoid, from a grid in NOAA's GTX format.
package geoid

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
)

// EGM96 is where Debian's proj-data has the world's grid.
const EGM96 = "/usr/share/proj/egm96_15.gtx"

const (
	headerBytes = 40
	leastStep   = 1e-6              // degrees
	noData      = float32(-88.8888) // the format's
	maxMetres   = 150               // the geoid lies from -107 to 86 m
)

// Grid reads its file as needed, so its size costs no memory.
type Grid struct {
	header
	path string
	file *os.File
}

// header is big-endian, in degrees. Rows of float32 metres follow, from the south-west.
type header struct {
	South, West, LatStep, LonStep float64
	Rows, Columns                 int32
}

// Open opens a grid.
func Open(path string) (*Grid, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, errors.Unwrap(err))
	}
	notGrid := fmt.Errorf("%s: is not a whole geoid grid in GTX format: gdal_translate -of GTX converts others", path)
	if !info.Mode().IsRegular() {
		return nil, notGrid
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	g := &Grid{path: path, file: file}
	if binary.Read(file, binary.BigEndian, &g.header) != nil || !g.describes(info.Size()) {
		file.Close()
		return nil, notGrid
	}
	return g, nil
}

func (h header) describes(size int64) bool {
	placed := math.Abs(h.South) <= 90 && math.Abs(h.West) <= 360
	stepped := min(h.LatStep, h.LonStep) > leastStep && h.LatStep <= 90 && h.LonStep <= 180
	filled := h.Rows >= 2 && h.Columns >= 2 && (size-headerBytes)/4 == int64(h.Rows)*int64(h.Columns)
	return placed && stepped && filled
}

// Close releases the file.
func (g *Grid) Close() error { return g.file.Close() }

// Undulation returns the metres to add to a height above sea level, by bilinear interpolation.
func (g *Grid) Undulation(lat, lon float64) (float64, error) {
	y := (lat - g.South) / g.LatStep
	x := math.Mod(lon-g.West+720, 360) / g.LonStep
	lastColumn := float64(g.Columns - 1)
	if float64(g.Columns)*g.LonStep > 360-g.LonStep/2 { // it goes round the earth
		lastColumn++
	}
	if !(y >= 0 && y <= float64(g.Rows-1) && x >= 0 && x <= lastColumn) {
		return 0, fmt.Errorf("%s does not cover %v, %v", g.path, lat, lon)
	}
	row, column := min(int64(y), int64(g.Rows)-2), min(int64(x), int64(lastColumn)-1)
	north, east := y-float64(row), x-float64(column)
	sum := 0.0
	for i, weight := range [4]float64{(1 - north) * (1 - east), (1 - north) * east, north * (1 - east), north * east} {
		node := (row+int64(i/2))*int64(g.Columns) + (column+int64(i%2))%int64(g.Columns)
		var metres float32
		value := io.NewSectionReader(g.file, headerBytes+4*node, 4)
		if err := binary.Read(value, binary.BigEndian, &metres); err != nil {
			return 0, fmt.Errorf("%s: %w", g.path, err)
		}
		if metres == noData || !(metres > -maxMetres && metres < maxMetres) {
			return 0, fmt.Errorf("%s has no value at %v, %v", g.path, lat, lon)
		}
		sum += weight * float64(metres)
	}
	return sum, nil
}

// Package plan predicts how accurately a network of sites would locate callers.
package plan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/tools/internal/sitelist"
)

const (
	maxSites   = 5000
	maxExtentM = 300e3 // beyond it the map's plane is over 0.1% out
	mapCells   = 128   // along the longer side

	// At 1800 and 1900 MHz the loss is 10 dB more, and a handset has half the power.
	highBandDB = 13
)

// Conditions are what a map assumes.
type Conditions struct {
	Terrain
	HighBand bool
	Antennas int // for diversity, in each sector of a site that does not state its own; 0 is 1
}

func (c Conditions) antennasAt(site sitelist.Site) int { return cmp.Or(site.Diversity, c.Antennas, 1) }

// Map is the expected accuracy on a grid of square cells.
type Map struct {
	Conditions
	sites         []sitelist.Site
	masts         []mast
	hull          []mast // anticlockwise
	origin        geo.Point
	west, south   float64 // edges, in metres from the origin
	cellM         float64
	columns, rows int
	accuracy      []float64 // in metres, row by row from the south-west
}

// New makes the map of the ground among and around some sites.
func New(ctx context.Context, sites []sitelist.Site, c Conditions) (*Map, error) {
	origin, extent := sitelist.Middle(sites)
	switch {
	case len(sites) < 3 || extent < 1:
		return nil, errors.New("a plan needs three sites in different places")
	case len(sites) > maxSites:
		return nil, fmt.Errorf("%d sites are more than the limit of %d: plan one region at a time", len(sites), maxSites)
	case extent > maxExtentM:
		far := slices.MaxFunc(sites, func(a, b sitelist.Site) int {
			return cmp.Compare(origin.Distance(a.Antenna), origin.Distance(b.Antenna))
		})
		return nil, fmt.Errorf("%q is %.0f km from the middle of the sites, and the limit is %.0f km: plan one region at a time", far.Name, extent/1000, maxExtentM/1000)
	}
	predictor := newModel(sites, origin, c)
	m := &Map{Conditions: c, sites: sites, origin: origin, masts: predictor.masts}
	m.hull = hull(m.masts)
	m.frame()
	for i := 0; i < m.rows*m.columns && ctx.Err() == nil; i++ {
		m.accuracy = append(m.accuracy, predictor.accuracy(m.centre(i)))
	}
	return m, ctx.Err()
}

// Diversity says how many antennas the sites have, as in "1 to 2 antennas a sector".
func (m *Map) Diversity() string {
	fewest, most := gmsk.MaxAntennas, 1
	for _, site := range m.sites {
		fewest, most = min(fewest, m.antennasAt(site)), max(most, m.antennasAt(site))
	}
	switch {
	case most == 1:
		return "1 antenna a sector"
	case fewest == most:
		return fmt.Sprintf("%d antennas a sector", most)
	}
	return fmt.Sprintf("%d to %d antennas a sector", fewest, most)
}

// newModel puts the sites on the plane around an origin.
func newModel(sites []sitelist.Site, origin geo.Point, c Conditions) *model {
	m, dice := &model{lossDB: c.LossDB}, rand.New(rand.NewPCG(1, 1))
	if c.HighBand {
		m.lossDB += highBandDB
	}
	for _, site := range sites {
		east, north := origin.Offset(site.Antenna)
		antennas := c.antennasAt(site)
		sigma := unit.LightSpeed * math.Hypot(c.multipathNS(antennas), cmp.Or(site.ClockSigmaNS, usualClockSigmaNS))
		m.masts = append(m.masts, mast{east, north, sigma * sigma, float64(antennas), newShadows(dice)})
	}
	return m
}

// frame lays the grid over the sites, with a margin of about their spacing.
func (m *Map) frame() {
	west, east, south, north := 0.0, 0.0, 0.0, 0.0
	for _, p := range m.masts {
		west, east, south, north = min(west, p.east), max(east, p.east), min(south, p.north), max(north, p.north)
	}
	side := max(east-west, north-south, 100)
	margin := side * max(0.05, 0.8/math.Sqrt(float64(len(m.masts))))
	m.cellM = (side + 2*margin) / mapCells
	cells := func(span float64) int { return max(int(math.Round((span+2*margin)/m.cellM)), mapCells/2) }
	m.columns, m.rows = cells(east-west), cells(north-south)
	m.west, m.south = (west+east-float64(m.columns)*m.cellM)/2, (south+north-float64(m.rows)*m.cellM)/2
}

func (m *Map) centre(cell int) (east, north float64) {
	return m.west + (float64(cell%m.columns)+0.5)*m.cellM, m.south + (float64(cell/m.columns)+0.5)*m.cellM
}

// leftOf reports whether a place is to the left of the line from a to b.
func leftOf(a, b *mast, east, north float64) bool {
	return (b.east-a.east)*(north-a.north) > (b.north-a.north)*(east-a.east)
}

// hull returns the convex hull, by Andrew's monotone chain.
func hull(masts []mast) (outline []mast) {
	sorted := slices.SortedFunc(slices.Values(masts), func(a, b mast) int { return cmp.Or(cmp.Compare(a.east, b.east), cmp.Compare(a.north, b.north)) })
	for range 2 {
		var side []mast
		for _, p := range sorted {
			for len(side) > 1 && !leftOf(&side[len(side)-2], &side[len(side)-1], p.east, p.north) {
				side = side[:len(side)-1]
			}
			side = append(side, p)
		}
		outline = append(outline, side[:len(side)-1]...)
		slices.Reverse(sorted)
	}
	return outline
}

// Summary describes the ground that the sites enclose.
type Summary struct {
	AreaKM2               float64
	MedianM               float64 // infinite if half the ground has no fix, or there is none
	Within50M, Within150M float64 // shares of the area
}

// Summary sums up the map inside the sites' convex hull.
func (m *Map) Summary() Summary {
	var inside []float64
	for cell, accuracy := range m.accuracy {
		east, north := m.centre(cell)
		enclosed := true
		for i := range m.hull {
			enclosed = enclosed && leftOf(&m.hull[i], &m.hull[(i+1)%len(m.hull)], east, north)
		}
		if enclosed {
			inside = append(inside, accuracy)
		}
	}
	if inside == nil {
		return Summary{MedianM: math.Inf(1)}
	}
	slices.Sort(inside)
	within := func(metres float64) float64 {
		count, _ := slices.BinarySearch(inside, metres)
		return float64(count) / float64(len(inside))
	}
	return Summary{float64(len(inside)) * m.cellM * m.cellM / 1e6, inside[len(inside)/2], within(50), within(150)}
}

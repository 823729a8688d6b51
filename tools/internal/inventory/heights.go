package inventory

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"github.com/utdoa/utdoa/hal/textfile"
	"github.com/utdoa/utdoa/tools/internal/geoid"
)

const (
	tallestMastM = 830 // the tallest building

	// A height that is at least the ground's, where that is above this, is no mast's. Assumed.
	usualMastM = 150

	heightSlackM = 2 // between a height and the sum of ground and mast, for rounding. Assumed
)

// settleHeightColumns decides, by the first rows, what the headings left open, and says what it assumed.
func (r *tableReader) settleHeightColumns() {
	h, g, m := r.columns[height], r.columns[ground], r.columns[mast]
	switch {
	case r.isBare(h) && g.name != "" && m.name == "":
		below, noMasts := compareHeights(h, g)
		ownKeys := fold(g.heading) == fold(fields[ground].key) || fold(g.heading) == "ground"
		if below {
			h.seaLevel = false
			r.columns[mast], r.columns[height] = h, column{}
			r.remark("%s: %.60q is under %.60q, so it is taken as the antenna's height above the ground",
				r.path, h.heading, g.heading)
		} else if !noMasts && !ownKeys {
			r.table.Fail("%.60q may be the antenna's height above %.60q, or include it: say which, with "+
				"--column %.70q or --column %.70q", h.heading, g.heading, "mast_m="+h.heading, "height_m="+h.heading)
		}
	case isOwnHeight(h.heading) && g.name == "" && m.name != "":
		r.remark("%s: %.60q is taken as the antenna's, so %.60q is not added to it: if it is the ground's, "+
			"use --column %.70q", r.path, h.heading, m.heading, "ground_m="+h.heading)
	case h.name != "" && g.name == "" && len(m.sample) > 0 && len(h.sample) > 0:
		r.table.Fail("%.60q may be the height of the ground under %.60q, or of the antenna: say which, with "+
			"--column %.70q or --ignore %.60q", h.heading, m.heading, "ground_m="+h.heading, m.heading)
	case g.name != "" && m.name != "" && meaningOf(g.heading).field == bareAltitude && !r.isTold(g):
		r.remark("%s: %.60q is taken as the ground's height, and %.60q as the antenna's above it",
			r.path, g.heading, m.heading)
	}
	for _, f := range []field{height, ground} {
		c := r.columns[f]
		stated := c.seaLevel || meaningAs(f, c.heading).aboveEllipsoid() || strings.EqualFold(c.heading, fields[f].key)
		if c.name != "" && !stated {
			r.remark("%s: %.60q is taken as above the ellipsoid: if it is above sea level, as in most lists, "+
				"use --sea-level", r.path, c.heading)
		}
	}
}

func (r *tableReader) isTold(c column) bool {
	_, told := r.told[fold(c.heading)]
	return told
}

func (r *tableReader) isBare(c column) bool {
	return meaningOf(c.heading).field == bareHeight && !isOwnHeight(c.heading) && !r.isTold(c)
}

// compareHeights reports whether some height is below its ground, and whether all are too great for masts.
func compareHeights(heights, grounds column) (below, noMasts bool) {
	if len(heights.sample) != len(grounds.sample) {
		return false, false
	}
	metres := func(c column, row int) float64 {
		x, err := textfile.ParseNumber(strings.TrimRight(c.sample[row], "mft "))
		if err != nil {
			return math.NaN()
		}
		return x * cmp.Or(c.unit.worth, 1)
	}
	noMasts = true
	for row := range heights.sample {
		h, g := metres(heights, row), metres(grounds, row)
		below = below || h < g
		noMasts = noMasts && g > usualMastM && h >= g
	}
	return below, noMasts
}

// completeHeight brings an entry's heights to the ellipsoid, and derives its antenna's.
func (im *importer) completeHeight(e *entry) error {
	for _, f := range []field{height, ground} {
		if err := im.toEllipsoid(e, f); err != nil {
			return err
		}
	}
	if m := e.number(mast); m < 0 || m > tallestMastM {
		return fmt.Errorf("%v: mast_m: %v m is no antenna's height above the ground: name the columns with --column",
			e.get(mast).from, m)
	}
	if e.has(ground) && e.has(mast) {
		sum := e.number(ground) + e.number(mast)
		e.fill(height, value{text: thousandths(sum), from: e.get(mast).from, seaLevel: e.get(ground).seaLevel})
		oneRow := e.get(height).from == e.get(mast).from && e.get(ground).from == e.get(mast).from
		if oneRow && e.has(lat) && math.Abs(e.number(height)-sum) > heightSlackM {
			return fmt.Errorf("%v: height_m is %v, but ground_m and mast_m add up to %s: leave one out with --ignore",
				e.get(mast).from, e.number(height), thousandths(sum))
		}
	}
	if im.HeightM == nil || e.has(height) {
		return nil
	}
	e.set(height, value{text: decimal(*im.HeightM), from: &place{path: "--height-m"}})
	for f, lacking := range map[field]field{mast: ground, ground: mast} {
		if e.has(f) && !im.halfHeights {
			im.halfHeights = true
			im.remark("%v: has %s but no %s, so it and any like it get --height-m",
				e.from, fields[f].key, fields[lacking].key)
		}
	}
	return nil
}

// toEllipsoid converts a height above sea level, once its place is known.
func (im *importer) toEllipsoid(e *entry, f field) (err error) {
	v := e.get(f)
	if !v.seaLevel || !e.has(lat) {
		return nil
	}
	if im.geoid == nil {
		if im.geoid, err = geoid.Open(cmp.Or(im.Geoid, geoid.EGM96)); err != nil {
			return fmt.Errorf("heights above sea level need a geoid: %w; "+
				"install proj-data, or name a grid with --geoid", err)
		}
	}
	undulation, err := im.geoid.Undulation(e.number(lat), e.number(lon))
	if err != nil {
		return fmt.Errorf("%v: %w", v.from, err)
	}
	e.set(f, value{text: thousandths(e.number(f) + undulation), from: v.from})
	return nil
}

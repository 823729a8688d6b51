package inventory

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/hal/textfile"
)

// column is where a table has a field, and how it is written there.
type column struct {
	name     string // in the layout; empty if the table has none
	heading  string
	sample   []string
	unit     unit // zero if the heading names none
	seaLevel bool
	hex      bool
}

// unit is worth so many metres, or nanoseconds.
type unit struct {
	name     string
	worth    float64
	spelling *regexp.Regexp // at the end of a cell, or among a heading's qualifiers
}

// The first of each is that of the settings.
var (
	lengthUnits = []unit{
		{"metres", 1, regexp.MustCompile(`^(in)?(m|meters?|metres?)$`)},
		{"feet", 0.3048, regexp.MustCompile(feetWords + `|^['′]$`)},
	}
	timeUnits = []unit{
		{"nanoseconds", 1, regexp.MustCompile(`^(in|total)*(n|nano)s`)},
		{"picoseconds", 1e-3, regexp.MustCompile(`^(in|total)*(p|pico)s`)},
		{"microseconds", 1e3, regexp.MustCompile(`^(in|total)*(u|micro)s`)},
		{"milliseconds", 1e6, regexp.MustCompile(`^(in|total)*(m|milli)s`)},
		{"seconds", 1e9, regexp.MustCompile(`^(in|total)*s(ec|econds?)?$`)},
	}
)

func unitsOf(f field) []unit {
	switch f {
	case height, ground, mast:
		return lengthUnits
	case cableDelay, clockSigma:
		return timeUnits
	}
	return nil
}

func unitNamed(f field, spelling string) unit {
	for _, u := range unitsOf(f) {
		if u.spelling.MatchString(strings.ToLower(symbols.Replace(spelling))) {
			return u
		}
	}
	return unit{}
}

func (c column) note() string {
	var notes []string
	if c.unit.worth != 0 && c.unit.worth != 1 {
		notes = append(notes, "converted from "+c.unit.name)
	}
	if c.seaLevel {
		notes = append(notes, "converted from sea level to the ellipsoid")
	}
	if c.hex {
		notes = append(notes, "hexadecimal")
	}
	return strings.Join(notes, ", ")
}

// describe reads from a heading how a field's column is written.
func (im *importer) describe(f field, name string, h textfile.Heading) column {
	m := meaningAs(f, h.Text)
	c := column{name: name, heading: h.Text, sample: h.Sample, unit: unitNamed(f, m.qualifiers)}
	switch f {
	case height, ground:
		c.seaLevel = m.aboveSeaLevel() || im.SeaLevel && !m.aboveEllipsoid()
	case lac, ci:
		c.hex = m.says("hex") || im.HexIDs && !m.says("dec")
	}
	return c
}

// Words of a heading that show its values to be in no unit that can be converted.
var (
	otherLength = regexp.MustCompile(`\b(cm|mm|dm|km|inch|inches|yd|yards?|floors?|storeys?)\b`)
	anyLength   = regexp.MustCompile(`\b(m|cm|meters?|metres?|ft|feet|length|longueur)\b|länge`)
)

// checkUnit refuses a column whose bare numbers would be taken in a unit that is not theirs.
func (r *tableReader) checkUnit(f field) {
	c := r.columns[f]
	if unitsOf(f) == nil || c.unit.worth != 0 {
		return
	}
	heading, usual := strings.Join(words(c.heading), " "), unitsOf(f)[0]
	converted := func(text string) bool {
		parts := withUnit.FindStringSubmatch(text)
		return parts != nil && !slices.Contains([]float64{0, 1}, unitNamed(f, parts[2]).worth)
	}
	bare := func(text string) bool { return !withUnit.MatchString(text) && strings.Trim(text, "0.,") != "" }
	isTime := f == cableDelay || f == clockSigma
	switch {
	case isTime && anyLength.MatchString(heading):
		r.table.Fail("%.60q is a length, and %s is a time: divide it by the cable's speed, in metres a nanosecond",
			c.heading, fields[f].key)
	case !isTime && otherLength.MatchString(heading):
		r.table.Fail("%.60q is in neither metres nor feet", c.heading)
	case slices.ContainsFunc(c.sample, converted) && slices.ContainsFunc(c.sample, bare):
		r.table.Fail("some values of %.60q are not in %s, and others name no unit: give each its own, "+
			"or name one in the heading", c.heading, usual.name)
	}
}

var withUnit = regexp.MustCompile(`^(.*\d)[\s\x{a0}]*([\pL'′]+)\.?$`)

// readMeasure returns metres or nanoseconds, to a thousandth if it converts. A cell may name its own unit.
func (r *tableReader) readMeasure(f field) string {
	c, t := r.columns[f], r.table
	written := c.unit
	var number float64
	parts := withUnit.FindStringSubmatch(t.Text(c.name))
	if parts != nil {
		written = unitNamed(f, parts[2])
	}
	switch {
	case parts != nil && written.worth != 0 && c.unit.worth != 0 && written.worth != c.unit.worth:
		t.Fail("%s: %.40q is in %s, but its column %.40q is in %s",
			fields[f].key, parts[0], written.name, c.heading, c.unit.name)
	case parts != nil && written.worth != 0 && !strings.HasSuffix(c.name, "_"+parts[2]):
		number = textfile.Cell(t, c.name, func(string) (float64, error) { return textfile.ParseNumber(parts[1]) })
	default:
		number = t.Number(c.name)
	}
	if worth := cmp.Or(written.worth, 1); worth != 1 {
		return thousandths(number * worth)
	}
	return decimal(number)
}

func thousandths(x float64) string { return decimal(math.Round(x*1000) / 1000) }

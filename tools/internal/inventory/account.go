package inventory

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/hal/textfile"
)

// Account says what became of the columns of one table.
type Account struct {
	File   string   `json:"file"`
	Used   []Use    `json:"used"`
	Unused []string `json:"unused"`
}

// Use is a column that was read.
type Use struct {
	Heading string `json:"heading"`
	As      string `json:"as"`
	Note    string `json:"note,omitempty"` // its part, unit or datum
}

func (a Account) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s: columns taken:", a.File)
	for _, use := range a.Used {
		fmt.Fprintf(&text, "\n  %-16s %.60q", use.As, use.Heading)
		if use.Note != "" {
			fmt.Fprintf(&text, " (%s)", use.Note)
		}
	}
	return text.String()
}

// account sorts the columns by whether rows that have these fields use them. It fails
// the table if one that they do not use may move an antenna or its timing.
func (r *tableReader) account(read []field) Account {
	a := Account{File: r.path, Unused: []string{}}
	var alarming, remedies []string
	for i, heading := range r.table.Headings() {
		if use, used := r.useOf(heading, read); used {
			a.Used = append(a.Used, use)
			continue
		}
		if heading.Text == "" && len(heading.Sample) == 0 {
			continue
		}
		name := cmp.Or(heading.Text, fmt.Sprintf("column %d", i+1))
		a.Unused = append(a.Unused, name)
		if f, told := r.told[fold(name)]; told && f == noField {
			r.met[fold(name)] = true
		} else if kind := looksLike(heading); kind != "" {
			alarming = append(alarming, fmt.Sprintf("%.60q looks like %s", name, kind))
			remedies = append(remedies, fmt.Sprintf("--ignore %.60q", name))
		}
	}
	if len(alarming) > 0 && r.table.Err() == nil {
		r.refusal = fmt.Errorf("%s: line %d: the column %s, and would not be used: say what it holds with "+
			"--column KEY=HEADING, or leave it out with %s", r.path, r.headerLine,
			strings.Join(alarming, ", "), strings.Join(remedies, " "))
	}
	return a
}

func (r *tableReader) useOf(heading textfile.Heading, read []field) (Use, bool) {
	for _, f := range read {
		if c := r.columns[f]; slices.Contains(heading.Columns, c.name) {
			return Use{heading.Text, fields[f].key, cmp.Or(heading.Part, c.note())}, true
		}
	}
	for _, name := range []string{radioColumn, nccColumn, bccColumn} {
		if slices.Contains(heading.Columns, name) && slices.Contains(read, ci) {
			return Use{Heading: heading.Text, As: name}, true
		}
	}
	return Use{}, false
}

// suspects match a heading's words, with a space between them. Some common other languages are among them.
var suspects = []struct {
	kind    string
	heading *regexp.Regexp
}{
	{"a coordinate", regexp.MustCompile(`latitud|longitud|easting|northing|[ck]oord|hemisph|breite|l(ä|ae)ngengrad|` +
		`szeroko|d[lł]ugo|широт|долгот|\b(lat|lon|long|lng)\d*\b|` +
		`\b(x|y|utm|mgrs|ngr|wkt|geom|geometry)\b|^(n ?s|e ?w)$`)},
	{"a height", regexp.MustCompile(`height|altitud|elevat|geoid|undulation|h(ö|oe)he|hauteur|altura|altezza|hoogte|` +
		`wysoko|высот|sea level|\b(alt|elev|hgt|ht|agl|amsl|asl|msl|hae|z|ground|terrain|ft|feet)\b|` +
		`^(h|mast|tower) m$`)},
	{"a delay", regexp.MustCompile(`delay|latency|laufzeit|verz(ö|oe)ger|retard|ritardo|opóźn|задерж|` +
		`\b(ns|nsec|usec|nanoseconds?|microseconds?)\b|. us$|\b(cable|feeder|feedline|coax)\b`)},
}

var (
	// harmless words show that a heading is about something else: "Cable loss (dB)", "Elevation beamwidth".
	harmless = regexp.MustCompile(
		`\b(id|name|type|model|owner|vendor|date|loss|db|tilt|beamwidth|azimuth|bearing)\b|bandbreite`)

	coordinateValue = regexp.MustCompile(`^[NSEW-]?\d{1,3}[.,]\d{4,}\b|\d ?[°NSEW] ?\d+ ?['′]`)
	southOrWest     = regexp.MustCompile(`(?i)^(s|south|w|west)$`)
	hemisphereRuns  = regexp.MustCompile(`(?i)^((n|s|north|south) )+$|^((e|w|east|west) )+$`)
	feetValue       = regexp.MustCompile(`(?i)(^|[\d ])(ft|feet)$`)
	datumHeading    = regexp.MustCompile(`\b(datum|crs|srs|srid|epsg)\b`)

	// nearWGS84 also takes a date, which is what Datum means in German.
	nearWGS84 = regexp.MustCompile(`(?i)wgs|etrs|itrf|nad ?83|gda|sirgas|4326|4258|^\d+[./-]\d+[./-]\d+`)
)

// looksLike names what an unused column may hold that matters, by its heading or its values, or returns "".
func looksLike(h textfile.Heading) string {
	heading := strings.Join(words(h.Text), " ")
	if harmless.MatchString(heading) {
		return ""
	}
	all := func(pattern *regexp.Regexp) bool {
		differs := func(text string) bool { return !pattern.MatchString(text) }
		return len(h.Sample) > 0 && !slices.ContainsFunc(h.Sample, differs)
	}
	if datumHeading.MatchString(heading) && len(h.Sample) > 0 && !all(nearWGS84) {
		return "a datum other than WGS 84"
	}
	for _, s := range suspects {
		if s.heading.MatchString(heading) {
			return s.kind
		}
	}
	switch {
	case all(coordinateValue):
		return "a coordinate"
	case hemisphereRuns.MatchString(strings.Join(h.Sample, " ")+" ") &&
		slices.ContainsFunc(h.Sample, southOrWest.MatchString):
		return "a coordinate's hemisphere"
	case all(feetValue):
		return "a height"
	}
	return ""
}

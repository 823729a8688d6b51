package inventory

import (
	"regexp"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/hal/textfile"
)

// suspects match a heading's words, with a space between them. Some common other languages are among them.
var suspects = []struct {
	kind        string
	heading     *regexp.Regexp
	overNumbers *regexp.Regexp // headings that may as well stand over a make or a kind
}{
	{
		"a coordinate",
		regexp.MustCompile(`latitud|longitud|easting|northing|[ck]oord|h[eé]mis(ph|f)|halbkugel|breite|` +
			`l(ä|ae)ngengrad|szeroko|d[lł]ugo|широт|долгот|полушар|\b(lat|lon|long|lng)\d*\b|` +
			`\b(x|y|utm|mgrs|ngr|wkt|geom|geometry)\b|^(n ?s|e ?w)$`),
		regexp.MustCompile(`^(minut|se[cgk][ou]nd)`),
	},
	{
		"a height",
		regexp.MustCompile(`height|altitud|elevat|geoid|undulation|h(ö|oe)he|hauteur|altura|altezza|hoogte|` +
			`wysoko|высот|sea level|\b(alt|elev|hgt|ht|agl|amsl|asl|msl|hae|z|ft|feet)\b`),
		regexp.MustCompile(`\b(ground|terrain|hba|acl|cent(er|re) ?line|cota|quota|m?snm)\b|` +
			`^(mast|tower|pole|roof|rooftop|torre|pyl[oô]ne?)( m)?$|^(h|ant|antenna) (m|cl)$`),
	},
	{
		"a delay",
		regexp.MustCompile(`delay|latency|laufzeit|verz(ö|oe)ger|retard|ritardo|opóźn|задерж|` +
			`\b(ns|nsec|usec|nanoseconds?|microseconds?)\b|. us$`),
		regexp.MustCompile(`\b(c[aâ]ble|feeder|feedline|coax|jumper|cavo|cabo)\b|kabel|кабел|фидер`),
	},
}

// Words for the sides of the globe. Those that may be south or west come first.
const (
	southWords = `s|z|south|s[uü]d|sur|sul|zuid|ю|юш|南|南纬`
	northWords = `n|north|nord|norte|noord|с|сш|北|北纬`
	westWords  = `w|o|v|west|ouest|oeste|ovest|з|зд|西|西经`
	eastWords  = `e|l|ö|ø|east|est|este|leste|ost|oost|в|вд|东|东经`
)

var (
	// harmless words show that a heading is about something else: "Cable loss (dB)", "Elevation beamwidth".
	harmless = regexp.MustCompile(
		`\b(id|name|type|model|owner|vendor|date|loss|db|tilt|beamwidth|azimuth|bearing|coordinator)\b|bandbreite`)
	// named headings stand over names, which may well be South or West.
	named = regexp.MustCompile(`\b(id|name|sector|region|district|area|azimuth|bearing)\b`)

	// The values of a column of hemispheres, folded, each with a space after it.
	hemisphereRuns = regexp.MustCompile(`^((` + southWords + `|` + northWords + `) )+$|` +
		`^((` + westWords + `|` + eastWords + `) )+$|^([ns][ewo] )+$`)
	southOrWest = regexp.MustCompile(`(^| )(` + southWords + `|` + westWords + `|s[ewo]|n[wo]) `)

	numberValue     = regexp.MustCompile(`^[-+−~]?[.,]?\d`)
	wholeValue      = regexp.MustCompile(`^[-+−]?\d+°?$`)
	minutesValue    = regexp.MustCompile(`^[0-5]?\d([.,]\d+)?['′]?$`)
	coordinateValue = regexp.MustCompile(`^[NSEW-]?[01]?\d?\d[.,]\d{4,}\b|\d ?[°NSEW] ?\d+ ?['′]`)
	feetValue       = regexp.MustCompile(`(?i)(^|[\d ])(ft|feet)$`)
	unitHeading     = regexp.MustCompile(`\b(units?|uom|einheit|unidad|unit[eé])\b`)
	otherUnit       = regexp.MustCompile(`(?i)^(f|ft|feet|foot|'|[uµμpm]s(ec)?)\.?$`)
	datumHeading    = regexp.MustCompile(`\b(datum|crs|srs|srid|epsg)\b`)

	// nearWGS84 also takes a date, which is what Datum means in German.
	nearWGS84 = regexp.MustCompile(`(?i)wgs|etrs|itrf|nad ?83|gda|sirgas|4326|4258|^\d+[./-]\d+[./-]\d+`)
)

func allMatch(values []string, pattern *regexp.Regexp) bool {
	return len(values) > 0 && !slices.ContainsFunc(values, func(text string) bool { return !pattern.MatchString(text) })
}

// onlyWords reports whether there are values, and none is a number.
func onlyWords(values []string) bool {
	return len(values) > 0 && !slices.ContainsFunc(values, numberValue.MatchString)
}

func areHemispheres(values []string) bool {
	var run strings.Builder
	for _, text := range values {
		run.WriteString(fold(text) + " ")
	}
	return hemisphereRuns.MatchString(run.String()) && southOrWest.MatchString(run.String())
}

// looksLike names what an unused column may hold that matters, by its heading or its values, or returns "".
func looksLike(h textfile.Heading) string {
	heading := strings.Join(words(h.Text), " ")
	switch {
	case !named.MatchString(heading) && areHemispheres(h.Sample):
		return "a coordinate's hemisphere"
	case harmless.MatchString(heading):
		return ""
	case datumHeading.MatchString(heading) && len(h.Sample) > 0 && !allMatch(h.Sample, nearWGS84):
		return "a datum other than WGS 84"
	}
	for _, s := range suspects {
		if s.heading.MatchString(heading) || s.overNumbers.MatchString(heading) && !onlyWords(h.Sample) {
			return s.kind
		}
	}
	switch {
	case allMatch(h.Sample, coordinateValue):
		return "a coordinate"
	case allMatch(h.Sample, feetValue):
		return "a height"
	case unitHeading.MatchString(heading) && slices.ContainsFunc(h.Sample, otherUnit.MatchString):
		return "the unit of a height or a delay"
	}
	return ""
}

// looksLikeMinutes is looksLike for the last of these columns, if it follows whole degrees.
func looksLikeMinutes(headings []textfile.Heading) string {
	if len(headings) < 2 {
		return ""
	}
	before, h := headings[len(headings)-2], headings[len(headings)-1]
	isCoordinate := slices.Contains(before.Columns, fields[lat].key) || slices.Contains(before.Columns, fields[lon].key)
	mayGoOn := before.Part != "seconds" && allMatch(before.Sample, wholeValue)
	if isCoordinate && mayGoOn && allMatch(h.Sample, minutesValue) {
		return "a coordinate's minutes or seconds"
	}
	return ""
}

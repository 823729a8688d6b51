package inventory

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// Heights whose heading does not say what they are the height of. The other columns settle it.
const (
	bareHeight   = fieldCount + iota // of the antenna: above the ellipsoid, or above the ground
	bareAltitude                     // above a datum: of the antenna, or of the ground
	noField
)

// What may stand before and after a stem in a folded heading.
const (
	feetWords        = `ft|feet|foot|pieds|pies|pés|piedi|fuß|fuss`
	heightQualifiers = `m|meters?|metres?|` + feetWords + `|in|above|over|the|mean|level|agl|aboveground|overground|` +
		`a?msl|asl|sea|orthometric|egm96|egm2008|navd88|ellipsoid|ellipsoidal|hae|wgs84`
	delayQualifiers    = `in|total|(?:n|u|p|m|nano|micro|pico|milli)?s(?:ec|econds?)?`
	identityQualifiers = `in|hex|hexadecimal|dec|decimal`
)

// vocabulary is the headings of one field. Of several in a file, that of the earliest stem is read.
type vocabulary struct {
	field     field
	stems     []string
	heading   *regexp.Regexp // qualifiers, a stem, qualifiers
	qualifier *regexp.Regexp
}

func newVocabulary(f field, qualifiers, stems string) vocabulary {
	v := vocabulary{field: f, stems: strings.Fields(strings.ReplaceAll(stems, "_", ""))}
	v.heading = regexp.MustCompile(fmt.Sprintf(`^((?:%s)*?)(%s)((?:%[1]s)*)$`, qualifiers, strings.Join(v.stems, "|")))
	v.qualifier = regexp.MustCompile(`^(?:` + qualifiers + `)+$`)
	return v
}

var vocabularies = []vocabulary{
	newVocabulary(mast, heightQualifiers, "mast antenna_height ant_height antenna_ht ant_ht ant_hgt rad_center "+
		"radiation_center radiation_centre mast_height agl tower_height structure_height"),
	newVocabulary(ground, heightQualifiers, "ground ground_height ground_elevation ground_elev ground_altitude "+
		"site_elevation site_elev site_altitude terrain_height terrain_elevation terrain elevation elev"),
	newVocabulary(height, heightQualifiers, "antenna_altitude ant_altitude"),
	newVocabulary(bareHeight, heightQualifiers, "height hgt"),
	newVocabulary(bareAltitude, heightQualifiers, "altitude alt hae amsl asl"),
	newVocabulary(cableDelay, delayQualifiers, "cable_delay antenna_cable_delay rf_cable_delay feeder_delay "+
		"feeder_cable_delay feedline_delay coax_delay line_delay delay"),
	newVocabulary(clockSigma, delayQualifiers, "clock_sigma"),
	newVocabulary(lac, identityQualifiers, "lac location_area_code location_area area"),
	newVocabulary(ci, identityQualifiers, "ci cid cell_id cell_identity cell"),
}

// meaning is what a heading says of its column.
type meaning struct {
	field      field
	rank       int    // among the headings of its field; the least is read
	qualifiers string // folded
}

func (m meaning) says(words ...string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(m.qualifiers, word) })
}

func (m meaning) aboveSeaLevel() bool { return m.says("msl", "asl", "sea", "ortho", "egm", "navd") }

func (m meaning) aboveEllipsoid() bool {
	return m.says("ellipsoid", "hae", "wgs84") && !m.aboveSeaLevel()
}

var (
	symbols   = strings.NewReplacer("µ", "u", "μ", "u", "Μ", "U", "(')", " ft", "[']", " ft")
	camelCase = regexp.MustCompile(`(\p{Ll})(\p{Lu})`)
)

// words splits a heading, in lower case.
func words(heading string) []string {
	if heading == "" { // a spreadsheet may save thousands
		return nil
	}
	heading = camelCase.ReplaceAllString(symbols.Replace(fmt.Sprintf("%.200s", heading)), "$1 $2")
	separates := func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }
	return strings.FieldsFunc(strings.ToLower(heading), separates)
}

func fold(heading string) string { return strings.Join(words(heading), "") }

// meaningOf reads a heading by itself.
func meaningOf(heading string) meaning {
	folded := fold(heading)
	for _, v := range vocabularies {
		parts := v.heading.FindStringSubmatch(folded)
		if parts == nil {
			continue
		}
		m := meaning{v.field, slices.Index(v.stems, parts[2]), parts[1] + parts[3]}
		if v.qualifier.MatchString(parts[2]) { // as AMSL is
			m.qualifiers += parts[2]
		}
		aboveGround, aboveDatum := m.says("agl", "ground"), m.aboveSeaLevel() || m.aboveEllipsoid()
		switch {
		case aboveGround && aboveDatum:
			m.field = noField
		case aboveGround:
			m.field = mast
		case aboveDatum && m.field == mast:
			m.field = height
		case aboveDatum && m.field == bareHeight:
			m.field = bareAltitude
		}
		return m
	}
	return meaning{field: noField}
}

// meaningAs reads the unit and the datum in a heading, whatever it is taken for.
func meaningAs(f field, heading string) meaning {
	if m := meaningOf(heading); m.field != noField {
		return meaning{field: f, qualifiers: m.qualifiers}
	}
	m := meaning{field: f}
	for _, v := range vocabularies {
		for _, word := range words(heading) {
			if v.field == f && v.qualifier.MatchString(word) {
				m.qualifiers += word
			}
		}
	}
	return m
}

// rename gives each heading that has a unit, a datum or a choice of meanings its field's key.
// Those that lose to another get no name, and the rest are left to be matched by their aliases.
func (im *importer) rename(headings []string) []string {
	names := slices.Clone(headings)
	meanings, folded := make([]meaning, len(headings)), make([]string, len(headings))
	for i, heading := range headings {
		folded[i] = fold(heading)
		f, told := im.told[folded[i]]
		switch {
		case !told:
			meanings[i] = meaningOf(heading)
		case f == noField:
			meanings[i], names[i] = meaning{field: noField}, ""
		default:
			meanings[i] = meaning{field: f, rank: -1}
		}
	}
	settleHeights(headings, meanings)
	for f := range fieldCount {
		best, key := -1, fold(fields[f].key)
		for i, m := range meanings {
			if m.field == f && (best < 0 || m.rank < meanings[best].rank) {
				best = i
			}
		}
		for i := 0; best >= 0 && i < len(names); i++ {
			switch {
			case meanings[i].field == f && folded[i] == folded[best]:
				names[i] = fields[f].key
			case meanings[i].field == f, meanings[i].field == noField && folded[i] == key:
				names[i] = ""
			}
		}
	}
	return names
}

// isOwnHeight reports whether a heading is one of ours for the antenna's height, whatever stands beside it.
func isOwnHeight(heading string) bool {
	same := func(own string) bool { return strings.EqualFold(heading, own) }
	return slices.ContainsFunc([]string{fields[height].key, "ellipsoid_height", "ellipsoid_height_m"}, same)
}

// settleHeights gives Altitude and Height the meanings that planning tools do: beside a
// height above the ground, an altitude is the ground's.
func settleHeights(headings []string, meanings []meaning) {
	for i, heading := range headings {
		if (meanings[i].field == bareHeight || meanings[i].field == bareAltitude) && isOwnHeight(heading) {
			meanings[i] = meaning{field: height}
		}
	}
	has := func(f field) bool { return slices.ContainsFunc(meanings, func(m meaning) bool { return m.field == f }) }
	altitudeIs, heightIs := height, height
	if has(bareAltitude) || has(height) {
		heightIs = mast
	}
	if (has(mast) || has(bareHeight)) && !has(ground) {
		altitudeIs = ground
	}
	const afterPlainer = 100
	for i, m := range meanings {
		switch m.field {
		case bareAltitude:
			meanings[i].field, meanings[i].rank = altitudeIs, m.rank+afterPlainer
		case bareHeight:
			meanings[i].field, meanings[i].rank = heightIs, m.rank+afterPlainer
		}
	}
}

// readChoices takes in --column and --ignore.
func (im *importer) readChoices() error {
	im.told, im.met = map[string]field{}, map[string]bool{}
	for _, heading := range im.Ignore {
		im.told[fold(heading)] = noField
	}
	var keys []string
	for _, f := range fields {
		keys = append(keys, f.key)
	}
	for _, choice := range im.Columns {
		key, heading, _ := strings.Cut(choice, "=")
		f := slices.IndexFunc(keys, func(known string) bool { return fold(known) == fold(key) })
		if f < 0 || fold(heading) == "" {
			return fmt.Errorf("--column %.60q is not KEY=HEADING, with one of the keys %s",
				choice, strings.Join(keys, ", "))
		}
		im.told[fold(heading)] = field(f)
	}
	return nil
}

// checkChoices refuses a choice that met no heading: it is likely misspelt.
func (im *importer) checkChoices() error {
	for _, choice := range im.Columns {
		if _, heading, _ := strings.Cut(choice, "="); !im.met[fold(heading)] {
			return fmt.Errorf("--column: no list has a column %.60q", heading)
		}
	}
	for _, heading := range im.Ignore {
		if !im.met[fold(heading)] {
			im.remark("--ignore: no list has a column %.60q", heading)
		}
	}
	return nil
}

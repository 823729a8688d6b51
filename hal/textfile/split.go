package textfile

import (
	"regexp"
	"slices"
	"strings"
)

// splitCoordinate says where the rest of a coordinate stands, whose degrees are in the column lat or lon.
type splitCoordinate struct {
	minutes, seconds, hemisphere int    // places in the row, or absent
	headed                       string // "S" or "W", if the heading says so for all rows
}

const absent = -1

// Folded headings of a coordinate's parts, less the name of the axis.
var (
	minutesHeading    = regexp.MustCompile(`^(m|mm|mins?|minutes?)$`)
	secondsHeading    = regexp.MustCompile(`^(s|ss|secs?|seconds?)$`)
	hemisphereHeading = regexp.MustCompile(
		`^(h|hem|hemi|hemis|h[eé]mis(ph|f)[eéèä]r(e|io|o)|dir|direction|ref|sign|ind|indicator|card|cardinal)?` +
			`(ns|sn|nors|northsouth|ew|we|eo|ow|eorw|eastwest)?(ind|indicator|hemisphere)?$`)
	axisHeadings = map[string]*regexp.Regexp{
		Lat.Name: regexp.MustCompile(`^(site|antenna|gps)?lat(itude)?|(of)?lat(itude)?$`),
		Lon.Name: regexp.MustCompile(`^(site|antenna|gps)?(lon(gitude|g)?|lng)|(of)?(lon(gitude|g)?|lng)$`),
	}
	sideHeadings = map[string]*regexp.Regexp{
		Lat.Name: regexp.MustCompile(`^(ns|sn|nors|northsouth)`),
		Lon.Name: regexp.MustCompile(`^(ew|we|eo$|ow$|eorw|eastwest)`),
	}

	markedPositive = regexp.MustCompile(`(?i)^[NE+]|[NE]$|^\d+\W*[NE] *\d\d`)

	// headedSide ends a heading such as "Longitude (°W)".
	headedSide = regexp.MustCompile(`(?i)(?:°|[( _]|deg(?:rees)?) *(n|s|e|w|north|south|east|west)[)\]]?$`)
)

// sides has the words that mean the same in every language. O does not: it is Ost, or Oeste.
var sides = map[string]map[string]string{
	Lat.Name: sideWords("+ N NORTH NORD NORTE NOORD", "- S SOUTH SUD SÜD SUR SUL ZUID"),
	Lon.Name: sideWords("+ E EAST EST ESTE LESTE OST OOST", "- W WEST OUEST OESTE OVEST"),
}

// sideWords maps each word to the letter that follows its sign.
func sideWords(positive, negative string) map[string]string {
	letters := map[string]string{}
	for _, words := range [][]string{strings.Fields(positive), strings.Fields(negative)} {
		for _, word := range words {
			letters[word] = words[1]
		}
	}
	return letters
}

func sideOf(column, word string) string {
	return sides[column][strings.ToUpper(strings.TrimSuffix(word, "."))]
}

// findHeadedSides finds the coordinates whose headings end in a hemisphere, where no plainer one serves.
func (h *header) findHeadedSides(columns []Column) {
	for _, column := range columns {
		if _, found := h.index[column.Name]; found || sides[column.Name] == nil {
			continue
		}
		for at, name := range h.names {
			end := headedSide.FindStringSubmatch(name)
			if end == nil {
				continue
			}
			side := sideOf(column.Name, end[1])
			if side == "" || !column.isNamed(strings.TrimSuffix(name, end[0])) {
				continue
			}
			h.index[column.Name] = at
			if side == "S" || side == "W" {
				h.splits[column.Name] = splitCoordinate{absent, absent, absent, side}
			}
			break
		}
	}
}

// findSplits finds the minutes, seconds and hemisphere of lat and lon. A heading that does not name
// its axis, such as "Min" or "Dir", belongs to the coordinate that it follows.
func (h *header) findSplits(sample [][]string) {
	for _, column := range []string{Lat.Name, Lon.Name} {
		last, found := h.index[column]
		if !found {
			continue
		}
		split := splitCoordinate{absent, absent, absent, h.splits[column].headed}
		find := func(part *regexp.Regexp, fits func(at int) bool) int {
			for at, name := range h.names {
				bare := axisHeadings[column].ReplaceAllString(fold(name), "")
				if !part.MatchString(bare) || h.columnAt(at) != "" || h.passedOver(at) {
					continue
				}
				namesAxis := bare != fold(name) && bare != ""
				likely := at == last+1 || sideHeadings[column].MatchString(bare)
				if namesAxis || likely && fits(at) {
					last = at
					return at
				}
			}
			return absent
		}
		wholeDegrees := func(int) bool { return allOf(valuesAt(sample, h.index[column]), isWholeDegrees) }
		if split.minutes = find(minutesHeading, wholeDegrees); split.minutes != absent {
			h.splits[column] = split
			split.seconds = find(secondsHeading, wholeDegrees)
		}
		split.hemisphere = find(hemisphereHeading, func(at int) bool {
			return len(sample) == 0 || slices.ContainsFunc(valuesAt(sample, at), func(text string) bool {
				return text != "-" && sideOf(column, text) != ""
			})
		})
		if split.hemisphere != absent && h.mayBeAzimuth(column, split.hemisphere) {
			split.hemisphere = absent
		}
		if split != (splitCoordinate{absent, absent, absent, ""}) {
			h.splits[column] = split
		}
	}
}

// mayBeAzimuth reports whether a lone "Direction" follows both coordinates, as a sector's does.
func (h *header) mayBeAzimuth(column string, at int) bool {
	other := Lat.Name
	if column == Lat.Name {
		other = Lon.Name
	}
	otherAt, found := h.index[other]
	split, isSplit := h.splits[other]
	paired := isSplit && split.hemisphere != absent
	return found && otherAt < at && !paired && slices.Contains([]string{"dir", "direction"}, fold(h.names[at]))
}

func isWholeDegrees(text string) bool { return isDigits(strings.Trim(text, "+-°NSEW ")) }

func allOf(values []string, test func(string) bool) bool {
	return len(values) > 0 && !slices.ContainsFunc(values, func(text string) bool { return !test(text) })
}

// valuesAt returns the values that some rows have at one place.
func valuesAt(rows [][]string, at int) (values []string) {
	for _, fields := range rows {
		if at < len(fields) && fields[at] != "" {
			values = append(values, fields[at])
		}
	}
	return values
}

// coordinate reads a column's degrees with whatever other columns hold of them.
func (t *Table) coordinate(column string, parse func(string) (float64, error)) float64 {
	split, isSplit := t.header.splits[column]
	if !isSplit {
		return Cell(t, column, parse)
	}
	part := func(at int) string {
		if at == absent {
			return ""
		}
		if at >= len(t.fields) || t.fields[at] == "" {
			t.Fail("%s: the column %.40q is empty", column, t.header.headings[at])
			return ""
		}
		return t.fields[at]
	}
	return Cell(t, column, func(degrees string) (float64, error) {
		text := strings.TrimSpace(degrees + " " + part(split.minutes) + " " + part(split.seconds))
		side := split.headed
		if written := part(split.hemisphere); written != "" {
			if side = sideOf(column, written); side == "" {
				t.Fail("%s: %.40q in the column %.40q is not its hemisphere: write N, S, E or W",
					column, written, t.header.headings[split.hemisphere])
			}
		}
		value, err := parse(text)
		switch negative := side == "S" || side == "W"; {
		case err != nil || side == "":
			return value, err
		case value < 0 && !negative, value < 0 && split.headed != "":
			t.Fail("%s: %.40q is negative, yet marked %s: give a sign or a hemisphere", column, text, side)
		case value > 0 && negative && markedPositive.MatchString(text):
			t.Fail("%s: %.40q is also marked %s", column, text, side)
		case value > 0 && negative:
			return -value, nil
		}
		return value, nil
	})
}

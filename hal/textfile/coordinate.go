package textfile

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/width"
)

// ParseLatitude reads degrees north: "-33.8568", "-33,8568", `33°51'24.5"S`,
// "S 33 51.408", "33:51:24.5 S", "33-51-24.5S", `33S51'24.5"` or "335124.5S".
func ParseLatitude(text string) (float64, error) {
	return axis{name: "latitude", hemispheres: "NS", limit: 90}.parse(text)
}

// ParseLongitude is ParseLatitude for degrees east.
func ParseLongitude(text string) (float64, error) {
	return axis{name: "longitude", hemispheres: "EW", limit: 180}.parse(text)
}

type axis struct {
	name        string
	hemispheres string // positive, then negative
	limit       float64
}

var (
	// lookalikes maps what word processors make of the marks onto the marks.
	lookalikes = strings.NewReplacer(
		",", ".", "−", "-", "–", "-", "\u00a0", " ", "\u202f", " ", "º", "°", "˚", "°",
		"''", `"`, "’’", `"`, "′′", `"`, "″", `"`, "”", `"`, "“", `"`, "′", "'", "’", "'", "‘", "'", "´", "'",
	)
	// The hemisphere in place of the degree sign. One digit after an E is left to be an exponent.
	letterInside = regexp.MustCompile(`^(\d{1,3}) *°? *([NSEW]) *(\d\d.*|\d[ ':].*)$`)
	// Two digits each of minutes and seconds, run together or between hyphens.
	packed     = regexp.MustCompile(`^(\d{2,3}|\d{1,3} )(\d\d)(\d\d(?:\.\d+)?) *([NSEW])$`)
	hyphenated = regexp.MustCompile(`^([NSEW]? *\d{1,3})-(\d\d?)-(\d\d?(?:\.\d+)?) *([NSEW]?)$`)

	sexagesimal = regexp.MustCompile(`^([NSEW+-]?) *([\d.]+)(?:(?: *[°:] *| +)([\d.]+)(?:(?: *[':] *| +)([\d.]+) *"?| *'?)| *°?) *([NSEW]?)$`)
)

func (a axis) parse(text string) (float64, error) {
	plain := text
	if strings.Trim(text, "-.0123456789") != "" {
		plain = strings.ToUpper(strings.TrimSpace(lookalikes.Replace(width.Fold.String(text))))
		plain = letterInside.ReplaceAllString(plain, "$1 $3 $2")
		plain = packed.ReplaceAllString(plain, "$1 $2 $3 $4")
		plain = strings.TrimSpace(hyphenated.ReplaceAllString(plain, "$1 $2 $3 $4"))
	}
	degrees, err := strconv.ParseFloat(plain, 64)
	if err != nil || strings.ContainsAny(plain, "NX_") { // INF, NAN and Go's own forms
		if degrees, err = a.parseSexagesimal(plain); err != nil {
			return 0, fmt.Errorf("%.40q is not a %s: %w", text, a.name, err)
		}
	}
	switch size := math.Abs(degrees); {
	case size <= a.limit:
		return degrees, nil
	case size <= 180:
		return 0, fmt.Errorf("%v is beyond 90 degrees: are latitude and longitude swapped?", degrees)
	default:
		return 0, fmt.Errorf("%v is outside -%v to %v degrees", degrees, a.limit, a.limit)
	}
}

func (a axis) parseSexagesimal(plain string) (float64, error) {
	parts := sexagesimal.FindStringSubmatch(plain)
	if parts == nil {
		return 0, fmt.Errorf(`write degrees as 12.5824 or 12°34'56.7"%c`, a.hemispheres[0])
	}
	degrees, worth := 0.0, 1.0
	for i, part := range parts[2:5] {
		if part == "" {
			break
		}
		value, err := strconv.ParseFloat(part, 64)
		switch {
		case err != nil:
			return 0, fmt.Errorf("%.40s is not a number", part)
		case i > 0 && value >= 60:
			return 0, fmt.Errorf("minutes and seconds must be under 60, not %v", value)
		case i > 0 && strings.Contains(parts[1+i], "."):
			return 0, fmt.Errorf("%.40s has a fraction, yet more follows", parts[1+i])
		}
		degrees += value / worth
		worth *= 60
	}
	switch side := parts[1] + parts[5]; side {
	case "", "+", a.hemispheres[:1]:
		return degrees, nil
	case "-", a.hemispheres[1:]:
		return -degrees, nil
	case "N", "S", "E", "W":
		return 0, fmt.Errorf("it is marked %s: are latitude and longitude swapped?", side)
	default:
		return 0, fmt.Errorf("it has both %s and %s", parts[1], parts[5])
	}
}

package inventory

import (
	"math"
	"strconv"
	"strings"

	"github.com/utdoa/utdoa/hal/textfile"
)

// field is something that a row can say of a cell or an LMU.
type field uint8

const (
	id field = iota
	site
	lac
	ci
	mcc
	mnc
	lat
	lon
	height
	ground
	mast
	band
	bcch
	arfcns
	bsic
	frameNumber
	frameTime
	cableDelay
	clockSigma
	recordings
	uplinkAntennas
	uplinkSerial
	downlinkSerial
	fieldCount
)

// fields gives each field's key in the settings, the other names of its column,
// and how a cell is put in plain form. Identities, heights and delays have their names
// in vocabularies, and readers that go by their headings. Ranges are left to the settings' own checks.
var fields = [fieldCount]struct {
	key, aliases string
	read         func(t *textfile.Table, column string) string
}{
	id:          {"id", "lmu_id lmu lmu_name site_id site_code site site_name name", (*textfile.Table).Text},
	site:        {"site", "site_id site_code site_name", (*textfile.Table).Text},
	lac:         {"lac", "", nil},
	ci:          {"ci", "", nil},
	mcc:         {"mcc", "", readCode},
	mnc:         {"mnc", "net", readCode},
	lat:         {"lat", strings.Join(textfile.Lat.Aliases, " "), readLatitude},
	lon:         {"lon", strings.Join(textfile.Lon.Aliases, " "), readLongitude},
	height:      {"height_m", "", nil},
	ground:      {"ground_m", "", nil},
	mast:        {"mast_m", "", nil},
	band:        {"band", "frequency_band", readBand},
	bcch:        {"bcch_arfcn", "bcch bcchno bcch_frequency arfcn", readWhole},
	arfcns:      {"arfcns", "", readCarriers},
	bsic:        {"bsic", "", readWhole},
	frameNumber: {"frame_number", "", readWhole},
	frameTime:   {"frame_time", "", readTime},
	cableDelay:  {"cable_delay_ns", "", nil},
	clockSigma:  {"clock_sigma_ns", "", nil},
	recordings:  {"recordings", "recording", (*textfile.Table).Text},

	uplinkAntennas: {"uplink_antennas", "", readAntennas},
	uplinkSerial:   {"uplink_serial", "uplink_serials", readSerials},
	downlinkSerial: {"downlink_serial", "downlink_serials", readSerials},
}

// The fields that are written, in order, and those without which nothing is.
var (
	cellFields   = []field{lac, ci, mcc, mnc, lat, lon, height, ground, band, bcch, arfcns, bsic, frameNumber, frameTime}
	lmuFields    = []field{id, lat, lon, height, cableDelay, clockSigma, recordings}
	neededFields = []field{lat, lon, height, band, bcch, bsic}
)

// The fields that a row is read for.
var (
	cellRowFields = []field{
		lac, ci, site, mcc, mnc, lat, lon, height, ground, mast, band, bcch, arfcns, bsic, frameNumber, frameTime,
	}
	siteRowFields = []field{
		id, site, lat, lon, height, ground, mast, cableDelay, clockSigma, recordings,
		uplinkAntennas, uplinkSerial, downlinkSerial,
	}
)

// Columns that are not fields.
const (
	radioColumn      = "radio"
	nccColumn        = "ncc"
	bccColumn        = "bcc"
	openCellIDColumn = "changeable" // no other export has it
)

func (im *importer) layout() textfile.Layout {
	l := textfile.Layout{
		Columns: []textfile.Column{
			{Name: radioColumn, Aliases: []string{"technology", "tech", "rat"}}, {Name: nccColumn}, {Name: bccColumn}, {Name: openCellIDColumn},
		},
		Rename: im.rename,
		// OpenCellID's downloads by country may come without their header.
		Headerless: strings.Fields("radio mcc net area cell unit lon lat range samples changeable created updated averageSignal"),
	}
	for _, f := range fields {
		l.Columns = append(l.Columns, textfile.Column{Name: f.key, Aliases: strings.Fields(f.aliases)})
	}
	return l
}

func decimal(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }

// degrees rounds to a tenth of a millimetre.
func degrees(x float64) string { return decimal(math.Round(x*1e9) / 1e9) }

func readLatitude(t *textfile.Table, column string) string { return degrees(t.Latitude(column)) }

func readLongitude(t *textfile.Table, column string) string { return degrees(t.Longitude(column)) }

func readWhole(t *textfile.Table, column string) string {
	return strconv.FormatInt(t.Integer(column, math.MinInt64, math.MaxInt64), 10)
}

// readCode keeps the leading zero of a three-digit code, and restores that of a two-digit one.
func readCode(t *textfile.Table, column string) string {
	code, width := strconv.FormatInt(t.Integer(column, 0, 999), 10), 2
	if written := t.Text(column); len(written) == 3 && strings.HasSuffix(written, code) {
		width = 3
	}
	return strings.Repeat("0", max(0, width-len(code))) + code
}

// readCarriers takes numbers between spaces, bars, commas or semicolons, and returns them between commas.
func readCarriers(t *textfile.Table, column string) string {
	var numbers []string
	for word := range strings.FieldsFuncSeq(t.Text(column), func(r rune) bool { return strings.ContainsRune(" |,;", r) }) {
		n, err := strconv.ParseUint(word, 10, 10)
		if err != nil {
			t.Fail("%s: %.40q is not an ARFCN: list each, as in 62 64 70", column, word)
		}
		numbers = append(numbers, strconv.FormatUint(n, 10))
	}
	return strings.Join(numbers, ", ")
}

func readBand(t *textfile.Table, column string) string {
	return textfile.Cell(t, column, textfile.ParseBand).String()
}

func readTime(t *textfile.Table, column string) string {
	return textfile.Cell(t, column, textfile.ParseTime).String()
}

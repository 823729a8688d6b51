package inventory

import (
	"math"
	"strconv"
	"strings"

	"github.com/utdoa/utdoa/hal/textfile"
)

// field is something that a row can say of a cell or an LMU.
type field int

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
// and how a cell is put in plain form. Ranges are left to the settings' own checks.
var fields = [fieldCount]struct {
	key, aliases string
	read         func(t *textfile.Table, column string) string
}{
	id:          {"id", "lmu_id lmu lmu_name site_id site_code site site_name name", (*textfile.Table).Text},
	site:        {"site", "site_id site_code site_name", (*textfile.Table).Text},
	lac:         {"lac", "location_area_code location_area area", readWhole},
	ci:          {"ci", "cid cell_id cell_identity cell", readWhole},
	mcc:         {"mcc", "", readCode},
	mnc:         {"mnc", "net", readCode},
	lat:         {"lat", strings.Join(textfile.Lat.Aliases, " "), func(t *textfile.Table, column string) string { return decimal(t.Latitude(column)) }},
	lon:         {"lon", strings.Join(textfile.Lon.Aliases, " "), func(t *textfile.Table, column string) string { return decimal(t.Longitude(column)) }},
	height:      {"height_m", "ellipsoid_height_m ellipsoid_height height altitude_m altitude", readNumber},
	ground:      {"ground_m", "ground ground_height_m ground_height ground_elevation_m ground_elevation elevation_m elevation", readNumber},
	mast:        {"mast_m", "mast_height_m mast_height antenna_height_m antenna_height height_agl_m height_agl agl", readNumber},
	band:        {"band", "frequency_band", readBand},
	bcch:        {"bcch_arfcn", "bcch bcchno bcch_frequency arfcn", readWhole},
	arfcns:      {"arfcns", "", readCarriers},
	bsic:        {"bsic", "", readWhole},
	frameNumber: {"frame_number", "", readWhole},
	frameTime:   {"frame_time", "", readTime},
	cableDelay:  {"cable_delay_ns", "cable_delay", readNumber},
	clockSigma:  {"clock_sigma_ns", "clock_sigma", readNumber},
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

// Columns that are not fields.
const (
	radioColumn      = "radio"
	nccColumn        = "ncc"
	bccColumn        = "bcc"
	openCellIDColumn = "changeable" // no other export has it
)

func layout() textfile.Layout {
	l := textfile.Layout{
		Columns: []textfile.Column{
			{Name: radioColumn, Aliases: []string{"technology", "tech", "rat"}}, {Name: nccColumn}, {Name: bccColumn}, {Name: openCellIDColumn},
		},
		// OpenCellID's downloads by country may come without their header.
		Headerless: strings.Fields("radio mcc net area cell unit lon lat range samples changeable created updated averageSignal"),
	}
	for _, f := range fields {
		l.Columns = append(l.Columns, textfile.Column{Name: f.key, Aliases: strings.Fields(f.aliases)})
	}
	return l
}

func decimal(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }

func readNumber(t *textfile.Table, column string) string { return decimal(t.Number(column)) }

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

package inventory

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/hal/textfile"
)

// Equipment is what a list says of a site's radios. It is for the LMU's own settings, not the PDE's.
type Equipment struct {
	UplinkAntennas  int      `json:"uplink_antennas,omitempty"` // 0 if not stated
	UplinkSerials   []string `json:"uplink_serials,omitempty"`
	DownlinkSerials []string `json:"downlink_serials,omitempty"`
}

func (im *importer) equipment() map[string]Equipment {
	all := map[string]Equipment{}
	for key, lmu := range im.lmus.byKey {
		if lmu.has(uplinkAntennas) || lmu.has(uplinkSerial) || lmu.has(downlinkSerial) {
			all[key] = Equipment{
				UplinkAntennas:  int(lmu.number(uplinkAntennas)),
				UplinkSerials:   strings.Fields(lmu.get(uplinkSerial).text),
				DownlinkSerials: strings.Fields(lmu.get(downlinkSerial).text),
			}
		}
	}
	return all
}

func readAntennas(t *textfile.Table, column string) string {
	return strconv.FormatInt(t.Integer(column, 1, gmsk.MaxAntennas), 10)
}

var serialNumber = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// readSerials takes serial numbers between bars or spaces, and returns them between spaces.
func readSerials(t *textfile.Table, column string) string {
	serials := strings.Fields(strings.ReplaceAll(t.Text(column), "|", " "))
	for _, serial := range serials {
		if !serialNumber.MatchString(serial) {
			t.Fail("%s: %.40q is not a radio's serial, such as 30AD2C5: in a spreadsheet, make the column text",
				column, serial)
		}
	}
	return strings.Join(serials, " ")
}

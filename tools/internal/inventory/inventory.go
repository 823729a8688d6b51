// Package inventory turns an operator's tables of cells and sites into settings.
package inventory

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/hal/textfile"
)

const (
	maxEntries  = 500_000 // cells, and LMUs: as many as settings can hold
	maxWarnings = 20
)

// Options supplies what the tables leave out, and chooses among their rows.
type Options struct {
	Band      string   // of cells that have none
	HeightM   *float64 // of antennas that have none
	MCC, MNC  string   // keep the cells of this network only
	OctalBSIC bool     // a BSIC is written as two digits, NCC then BCC

	// Progress, if set, is told now and then how much of a file has been read.
	Progress func(path string, done, total int64)
}

// Result is a settings file that loads, and an account of it.
type Result struct {
	Settings   string   `json:"settings,omitempty"`
	Cells      int      `json:"cells"`
	LMUs       int      `json:"lmus"`
	Incomplete int      `json:"incomplete"` // cells and LMUs that are written as comments
	Skipped    int      `json:"skipped"`    // rows of other radio technologies and networks
	Warnings   []string `json:"warnings"`

	Equipment map[string]Equipment `json:"-"` // by the LMU's id, in lower case
}

// importer gathers the entries of all tables.
type importer struct {
	Options
	Result
	band        gsm.Band
	chosen      map[field]int64 // the MCC and MNC to keep, where given
	cells, lmus entries
	network     *entry // the first cell that named its network
}

// Import reads CSV files of cells, of sites or of both, and Osmocom's configuration files. Rows of
// different files that describe the same cell or site are joined, and the earlier file prevails.
func Import(ctx context.Context, paths []string, opts Options) (*Result, error) {
	im := &importer{Options: opts, Result: Result{Warnings: []string{}}}
	if err := im.readOptions(); err != nil {
		return nil, err
	}
	for _, path := range paths {
		if err := im.readFile(ctx, path); err != nil {
			return nil, err
		}
	}
	if len(im.cells.list)+len(im.lmus.list) == 0 {
		return nil, fmt.Errorf("%s: all %d rows are of other radio technologies or networks", strings.Join(paths, ", "), im.Skipped)
	}
	im.complete()
	draft := im.write()
	if err := im.check(draft); err != nil {
		return nil, err
	}
	im.Settings, im.Equipment = draft.text.String(), im.equipment()
	return &im.Result, nil
}

func (im *importer) readOptions() (err error) {
	if im.Band != "" {
		if im.band, err = textfile.ParseBand(im.Band); err != nil {
			return fmt.Errorf("--band: %w", err)
		}
	}
	im.chosen = map[field]int64{}
	for f, code := range map[field]string{mcc: im.MCC, mnc: im.MNC} {
		if code != "" {
			if im.chosen[f], err = textfile.ParseInteger(code, 0, 999); err != nil {
				return fmt.Errorf("--%s: %w", fields[f].key, err)
			}
		}
	}
	return nil
}

func (im *importer) warn(format string, args ...any) {
	im.Warnings = append(im.Warnings, fmt.Sprintf(format, args...))
}

// complete derives what no table gave: from the site, from other values, or from the options.
func (im *importer) complete() {
	sites := map[string]*entry{}
	for _, lmu := range im.lmus.list {
		im.completeHeight(lmu)
		sites[strings.ToLower(lmu.values[site].text)] = lmu
	}
	for _, cell := range im.cells.list {
		name := strings.ToLower(cell.values[site].text)
		if at := cmp.Or(im.lmus.byKey[name], sites[name]); at != nil && name != "" {
			cell.fillFrom(at, lat, lon, ground)
			if !cell.has(mast) {
				cell.fillFrom(at, height)
			}
		}
		im.completeHeight(cell)
		if found := cmp.Or(onlyBandOf(cell.values[bcch].text), im.band); found != 0 {
			cell.fill(band, value{found.String(), cmp.Or(cell.values[bcch].from, cell.from)})
		}
	}
}

func (im *importer) completeHeight(e *entry) {
	if e.has(ground) && e.has(mast) {
		above := e.number(ground) + e.number(mast)
		e.fill(height, value{strconv.FormatFloat(above, 'f', -1, 32), e.values[mast].from}) // to the millimetre
	}
	if im.HeightM != nil {
		e.fill(height, value{decimal(*im.HeightM), place{path: "--height-m"}})
	}
}

// onlyBandOf returns the band of a carrier, or 0 if its number is in none or in two.
func onlyBandOf(carrier string) (only gsm.Band) {
	n, err := strconv.ParseUint(carrier, 10, 16)
	for b := gsm.GSM850; err == nil && b <= gsm.GSM480; b++ {
		if _, err := b.Uplink(gsm.ARFCN(n)); err == nil {
			if only != 0 {
				return 0
			}
			only = b
		}
	}
	return only
}

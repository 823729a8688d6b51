// Package inventory turns an operator's tables of cells and sites into settings.
package inventory

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"strconv"
	"strings"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/hal/textfile"
	"github.com/utdoa/utdoa/tools/internal/geoid"
	"github.com/utdoa/utdoa/tools/internal/netmap"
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
	HexIDs    bool     // LAC and CI are hexadecimal
	SeaLevel  bool     // heights are above sea level, unless their heading says otherwise
	Geoid     string   // a GTX file in place of the usual one; it implies SeaLevel
	Columns   []string // each KEY=HEADING
	Ignore    []string // headings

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

	Accounts    []Account `json:"columns"`
	Whereabouts string    `json:"whereabouts,omitempty"` // of the network's middle, in words

	Network   netmap.Network       `json:"-"`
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

	told        map[string]field // by folded heading; noField for one to ignore
	met         map[string]bool  // the folded headings of all tables
	geoid       *geoid.Grid      // opened when first needed
	remarks     []string         // warnings about columns, which follow the others
	halfHeights bool             // an entry with only a ground or a mast has been remarked on
}

// Import reads tables of cells, of sites or of both, and Osmocom's configuration files. Rows of
// different files that describe the same cell or site are joined, and the earlier file prevails.
func Import(ctx context.Context, paths []string, opts Options) (*Result, error) {
	im := &importer{Options: opts, Result: Result{Warnings: []string{}, Accounts: []Account{}}}
	defer func() {
		if im.geoid != nil {
			im.geoid.Close()
		}
	}()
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
	if err := im.checkChoices(); err != nil {
		return nil, err
	}
	if err := im.complete(); err != nil {
		return nil, err
	}
	draft := im.write()
	im.Settings, im.Equipment, im.Network = draft.text.String(), im.equipment(), im.placed()
	im.cells, im.lmus = entries{}, entries{}
	runtime.GC() // so that the check reuses their memory
	if err := im.check(draft); err != nil {
		return nil, err
	}
	if len(im.Network.Cells)+len(im.Network.LMUs) > 0 {
		im.Whereabouts = im.Network.Whereabouts()
	}
	im.Warnings = append(im.Warnings, im.remarks...)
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
	im.SeaLevel = im.SeaLevel || im.Geoid != ""
	return im.readChoices()
}

func (im *importer) remark(format string, args ...any) {
	im.remarks = append(im.remarks, fmt.Sprintf(format, args...))
}

func (im *importer) warn(format string, args ...any) {
	im.Warnings = append(im.Warnings, fmt.Sprintf(format, args...))
}

// complete derives what no table gave: from the site, from other values, or from the options.
func (im *importer) complete() error {
	sites := map[string]*entry{}
	for _, lmu := range im.lmus.list {
		if err := im.completeHeight(lmu); err != nil {
			return err
		}
		sites[strings.ToLower(lmu.get(site).text)] = lmu
	}
	for _, cell := range im.cells.list {
		name := strings.ToLower(cell.get(site).text)
		if at := cmp.Or(im.lmus.byKey[name], sites[name]); at != nil && name != "" {
			cell.fillFrom(at, lat, lon, ground)
			if !cell.has(mast) {
				cell.fillFrom(at, height)
			}
		}
		if err := im.completeHeight(cell); err != nil {
			return err
		}
		if found := cmp.Or(onlyBandOf(cell.get(bcch).text), im.band); found != 0 {
			cell.fill(band, value{text: found.String(), from: cmp.Or(cell.get(bcch).from, cell.from)})
		}
	}
	return nil
}

// placed lists the antennas whose place is known.
func (im *importer) placed() (n netmap.Network) {
	list := func(es entries, name func(*entry) string) (places []netmap.Place) {
		for _, e := range es.list {
			if e.has(lat) {
				at := geo.Point{Lat: e.number(lat), Lon: e.number(lon)}
				places = append(places, netmap.Place{Name: name(e), Point: at})
			}
		}
		return places
	}
	n.Cells = list(im.cells, func(e *entry) string { return e.get(lac).text + "/" + e.get(ci).text })
	n.LMUs = list(im.lmus, func(e *entry) string { return e.get(id).text })
	return n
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

package inventory

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/utdoa/utdoa/hal/textfile"
)

// tableReader reads the rows of one file into an importer.
type tableReader struct {
	*importer
	table *textfile.Table
	path  string

	headerLine int
	columns    [fieldCount]column
	refusal    error // of a column that is not used

	sawCells, sawSites bool
	padded             string // an identity with leading zeros, read as decimal
	plainBSICs         int    // read as decimal numbers
	notOctal           bool   // one of them has a digit 8 or 9
}

func (im *importer) readCSV(ctx context.Context, path string) error {
	table, err := im.layout().Open(path)
	if err != nil {
		return err
	}
	defer table.Close()
	return im.readTable(ctx, path, table)
}

func (im *importer) readTable(ctx context.Context, path string, table *textfile.Table) error {
	r := tableReader{importer: im, table: table, path: path, headerLine: table.Line()}
	r.findColumns()
	if r.account(slices.Concat(siteRowFields, cellRowFields)); r.refusal != nil {
		return r.refusal
	}
	r.checkHeader()
	r.settleHeightColumns()
	for rows := 0; table.Next(); rows++ {
		if rows%4096 == 0 {
			if err := ctx.Err(); err != nil {
				return err
			}
			if done, total := table.Progress(); im.Progress != nil {
				im.Progress(path, done, total)
			}
		}
		r.readRow()
	}
	if table.HasColumn(openCellIDColumn) {
		im.warn("%s: OpenCellID's positions are estimates from handsets, often a kilometre out: replace them with surveyed ones", path)
	}
	// Of random decimal codes, one in five has an 8 or a 9.
	if r.plainBSICs >= 20 && !r.notOctal {
		im.warn("%s: no bsic has a digit 8 or 9: if they are written as NCC then BCC, import again with --octal-bsic", path)
	}
	if r.padded != "" {
		im.remark("%s: identities such as %s are read as decimal: if they are hexadecimal, use --hex-ids",
			path, r.padded)
	}
	r.closeAccount()
	return cmp.Or(table.Err(), r.refusal)
}

func (r *tableReader) findColumns() {
	for _, heading := range r.table.Headings() {
		r.met[fold(heading.Text)] = true
		for f := range fieldCount {
			if heading.Part == "" && slices.Contains(heading.Columns, fields[f].key) && !namesKinds(heading) {
				r.columns[f] = r.describe(f, fields[f].key, heading)
				r.checkUnit(f)
			}
		}
	}
}

// namesKinds reports whether a heading that may be a height's stands over words such as "hilly" or "lattice".
func namesKinds(h textfile.Heading) bool {
	return slices.Contains([]string{"terrain", "mast"}, fold(h.Text)) && onlyWords(h.Sample)
}

// closeAccount goes by the kinds of row that the table had: a cell has no use for a cable delay.
func (r *tableReader) closeAccount() {
	var read []field
	if r.sawSites {
		read = siteRowFields
	}
	if r.sawCells {
		read = slices.Concat(read, cellRowFields)
	}
	account := r.account(read)
	r.Accounts = append(r.Accounts, account)
	if len(account.Unused) > 0 {
		r.remark("%s: columns not used: %s", r.path, strings.Trim(fmt.Sprintf("%.60q", account.Unused), "[]"))
	}
}

func (r *tableReader) inHeader(f field) bool { return r.columns[f].name != "" }

func (r *tableReader) inRow(f field) bool { return r.inHeader(f) && r.table.Has(r.columns[f].name) }

func (r *tableReader) checkHeader() {
	need := func(f field, others ...field) {
		if !r.inHeader(f) && slices.ContainsFunc(others, r.inHeader) {
			r.table.Fail("the header has no column %s", fields[f].key)
		}
	}
	need(lac, ci, bcch, bsic)
	need(ci, lac, bcch, bsic)
	need(lat, lon)
	need(lon, lat)
	if !r.inHeader(ci) && !r.inHeader(id) {
		r.table.Fail("the header has neither lac and ci, for cells, nor id, for sites")
	}
}

func (r *tableReader) readRow() {
	if !r.inHeader(ci) || r.inRow(id) && !slices.ContainsFunc([]field{lac, ci, band, bcch, bsic}, r.inRow) {
		r.sawSites = true
		name := r.table.Text(fields[id].key)
		r.checkNotExponent(id, name)
		r.add(&r.lmus, strings.ToLower(name), r.readFields(siteRowFields))
		return
	}
	if r.sawCells = true; !r.wanted() {
		r.Skipped++
		return
	}
	key := r.readIdentity(lac) + "/" + r.readIdentity(ci)
	cell := r.readFields(cellRowFields)
	r.checkNetwork(cell)
	r.add(&r.cells, key, cell)
}

// readField returns a value in plain form, or "" if the row has none or it is not needed.
func (r *tableReader) readField(f field) string {
	switch {
	case f == bsic:
		return r.readBSIC()
	case !r.inRow(f):
		return ""
	case f == site && r.inRow(ci) && r.isPlaced(): // its name may well be in an unknown code page
		return ""
	case f == lac || f == ci:
		return r.readIdentity(f)
	case unitsOf(f) != nil:
		return r.readMeasure(f)
	}
	return fields[f].read(r.table, r.columns[f].name)
}

func (r *tableReader) isPlaced() bool {
	return r.inRow(lat) && (r.inRow(height) || r.inRow(ground) && r.inRow(mast))
}

func (r *tableReader) readFields(which []field) *entry {
	from := &place{r.path, r.table.Line()}
	e := &entry{from: from, latest: from}
	for _, f := range which {
		e.set(f, value{text: r.readField(f), from: from, seaLevel: r.columns[f].seaLevel})
	}
	switch {
	case e.has(lat) != e.has(lon):
		r.table.Fail("one of lat and lon is empty")
	case e.has(lat) && e.number(lat) == 0 && e.number(lon) == 0:
		r.table.Fail("lat and lon are both 0, which stands for no position: give it, or leave them empty")
	}
	return e
}

func (r *tableReader) add(to *entries, key string, e *entry) {
	if err := to.add(key, e); err != nil {
		r.table.Fail("%w", err)
	}
}

// wanted reports whether the row is a GSM cell of the chosen network.
func (r *tableReader) wanted() bool {
	t := r.table
	if t.Has(radioColumn) {
		radio := strings.ToUpper(t.Text(radioColumn))
		other := func(name string) bool { return strings.Contains(radio, name) }
		if !other("GSM") && !other("2G") && slices.ContainsFunc(otherRadios, other) {
			return false
		}
	}
	differs := func(f field) bool {
		want, chosen := r.chosen[f]
		return chosen && r.inRow(f) && t.Integer(fields[f].key, 0, 1<<16) != want
	}
	if differs(mcc) || differs(mnc) {
		return false
	}
	// Handsets file some UMTS and LTE cells under GSM.
	fits := func(f field) bool { return t.Integer(fields[f].key, -1<<40, 1<<40)>>16 == 0 }
	return !t.HasColumn(openCellIDColumn) || fits(lac) && fits(ci)
}

var otherRadios = []string{"UMTS", "CDMA", "UTRA", "LTE", "NR", "IOT", "3G", "4G", "5G"}

func (r *tableReader) readBSIC() string {
	t, column := r.table, fields[bsic].key
	var code int64
	switch {
	case t.Has(nccColumn) || t.Has(bccColumn):
		code = 8*t.Integer(nccColumn, 0, 7) + t.Integer(bccColumn, 0, 7)
	case !t.Has(column):
		return ""
	case r.OctalBSIC:
		if code = t.Integer(column, 0, 77); code%10 > 7 {
			t.Fail("bsic: %d is not two digits of 0 to 7, as --octal-bsic says", code)
		}
		code = code/10*8 + code%10
	default:
		if code = t.Integer(column, 0, 77); code > 63 {
			t.Fail("bsic: %d is over 63: if it is written as NCC then BCC, use --octal-bsic", code)
		}
		r.plainBSICs, r.notOctal = r.plainBSICs+1, r.notOctal || code%10 > 7
	}
	return strconv.FormatInt(code, 10)
}

// checkNetwork keeps OpenCellID's networks apart: they reuse each other's LAC and CI.
func (r *tableReader) checkNetwork(cell *entry) {
	if !cell.has(mcc) || !cell.has(mnc) {
		cell.set(mcc, value{})
		cell.set(mnc, value{})
		return
	}
	if r.network == nil {
		r.network = cell
	}
	first := r.network
	if r.table.HasColumn(openCellIDColumn) && (cell.number(mcc) != first.number(mcc) || cell.number(mnc) != first.number(mnc)) {
		r.table.Fail("network %s-%s follows network %s-%s: choose one with --mcc and --mnc",
			cell.get(mcc).text, cell.get(mnc).text, first.get(mcc).text, first.get(mnc).text)
	}
}

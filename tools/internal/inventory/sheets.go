package inventory

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/utdoa/utdoa/hal/textfile"
	"github.com/utdoa/utdoa/tools/internal/workbook"
)

// readWorkbook reads each visible sheet that is a list as a file of its own, and names the others.
func (im *importer) readWorkbook(ctx context.Context, path string) error {
	sheets, err := workbook.Read(path)
	if err != nil {
		return err
	}
	sheets = slices.DeleteFunc(sheets, func(s workbook.Sheet) bool {
		if s.Hidden {
			im.remark("%s: is hidden, and was not read", s.Name)
		}
		return s.Hidden
	})
	lists := 0
	for _, sheet := range sheets {
		table, err := im.layout().Parse(sheet.Name, sheet.Text)
		if len(sheets) > 1 && (errors.Is(err, textfile.ErrNoHeader) || err == nil && !isList(table)) {
			im.remark("%s: has no list of cells or sites, and was not read", sheet.Name)
			continue
		}
		if err == nil {
			err = im.readTable(ctx, sheet.Name, table)
		}
		if err != nil {
			return err
		}
		lists++
	}
	if lists == 0 {
		return fmt.Errorf("%s: no visible sheet has a header with lac and ci, for cells, or id, for sites", path)
	}
	return nil
}

// isList tells a list from a sheet of notes that mentions a column or two.
func isList(table *textfile.Table) bool {
	if table.HasColumn(fields[lac].key) && table.HasColumn(fields[ci].key) || table.HasColumn(fields[lat].key) {
		return true
	}
	matters := func(h textfile.Heading) bool {
		return looksLike(h) != "" || len(h.Columns) > 0 && !slices.Contains(h.Columns, fields[id].key)
	}
	return table.HasColumn(fields[id].key) && slices.ContainsFunc(table.Headings(), matters)
}

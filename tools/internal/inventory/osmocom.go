package inventory

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/utdoa/utdoa/firmware"
	"github.com/utdoa/utdoa/tools/internal/workbook"
)

// readFile takes a file for Osmocom's if its name says so, or if it is no table and reads as one of theirs.
func (im *importer) readFile(ctx context.Context, path string) error {
	if workbook.Is(path) {
		return im.readWorkbook(ctx, path)
	}
	var tableErr error
	if !strings.EqualFold(filepath.Ext(path), ".cfg") {
		before := len(im.cells.list) + len(im.lmus.list)
		tableErr = im.readCSV(ctx, path)
		if tableErr == nil || len(im.cells.list)+len(im.lmus.list) > before {
			return tableErr
		}
	}
	cells, err := firmware.ReadOsmocomCells(path)
	switch {
	case err == nil:
		return im.addOsmocom(path, cells)
	case tableErr != nil:
		return tableErr
	}
	return err
}

func (im *importer) addOsmocom(path string, cells []firmware.OsmocomCell) error {
	for _, cell := range cells {
		from := &place{path, cell.Line}
		e := &entry{from: from, latest: from}
		for _, f := range cellFields {
			e.set(f, value{text: cell.Values[fields[f].key], from: from})
		}
		if im.ofOtherNetwork(e) {
			im.Skipped++
			continue
		}
		if err := im.cells.add(e.get(lac).text+"/"+e.get(ci).text, e); err != nil {
			return fmt.Errorf("%v: %w", from, err)
		}
	}
	return nil
}

func (im *importer) ofOtherNetwork(cell *entry) bool {
	for f, want := range im.chosen {
		if cell.has(f) && cell.number(f) != float64(want) {
			return true
		}
	}
	return false
}

// Package workbook reads the sheets of an .xlsx file as tables. It is for the bench tool alone:
// the daemons do not link a spreadsheet library.
package workbook

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/utdoa/utdoa/hal/textfile"
)

// Sheet is a worksheet as CSV text, with a line for each row.
type Sheet struct {
	Name   string // with the file's path
	Hidden bool
	Text   []byte
}

// Is reports whether a file is a zip archive, as a workbook is, whatever its name.
func Is(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	var magic [4]byte
	_, err = file.ReadAt(magic[:], 0)
	return err == nil && string(magic[:]) == "PK\x03\x04"
}

// Open opens a CSV file, or the one visible sheet of a workbook that has the layout's header.
func Open(layout textfile.Layout, path string) (*textfile.Table, error) {
	if !Is(path) {
		return layout.Open(path)
	}
	sheets, err := Read(path)
	if err != nil {
		return nil, err
	}
	var found *textfile.Table
	refusal := fmt.Errorf("%s: no visible sheet holds anything", path)
	for i := len(sheets) - 1; i >= 0; i-- { // so that the first sheet's refusal stays
		if sheets[i].Hidden {
			continue
		}
		switch table, err := layout.Parse(sheets[i].Name, sheets[i].Text); {
		case err != nil:
			refusal = err
		case found != nil:
			return nil, fmt.Errorf("%s: a later sheet has such a table too: hide all but one", sheets[i].Name)
		default:
			found = table
		}
	}
	if found == nil {
		return nil, refusal
	}
	return found, nil
}

// Read returns the sheets that hold anything.
func Read(path string) (sheets []Sheet, err error) {
	defer func() {
		if cause := recover(); cause != nil { // excelize trusts some indices in the file
			err = fmt.Errorf("the workbook is damaged: %v", cause)
		}
		if err != nil {
			sheets, err = nil, fmt.Errorf("%s: %w", path, err)
		}
	}()
	if err := checkArchive(path); err != nil {
		return nil, err
	}
	book, err := excelize.OpenFile(path, excelize.Options{UnzipSizeLimit: maxUnpackedBytes})
	if book != nil {
		defer book.Close()
	}
	if err != nil {
		return nil, fmt.Errorf("the workbook is damaged: %w", err)
	}
	names := book.GetSheetList()
	if len(names) > maxSheets {
		return nil, fmt.Errorf("too many sheets: the limit is %d", maxSheets)
	}
	room := maxUnpackedBytes
	for _, name := range names {
		text, err := sheetText(book, name, room)
		if err != nil {
			return nil, fmt.Errorf("sheet %.40q: %w", name, err)
		}
		room -= len(text)
		if visible, _ := book.GetSheetVisible(name); len(bytes.Trim(text, ",\n")) > 0 {
			name = fmt.Sprintf("%s, sheet %.40q", path, name)
			sheets = append(sheets, Sheet{Name: name, Hidden: !visible, Text: text})
		}
	}
	return sheets, nil
}

var oneLine = strings.NewReplacer("\r\n", " ", "\n", " ", "\r", " ")

// sheetText goes through a sheet twice at once: for what each cell holds, and for what it shows.
func sheetText(book *excelize.File, name string, room int) ([]byte, error) {
	held, err := book.Rows(name)
	if err != nil {
		return nil, err
	}
	defer held.Close()
	shown, err := book.Rows(name)
	if err != nil {
		return nil, err
	}
	defer shown.Close()
	var text bytes.Buffer
	out := csv.NewWriter(&text)
	for held.Next() && shown.Next() {
		cells, err := held.Columns(excelize.Options{RawCellValue: true})
		if err != nil {
			return nil, err
		}
		formatted, err := shown.Columns()
		if err != nil {
			return nil, err
		}
		for i := range cells {
			if i < len(formatted) {
				cells[i] = cellText(cells[i], formatted[i])
			}
			cells[i] = oneLine.Replace(cells[i])
		}
		_ = out.Write(cells) // into memory
		if out.Flush(); text.Len() > room {
			return nil, fmt.Errorf("too large as text: the limit is %d bytes for all sheets; save it as CSV",
				maxUnpackedBytes)
		}
	}
	return text.Bytes(), held.Error()
}

var (
	oneNumber  = regexp.MustCompile(`^(\D*?)(\d[\d,]*\.?\d*|\.\d+)(\D*)$`)
	scientific = regexp.MustCompile(`^-?[\d.]+E[+-]\d+$`)
)

// cellText is a cell as it is shown, but with all its digits. A format may round a coordinate, yet it may
// also bear its meaning: a unit, a hemisphere, a code's leading zeros, or degrees kept as a time.
func cellText(held, shown string) string {
	number, err := strconv.ParseFloat(held, 64)
	if err != nil || held == shown && !strings.ContainsAny(held, ".") {
		return held
	}
	if scientific.MatchString(shown) { // as 12E3 becomes when typed, which must not pass for 12000
		return strconv.FormatFloat(number, 'E', -1, 64)
	}
	const digits = 15 // that a spreadsheet keeps
	number, _ = strconv.ParseFloat(strconv.FormatFloat(number, 'e', digits-1, 64), 64)
	plain := strconv.FormatFloat(number, 'f', -1, 64)
	parts := oneNumber.FindStringSubmatch(shown)
	switch {
	case held == shown && len(held) <= digits:
		return held
	case parts == nil && strings.ContainsAny(shown, "0123456789"):
		return shown
	case parts == nil:
		return plain
	case strings.TrimLeft(shown, "0") == plain:
		return shown
	case strings.Trim(parts[1]+parts[3], "-() ") == "":
		return plain
	}
	return parts[1] + strings.TrimPrefix(plain, "-") + parts[3]
}

package workbook

import (
	"archive/zip"
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/hal/textfile"
)

const script = `
import datetime, sys, openpyxl
book = openpyxl.Workbook()
book.active.append(["Notes, for nobody"])
sheet = book.create_sheet("Sites")
sheet.append([])
sheet.append(["id", "lat", "lon"])
for name, value, form in [
    ("rounded", -52.511389, "0.00"), ("grouped", 1234.5, "#,##0"), ("unit", 120.25, '0" ft"'), ("code", 1, "000"),
    ("typed", 12000, "0.00E+00"), ("sum", 0.1 + 0.2, "General"), ("text", "12E3", "@"), ("two\nlines", "52,5", "General"),
    ("angle", datetime.timedelta(hours=52, minutes=30, seconds=41), "[h]:mm:ss"), ("long", 13.241234567891, "General"),
]:
    sheet.append([name, value])
    sheet.cell(sheet.max_row, 2).number_format = form
old = book.create_sheet("Old")
old.append(["id", "lat", "lon"])
old.sheet_state = "hidden"
book.save(sys.argv[1])
`

func TestCellsOfOpenpyxlKeepTheirDigitsAndMeaning(t *testing.T) {
	const python = "/usr/bin/python3"
	if exec.CommandContext(t.Context(), python, "-c", "import openpyxl").Run() != nil {
		testenv.Missing(t, "python3-openpyxl")
	}
	path := filepath.Join(t.TempDir(), "a.xlsx")
	if out, err := exec.CommandContext(t.Context(), python, "-c", script, path).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v", out, err)
	}
	const want = "\nid,lat,lon\nrounded,-52.511389\ngrouped,1234.5\nunit,120.25 ft\ncode,001\ntyped,1.2E+04\nsum,0.3\n" +
		"text,12E3\ntwo lines,\"52,5\"\nangle,52:30:41\nlong,13.241234567891\n"
	sheets, err := Read(path)
	if err != nil || len(sheets) != 3 || string(sheets[1].Text) != want || sheets[1].Hidden || !sheets[2].Hidden {
		for _, sheet := range sheets {
			t.Logf("%s, hidden %v:\n%s", sheet.Name, sheet.Hidden, sheet.Text)
		}
		t.Fatal(err)
	}
	table, err := Open(textfile.Layout{Columns: []textfile.Column{textfile.Lat, textfile.Lon}}, path)
	if err != nil || !table.Next() || table.Line() != 3 || table.Latitude("lat") != -52.511389 {
		t.Errorf("%+v, %v", table, err)
	}
}

// save writes the least workbook, with these rows and shared strings.
func save(t *testing.T, rows, texts string) string {
	const relations = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
	const main = ` xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main" xmlns:r="` + relations + `"`
	relation := func(kind, target string) string {
		return `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">` +
			`<Relationship Id="a" Type="` + relations + "/" + kind + `" Target="` + target + `"/></Relationships>`
	}
	var raw bytes.Buffer
	archive := zip.NewWriter(&raw)
	for name, content := range map[string]string{
		"_rels/.rels":                relation("officeDocument", "xl/workbook.xml"),
		"xl/_rels/workbook.xml.rels": relation("worksheet", "worksheets/sheet1.xml"),
		"xl/workbook.xml":            `<workbook` + main + `><sheets><sheet name="A" sheetId="1" r:id="a"/></sheets></workbook>`,
		"xl/worksheets/sheet1.xml":   `<worksheet` + main + `><sheetData>` + rows + `</sheetData></worksheet>`,
		"xl/sharedStrings.xml":       `<sst` + main + `>` + texts + `</sst>`,
	} {
		part, _ := archive.Create(name)
		_, _ = part.Write([]byte(content))
	}
	_ = archive.Close()
	path := filepath.Join(t.TempDir(), "a.xlsx")
	if err := os.WriteFile(path, raw.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

const oneRow, oneText = `<row r="2"><c r="B2" t="s"><v>0</v></c><c><v>1.5</v></c></row>`, `<si><t>id</t></si>`

func TestDamageAndExcessAreNamed(t *testing.T) {
	if sheets, err := Read(save(t, oneRow, oneText)); err != nil || string(sheets[0].Text) != "\n,id,1.5\n" {
		t.Fatalf("%v, %v", sheets, err)
	}
	for cause, parts := range map[string][2]string{
		"is damaged":               {oneRow + "<row><c>", oneText},
		"nested too deep":          {strings.Repeat("<a>", 100), oneText},
		"too many values in a row": {"<row>" + strings.Repeat("<c><v>1</v></c>", 2000) + "</row>", oneText},
		"a tag or text is over":    {"<row " + strings.Repeat(`a="" `, 50_000) + "/>", oneText},
		"too long a row or text":   {oneRow, "<si>" + strings.Repeat("<r><t>a</t></r>", 10_000) + "</si>"},
		"too many texts":           {oneRow, strings.Repeat("<si/>", maxKeptElements)},
	} {
		if _, err := Read(save(t, parts[0], parts[1])); !strings.Contains(fmt.Sprint(err), cause) {
			t.Errorf("want %q, got: %v", cause, err)
		}
	}
}

func TestTheUnpackedSizeIsRefusedUnread(t *testing.T) {
	var raw bytes.Buffer
	archive := zip.NewWriter(&raw)
	_, _ = archive.CreateRaw(&zip.FileHeader{Name: "xl/workbook.xml", UncompressedSize64: maxUnpackedBytes + 1})
	_ = archive.Close()
	path := filepath.Join(t.TempDir(), "a.xlsx")
	if err := os.WriteFile(path, raw.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Read(path); !strings.Contains(fmt.Sprint(err), "too large unpacked") {
		t.Error(err)
	}
}

func FuzzSheet(f *testing.F) {
	f.Add(oneRow, oneText)
	f.Add(`<row><c t="inlineStr" s="1"><is><t>a</t></is></c><c t="b"><f>A1</f><v>1</v></c></row>`, "")
	f.Fuzz(func(t *testing.T, rows, texts string) {
		path := save(t, rows, texts)
		if _, err := Read(path); err != nil && !strings.HasPrefix(err.Error(), path) {
			t.Errorf("does not name the file: %v", err)
		}
	})
}

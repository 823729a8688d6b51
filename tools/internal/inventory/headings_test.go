package inventory

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
)

// flatGeoid writes a grid on which sea level is 40 m above the ellipsoid everywhere.
func flatGeoid(t *testing.T) string {
	raw, _ := binary.Append(nil, binary.BigEndian, [4]float64{-90, -180, 180 / 2, 360 / 2})
	raw, _ = binary.Append(raw, binary.BigEndian, [2]int32{3, 2})
	raw, _ = binary.Append(raw, binary.BigEndian, [6]float32{40, 40, 40, 40, 40, 40})
	path := filepath.Join(t.TempDir(), "flat.gtx")
	if err := os.WriteFile(path, raw, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// siteWith and cellWith are lists of one row, with more columns.
func siteWith(headings, values string) string {
	return "id,lat,lon," + headings + "\nA,46.2,7.3," + values + "\n"
}

func cellWith(headings, values string) string {
	return "lat,lon,bcch,bsic," + headings + "\n46.2,7.3,62,29," + values + "\n"
}

func TestColumnsAreReadAsTheirHeadingsSay(t *testing.T) {
	fallback, sea := Options{HeightM: new(50.0)}, Options{Geoid: flatGeoid(t)}
	for _, c := range []struct {
		table, want string
		opts        Options
	}{
		{siteWith("Ground Elevation (ft),Antenna Height (ft)", "2000,100"), "height_m = 640.08", fallback},
		{siteWith("ELEVFT,AGL [m]", "2000,30"), "height_m = 639.6", fallback},
		{siteWith("Altitude,Antenna height", "500,25"), "height_m = 525", fallback},
		{siteWith("Elevation,Height", "500,25"), "height_m = 525", fallback},
		{siteWith("Elevation,Height", "500,525"), "height_m = 525", fallback},
		{siteWith("ground_m,Mast", "500 m,100 ft"), "height_m = 530.48", fallback},
		{siteWith("Height (')", "1000"), "height_m = 304.8", fallback},
		{cellWith("lac,ci,Altitude (m),Height (m)", "1,2,610,22"), "height_m = 632\nground_m = 610", fallback},
		{siteWith("Cable delay (µs)", "0.125"), "cable_delay_ns = 125", fallback},
		{siteWith("Feeder Delay [nsec]", "125"), "cable_delay_ns = 125", fallback},
		{siteWith("delay_ns", "125 ns"), "cable_delay_ns = 125", fallback},
		{siteWith("cable_delay", "1.5 us"), "cable_delay_ns = 1500", fallback},
		{siteWith("Cable loss (dB),Sector,Active", "3,N,N"), "height_m = 50", fallback},
		{"id,Latitude,N/S,Longitude,E/W\nA,12.05,S,77.04,W\n", "lat = -12.05\nlon = -77.04", fallback},
		{"id;lat;lon\nA;50N03'36\";19E57'00\"\n", "lat = 50.06\nlon = 19.95", fallback},

		{siteWith("height_m,Tower height", "500,40"), "height_m = 500", fallback},
		{siteWith("ellipsoid_height,antenna_height", "500,30"), "height_m = 500", fallback},
		{siteWith("height_m,Terrain,Mast,Cable", "500,hilly,lattice,LMR400"), "height_m = 500", fallback},
		{siteWith("Region,Sector,Coordinator,Frequency", "West,S,x,935.2000"), "lon = 7.3", fallback},
		{siteWith("Hauteur (pieds)", "1000"), "height_m = 304.8",
			Options{Columns: []string{"height_m=Hauteur (pieds)"}}},
		{"id,lat,lat_min,lon,lon_min\nA,-0,30,-0,15\n", "lat = -0.5\nlon = -0.25", fallback},

		{cellWith("lac,ci,height_m", "0010,21E2,9"), "lac = 16\nci = 8674", Options{HexIDs: true}},
		{cellWith("LAC (dec),CI,height_m", "10,10,9"), "lac = 10\nci = 16", Options{HexIDs: true}},
		{cellWith("lac,Cell ID (hex)", "10,21E2"), "lac = 10\nci = 8674", fallback},
		{cellWith("lac,ci", "0x1f,21E2h"), "lac = 31\nci = 8674", fallback},

		{cellWith("lac,ci,Elevation,Mast", "1,2,500,25"), "height_m = 565\nground_m = 540", sea},
		{siteWith("Antenna height AMSL (ft)", "1000"), "height_m = 344.8", sea},
		{siteWith("Ellipsoidal height (m)", "500"), "height_m = 500", sea},
		{siteWith("Height above sea level,Height above ground", "500,25"), "height_m = 565", sea},

		{siteWith("Gelände (ft),Träger", "1000,10"), "height_m = 314.8",
			Options{Columns: []string{"ground_m=gelände (ft)", "mast_m=Träger"}}},
		{siteWith("Elevation,Height", "20,25"), "height_m = 45", Options{Columns: []string{"mast_m=Height"}}},
		{siteWith("Elevation,Height", "20,25"), "height_m = 25", Options{Columns: []string{"height_m=Height"}}},
		{siteWith("height_m,Roof height", "20,25"), "height_m = 20", Options{Ignore: []string{"roof height"}}},
		{"id,Y,X,height_m\nA,46.2,7.3,5\n", "lat = 46.2\nlon = 7.3", Options{Columns: []string{"lat=Y", "lon=X"}}},
	} {
		if got, err := importTables(t, c.opts, c.table); err != nil || !strings.Contains(got.Settings, "\n"+c.want+"\n") {
			t.Errorf("%q: want %q, got %+v, %v", c.table, c.want, got, err)
		}
	}
}

var doubtfulLists = map[string]string{
	siteWith("height_m,Roof height", "20,25"):           `"Roof height" looks like a height`,
	siteWith("Height (m),Height (ft)", "20,66"):         `"Height (ft)" looks like a height`,
	siteWith("Höhe", "20"):                              `"Höhe" looks like a height`,
	siteWith("Height,Unit", "20,ft"):                    `"Unit" looks like a height`,
	siteWith("Cable length (m)", "20"):                  `"Cable length (m)" looks like a delay`,
	siteWith("cable_delay_ns,LNA delay", "20,5"):        `"LNA delay" looks like a delay`,
	cellWith("lac,ci,Cable delay", "1,2,3"):             `"Cable delay" looks like a delay`,
	siteWith("Easting", "612345"):                       `"Easting" looks like a coordinate`,
	siteWith("a,Side", "1,W"):                           `"Side" looks like a coordinate's hemisphere`,
	siteWith("E/O", "O"):                                `"E/O" looks like a coordinate's hemisphere`,
	siteWith("a,b", "1,Oeste"):                          `"b" looks like a coordinate's hemisphere`,
	siteWith("a", "ю.ш."):                               "hemisphere",
	siteWith("Quadrant", "SW"):                          "hemisphere",
	siteWith("lat_type", "S"):                           "hemisphere",
	siteWith("Direction", "W"):                          "hemisphere",
	"id,lat,,,lon,,\nA,12,30,10,47,7,30\n":              "minutes or seconds",
	"id,lat,Minutos,lon\nA,12,30,47\n":                  `"Minutos" looks like a coordinate`,
	siteWith("Altitude,Tower", "100,20"):                `"Tower" looks like a height`,
	siteWith("Altitude,Antenna (m)", "100,20"):          `"Antenna (m)" looks like a height`,
	siteWith("Kabellänge", "30"):                        "looks like a delay",
	siteWith("Cable delay,Unit", "0.1,us"):              "the unit of a height or a delay",
	siteWith("Height", "100 ft\nB,46.3,7.3,120"):        "others name no unit",
	siteWith("Surveyed", "46.20013"):                    `"Surveyed" looks like a coordinate`,
	siteWith("Datum", "ED50"):                           "a datum other than WGS 84",
	siteWith("Elevation,Height", "20,25"):               `--column "mast_m=Height"`,
	siteWith("Height,Mast height", "500,25"):            `--column "ground_m=Height"`,
	siteWith("Altitude,Height", "900,925"):              "925 m is no antenna's height above the ground",
	siteWith("height_m,ground_m,mast_m", "500,500,25"):  "add up to 525",
	siteWith("Height (ft)", "30 m"):                     "is in metres, but its column",
	cellWith("lac,ci", "1,21E2"):                        "(this is then 8674), use --hex-ids",
	cellWith("lac,ci", "1,2.10E+03"):                    "a spreadsheet took for a number",
	cellWith("lac,ci_hex", "1,21G2"):                    "not a hexadecimal identity",
	"id,lat,lon,height_m\n1.20E+04,46.2,7.3,5\n":        "a spreadsheet took for a number",
	"id,lat,lon,height_m,\nA,46.2,7.3,5,46°12'00.5\"\n": `"column 5" looks like a coordinate`,
}

func TestDoubtfulColumnsStopIt(t *testing.T) {
	for table, cause := range doubtfulLists {
		if _, err := importTables(t, Options{HeightM: new(50.0)}, table); !strings.Contains(fmt.Sprint(err), cause) {
			t.Errorf("%q: want %q, got: %v", table, cause, err)
		}
	}
}

func TestWrongChoicesAreNamed(t *testing.T) {
	for cause, opts := range map[string]Options{
		"is not KEY=HEADING":        {Columns: []string{"tower=Height"}},
		`no list has a column "Hi"`: {Columns: []string{"mast_m=Hi"}},
		"install proj-data":         {Geoid: "none.gtx"},
	} {
		if _, err := importTables(t, opts, siteHead+siteRow); !strings.Contains(fmt.Sprint(err), cause) {
			t.Errorf("want %q, got: %v", cause, err)
		}
	}
}

func TestAChosenColumnInAnotherUnitIsRefused(t *testing.T) {
	for choice, cause := range map[string]string{
		"cable_delay_ns=Cable length (m)": "is a length", "height_m=Height (cm)": "neither metres nor feet",
	} {
		_, heading, _ := strings.Cut(choice, "=")
		_, err := importTables(t, Options{Columns: []string{choice}}, siteWith(heading, "30"))
		if !strings.Contains(fmt.Sprint(err), cause) {
			t.Errorf("want %q, got: %v", cause, err)
		}
	}
}

func TestEveryColumnIsAccountedFor(t *testing.T) {
	got, err := importTables(t, Options{}, "Name,LAC,CI,Lat,N/S,Lon,Altitude (ft),Height,Azimuth\nx,0007,2,12,S,30,900,20,120\n")
	if err != nil {
		t.Fatal(err)
	}
	const want = "[{LAC lac } {CI ci } {Lat lat } {N/S lat hemisphere} {Lon lon } " +
		"{Altitude (ft) ground_m converted from feet} {Height mast_m }]"
	if used := fmt.Sprint(got.Accounts[0].Used); used != want || !strings.HasPrefix(got.Whereabouts, "12.00°S 30.00°E") {
		t.Errorf("%s, at %s", used, got.Whereabouts)
	}
	for _, warning := range []string{`not used: "Name" "Azimuth"`, "--sea-level", "--hex-ids", "taken as the ground's height"} {
		if !strings.Contains(strings.Join(got.Warnings, "\n"), warning) {
			t.Errorf("no %q in %q", warning, got.Warnings)
		}
	}
}

func TestAWorkbookGivesWhatItsListsDo(t *testing.T) {
	want, err := importTables(t, Options{}, cellHead+cellRow, siteHead+siteRow)
	if err != nil {
		t.Fatal(err)
	}
	book := excelize.NewFile()
	for _, sheet := range [][2]string{{"Sheet1", "Site\nAsk us first\n"}, {"Cells", cellHead + cellRow},
		{"Sites", siteHead + siteRow}} {
		_, _ = book.NewSheet(sheet[0])
		for i, line := range strings.Split(sheet[1], "\n") {
			_ = book.SetSheetRow(sheet[0], fmt.Sprint("B", i+2), new(strings.Split(line, ",")))
		}
	}
	if err := book.SaveAs("a.xlsx"); err != nil {
		t.Fatal(err)
	}
	got, err := Import(t.Context(), []string{"a.xlsx"}, Options{})
	if err != nil || got.Settings != want.Settings || !strings.Contains(fmt.Sprint(got.Warnings), `"Sheet1": has no list`) {
		t.Errorf("%+v, %v", got, err)
	}
}

func FuzzImport(f *testing.F) {
	f.Add(cellHead + cellRow)
	for table := range doubtfulLists {
		f.Add(table)
	}
	f.Fuzz(func(t *testing.T, table string) {
		got, err := importTables(t, Options{}, table)
		if err == nil && got.Cells+got.LMUs+got.Incomplete == 0 {
			t.Errorf("nothing was read, and nothing said: %+v", got)
		}
	})
}

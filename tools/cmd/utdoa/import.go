package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"

	"github.com/utdoa/utdoa/tools/internal/inventory"
)

func init() {
	register[importCommand]("import", "Turn CSV or .xlsx lists of cells and sites, or an osmo-bsc.cfg, into a settings file.")
}

type importCommand struct {
	Files  []string `arg:"" name:"file" help:"Tables of cells, of sites or of both. Where two give the same value, the earlier prevails."`
	Output string   `short:"o" placeholder:"FILE" help:"Write here instead of to standard output."`
	Force  bool     `help:"Replace the output file if it exists."`
	listFlags
}

// listFlags say how tables of cells and sites are read.
type listFlags struct {
	Band      string   `help:"Band of cells whose row and carrier do not tell it."`
	HeightM   *float64 `name:"height-m" placeholder:"M" help:"Height above the ellipsoid of antennas that have none."`
	MCC       string   `name:"mcc" placeholder:"CODE" help:"Keep the cells of this country only."`
	MNC       string   `name:"mnc" placeholder:"CODE" help:"Keep the cells of this network only."`
	OctalBSIC bool     `name:"octal-bsic" help:"Read a BSIC as two digits, NCC then BCC."`

	HexIDs   bool     `name:"hex-ids" help:"Read LAC and CI as hexadecimal."`
	SeaLevel bool     `help:"The lists' heights are above sea level: convert them to the ellipsoid."`
	Geoid    string   `placeholder:"FILE" help:"As --sea-level, with this GTX grid in place of proj-data's EGM96."`
	Column   []string `sep:"none" placeholder:"KEY=HEADING" help:"Take a column for a key, as in mast_m=Height."`
	Ignore   []string `sep:"none" placeholder:"HEADING" help:"Leave a column out, whatever it looks like."`
	Map      string   `placeholder:"FILE.png" help:"Draw the network, and where on earth it lies."`
}

// importMemory is where the collector starts to hurry: a little over what 500,000 cells keep alive. Fitted.
const importMemory = 384 << 20

// read imports lists, says how it took them, and draws them if asked.
func (f *listFlags) read(s *session, files []string) (*inventory.Result, error) {
	if f.Map != "" && !strings.EqualFold(filepath.Ext(f.Map), ".png") {
		return nil, fmt.Errorf("--map: %s must end in .png", f.Map)
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		defer debug.SetMemoryLimit(debug.SetMemoryLimit(importMemory))
	}
	progress, finish := s.progress()
	result, err := inventory.Import(s.ctx, files, inventory.Options{
		Band: f.Band, HeightM: f.HeightM, MCC: f.MCC, MNC: f.MNC, OctalBSIC: f.OctalBSIC, Progress: progress,
		HexIDs: f.HexIDs, SeaLevel: f.SeaLevel, Geoid: f.Geoid, Columns: f.Column, Ignore: f.Ignore,
	})
	if finish(); err != nil {
		return nil, err
	}
	if !s.json {
		for _, account := range result.Accounts {
			_, _ = fmt.Fprintln(s.stderr, "utdoa:", account)
		}
		if result.Whereabouts != "" {
			_, _ = fmt.Fprintln(s.stderr, "utdoa: the network lies at", result.Whereabouts)
		}
	}
	return result, f.draw(result)
}

func (f *listFlags) draw(result *inventory.Result) error {
	if f.Map == "" {
		return nil
	}
	if result.Whereabouts == "" {
		return errors.New("--map: no cell or site has a position")
	}
	var picture bytes.Buffer
	if err := result.Network.WritePNG(&picture); err != nil {
		return err
	}
	return os.WriteFile(f.Map, picture.Bytes(), 0o644)
}

func (importCommand) Help() string {
	return `A cell needs the columns lac, ci, lat, lon, height_m, bcch_arfcn and bsic; a site with an LMU needs id, lat, lon and height_m. Their usual other names are known, and so are OpenCellID's. What lacks a value is written as a comment, to be filled in.

It says which column it took for what, and stops at an unused one that looks like a coordinate, a height or a delay.

An osmo-bsc.cfg gives cells with their carriers and BSICs, and an osmo-smlc.cfg gives their positions.

Examples:

  utdoa import cells.csv sites.csv -o network.toml
  utdoa import plan.xlsx --sea-level --map network.png -o network.toml
  utdoa import radio-plan.csv 262.csv.gz --mnc 01 --height-m 80
  utdoa import osmo-bsc.cfg masts.csv sites.csv -o network.toml`
}

// importReport prints as the settings, or as a summary once they are in a file.
type importReport struct {
	*inventory.Result
	Output string `json:"output,omitempty"`
}

func (r importReport) String() string {
	if r.Output == "" {
		return r.Settings
	}
	return fmt.Sprintf("%s: %s\n", r.Output, r.summary())
}

func (r importReport) summary() string {
	return fmt.Sprintf("cells %d, LMUs %d, incomplete %d, rows skipped %d", r.Cells, r.LMUs, r.Incomplete, r.Skipped)
}

func (c *importCommand) Run(s *session) error {
	result, err := c.read(s, c.Files)
	if err != nil {
		return err
	}
	report := importReport{result, c.Output}
	if c.Output != "" {
		if err := result.Save(c.Output, c.Force); err != nil {
			return err
		}
		result.Settings = ""
	}
	if !s.json {
		if printWarnings(s, result.Warnings); c.Output == "" {
			_, _ = fmt.Fprintln(s.stderr, "utdoa:", report.summary())
		}
	}
	return s.print(report)
}

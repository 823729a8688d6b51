package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/utdoa/utdoa/firmware"
	"github.com/utdoa/utdoa/tools/internal/scene"
)

func init() { register[locateCommand]("locate", "Answer a scene's request from its recordings.") }

type locateCommand struct {
	Scene   string `arg:"" help:"A folder with network.toml, recordings and request.hex."`
	Request string `placeholder:"FILE" help:"Answer this request instead of the scene's."`
	Report  string `placeholder:"FILE.html" help:"Save the console's view of the call, fix or none, as one page."`
	GeoJSON string `name:"geojson" placeholder:"FILE" help:"Save the fix, its ellipse and hyperbolas, and the sites."`
}

func (*locateCommand) Help() string {
	return `Example:

  utdoa sim scene --kind suburban && utdoa locate scene --report fix.html`
}

func (c *locateCommand) Run(s *session) error {
	if err := c.checkExports(); err != nil {
		return err
	}
	settings, err := scene.Settings(c.Scene)
	if err != nil {
		return err
	}
	requestPath := cmp.Or(c.Request, scene.RequestPath(c.Scene))
	request, err := scene.ReadRequest(requestPath)
	if err != nil {
		return err
	}
	began := time.Now()
	result, err := firmware.NewBench(settings, s.log).Locate(s.ctx, request)
	if err != nil {
		return err
	}
	if result.Unfit() {
		return fmt.Errorf("%s: %w", requestPath, result.Err)
	}
	if err := errors.Join(
		saveExport("--report", c.Report, func() ([]byte, error) { return firmware.ReportHTML(request, result, time.Since(began)) }),
		saveExport("--geojson", c.GeoJSON, func() ([]byte, error) { return firmware.ReportGeoJSON(request, result) }),
	); err != nil {
		return err
	}
	if result.Err != nil {
		return noResultError{fmt.Errorf("no fix for %s: %w", requestPath, result.Err)}
	}
	fix := newFixReport(result.Point, result.Ellipse, result.ConfidencePct)
	fix.Repeater, fix.Warning = result.Repeater, result.Warning
	return s.print(locateReport{fix, newSitesReport(result)})
}

// checkExports keeps a slip on the command line from overwriting a scene's files.
func (c *locateCommand) checkExports() error {
	named := []string{filepath.Clean(c.Scene), filepath.Clean(c.Request)}
	for _, path := range []string{c.Report, c.GeoJSON} {
		if path == "" {
			continue
		}
		input := []string{".toml", ".hex", ".sigmf", ".sigmf-meta", ".sigmf-data", ".wav"}
		if slices.Contains(input, strings.ToLower(filepath.Ext(path))) || slices.Contains(named, filepath.Clean(path)) {
			return fmt.Errorf("%s is named like an input, or twice: give --report and --geojson files of their own", path)
		}
		named = append(named, filepath.Clean(path))
	}
	return nil
}

// saveExport writes a file, if one is named, that only its owner can read: it says where somebody is.
func saveExport(flag, path string, render func() ([]byte, error)) error {
	if path == "" {
		return nil
	}
	content, err := render()
	if err == nil {
		err = os.WriteFile(path, content, 0o600)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", flag, err)
	}
	return nil
}

type locateReport struct {
	fixReport
	sitesReport
}

func (r locateReport) String() string { return r.fixReport.String() + r.sitesReport.String() }

// sitesReport is each site's part in a fix.
type sitesReport struct {
	Bursts int         `json:"bursts"`
	LMUs   []lmuReport `json:"lmus"`
}

type lmuReport struct {
	ID        string `json:"id"`
	Used      bool   `json:"used"`
	Reference bool   `json:"reference"`
	*Reception
	Residual *float64 `json:"residual_ns,omitempty"` // hides Reception's, since an area fix has none
	Note     string   `json:"note,omitempty"`
}

// Reception is known of a site that detected the caller. It is exported for encoding/json.
type Reception struct {
	EsN0DB     float64 `json:"es_n0_db"`
	SpreadNS   float64 `json:"spread_ns"`
	SigmaNS    float64 `json:"sigma_ns"`
	ResidualNS float64 `json:"residual_ns"`
}

func newSitesReport(result *firmware.Result) sitesReport {
	report := sitesReport{Bursts: result.Bursts}
	area := isArea(result)
	for _, site := range result.Sites {
		lmu := lmuReport{ID: site.ID, Used: site.Used, Reference: site.Reference, Note: site.Note}
		if site.Detected {
			lmu.Reception = &Reception{
				EsN0DB: rounded(site.EsN0DB, 1), SpreadNS: rounded(site.SpreadNS, 0), SigmaNS: rounded(site.SigmaNS, 1),
				ResidualNS: rounded(site.ResidualNS, 1),
			}
			if !area {
				lmu.Residual = &lmu.ResidualNS
			}
		}
		report.LMUs = append(report.LMUs, lmu)
	}
	return report
}

// isArea reports whether a fix rests on no TDOA: it is a listed repeater's area, or that of timing advance 0.
func isArea(result *firmware.Result) bool {
	used := 0
	for _, site := range result.Sites {
		if site.Used {
			used++
		}
	}
	return result.Repeater || used < 2
}

func (r sitesReport) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "Bursts   %d\n\n", r.Bursts)
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "Site\tEs/N0 dB\tSpread ns\tSigma ns\tResidual ns\tPart")
	for _, lmu := range r.LMUs {
		figures, part := "\t\t\t", "left out"
		if lmu.Reception != nil {
			figures = fmt.Sprintf("%8.1f\t%9.0f\t%8.0f\t", lmu.EsN0DB, lmu.SpreadNS, lmu.SigmaNS)
			if lmu.Residual != nil {
				figures += fmt.Sprintf("%+11.0f", *lmu.Residual)
			}
		}
		if lmu.Used {
			part = "used"
		}
		if lmu.Reference {
			part += ", read the bits"
		}
		if lmu.Note != "" {
			part += ": " + lmu.Note
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\n", lmu.ID, figures, part)
	}
	_ = table.Flush() // a strings.Builder does not fail
	return text.String()
}

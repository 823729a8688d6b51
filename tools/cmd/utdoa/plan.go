package main

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/hal/textfile"
	"github.com/utdoa/utdoa/tools/internal/plan"
	"github.com/utdoa/utdoa/tools/internal/sitelist"
)

func init() {
	register[planCommand]("plan", "Map the accuracy to expect from a list of sites, as PNG and GeoJSON.")
}

type planCommand struct {
	Sites         string   `arg:"" help:"A CSV file with name, lat and lon, or a network.toml."`
	Output        string   `short:"o" default:"plan" placeholder:"NAME" help:"Write NAME.png and NAME.geojson (default: ${default})."`
	Terrain       string   `default:"suburban" enum:"open,suburban,urban" help:"One of ${enum}."`
	Band          string   `default:"gsm900" help:"The callers' band."`
	TimingErrorNS *float64 `name:"timing-error-ns" placeholder:"NS" help:"What echoes leave at one antenna, rms, in place of the terrain's figure."`

	Antennas int `default:"1" placeholder:"N" help:"Diversity antennas in each sector, unless the list gives them."`
}

func (planCommand) Help() string {
	return `The map gives the radius that holds 80% of the calls from each place. It is a prediction from geometry, path loss and the terrain's timing error, and knows nothing of hills or buildings.

Example:

  utdoa plan sites.csv --terrain urban --band dcs1800 --antennas 2 -o city`
}

type planReport struct {
	PNG           string   `json:"png"`
	GeoJSON       string   `json:"geojson"`
	Sites         int      `json:"sites"`
	Terrain       string   `json:"terrain"`
	TimingErrorNS float64  `json:"timing_error_ns"`
	Antennas      int      `json:"antennas"` // at a site that does not state its own
	AreaKM2       float64  `json:"area_km2"` // that the sites enclose; the rest describes it
	MedianM       *float64 `json:"median_m"`
	Within50MPct  float64  `json:"within_50_m_pct"`
	Within150MPct float64  `json:"within_150_m_pct"`

	diversity string
}

func (c *planCommand) conditions() (plan.Conditions, error) {
	terrain := plan.Terrains[slices.IndexFunc(plan.Terrains, func(t plan.Terrain) bool { return t.Name == c.Terrain })]
	if c.TimingErrorNS != nil {
		if terrain.EchoNS = *c.TimingErrorNS; !(terrain.EchoNS >= 0 && terrain.EchoNS <= 1e5) {
			return plan.Conditions{}, fmt.Errorf("--timing-error-ns %v is not from 0 to 100000", terrain.EchoNS)
		}
	}
	if c.Antennas < 1 || c.Antennas > gmsk.MaxAntennas {
		return plan.Conditions{}, fmt.Errorf("--antennas %d is not from 1 to %d", c.Antennas, gmsk.MaxAntennas)
	}
	band, err := textfile.ParseBand(c.Band)
	highBand := band == gsm.DCS1800 || band == gsm.PCS1900
	return plan.Conditions{Terrain: terrain, HighBand: highBand, Antennas: c.Antennas}, err
}

func (c *planCommand) Run(s *session) error {
	conditions, err := c.conditions()
	if err != nil {
		return err
	}
	sites, _, err := sitelist.Read(c.Sites)
	if err != nil {
		return err
	}
	m, err := plan.New(s.ctx, sites, conditions)
	if err != nil {
		return fmt.Errorf("%s: %w", c.Sites, err)
	}
	name, summary := strings.TrimSuffix(strings.TrimSuffix(c.Output, ".png"), ".geojson"), m.Summary()
	report := planReport{
		PNG: name + ".png", GeoJSON: name + ".geojson", Sites: len(sites), Terrain: c.Terrain, TimingErrorNS: conditions.EchoNS,
		Antennas: c.Antennas, diversity: m.Diversity(),
		AreaKM2: rounded(summary.AreaKM2, 2), Within50MPct: rounded(100*summary.Within50M, 1), Within150MPct: rounded(100*summary.Within150M, 1),
	}
	if !math.IsInf(summary.MedianM, 1) {
		report.MedianM = new(rounded(summary.MedianM, 1))
	}
	for path, write := range map[string]func(io.Writer) error{report.PNG: m.WritePNG, report.GeoJSON: m.WriteGeoJSON} {
		var content bytes.Buffer
		if err := write(&content); err != nil {
			return err
		}
		if err := os.WriteFile(path, content.Bytes(), 0o644); err != nil {
			return err
		}
	}
	return s.print(report)
}

func (r planReport) String() string {
	text := fmt.Sprintf("Wrote     %s and %s\nAssumed   %s terrain, %g ns of timing error from echoes, %s\n"+
		"Enclosed  %g km² by %d sites\n",
		r.PNG, r.GeoJSON, r.Terrain, r.TimingErrorNS, r.diversity, r.AreaKM2, r.Sites)
	if r.AreaKM2 > 0 {
		text += fmt.Sprintf("Accuracy  50 m on %g%% of that ground, 150 m on %g%%, for 80%% of calls\n", r.Within50MPct, r.Within150MPct)
	}
	if r.MedianM != nil {
		text += fmt.Sprintf("Median    %g m\n", *r.MedianM)
	}
	return text
}

package main

import (
	"errors"
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/utdoa/utdoa/tools/internal/survey"
)

func init() {
	register[surveyCommand]("survey", "Locate a signal that timed recordings share, and check the sites' timing.")
}

type surveyCommand struct {
	Recordings []string   `arg:"" name:"recording" help:"KiwiSDR WAV or SigMF files, each with its site's name in the file name."`
	Sites      string     `required:"" placeholder:"FILE" help:"A CSV file with name, role, latitude and longitude, or a network.toml."`
	Confidence percentage `default:"68" placeholder:"PCT" help:"Chance that the ellipse holds the transmitter (default: ${default})."`
}

func (surveyCommand) Help() string {
	return `The fix comes from the receivers alone. If a row has the role transmitter, each site's timing residual against it is printed too: a positive one is late.

Example:

  utdoa survey --sites sites.csv 20200813T065220Z_77500_*_iq.wav`
}

type surveyReport struct {
	fixReport
	Seconds     float64        `json:"seconds"`
	Transmitter string         `json:"transmitter,omitempty"`
	ErrorM      *float64       `json:"error_m,omitempty"`
	Sites       []surveyedSite `json:"sites"`
}

type surveyedSite struct {
	Name       string   `json:"name"`
	Used       bool     `json:"used"`
	DelayNS    *float64 `json:"delay_ns,omitempty"`
	SigmaNS    *float64 `json:"sigma_ns,omitempty"`
	ResidualNS *float64 `json:"residual_ns,omitempty"`

	// Only of a multi-channel recording: the one that was used, from 0, and how many there are.
	Channel  *int `json:"channel,omitempty"`
	Channels int  `json:"channels,omitempty"`
}

func (c *surveyCommand) Run(s *session) error {
	result, err := survey.Run(s.ctx, c.Sites, c.Recordings, c.Confidence.share())
	if errors.As(err, new(survey.NoFixError)) {
		return noResultError{err}
	} else if err != nil {
		return err
	}
	report := surveyReport{
		fixReport: newFixReport(result.Point, result.Ellipse, int(c.Confidence)), Seconds: rounded(result.Seconds, 3), Transmitter: result.Transmitter,
	}
	if result.Transmitter != "" {
		report.ErrorM = new(rounded(result.ErrorM, 1))
	}
	for _, site := range result.Sites {
		row := surveyedSite{Name: site.Name, Used: site.Used}
		if site.Channels > 1 {
			row.Channel, row.Channels = new(0), site.Channels
		}
		if site.Heard {
			row.DelayNS, row.SigmaNS = new(rounded(site.DelayNS, 1)), new(rounded(site.SigmaNS, 1))
		}
		if site.Heard && result.Transmitter != "" {
			row.ResidualNS = new(rounded(site.ResidualNS, 1))
		}
		report.Sites = append(report.Sites, row)
	}
	return s.print(report)
}

func (r surveyReport) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%sSignal   %g s\n", r.fixReport, r.Seconds)
	if r.ErrorM != nil {
		fmt.Fprintf(&text, "Error    %.0f m from %s\n", *r.ErrorM, printable(r.Transmitter))
	}
	figure := func(format string, value *float64) string {
		if value == nil {
			return "-"
		}
		return fmt.Sprintf(format, *value)
	}
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "\nSite\tDelay, ns\tScatter, ns\tResidual, ns\tVerdict")
	for _, site := range r.Sites {
		verdict := "used"
		if site.DelayNS == nil {
			verdict = "no common signal"
		} else if !site.Used {
			verdict = "dropped"
		}
		if site.Channel != nil {
			verdict += fmt.Sprintf(" (channel %d of 0 to %d)", *site.Channel, site.Channels-1)
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", printable(site.Name),
			figure("%+.1f", site.DelayNS), figure("%.1f", site.SigmaNS), figure("%+.1f", site.ResidualNS), verdict)
	}
	_ = table.Flush()
	return text.String()
}

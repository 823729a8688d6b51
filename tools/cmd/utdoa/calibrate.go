package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/utdoa/utdoa/tools/internal/calibrate"
)

func init() {
	register[calibrateCommand]("calibrate", "Find each site's unstated delay from many calls.")
}

type calibrateCommand struct {
	Inputs   []string `arg:"" name:"scene-or-csv" help:"Scenes of one network, or one CSV file as for solve."`
	Known    string   `placeholder:"FILE.csv" help:"Places of test calls."`
	Output   string   `short:"o" placeholder:"FILE" help:"Write settings with the determined offsets added."`
	Settings string   `placeholder:"FILE" help:"The settings to correct (default: the first scene's)."`
	Force    bool     `help:"Replace the output file if it exists."`
}

func (calibrateCommand) Help() string {
	return `The calls' places need not be known, but must differ.
The columns of --known are event (or a scene's folder), lat and lon, and optionally height_m and sigma_m.

Examples:

  utdoa calibrate calls/* --known drive.csv --settings network.toml -o corrected.toml
  utdoa calibrate arrivals.csv --json`
}

func (c *calibrateCommand) Run(s *session) error {
	update, finish := s.progress()
	report, err := calibrate.Run(s.ctx, calibrate.Options{
		Inputs: c.Inputs, Known: c.Known, Settings: c.Settings, Output: c.Output, Force: c.Force,
		Progress: update, Log: s.log,
	})
	finish()
	if errors.Is(err, calibrate.ErrNoCalls) {
		return noResultError{err}
	}
	if err != nil {
		return err
	}
	return s.print(calibrateReport{report})
}

type calibrateReport struct{ *calibrate.Report }

func (r calibrateReport) String() string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "Site\tOffset ns\tSigma ns\tCalls\tNote")
	determined := 0
	for _, lmu := range r.LMUs {
		note := "not determined: " + lmu.Note
		if lmu.Determined {
			determined, note = determined+1, ""
		}
		_, _ = fmt.Fprintf(table, "%s\t%+9.1f\t%8.1f\t%5d\t%s\n",
			printable(lmu.ID), lmu.OffsetNS, lmu.SigmaNS, lmu.Calls, note)
	}
	_ = table.Flush() // a strings.Builder does not fail
	fmt.Fprintf(&text, "\nOffsets determined: %d of %d, from %d of %d calls.\n",
		determined, len(r.LMUs), r.Used, r.Calls)
	text.WriteString("Add those to cable_delay_ns. A delay that all sites share cannot be seen, and moves no fix.\n")
	if r.Output != "" {
		source := cmp.Or(r.Settings, "a list of the sites")
		fmt.Fprintf(&text, "%s is %s, with the determined offsets added.\n", r.Output, source)
	}
	for _, warning := range r.Warnings {
		fmt.Fprintf(&text, "Warning: %s.\n", warning)
	}
	return text.String()
}

package main

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/utdoa/utdoa/tools/internal/trial"
)

func init() {
	register[trialCommand]("trial", "Measure accuracy on many simulated calls, beside the peak method.")
}

const maxTrialRuns = 100_000

type trialCommand struct {
	Scenes     []string `arg:"" optional:"" help:"Score these scenes, each with a truth.json, instead of simulating."`
	Runs       int      `short:"n" default:"100" help:"Number of scenes to simulate."`
	Seed       uint64   `default:"1" help:"Of the first scene; utdoa sim makes the same scene from the same seed."`
	Confidence int      `placeholder:"PCT" help:"Of the ellipse, in place of the scenes' own."`
	Plot       string   `placeholder:"FILE" help:"Draw the distribution of the errors: .png, .svg or .pdf."`
	simFlags
}

func (*trialCommand) Help() string {
	return `Examples:

  utdoa trial --kind urban --runs 200 --plot urban.png
  utdoa trial --kind tu --speed 130 --confidence 90`
}

func (c *trialCommand) Run(s *session) error {
	spec, err := c.spec()
	switch {
	case err != nil:
		return err
	case c.Runs < 1 || c.Runs > maxTrialRuns:
		return fmt.Errorf("--runs %d is not 1 to %d", c.Runs, maxTrialRuns)
	case c.Plot != "" && !slices.Contains([]string{".png", ".svg", ".pdf"}, strings.ToLower(filepath.Ext(c.Plot))):
		return fmt.Errorf("--plot %s does not end in .png, .svg or .pdf", c.Plot)
	}
	runs, title := c.Runs, fmt.Sprintf("%d simulated calls: %s", c.Runs, c.Kind)
	one := func(i int) (trial.Outcome, error) { return trial.Simulate(s.ctx, spec, c.Seed+uint64(i), c.Confidence) }
	if len(c.Scenes) > 0 {
		runs, title = len(c.Scenes), fmt.Sprintf("%d scenes", len(c.Scenes))
		one = func(i int) (trial.Outcome, error) { return trial.Score(s.ctx, c.Scenes[i], c.Confidence) }
	}
	progress, finish := s.progress()
	var done atomic.Int64
	outcomes, err := trial.Run(runs, one, func() { progress(title, done.Add(1), int64(runs)) })
	finish()
	if s.ctx.Err() != nil {
		return noResultError{fmt.Errorf("interrupted after %d of %d scenes", done.Load(), runs)}
	}
	if err != nil {
		return err
	}
	for i, o := range outcomes {
		s.log.Debug("scored", "run", i+1, "seed", o.Truth.Seed, "error_m", trial.Metres(o.ErrorM),
			"semi_major_m", trial.Metres(o.Result.Ellipse.SemiMajor), "ellipses", fmt.Sprintf("%.2f", o.Reach),
			"wild", o.Wild, "wrong_person", o.WrongPerson, "cause", o.Result.Err)
	}
	summary := trial.Summarise(outcomes)
	if c.Plot != "" {
		if err := summary.Plot(c.Plot, title); err != nil {
			return fmt.Errorf("--plot %s: %w", c.Plot, err)
		}
	}
	return s.print(summary)
}

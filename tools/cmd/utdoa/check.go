package main

import (
	"fmt"

	"github.com/utdoa/utdoa/rpp"
	"github.com/utdoa/utdoa/tools/internal/scene"
)

func init() { register[checkCommand]("check", "Validate a settings file and print it as understood.") }

type checkCommand struct {
	File string   `arg:"" help:"A network.toml, or the folder that holds it."`
	LMUs []string `arg:"" optional:"" name:"lmu" help:"The LMUs' own settings, whose radios are then held to the cells."`
}

func (checkCommand) Help() string {
	return `The output is a clean settings file with every default filled in. Likely slips go to standard error as warnings.

So do cells whose timing no site can hear, and carriers that too few receive, by the sites' recordings or their own settings.

Examples:

  utdoa check network.toml
  utdoa check pde/network.toml */lmu.toml`
}

func (c *checkCommand) Run(s *session) error {
	settings, err := scene.Settings(c.File)
	if err != nil {
		return err
	}
	var request *rpp.Request
	if path := scene.RequestPath(c.File); len(c.LMUs) == 0 {
		request, _ = scene.ReadRequest(path) // only a scene has one, and locate names its faults
	}
	gaps, err := settings.Coverage(c.LMUs, request)
	if err != nil {
		return err
	}
	printWarnings(s, append(settings.Warnings(), gaps...))
	return s.print(settings)
}

func printWarnings(s *session, warnings []string) {
	for _, warning := range warnings {
		_, _ = fmt.Fprintln(s.stderr, "utdoa: warning:", warning)
	}
}

package main

import (
	"cmp"
	"os"

	"github.com/utdoa/utdoa/tools/internal/hil"
)

func init() {
	register[hilCommand]("hil", "Run the acceptance suite on a rig of real or replayed boards.")
}

type hilCommand struct {
	Rig   string `arg:"" help:"The rig's file."`
	JUnit string `name:"junit" placeholder:"FILE" help:"Also write the results as JUnit XML."`
	daemonFlag
}

func (*hilCommand) Help() string {
	return `Checks timing lock, the zero-baseline time difference, sensitivity, dropped samples and RPP conformance.

Example:

	utdoa hil rig.toml --junit results.xml`
}

func (c *hilCommand) Run(s *session) error {
	rig, err := hil.Load(c.Rig)
	if err != nil {
		return err
	}
	daemon, err := c.findDaemon()
	if err != nil {
		return err
	}
	// A run may be long: a bad path shows now, and an old pass does not outlive a crash.
	if err := c.save(nil); err != nil {
		return err
	}
	report := rig.Run(s.ctx, hil.Options{Daemon: daemon, Log: s.log})
	text, err := report.JUnit()
	return cmp.Or(printVerdict(s, report), err, c.save(text))
}

func (c *hilCommand) save(text []byte) error {
	if c.JUnit == "" {
		return nil
	}
	return os.WriteFile(c.JUnit, text, 0o666)
}

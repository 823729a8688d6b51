package main

import (
	"bytes"
	"encoding/json"
	"strings"

	"github.com/utdoa/utdoa/firmware/cli"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/node"
)

func init() {
	register[checkCommand]("check", "Validate an LMU's settings and credentials, and print them as understood.")
}

type checkCommand struct{ stationFile }

func (*checkCommand) Help() string {
	return `It opens no device, so it can run beside utdoad lmu, before a reload. Warnings head the output, as comments. ` +
		`For a PDE's settings there is utdoa check.

Example:

  utdoad check /etc/utdoa/lmu.toml`
}

func (c *checkCommand) Run(s *cli.Session) error {
	settings, err := node.CheckLMU(c.Settings)
	if err != nil {
		return err
	}
	return s.Print(checkReport{settings})
}

// checkReport is the settings with their warnings. As text it is still a settings file.
type checkReport struct{ settings *config.Station }

func (r checkReport) String() string {
	var text strings.Builder
	for _, warning := range r.settings.Warnings() {
		text.WriteString("# warning: " + warning + "\n")
	}
	return text.String() + r.settings.String()
}

func (r checkReport) MarshalJSON() ([]byte, error) {
	object, err := json.Marshal(r.settings)
	warnings := r.settings.Warnings()
	if err != nil || len(warnings) == 0 {
		return object, err
	}
	list, err := json.Marshal(warnings)
	return bytes.Join([][]byte{object[:len(object)-1], []byte(`,"warnings":`), list, []byte("}")}, nil), err
}
